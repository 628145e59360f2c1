//! Detects rest. A gyroscope cannot tell its own bias from a slow, steady turn of the hand, but the field can.

use super::gradient::MAX_READING;
use crate::base::{geometry::Vec3, units::GRAVITY};

/// The time constant of the field's short mean, s. It takes out the noise and still follows a turn.
const SHORT_SPAN: f64 = 0.1;
/// The time constant of the long means, s. It covers about a stride.
const LONG_SPAN: f64 = 1.0;
/// At rest the specific force varies by less than this, m/s² RMS. Walking shakes the sensor much more.
const MAX_FORCE_VARIATION: f64 = 0.3;
/// At rest the field's short and long means differ by less than this, µT. Turning by 2° a second parts them further.
const MAX_FIELD_CHANGE: f64 = 0.5;
/// How far the mean specific force may be from gravity, as a share of it. Walking stays within it; wrong units don't.
const GRAVITY_TOLERANCE: f64 = 0.25;

/// Running means of the field in the sensor's frame, µT.
#[derive(Clone, Copy, Debug)]
struct FieldMeans {
    short: Vec3,
    long: Vec3,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Rest {
    /// Seconds since the first sample.
    age: f64,
    /// The long mean of the specific force's norm, and the variance about it.
    force: f64,
    variance: f64,
    field: Option<FieldMeans>,
}

impl Rest {
    /// Returns whether the sensor is at rest.
    pub fn step(&mut self, accel: &Vec3, field: Option<Vec3>, dt: f64) -> bool {
        self.age += dt;
        let [fast, slow] = [SHORT_SPAN, LONG_SPAN].map(|span| (dt / self.age.min(span).max(1e-9)).min(1.0));
        self.force += (accel.norm() - self.force) * slow;
        self.variance += ((accel.norm() - self.force).powi(2) - self.variance) * slow;
        if let Some(field) = field.filter(|field| field.norm() < MAX_READING) {
            let means = self.field.get_or_insert(FieldMeans { short: field, long: field });
            means.short = means.short.lerp(&field, fast);
            means.long = means.long.lerp(&field, slow);
        }
        self.variance < MAX_FORCE_VARIATION.powi(2)
            && self.field.is_none_or(|means| (means.short - means.long).norm() < MAX_FIELD_CHANGE)
    }

    /// Whether the mean specific force is near gravity, which shows that the accelerometer reads in m/s².
    pub fn feels_gravity(&self) -> bool {
        (self.force / GRAVITY - 1.0).abs() < GRAVITY_TOLERANCE
    }
}
