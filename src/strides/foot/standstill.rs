//! Learns the gyroscope's bias while the foot is still (ZARU).

use super::ekf::{Ekf, measurements::zero_rate, state::GYRO_BIAS};
use crate::base::{geometry::Vec3, time::SLACK};

/// The length of a block, s.
const BLOCK: f64 = 0.2;
/// The least sigma of a block's mean, rad/s.
const LEAST_SIGMA: f64 = 0.0015;
/// The share of a block's deviation that is added to that.
const SWAY: f64 = 0.2;
/// A mean further from the bias is a slow turn, in sigmas.
const GATE: f64 = 6.0;
/// After so many such blocks in a row, the bias is doubted instead.
const MOST_REFUSALS: u32 = 10;

#[derive(Clone, Debug, Default)]
pub(super) struct Standstill {
    time: f64,
    count: f64,
    sum: Vec3,
    square_sum: f64,
    refused: u32,
}

impl Standstill {
    /// Averages blocks of still samples, and updates with each whose mean could be the bias.
    pub fn step(&mut self, ekf: &mut Ekf, gyro: &Vec3, still: bool, dt: f64) {
        if !still {
            *self = Self::default();
            return;
        }
        self.time += dt;
        self.count += 1.0;
        self.sum += gyro;
        self.square_sum += gyro.norm_squared();
        if self.time < BLOCK - SLACK {
            return;
        }
        // A foot that sways has a mean rate in proportion to its deviation; averaging does not remove it.
        let mean = self.sum / self.count;
        let deviation = (self.square_sum / self.count - mean.norm_squared()).max(0.0);
        let noise = LEAST_SIGMA.powi(2) + SWAY.powi(2) * deviation;
        let measurements = zero_rate(&ekf.state, &mean);
        let mut refused = self.refused + 1;
        if ekf.surprise(&measurements, noise) < GATE.powi(2) {
            ekf.update(&measurements, noise);
            refused = 0;
        } else if refused >= MOST_REFUSALS {
            // Nobody turns a planted foot so steadily for so long: the bias is not what it was thought to be.
            ekf.widen(GYRO_BIAS..GYRO_BIAS + 3, (mean - ekf.state.gyro_bias).norm_squared());
        }
        *self = Self { refused, ..Self::default() };
    }
}
