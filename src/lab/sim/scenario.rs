//! The scenarios that can be simulated, and the gaits that they are made of.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{
    dice::Dice,
    route::{Cycle, Footprint, Route, STAIRS_SLOPE, laps},
    waypoints::{Manner, plan_along},
};
use crate::base::geometry::{Vec3, about_z};

/// The median speed of an indoor walker, m/s.
const INDOOR_SPEED: f64 = 1.25;
/// Indoor walkers differ from the median speed by at most this, m/s.
const INDOOR_SPEED_SPREAD: f64 = 0.3;
/// An indoor walker strays at most this far from a corridor's middle, along each axis, m.
const INDOOR_STRAY: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Scenario {
    /// A level loop of about 60 m
    Walk,
    /// A level loop of about 100 m, running
    Run,
    /// Slow, brisk, running, sideways and backward, with stops
    Mixed,
    /// Sixteen stairs of 17 cm, up and down again
    Stairs,
    /// A 1:20 ramp of 28 m, up and down again
    Ramp,
    /// Fifteen stairs of 15 cm, down and up again
    Flight,
    /// Two triangular floors, joined by thirty stairs
    Floors,
    /// A lift over one floor of 3 m, up and down again
    Lift,
    /// A lift over forty floors, up and down again
    Tower,
    /// Indoors, 112 m: corridors on two floors, a dead end off a junction, and two flights of stairs
    Building,
    /// Indoors, a level loop of 108 m that shares a corridor with `building`
    Corridors,
    /// Indoors, a level loop of 1080 m through eight long corridors
    Campus,
}

impl Scenario {
    /// The middles of the corridors of one lap. Only indoor scenarios have them.
    pub fn waypoints(self) -> Option<Vec<Vec3>> {
        let points: &[[i8; 3]] = match self {
            Self::Building => &[
                [0, 0, 0],
                [10, 0, 0],
                [10, 10, 0],
                [10, 0, 0],
                [26, 0, 0],
                [26, 11, 0],
                [26, 17, 3],
                [26, 20, 3],
                [4, 20, 3],
                [4, 13, 3],
                [4, 7, 0],
                [4, 4, 0],
                [0, 4, 0],
                [0, 0, 0],
            ],
            Self::Corridors => &[[0, 0, 0], [26, 0, 0], [26, 8, 0], [36, 8, 0], [36, -10, 0], [0, -10, 0], [0, 0, 0]],
            Self::Campus => &[
                [0, 0, 0],
                [120, 0, 0],
                [120, 15, 0],
                [15, 15, 0],
                [15, 30, 0],
                [120, 30, 0],
                [120, 45, 0],
                [15, 45, 0],
                [15, 60, 0],
                [120, 60, 0],
                [120, 75, 0],
                [15, 75, 0],
                [15, 90, 0],
                [120, 90, 0],
                [120, 105, 0],
                [0, 105, 0],
                [0, 0, 0],
            ],
            _ => return None,
        };
        Some(points.iter().map(|point| point.map(f64::from).into()).collect())
    }
}

#[derive(Clone, Copy)]
struct Gait {
    /// One stride's displacement: forward, left and up, m.
    reach: [f64; 3],
    /// Of one stride, s.
    duration: f64,
    /// The share of the stride in the air.
    swing: f64,
}

const WALK: Gait = Gait { reach: [1.4, 0.0, 0.0], duration: 1.1, swing: 0.65 };
const SLOW: Gait = Gait { reach: [0.7, 0.0, 0.0], duration: 1.7, swing: 0.5 };
const BRISK: Gait = Gait { reach: [1.7, 0.0, 0.0], duration: 0.92, swing: 0.7 };
const RUN: Gait = Gait { reach: [2.3, 0.0, 0.0], duration: 0.72, swing: 0.84 };
const SIDEWAYS: Gait = Gait { reach: [0.0, 0.5, 0.0], duration: 1.2, swing: 0.45 };
const BACKWARD: Gait = Gait { reach: [-0.8, 0.0, 0.0], duration: 1.3, swing: 0.55 };
const TURN: Gait = Gait { reach: [0.3, 0.0, 0.0], duration: 1.2, swing: 0.55 };

impl Route<'_> {
    /// Climbs `stairs` of 15 by 30 cm, two to a stride. `up` is 1 or -1.
    fn climb(&mut self, stairs: u32, up: f64) {
        let stride = |stairs: f64| Gait { reach: [0.3 * stairs, 0.0, 0.15 * stairs * up], duration: 1.15, swing: 0.55 };
        self.go(stride(2.0), stairs / 2, 0.0);
        self.go(stride(1.0), stairs % 2, 0.0);
    }

    /// `count` strides that turn by `turn` in all.
    fn go(&mut self, gait: Gait, count: u32, turn: f64) {
        let [forward, _, rise] = gait.reach;
        // The foot lies along a ramp, and flat on a stair.
        let ramp = if rise != 0.0 && rise.abs() < STAIRS_SLOPE * forward { (rise / forward).atan() } else { 0.0 };
        for _ in 0..count {
            let yaw = self.at.yaw + turn / f64::from(count);
            let position = self.at.position + about_z(yaw) * Vec3::from(gait.reach);
            self.stride(position, yaw, ramp, gait.duration, gait.swing);
        }
    }

    /// Every lap ends where and as it began, as its second half mirrors the first.
    fn lap(&mut self, scenario: Scenario) {
        for up in [1.0, -1.0] {
            match scenario {
                Scenario::Building | Scenario::Corridors | Scenario::Campus => {}
                Scenario::Walk | Scenario::Run => {
                    let gait = if scenario == Scenario::Run { RUN } else { WALK };
                    for side in [12, 6] {
                        self.go(gait, side, 0.0);
                        self.go(gait, 2, FRAC_PI_2);
                    }
                }
                Scenario::Mixed => {
                    [SLOW, WALK, BRISK, RUN, RUN, WALK].into_iter().for_each(|gait| self.go(gait, 4, 0.0));
                    self.stand(3.0);
                    [SIDEWAYS, BACKWARD].into_iter().for_each(|gait| self.go(gait, 6, 0.0));
                    self.go(TURN, 3, PI);
                }
                Scenario::Flight | Scenario::Floors => {
                    self.go(WALK, 3, 0.0);
                    self.climb(if scenario == Scenario::Flight { 15 } else { 30 }, -up);
                    self.go(WALK, 3, 0.0);
                    for _ in 0..if scenario == Scenario::Floors { 3 } else { 0 } {
                        self.go(WALK, 6, 0.0);
                        self.go(WALK, 2, TAU / 3.0);
                    }
                    self.go(TURN, 3, PI);
                }
                Scenario::Lift | Scenario::Tower => {
                    self.go(WALK, 4, 0.0);
                    self.ride(up * if scenario == Scenario::Lift { 3.0 } else { 120.0 });
                    self.go(WALK, 4, 0.0);
                    self.go(TURN, 3, PI);
                }
                Scenario::Stairs | Scenario::Ramp => {
                    self.go(WALK, 4, 0.0);
                    match scenario {
                        Scenario::Stairs => {
                            self.go(Gait { reach: [0.56, 0.0, 0.34 * up], duration: 1.3, swing: 0.55 }, 8, 0.0)
                        }
                        _ => self.go(Gait { reach: [1.4, 0.0, 0.07 * up], ..WALK }, 20, 0.0),
                    }
                    self.go(WALK, 4, 0.0);
                    self.go(TURN, 3, PI);
                }
            }
        }
    }
}

/// Whole laps of `scenario`, for at least `duration` seconds.
pub(super) fn plan(scenario: Scenario, duration: f64, dice: &mut Dice) -> Vec<Cycle> {
    let Some(waypoints) = scenario.waypoints() else {
        return laps(Footprint::default(), duration, dice, |route| route.lap(scenario));
    };
    let manner = Manner::new(INDOOR_SPEED + INDOOR_SPEED_SPREAD * dice.normal().tanh(), INDOOR_STRAY, dice);
    plan_along(&waypoints, &manner, duration, dice)
}
