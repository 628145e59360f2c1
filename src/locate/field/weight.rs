//! Checks that the accelerometer reads in m/s², also while the wearer walks.

use crate::base::{geometry::Vec3, units::GRAVITY};

/// The time constant of the mean, s. It covers about a stride.
const SPAN: f64 = 1.0;
/// How far the mean specific force may be from gravity, as a share of it. Walking stays within it; wrong units don't.
const GRAVITY_TOLERANCE: f64 = 0.25;

#[derive(Clone, Debug, Default)]
pub(super) struct Weight {
    /// Seconds since the first sample.
    age: f64,
    /// The mean of the specific force's norm.
    force: f64,
}

impl Weight {
    pub fn step(&mut self, accel: &Vec3, dt: f64) {
        self.age += dt;
        self.force += (accel.norm() - self.force) * (dt / self.age.clamp(1e-9, SPAN)).min(1.0);
    }

    pub fn is_gravity(&self) -> bool {
        (self.force / GRAVITY - 1.0).abs() < GRAVITY_TOLERANCE
    }
}
