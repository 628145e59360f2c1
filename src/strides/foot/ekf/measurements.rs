//! What a foot on the ground tells about the errors.

use super::state::*;
use crate::base::geometry::Vec3;

/// One scalar measurement: its residual is `Σ weight × error[index]`, plus noise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measurement {
    pub residual: f64,
    pub terms: [(usize, f64); 4],
}

impl Measurement {
    pub fn new(residual: f64, terms: &[(usize, f64)]) -> Self {
        Self { residual, terms: std::array::from_fn(|i| terms.get(i).copied().unwrap_or_default()) }
    }

    /// The residual that `error` would cause.
    pub fn of(&self, error: &Error) -> f64 {
        self.terms.iter().map(|&(index, weight)| weight * error[index]).sum()
    }
}

/// ZUPT: the point that the foot rolls about is at rest. `rate` is less its bias.
pub(crate) fn zero_velocity(state: &State, rate: &Vec3) -> [Measurement; 3] {
    let rolling = state.attitude.to_rotation_matrix() * rate.cross_matrix();
    let residual = rolling * state.lever - state.velocity;
    [0, 1, 2].map(|i| {
        let lever = |j: usize| (LEVER + j, -rolling[(i, j)]);
        Measurement { residual: residual[i], terms: [(VELOCITY + i, 1.0), lever(0), lever(1), lever(2)] }
    })
}

/// ZARU: the foot does not turn, so the gyroscope reads its bias.
pub(crate) fn zero_rate(state: &State, gyro: &Vec3) -> [Measurement; 3] {
    [0, 1, 2].map(|i| Measurement::new(gyro[i] - state.gyro_bias[i], &[(GYRO_BIAS + i, 1.0)]))
}

/// The foot is as high as at the end of the last stride.
pub(crate) fn level_floor(state: &State) -> Measurement {
    Measurement::new(state.anchor.z - state.position.z, &[(POSITION + 2, 1.0), (ANCHOR + 2, -1.0)])
}
