//! The checks of each sample's readings: their units, and clipping.

use super::{clipping::Clipping, units::Units};
use crate::base::{
    health::{Fault, Health, Notice},
    sample::ImuSample,
    schema::settings,
};

/// The smallest accelerometer range on sale is 2 g, so a plateau below this is not clipping, m/s².
const SMALLEST_ACCEL_RANGE: f64 = 18.5;
/// The smallest gyroscope range on sale is 250 deg/s, so a plateau below this is not clipping, rad/s.
const SMALLEST_GYRO_RANGE: f64 = 4.1;

settings! {
    /// The limits of an IMU.
    struct RangeConfig {
        /// The accelerometer's range, m/s². With 0, clipping is recognised from the signal.
        accel: f64 = 0.0, 0.0..=5000.0;
        /// The gyroscope's range, rad/s. With 0, clipping is recognised from the signal.
        gyro: f64 = 0.0, 0.0..=100.0;
    }
}

/// Which sensors of a sample are at the end of their range.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Clipped {
    pub accel: bool,
    pub gyro: bool,
}

/// Checks units and recognises clipping, on samples that `Order` has admitted.
#[derive(Clone, Debug)]
pub(crate) struct Screen {
    units: Units,
    accel: Clipping,
    gyro: Clipping,
}

impl Screen {
    pub fn new(range: &RangeConfig) -> Self {
        Self {
            units: Units::default(),
            accel: Clipping::new(range.accel, SMALLEST_ACCEL_RANGE),
            gyro: Clipping::new(range.gyro, SMALLEST_GYRO_RANGE),
        }
    }

    pub fn check(&mut self, sample: &ImuSample, dt: f64, health: &mut Health) -> Result<Clipped, Fault> {
        self.units.check(sample, dt)?;
        let clipped = Clipped { accel: self.accel.check(&sample.accel, dt), gyro: self.gyro.check(&sample.gyro, dt) };
        if clipped.accel {
            health.note(Notice::AccelClipped, sample.stamp);
        }
        if clipped.gyro {
            health.note(Notice::GyroClipped, sample.stamp);
        }
        Ok(clipped)
    }

    /// Whether an earlier sample was clipped, given all that has been seen since.
    pub fn in_hindsight(&self, sample: &ImuSample) -> Clipped {
        Clipped { accel: self.accel.is_beyond(&sample.accel), gyro: self.gyro.is_beyond(&sample.gyro) }
    }

    /// What this accelerometer reads at rest, m/s², once it has been at rest.
    pub fn at_rest(&self) -> Option<f64> {
        self.units.gravity
    }
}
