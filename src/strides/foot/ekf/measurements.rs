//! What a foot on the ground tells about the errors. Each `noise` is the variance of one scalar measurement.

use super::state::*;
use crate::{
    base::geometry::Vec3,
    estimate::kalman::{Measurement, Term},
};

/// A fixed number of terms, so that no measurement allocates. Those that are not needed have no weight.
pub(crate) type Terms = [Term; 4];

const UNUSED: Term = (0, 0.0);

/// A measurement of one entry of the error.
pub(crate) fn direct(index: usize, residual: f64, noise: f64) -> Measurement<Terms> {
    Measurement { terms: [(index, 1.0), UNUSED, UNUSED, UNUSED], residual, noise }
}

/// ZUPT: the point that the foot rolls about is at rest. `rate` has had its bias subtracted.
pub(crate) fn zero_velocity(state: &State, rate: &Vec3, noise: f64) -> [Measurement<Terms>; 3] {
    let rolling = state.attitude.to_rotation_matrix() * rate.cross_matrix();
    let residual = rolling * state.lever - state.velocity;
    [0, 1, 2].map(|i| {
        let lever = |j: usize| (LEVER + j, -rolling[(i, j)]);
        Measurement { terms: [(VELOCITY + i, 1.0), lever(0), lever(1), lever(2)], residual: residual[i], noise }
    })
}

/// ZARU: the foot does not turn, so the gyroscope reads its bias.
pub(crate) fn zero_rate(state: &State, gyro: &Vec3, noise: f64) -> [Measurement<Terms>; 3] {
    [0, 1, 2].map(|i| direct(GYRO_BIAS + i, gyro[i] - state.gyro_bias[i], noise))
}

/// A measurement of how far x, y, z or the heading, by its `index` in `ANCHORED`, has moved in the open stride.
pub(crate) fn since_anchor(index: usize, residual: f64, noise: f64) -> Measurement<Terms> {
    let pair = &ANCHORED[index];
    Measurement { terms: [(pair.current, 1.0), (pair.anchor, -1.0), UNUSED, UNUSED], residual, noise }
}

/// The foot is as high as at the end of the last stride.
pub(crate) fn level_floor(state: &State, noise: f64) -> Measurement<Terms> {
    since_anchor(HEIGHT - POSITION, state.anchor.z - state.position.z, noise)
}
