//! Tells a sensor at rest from one that a steady hand turns slowly, which a gyroscope cannot.

use crate::base::{geometry::Vec3, units::GRAVITY};

/// The seconds of the short mean and of the long ones.
const SPANS: (f64, f64) = (0.1, 1.0);
/// At rest the force varies less, m/s² RMS, and the short mean of the field is nearer to the long one, µT.
const STILL: (f64, f64) = (0.3, 0.5);

#[derive(Clone, Debug, Default)]
pub(super) struct Rest {
    age: f64,
    force: f64,
    variance: f64,
    /// The short mean and the long one, in the sensor's frame.
    field: Option<(Vec3, Vec3)>,
}

impl Rest {
    /// Returns whether the sensor is at rest.
    pub fn step(&mut self, accel: &Vec3, field: Option<Vec3>, dt: f64) -> bool {
        self.age += dt;
        let [short, long] = [SPANS.0, SPANS.1].map(|span| (dt / self.age.min(span).max(1e-9)).min(1.0));
        self.force += (accel.norm() - self.force) * long;
        self.variance += ((accel.norm() - self.force).powi(2) - self.variance) * long;
        if let Some(field) = field.filter(|field| field.norm() < 1e12) {
            let means = self.field.get_or_insert((field, field));
            *means = (means.0.lerp(&field, short), means.1.lerp(&field, long));
        }
        self.variance < STILL.0.powi(2) && self.field.is_none_or(|(short, long)| (short - long).norm() < STILL.1)
    }

    /// Whether the force has lately been gravity on the whole, as it is in m/s².
    pub fn feels_gravity(&self) -> bool {
        (self.force / GRAVITY - 1.0).abs() < 0.25
    }
}
