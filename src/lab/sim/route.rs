//! A route, as the footprints that a walker leaves and the gait cycles between them.

use std::f64::consts::TAU;

use super::dice::Dice;
use crate::base::geometry::Vec3;

/// A way with a steeper rise over run is stairs, and a gentler one is a ramp.
pub(super) const STAIRS_SLOPE: f64 = 0.2;
/// The sigma of the foot's pitch on landing, rad.
const LANDING_PITCH_SIGMA: f64 = 0.005;
/// The sigma of a stride's duration, as a share.
const DURATION_SIGMA: f64 = 0.03;
/// The walker stands this long before setting off, which lets a filter level itself, s.
const FIRST_STAND: f64 = 3.0;
/// The walker stands this long at the end, so that the last stride has a stance to close it, s.
const LAST_STAND: f64 = 2.0;
/// The walker waits this long for a lift's doors, before and after the ride, s.
const DOOR_WAIT: f64 = 5.0;
/// A lift reaches 1 m/s on a ride of this height, and its top speed grows with the root of the height, m.
const UNIT_SPEED_RIDE: f64 = 3.0;
/// The top speed of a lift in a tall building, m/s.
const FASTEST_LIFT: f64 = 2.5;
/// A lift's greatest mean acceleration, for comfort, m/s².
const LIFT_ACCELERATION: f64 = 0.5;
/// A lift takes at least this long to reach its top speed, s.
const SHORTEST_RAMP: f64 = 3.0;

/// Where the foot rests.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Footprint {
    pub position: Vec3,
    pub yaw: f64,
    /// Toes down is positive.
    pub pitch: f64,
}

/// One cycle from mid-stance to mid-stance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cycle {
    pub start: f64,
    pub duration: f64,
    /// The share of the cycle in the air; 0 while standing.
    pub swing: f64,
    pub from: Footprint,
    pub to: Footprint,
}

impl Cycle {
    /// How far a lift has carried a wearer who stands in this cycle, m.
    pub fn ridden(&self, time: f64) -> f64 {
        let height = self.to.position.z - self.from.position.z;
        if self.swing > 0.0 || height == 0.0 {
            return 0.0;
        }
        let LiftProfile { speed, ramp } = LiftProfile::new(height);
        // The distance per unit of top speed after a start with a raised-cosine acceleration. A stop is its negative.
        let started = |time: f64| {
            let u = (time / ramp).clamp(0.0, 1.0);
            ramp * (u * u / 2.0 + ((TAU * u).cos() - 1.0) / (TAU * TAU)) + (time - ramp).max(0.0)
        };
        height.signum() * speed * (started(time - self.start) - started(time - self.start - height.abs() / speed))
    }
}

/// How a lift moves on one ride.
struct LiftProfile {
    /// The top speed, m/s.
    speed: f64,
    /// The time to reach the top speed, s.
    ramp: f64,
}

impl LiftProfile {
    fn new(height: f64) -> Self {
        let speed = (height.abs() / UNIT_SPEED_RIDE).sqrt().min(FASTEST_LIFT);
        Self { speed, ramp: (speed / LIFT_ACCELERATION).max(SHORTEST_RAMP) }
    }
}

pub(super) struct Route<'a> {
    cycles: Vec<Cycle>,
    pub at: Footprint,
    time: f64,
    dice: &'a mut Dice,
}

impl Route<'_> {
    pub fn push(&mut self, to: Footprint, duration: f64, swing: f64) {
        self.cycles.push(Cycle { start: self.time, duration, swing, from: self.at, to });
        self.at = to;
        self.time += duration;
    }

    pub fn stand(&mut self, duration: f64) {
        self.push(self.at, duration, 0.0);
    }

    pub fn ride(&mut self, height: f64) {
        let LiftProfile { speed, ramp } = LiftProfile::new(height);
        self.stand(DOOR_WAIT);
        self.push(
            Footprint { position: self.at.position + Vec3::z() * height, ..self.at },
            height.abs() / speed + ramp,
            0.0,
        );
        self.stand(DOOR_WAIT);
    }

    /// Takes one stride to `position`, which lies on a ramp that rises by `slope` radians. No two strides land or
    /// last quite the same.
    pub fn stride(&mut self, position: Vec3, yaw: f64, slope: f64, duration: f64, swing: f64) {
        let to = Footprint { position, yaw, pitch: LANDING_PITCH_SIGMA * self.dice.normal() - slope };
        let duration = duration * (1.0 + DURATION_SIGMA * self.dice.normal());
        self.push(to, duration, swing);
    }
}

/// Stands, walks laps until `duration` seconds have passed (at least one), and stands again.
pub(super) fn laps(at: Footprint, duration: f64, dice: &mut Dice, lap: impl Fn(&mut Route)) -> Vec<Cycle> {
    let mut route = Route { cycles: Vec::new(), at, time: 0.0, dice };
    route.stand(FIRST_STAND);
    lap(&mut route);
    while route.time < duration {
        lap(&mut route);
    }
    route.stand(LAST_STAND);
    route.cycles
}
