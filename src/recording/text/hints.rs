//! What the user says about a recording.

use anyhow::{Context, Result};

use crate::{
    base::units::{Quantity, TESLA},
    device::UnitFactors,
};

/// What the user says about a text log, where the log itself does not tell.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hints {
    /// Hz.
    pub rate: Option<f64>,
    pub columns: Option<String>,
    pub time_unit: Option<String>,
    /// The unit of time that the same recording has elsewhere, for a column that names none.
    pub usual_time_unit: Option<String>,
    pub accel_unit: Option<String>,
    /// Whether the acceleration has Apple's sign, and so points down at rest.
    pub accel_is_negated: Option<bool>,
    pub gyro_unit: Option<String>,
    pub mag_unit: Option<String>,
    pub pressure_unit: Option<String>,
}

impl Hints {
    /// The corrections for a driver that publishes the given units in place of ROS's. Fields are already in µT.
    pub fn factors_for_ros(&self) -> Result<UnitFactors> {
        let factor = |quantity: Quantity, unit: &Option<String>, usual: f64| match unit {
            Some(unit) => {
                quantity.factor(unit).map(|factor| factor / usual).with_context(|| format!("`{unit}` is no such unit"))
            }
            None => Ok(1.0),
        };
        Ok(UnitFactors {
            accel: factor(Quantity::Accel, &self.accel_unit, 1.0)?
                * if self.accel_is_negated == Some(true) { -1.0 } else { 1.0 },
            gyro: factor(Quantity::Gyro, &self.gyro_unit, 1.0)?,
            mag: factor(Quantity::Mag, &self.mag_unit, TESLA)?,
            pressure: factor(Quantity::Pressure, &self.pressure_unit, 1.0)?,
        })
    }
}
