//! The field's gradient, from a cross of four magnetometers.

use nalgebra::Matrix3;

use super::config::{ArrayConfig, SensorOrder};
use crate::base::geometry::{Quat, Vec3};

/// The field's symmetric, traceless gradient.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Gradient {
    /// µT/m.
    pub tensor: Matrix3<f64>,
    /// Of the noise in each element, (µT/m)². It is the mean over the nine, which no rotation changes.
    pub variance: f64,
}

impl Gradient {
    /// The paper's S, µT/m, less what the noise adds to it on average.
    pub fn norm(&self) -> f64 {
        (self.tensor.norm_squared() - 9.0 * self.variance).max(0.0).sqrt()
    }

    pub fn rotated(&self, rotation: &Quat) -> Self {
        let rotation = rotation.to_rotation_matrix().into_inner();
        Self { tensor: rotation * self.tensor * rotation.transpose(), ..*self }
    }

    /// Moves a running mean by `share` towards a gradient with independent noise.
    pub(super) fn blend(&mut self, other: &Self, share: f64) {
        self.tensor += (other.tensor - self.tensor) * share;
        self.variance = (1.0 - share).powi(2) * self.variance + share.powi(2) * other.variance;
    }
}

/// What a sensor tells at one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Measured {
    pub field: Vec3,
    pub gradient: Option<Gradient>,
    /// The middle of one pair less that of the other. Both are the same spot, so it shows the sensors' errors.
    pub mismatch: Vec3,
}

impl Measured {
    /// Of the cross, in its own frame.
    pub fn of_array([a, b, c, d]: [Vec3; 4], config: &ArrayConfig) -> Self {
        let [ahead, behind, left, right] = if config.order == SensorOrder::Pairs { [a, b, c, d] } else { [a, c, b, d] };
        let (by_x, by_y) = ((ahead - behind) / config.baseline_x, (left - right) / config.baseline_y);
        let [noise_x, noise_y] = [config.baseline_x, config.baseline_y].map(|w| 2.0 * (config.noise / w).powi(2));
        // Air carries no current, so both pairs measure xy. No field diverges, which gives zz.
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
