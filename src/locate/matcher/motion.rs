//! The motion model of a hypothesis: how a piece of a stride moves it, and how much uncertainty that adds.

use super::{
    atlas::Ground,
    state::{Covariance, PerState, SCALE, STATES, TURN, X, Y},
};
use crate::base::{geometry::Vec3, stride::Mode};

/// The length of a step on stairs, as a share of a level step: a tread is about 0.3 m deep.
const TREAD_SHARE: f64 = 0.45;
/// Strides with at least this roughness come from counting steps. Smoother ones are measured, and are right on stairs.
const COUNTED_ROUGHNESS: f64 = 0.1;

/// The position's random walk even with perfect strides, m/√m. The sensor does not follow the feet exactly.
const POSITION_WALK: f64 = 0.03;
/// What a roughness of 1 adds to that walk on level ground, m/√m. The scale state takes the steady part of the error.
const LEVEL_ROUGHNESS_WALK: f64 = 0.25;
/// What a roughness of 1 adds to that walk on and near stairs, m/√m. The length of steps changes abruptly there.
const STAIR_ROUGHNESS_WALK: f64 = 0.6;
/// The position's random walk in turns, where steps are irregular, m/√rad.
const TURNING_WALK: f64 = 0.35;
/// The position's random walk around a stop, where steps are irregular, m/√s.
const PAUSE_WALK: f64 = 0.15;
/// Time between two marks beyond this is a pause, s. At a normal pace they are 0.2 s apart.
const PAUSE_ONSET: f64 = 0.5;
/// A pause counts for at most this long, s. Stopping and starting cause the error, and standing adds none.
const MAX_PAUSE: f64 = 3.0;
/// The turn's random walk, rad/√s. It covers the drift of the strides' heading.
const TURN_WALK: f64 = 0.02;
/// The turn drifts for at most this long between two marks, s. That keeps its sigma under 0.5 rad after a long stop.
const MAX_DRIFT_TIME: f64 = 600.0;
/// The random walk of the scale's logarithm, 1/√m. It lets the length of steps change by 5 % in 100 m.
const SCALE_WALK: f64 = 0.005;
/// The grip's random walk, rad/√m. It is small, as people seldom change how they hold a sensor.
const GRIP_WALK: f64 = 0.005;
/// The random walk of the sensor's offset, µT/√m. More absorbs slow differences from the map, even at wrong places.
const OFFSET_WALK: f64 = 0.2;
/// The random walk of the surveyor's offset, µT/√m. It is small, as one route was surveyed with one calibration.
const SURVEYOR_WALK: f64 = 0.1;

/// The move from one mark to the next.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Motion {
    /// The displacement in the strides' frame, m.
    pub way: Vec3,
    pub seconds: f64,
    /// How far the sensor turned, rad.
    pub turned: f64,
    /// The sigma of the stride's displacement, as a share of its length.
    pub roughness: f64,
}

impl Motion {
    /// Corrects the length of counted steps by the map's ground. A step counter notices stairs late or never.
    pub fn on_ground(&self, ground: Ground, mode: Mode) -> Self {
        let factor = match (ground, mode.is_stairs()) {
            _ if self.roughness < COUNTED_ROUGHNESS => 1.0,
            (Ground::Stairs, false) => TREAD_SHARE,
            (Ground::Landing, true) => 1.0 / TREAD_SHARE,
            _ => 1.0,
        };
        Self { way: (self.way.xy() * factor).push(self.way.z), ..*self }
    }

    /// Propagates a covariance, `P ← F P Fᵀ + Q`. `step` is this motion's displacement in the map's frame.
    pub fn propagate(&self, covariance: &mut Covariance, step: &Vec3, ground: Ground) {
        // F is the identity, except that errors of scale and turn move the position along and across the step.
        let apply_transition = |column: &mut [f64; STATES]| {
            column[X] += column[SCALE] * step.x - column[TURN] * step.y;
            column[Y] += column[SCALE] * step.y + column[TURN] * step.x;
        };
        columns(covariance).for_each(apply_transition);
        covariance.transpose_mut();
        columns(covariance).for_each(apply_transition);
        let noise = self.process_noise(step.xy().norm(), ground).to_vector();
        (0..STATES).for_each(|i| covariance[(i, i)] += noise[i]);
    }

    /// The variances that this motion adds, given its `length` in the map.
    fn process_noise(&self, length: f64, ground: Ground) -> PerState {
        let roughness_walk = if ground == Ground::Level { LEVEL_ROUGHNESS_WALK } else { STAIR_ROUGHNESS_WALK };
        let position_walk = POSITION_WALK + roughness_walk * self.roughness.min(1.0);
        let paused = (self.seconds - PAUSE_ONSET).clamp(0.0, MAX_PAUSE);
        let irregular = TURNING_WALK.powi(2) * self.turned.abs() + PAUSE_WALK.powi(2) * paused;
        let offset = OFFSET_WALK.powi(2) * length;
        PerState {
            position: position_walk.powi(2) * length + irregular,
            turn: TURN_WALK.powi(2) * self.seconds.min(MAX_DRIFT_TIME),
            scale: SCALE_WALK.powi(2) * length,
            grip: GRIP_WALK.powi(2) * length,
            level_offset: offset,
            upward_offset: offset,
            surveyor_offset: SURVEYOR_WALK.powi(2) * length,
        }
    }
}

fn columns(covariance: &mut Covariance) -> impl Iterator<Item = &mut [f64; STATES]> {
    covariance.data.0.iter_mut()
}
