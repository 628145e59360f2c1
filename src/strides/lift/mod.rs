//! Rides in a lift, for a sensor worn anywhere. It watches the magnitude of the specific force, which
//! needs no attitude, so a wearer who shifts about cannot make it diverge.

mod blocks;
mod ride;

use std::collections::VecDeque;

use blocks::{Block, OpenBlock, Summary};
use ride::{CRUISE, Progress};

use crate::base::{geometry::Vec3, stride::Mode};

/// A ride starts with the force this far from gravity, m/s². Less would find gentler lifts, and escalators too.
const ONSET_FORCE: f64 = 0.25;
/// The force must stay there for this many blocks, or 1.2 s, which is longer than the push of sitting or jumping.
const ONSET_BLOCKS: usize = 12;
/// A wearer who turns faster is not standing quietly, rad/s.
const QUIET_RATE: f64 = 0.5;
/// A wearer whose force has a greater standard deviation is not standing quietly, m/s².
const QUIET_DEVIATION: f64 = 0.3;
/// The cosine of 25°. An uncalibrated sensor that has tilted further reads another gravity, which is measured anew.
const SAME_POSTURE: f64 = 0.906;
/// Gravity is learnt only from a force with a smaller standard deviation, to keep the wearer's movement out, m/s².
const STEADY_DEVIATION: f64 = 0.1;
/// Gravity is not learnt while the force's mean moves by more, as it does when a ride starts, m/s².
const STEADY_CHANGE: f64 = 0.03;
/// The gain with which each steady block corrects gravity. It follows a sensor's drift within about a second.
const GRAVITY_GAIN: f64 = 0.1;
/// The gain where the force is as far off as in a ride. It is small so that a missed ride leaves gravity intact.
const OUTLIER_GRAVITY_GAIN: f64 = 0.005;
/// A force this far from gravity may be a ride that is not yet recognised, m/s².
const SUSPECTED_RIDE: f64 = CRUISE / 2.0;
/// A floor on the force when dividing by it, so that free fall is not scaled up to gravity, m/s².
const LEAST_FORCE: f64 = 1.0;

/// What the sensor reads at rest in its present posture.
#[derive(Clone, Copy, Debug)]
struct Gravity {
    force: f64,
    up: Vec3,
}

#[derive(Clone, Copy, Debug)]
struct Ride {
    /// 1 up, -1 down.
    direction: f64,
    /// The rise that `step` has returned so far, m.
    reported: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Lift {
    open: OpenBlock,
    /// The last seconds, or all of the ride.
    blocks: VecDeque<Block>,
    gravity: Option<Gravity>,
    quiet: bool,
    ride: Option<Ride>,
}

impl Summary {
    fn is_quiet(&self) -> bool {
        self.deviation < QUIET_DEVIATION && self.rate < QUIET_RATE
    }
}

impl Lift {
    pub fn mode(&self) -> Option<Mode> {
        self.ride.map(|ride| if ride.direction > 0.0 { Mode::LiftUp } else { Mode::LiftDown })
    }

    /// `accel` as it would be on a floor at rest. A standing INS takes this, so that neither
    /// its velocity nor its biases absorb a ride, even before that is recognised.
    #[inline]
    pub fn without_ride(&self, accel: Vec3) -> Vec3 {
        let (Some(gravity), Some(last)) = (self.gravity, self.blocks.back()) else { return accel };
        let suspected = self.quiet && (last.force - gravity.force).abs() > SUSPECTED_RIDE;
        if self.ride.is_some() || suspected { accel * (gravity.force / accel.norm().max(LEAST_FORCE)) } else { accel }
    }

    /// Returns the height gained since the last sample, m. A ride that turns out to be spurious is taken back.
    #[inline]
    pub fn step(&mut self, accel: &Vec3, gyro: &Vec3, dt: f64) -> f64 {
        let Some(block) = self.open.push(accel, gyro, dt) else { return 0.0 };
        self.blocks.push_back(block);
        if self.ride.is_none() {
            self.watch(block.up);
        }
        self.follow()
    }

    /// Between rides, learns gravity and looks for the start of a ride.
    fn watch(&mut self, up: Vec3) {
        self.blocks.drain(..self.blocks.len().saturating_sub(2 * ONSET_BLOCKS));
        let count = self.blocks.len();
        let summary = |range| Summary::of(&self.blocks, range);
        let recent = summary(count.saturating_sub(ONSET_BLOCKS)..count);
        self.quiet = count >= ONSET_BLOCKS && recent.is_quiet();
        if !self.quiet {
            return;
        }
        let Some(gravity) = self.gravity.filter(|gravity| gravity.up.dot(&up) > SAME_POSTURE) else {
            self.gravity = Some(Gravity { force: recent.force, up });
            return;
        };
        let (onset, middle) = (count - ONSET_BLOCKS, count - ONSET_BLOCKS / 2);
        let (older, newer) = (summary(onset..middle), summary(middle..count));
        let offset = recent.force - gravity.force;
        let direction = offset.signum();
        let is_pushed = |half: Summary| direction * (half.force - gravity.force) > ONSET_FORCE;
        // The doors close first, so a ride starts from quiet. A push that follows a movement is that movement's end.
        let from_quiet = count == 2 * ONSET_BLOCKS
            && summary(0..onset).is_quiet()
            && (summary(0..ONSET_BLOCKS / 2).force - gravity.force).abs() < ONSET_FORCE;
        if from_quiet && is_pushed(older) && is_pushed(newer) {
            self.ride = Some(Ride { direction, reported: 0.0 });
        } else if recent.deviation < STEADY_DEVIATION {
            // Gravity is learnt from the older half, which a ride that is just starting has not reached.
            let steady = (recent.force - older.force).abs() < STEADY_CHANGE && older.deviation < STEADY_DEVIATION;
            let gain = if offset.abs() < ONSET_FORCE { GRAVITY_GAIN } else { OUTLIER_GRAVITY_GAIN };
            let gain = if steady { gain } else { 0.0 };
            let force = gravity.force + gain * (older.force - gravity.force);
            self.gravity = Some(Gravity { force, up: gravity.up.lerp(&up, gain).normalize() });
        }
    }

    /// Integrates the whole ride again, since each new block tells more of where its phases lie.
    /// Returns the change in its height.
    fn follow(&mut self) -> f64 {
        let (Some(Ride { direction, reported }), Some(gravity)) = (self.ride, self.gravity) else { return 0.0 };
        let rise = match ride::progress(&self.blocks, direction, gravity.force) {
            Progress::Moving { height } => {
                self.ride = Some(Ride { direction, reported: direction * height });
                direction * height
            }
            Progress::Stopped { height } => {
                self.end_ride();
                direction * height
            }
            Progress::Spurious => {
                self.end_ride();
                // A wrong gravity is the likely cause.
                self.gravity = None;
                0.0
            }
        };
        rise - reported
    }

    fn end_ride(&mut self) {
        self.ride = None;
        self.blocks.clear();
    }
}
