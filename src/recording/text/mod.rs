//! One reader for text logs, which works from their content.

mod array;
mod clock;
mod dialect;
mod gnss;
mod header;
mod imu;
mod labels;
mod lines;
mod names;
mod physics;
mod places;
mod table;
mod track;

use anyhow::{Context, Result};
pub(crate) use array::TextArray;
pub(crate) use gnss::TextGnss;
pub(crate) use imu::TextImu;
pub(crate) use labels::read_labels;
pub(super) use lines::{peek, unpacked};
pub(crate) use places::read_places;
pub(crate) use track::TextTrack;

use crate::base::units::Quantity;

/// What the user says about a text log that does not say it itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hints {
    /// Hz.
    pub rate: Option<f64>,
    pub columns: Option<String>,
    pub time_unit: Option<String>,
    pub accel_unit: Option<String>,
    pub gyro_unit: Option<String>,
    pub mag_unit: Option<String>,
    pub pressure_unit: Option<String>,
}

impl Hints {
    /// What the given units make of ROS messages' acceleration, rate, field (once in µT) and pressure.
    pub fn factors_for_ros(&self) -> Result<[f64; 4]> {
        let factor = |quantity: Quantity, unit: &Option<String>, usual: f64| match unit {
            Some(unit) => {
                quantity.factor(unit).map(|factor| factor / usual).with_context(|| format!("`{unit}` is no such unit"))
            }
            None => Ok(1.0),
        };
        Ok([
            factor(Quantity::Accel, &self.accel_unit, 1.0)?,
            factor(Quantity::Gyro, &self.gyro_unit, 1.0)?,
            factor(Quantity::Mag, &self.mag_unit, crate::base::units::TESLA)?,
            factor(Quantity::Pressure, &self.pressure_unit, 1.0)?,
        ])
    }
}
