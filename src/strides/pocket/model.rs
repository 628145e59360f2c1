//! The length of a stride measured at the thigh, and its covariance.

use nalgebra::{Matrix4, Vector4};

use super::{
    config::{LengthModel, PocketConfig},
    cycle::Cycle,
};
use crate::{
    base::{geometry::about_z, stride::Mode, time::reaches, units::GRAVITY},
    strides::screen::{Lapses, unseen},
};

/// A running stride takes less than this, s.
const LONGEST_RUNNING_STRIDE: f64 = 1.0;
/// Steps that load and unload the body by more start a run, m/s². Flight takes all weight off, and a walk about half.
const FORCE_TO_START_RUNNING: f64 = 0.6 * GRAVITY;
/// A run continues down to this, so that the gait does not flicker, m/s².
const FORCE_TO_KEEP_RUNNING: f64 = 0.4 * GRAVITY;
/// A standing wearer's swing that is smaller may be a shift of weight, rad.
const LARGEST_FIDGET: f64 = 0.35;
/// It is one if no footfall makes the upward force deviate by this much, m/s².
const LEAST_FOOTFALL: f64 = 0.8;
/// The least ratio of a stride's chord to its arc, since a sharper turn is made on the spot and not along an arc.
const SHORTEST_CHORD: f64 = 0.8;

/// The sigma of a stride's length, as a share of it, since the models fit each wearer only roughly.
const LENGTH_SIGMA: f64 = 0.1;
/// The sigma of a stride's direction, since the thigh does not swing exactly along the path, rad.
const DIRECTION_SIGMA: f64 = 0.07;
/// The sigma of the ground's slope, which a pocket does not measure, as rise over run.
const SLOPE_SIGMA: f64 = 0.1;
/// The sigma of the height from a lift, which is integrated twice, as a share of it.
const LIFT_SIGMA: f64 = 0.15;
/// The random walk of the heading, from the gyroscope's drift and the sensor's shifting in the pocket, rad/√s.
const HEADING_WALK: f64 = 0.008;
/// No more of a stride's duration counts towards that. A longer one holds a gap, which adds its own variance, s.
const LONGEST_HEADING_WALK: f64 = 10.0;
/// The sigma of the steps that go unnoticed while the thigh moves with no clear swing, m.
const UNCLEAR_SIGMA: f64 = 0.4;

/// The length along its path, m, and the gait of a stride in which the thigh swung by `swing` radians.
pub(super) fn length_and_gait(config: &PocketConfig, cycle: &Cycle, swing: f64, last: Mode) -> (f64, Mode) {
    if last == Mode::Stationary && swing < LARGEST_FIDGET && cycle.deviation() < LEAST_FOOTFALL {
        return (0.0, Mode::Stationary);
    }
    let least_force = if last == Mode::Running { FORCE_TO_KEEP_RUNNING } else { FORCE_TO_START_RUNNING };
    if !reaches(cycle.duration, LONGEST_RUNNING_STRIDE) && cycle.step_force() > least_force {
        return (config.running_gain * swing, Mode::Running);
    }
    let length = match config.length_model {
        // A leg is an inverted pendulum.
        LengthModel::Bounce => config.bounce_gain * cycle.bounce().sqrt(),
        LengthModel::Swing => config.swing_gain * swing + config.swing_offset,
    };
    (length.max(0.0), Mode::Walking)
}

/// The straight length of an arc that turns by `turn`, to second order.
pub(super) fn chord(arc: f64, turn: f64) -> f64 {
    arc * (1.0 - turn * turn / 24.0).max(SHORTEST_CHORD)
}

/// The covariance from the errors in what was measured: the length, its direction `turn`, and a lift's height.
pub(super) fn measured_covariance(length: f64, turn: f64, ridden: f64) -> Matrix4<f64> {
    let variances = Vector4::new(
        (LENGTH_SIGMA * length).powi(2),
        (DIRECTION_SIGMA * length).powi(2),
        (SLOPE_SIGMA * length).hypot(LIFT_SIGMA * ridden).powi(2),
        0.0,
    );
    let along = about_z(turn).to_homogeneous();
    along * Matrix4::from_diagonal(&variances) * along.transpose()
}

/// The covariance from what went unmeasured in a stride of `duration` seconds. It is `unclear` if the thigh
/// moved and no swing was found.
pub(super) fn drift_covariance(duration: f64, lapses: &Lapses, unclear: bool) -> Matrix4<f64> {
    let level = (lapses.level_sigma() + if unclear { UNCLEAR_SIGMA } else { 0.0 }).powi(2);
    let turn = HEADING_WALK.powi(2) * duration.min(LONGEST_HEADING_WALK) + lapses.turn_variance();
    Matrix4::from_diagonal(&Vector4::new(level, level, level / unseen::LEVEL_TO_VERTICAL_VARIANCE, turn))
}
