//! One wearer's corrections to their sensors, and the fits that find them.

pub(crate) mod array;
pub(crate) mod ellipsoid;
pub(crate) mod inertial;
pub(crate) mod rests;
pub(crate) mod steps;

use std::collections::BTreeMap;

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use crate::base::{
    geometry::Vec3,
    sample::{ArraySample, ImuSample, Reading},
    sensor::Sensor,
};

/// The movement does not determine the calibration. The text says what to do.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct NotEnough(pub String);

/// A result, and how good it is in words.
pub(crate) type Fitted<T> = Result<(T, String), NotEnough>;

/// `matrix` × (reading − `offset`), with the sigma of each number. Matrices are by rows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Linear {
    pub offset: [f64; 3],
    pub matrix: [[f64; 3]; 3],
    #[serde(default)]
    pub offset_sigma: [f64; 3],
    #[serde(default)]
    pub matrix_sigma: [[f64; 3]; 3],
}

impl Linear {
    /// Each part comes with its sigmas.
    fn new([offset, offset_sigma]: [Vec3; 2], matrices: [Matrix3<f64>; 2]) -> Self {
        let [matrix, matrix_sigma] = matrices.map(|matrix| matrix.transpose().into());
        Self { offset: offset.into(), matrix, offset_sigma: offset_sigma.into(), matrix_sigma }
    }

    fn shift(offset: Vec3, sigma: Vec3) -> Self {
        Self::new([offset, sigma], [Matrix3::identity(), Matrix3::zeros()])
    }

    fn apply(&self, reading: Vec3) -> Vec3 {
        Matrix3::from(self.matrix).tr_mul(&(reading - Vec3::from(self.offset)))
    }

    pub fn is_plausible(&self) -> bool {
        Vec3::from(self.offset).norm() < 1e5 && (1e-6..1e6).contains(&Matrix3::from(self.matrix).determinant())
    }
}

/// `bounce_gain` for a pocket; otherwise `step_gain`, which goes with a `wearer_height`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StepModel {
    pub gain: f64,
    #[serde(default)]
    pub sigma: f64,
    pub wearer_height: Option<f64>,
}

/// Of what is worn in one place.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Corrections {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gyro: Option<Linear>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accel: Option<Linear>,
    /// For the array, it follows `alignment`, and is the same for all four.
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

/// By the start of each sensor's topics, such as `foot`.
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
