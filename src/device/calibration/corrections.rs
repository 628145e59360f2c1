//! All the corrections of one worn device.

use serde::{Deserialize, Serialize};

use super::linear::Linear;
use crate::base::{
    geometry::Vec3,
    sample::{ArraySample, ImuSample, Reading},
};

/// A wearer's step length. The gain is `bounce_gain` for a pocket, and otherwise `step_gain`, at `wearer_height`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StepModel {
    pub gain: f64,
    #[serde(default)]
    pub sigma: f64,
    pub wearer_height: Option<f64>,
}

/// The corrections of the device that is worn in one place.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Corrections {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gyro: Option<Linear>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accel: Option<Linear>,
    /// For the array it is applied after `alignment`, and is the same for all four sensors.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mag: Option<Linear>,
    /// Makes each of the array's sensors read as the first does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alignment: Option<[Linear; 4]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<StepModel>,
}

impl Corrections {
    pub fn apply(&self, reading: &Reading) -> Reading {
        // All zero means no reading, and must stay so.
        let correct = |linear: &Option<Linear>, value: Vec3| {
            linear.filter(|_| value != Vec3::zeros()).map_or(value, |linear| linear.apply(value))
        };
        let imu = |sample: ImuSample| ImuSample {
            accel: correct(&self.accel, sample.accel),
            gyro: self
                .gyro
                .filter(|_| sample.accel != Vec3::zeros())
                .map_or(sample.gyro, |gyro| gyro.apply(sample.gyro)),
            mag: sample.mag.map(|field| correct(&self.mag, field)),
            ..sample
        };
        match *reading {
            Reading::Imu(sample) => Reading::Imu(imu(sample)),
            Reading::Array(sample) => {
                let fields = self.aligned(&sample.fields).map(|field| correct(&self.mag, field));
                Reading::Array(ArraySample { fields, imu: sample.imu.map(imu), ..sample })
            }
            Reading::Fix(_) => *reading,
        }
    }

    pub fn aligned(&self, fields: &[Vec3; 4]) -> [Vec3; 4] {
        self.alignment.map_or(*fields, |alignment| std::array::from_fn(|i| alignment[i].apply(fields[i])))
    }
}
