//! Learns the gyroscope's bias while the foot is still (ZARU).

use super::ekf::{Ekf, measurements::zero_rate, state::GYRO_BIAS};
use crate::{
    base::{geometry::Vec3, time::reaches},
    estimate::kalman::Refusal,
};

/// The rate is averaged over blocks of this length, s. A longer block is less noisy, and fits into fewer pauses.
const BLOCK: f64 = 0.2;
/// The sigma of a block's mean as a measurement of the bias, for a foot that does not sway at all, rad/s.
const LEAST_SIGMA: f64 = 0.0015;
/// Sway does not average out, so this share of the rate's standard deviation is added to that in quadrature.
const SWAY_SHARE: f64 = 0.2;
/// A mean further from the bias is an outlier, such as a slow turn, in sigmas.
const GATE: f64 = 6.0;
/// Nobody turns a planted foot steadily for this many blocks, so then the estimate of the bias must be wrong.
const MOST_OUTLIERS: u32 = 10;

#[derive(Clone, Debug, Default)]
pub(super) struct Standstill {
    block: RateSums,
    /// How many blocks in a row have been outliers.
    outliers: u32,
}

#[derive(Clone, Debug, Default)]
struct RateSums {
    duration: f64,
    count: f64,
    sum: Vec3,
    square_sum: f64,
}

impl Standstill {
    /// Averages blocks of still samples, and updates with each whose mean could be the bias.
    pub fn step(&mut self, ekf: &mut Ekf, gyro: &Vec3, still: bool, dt: f64) {
        if !still {
            *self = Self::default();
            return;
        }
        self.block.duration += dt;
        self.block.count += 1.0;
        self.block.sum += gyro;
        self.block.square_sum += gyro.norm_squared();
        if !reaches(self.block.duration, BLOCK) {
            return;
        }
        let block = std::mem::take(&mut self.block);
        let mean = block.sum / block.count;
        let variance = (block.square_sum / block.count - mean.norm_squared()).max(0.0);
        let noise = LEAST_SIGMA.powi(2) + SWAY_SHARE.powi(2) * variance;
        match ekf.update_gated(&zero_rate(&ekf.state, &mean, noise), Some(GATE)) {
            Ok(()) | Err(Refusal::Degenerate) => self.outliers = 0,
            Err(Refusal::Outlier | Refusal::NotFinite) => {
                self.outliers += 1;
                if self.outliers >= MOST_OUTLIERS {
                    ekf.widen(GYRO_BIAS..GYRO_BIAS + 3, (mean - ekf.state.gyro_bias).norm_squared());
                }
            }
        }
    }
}
