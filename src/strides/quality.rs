//! The basis of Bousdar Ahmed and Munoz Diaz's quality factor.

use crate::base::geometry::{Quat, Vec3};

/// The paper's window, s.
const WINDOW: f64 = 10.0;

/// Averages the difference between the measured rate and the rate that the attitudes imply.
/// It uses rotation vectors, as the paper's Euler angles fail at the pitch that a thigh reaches.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RateResidual {
    last: Option<(Quat, Vec3)>,
    mean: Vec3,
}

impl RateResidual {
    pub fn step(&mut self, attitude: Quat, gyro: Vec3, dt: f64) {
        if let Some((before, gyro_before)) = self.last.replace((attitude, gyro)).filter(|_| dt > 0.0 && dt < 0.3) {
            let residual = (gyro + gyro_before) / 2.0 - (before.inverse() * attitude).scaled_axis() / dt;
            self.mean += (residual - self.mean) * dt / WINDOW;
        }
    }

    /// rad/s, the inverse of the quality factor; 0 if it is not measured.
    pub fn value(&self) -> f64 {
        self.mean.norm()
    }
}
