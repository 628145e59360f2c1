//! One wearer's corrections to their sensors, and the fits that find them.

pub(crate) mod array;
mod corrections;
pub(crate) mod ellipsoid;
mod fitted;
pub(crate) mod inertial;
mod linear;
mod rests;
pub(crate) mod steps;

use std::collections::BTreeMap;

pub(crate) use corrections::{Corrections, StepModel};
pub(crate) use linear::Linear;

use crate::base::sensor::Sensor;

/// Each sensor's corrections, by the start of its topics, such as `foot`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Calibration(pub BTreeMap<String, Corrections>);

impl Calibration {
    pub fn of(&self, sensor: &str) -> Option<Corrections> {
        self.0.get(sensor).cloned()
    }

    /// The wearer's step model for this sensor.
    pub fn steps(&self, sensor: Sensor) -> Option<StepModel> {
        self.0.get(sensor.name())?.steps
    }
}
