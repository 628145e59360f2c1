//! What the aids take from a source, and what they give back.

use nalgebra::{Matrix2, Matrix3};

use crate::base::{
    geometry::{Plane, Quat, Vec3, about_z},
    stride::Stride,
};

/// One whole stride, and what else the source knows at its end.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Observation {
    pub stride: Stride,
    /// How far the source has moved the stride's start since it began, by what it has learnt meanwhile. It is in the
    /// stride's frame, m.
    pub revised_position: Plane,
    /// The same for the heading, rad.
    pub revised_heading: f64,
    /// The source's variance of its gyroscope's bias about the vertical, (rad/s)².
    pub bias_variance: f64,
    /// In the stride's frame.
    pub field: FieldSums,
    /// How far the readings jumped before those in `field`, as when a phone recalibrates itself, µT.
    pub iron_jump: f64,
}

/// The aided pose in the horizontal plane.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pose {
    pub position: Plane,
    pub heading: f64,
    pub covariance: Matrix2<f64>,
    pub heading_variance: f64,
    /// How far the aids hold the heading, rather than the source itself, from 0 to 1.
    pub aided_share: f64,
}

/// Sums over a magnetometer's readings `m` and its attitudes `R`. They are all that the compass needs of a stride.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FieldSums {
    pub(super) count: f64,
    /// `Σ R`.
    pub(super) rotation: Matrix3<f64>,
    /// `Σ m`.
    pub(super) in_sensor: Vec3,
    /// `Σ R m`.
    pub(super) in_world: Vec3,
    /// `Σ |m|²`.
    pub(super) square: f64,
}

impl FieldSums {
    /// `field` is in µT, in the sensor's frame.
    pub fn add(&mut self, attitude: &Quat, field: &Vec3) {
        let rotation = attitude.to_rotation_matrix().into_inner();
        self.count += 1.0;
        self.rotation += rotation;
        self.in_sensor += field;
        self.in_world += rotation * field;
        self.square += field.norm_squared();
    }

    /// The same with the world turned by `angle` about the vertical.
    pub fn turned(&self, angle: f64) -> Self {
        let turn = about_z(angle).to_rotation_matrix();
        Self { rotation: turn * self.rotation, in_world: turn * self.in_world, ..*self }
    }
}
