//! Screens an IMU's samples before any stage uses them.

mod clipping;
mod intake;
mod order;
mod pace;
mod strays;
mod units;

use clipping::Clipping;
pub(crate) use intake::{Intake, Taken};
pub(crate) use order::{Admission, Order};
pub(crate) use pace::{LONGEST_STEP, Pace};
pub(crate) use strays::Strays;
use units::Units;

use crate::base::{
    health::{Fault, Health, Notice},
    sample::ImuSample,
    schema::settings,
};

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
        // The smallest ranges on sale are 2 g and 250 deg/s.
        Self { units: Units::default(), accel: Clipping::new(range.accel, 18.5), gyro: Clipping::new(range.gyro, 4.1) }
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

    /// What this accelerometer reads at rest, m/s², once it has been at rest.
    pub fn at_rest(&self) -> Option<f64> {
        self.units.gravity
    }
}
