//! The field's gradient, from a cross of four magnetometers.

use nalgebra::Matrix3;

use super::config::{ArrayConfig, SensorOrder};
use crate::base::geometry::{Quat, Vec3};

/// A larger reading is corrupt, µT. The bound is loose so that readings in wrong units still get their warning.
pub(super) const MAX_READING: f64 = 1e12;

/// The field's symmetric, traceless gradient.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Gradient {
    /// µT/m.
    pub tensor: Matrix3<f64>,
    /// The variance of an element's noise, (µT/m)². It is the mean over all nine, so a rotation does not change it.
    pub variance: f64,
}

impl Gradient {
    /// The Frobenius norm, which Ammanabrolu calls S, µT/m. What the noise adds to it on average is taken out.
    pub fn norm(&self) -> f64 {
        (self.tensor.norm_squared() - 9.0 * self.variance).max(0.0).sqrt()
    }

    pub fn rotated(&self, rotation: &Quat) -> Self {
        let rotation = rotation.to_rotation_matrix().into_inner();
        Self { tensor: rotation * self.tensor * rotation.transpose(), ..*self }
    }

    /// Moves a running mean by `share` towards a gradient with independent noise.
    pub fn blend(&mut self, other: &Self, share: f64) {
        self.tensor += (other.tensor - self.tensor) * share;
        self.variance = (1.0 - share).powi(2) * self.variance + share.powi(2) * other.variance;
    }
}

/// What a magnetometer or an array measures at one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Measured {
    pub field: Vec3,
    pub gradient: Option<Gradient>,
    /// The mean of one pair less that of the other, µT. Both measure the cross's centre, so this is the sensors' error.
    pub mismatch: Vec3,
}

impl Measured {
    /// Combines the cross's four readings, in its own frame.
    pub fn of_array([a, b, c, d]: [Vec3; 4], config: &ArrayConfig) -> Self {
        let [ahead, behind, left, right] = if config.order == SensorOrder::Pairs { [a, b, c, d] } else { [a, c, b, d] };
        let by_x = (ahead - behind) / config.baseline_x;
        let by_y = (left - right) / config.baseline_y;
        let [noise_x, noise_y] =
            [config.baseline_x, config.baseline_y].map(|baseline| 2.0 * (config.noise / baseline).powi(2));
        // In air the field has no curl, so the tensor is symmetric and both pairs measure xy. It has no divergence
        // either, so the trace is zero, which gives zz.
        let xy = (by_x.y * noise_y + by_y.x * noise_x) / (noise_x + noise_y);
        let tensor = Matrix3::new(by_x.x, xy, by_x.z, xy, by_y.y, by_y.z, by_x.z, by_y.z, -by_x.x - by_y.y);
        let variance = (4.0 * (noise_x + noise_y) + 2.0 * noise_x * noise_y / (noise_x + noise_y)) / 9.0;
        Self {
            field: (a + b + c + d) / 4.0,
            gradient: Some(Gradient { tensor, variance }),
            mismatch: (ahead + behind - left - right) / 2.0,
        }
    }

    pub fn rotated(&self, rotation: &Quat) -> Self {
        Self { field: rotation * self.field, gradient: self.gradient.map(|one| one.rotated(rotation)), ..*self }
    }
}
