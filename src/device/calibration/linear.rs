//! The correction of one three-axis sensor.

use std::ops::Range;

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use crate::base::geometry::Vec3;

/// An offset this large is beyond any sensor's range, in m/s², rad/s or µT.
const LARGEST_OFFSET: f64 = 1e5;
/// A plausible matrix scales each axis by 0.01 to 100, and does not mirror.
const DETERMINANTS: Range<f64> = 1e-6..1e6;

/// `matrix` × (reading − `offset`), with the sigma of each number. Matrices are by rows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Linear {
    pub offset: [f64; 3],
    pub matrix: [[f64; 3]; 3],
    #[serde(default)]
    pub offset_sigma: [f64; 3],
    #[serde(default)]
    pub matrix_sigma: [[f64; 3]; 3],
}

impl Linear {
    pub(super) fn new(offset: Vec3, offset_sigma: Vec3, matrix: Matrix3<f64>, matrix_sigma: Matrix3<f64>) -> Self {
        let [matrix, matrix_sigma] = [matrix, matrix_sigma].map(|matrix| matrix.transpose().into());
        Self { offset: offset.into(), matrix, offset_sigma: offset_sigma.into(), matrix_sigma }
    }

    /// An offset alone.
    pub(super) fn shift(offset: Vec3, sigma: Vec3) -> Self {
        Self::new(offset, sigma, Matrix3::identity(), Matrix3::zeros())
    }

    pub(super) fn apply(&self, reading: Vec3) -> Vec3 {
        Matrix3::from(self.matrix).tr_mul(&(reading - Vec3::from(self.offset)))
    }

    pub fn is_plausible(&self) -> bool {
        Vec3::from(self.offset).norm() < LARGEST_OFFSET
            && DETERMINANTS.contains(&Matrix3::from(self.matrix).determinant())
    }
}
