//! The basis of Bousdar Ahmed and Munoz Diaz's quality factor.

use super::screen::LONGEST_STEP;
use crate::base::geometry::{Quat, Vec3};

/// The time constant of the average, which is the paper's window, s.
const WINDOW: f64 = 10.0;

/// Averages the difference between the measured rate and the rate that the attitudes imply.
/// It uses rotation vectors, as the paper's Euler angles fail at the pitch that a thigh reaches.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RateResidual {
    last_attitude: Option<Quat>,
    last_gyro: Vec3,
    mean: Vec3,
}

impl RateResidual {
    pub fn step(&mut self, attitude: Quat, gyro: Vec3, dt: f64) {
        let gyro_before = std::mem::replace(&mut self.last_gyro, gyro);
        if let Some(before) = self.last_attitude.replace(attitude)
            && dt > 0.0
            && dt < LONGEST_STEP
        {
            let residual = (gyro + gyro_before) / 2.0 - (before.inverse() * attitude).scaled_axis() / dt;
            self.mean += (residual - self.mean) * dt / WINDOW;
        }
    }

    /// The inverse of the quality factor, rad/s. It is 0 if it is not measured.
    pub fn value(&self) -> f64 {
        self.mean.norm()
    }
}
