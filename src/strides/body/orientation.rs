//! The attitude of the sensor by either method, and the aids that correct the strides' heading.

use super::{
    config::{AttitudeMethod, BodyConfig},
    two_stage::TwoStage,
};
use crate::{
    base::{geometry::Quat, sample::ImuSample, stride::Stride},
    estimate::attitude::Attitude,
    strides::heading::{CarriedAids, HeadingConfig, Wearing},
};

#[derive(Clone, Debug)]
pub(super) enum Orientation {
    LowPass { attitude: Box<Attitude>, aids: Box<CarriedAids> },
    TwoStage { filter: Box<TwoStage>, use_compass: bool },
}

impl Orientation {
    pub fn new(config: &BodyConfig) -> Self {
        let BodyConfig { use_compass, ref heading, .. } = *config;
        let heading = HeadingConfig { compass: heading.compass && use_compass, ..heading.clone() };
        match config.attitude {
            AttitudeMethod::LowPass => {
                Self::LowPass { attitude: Box::default(), aids: Box::new(CarriedAids::new(&heading, Wearing::CARRIED)) }
            }
            AttitudeMethod::TwoStage => Self::TwoStage { filter: Box::default(), use_compass },
        }
    }

    /// Returns the attitude, sensor to world.
    pub fn step(&mut self, sample: &ImuSample, dt: f64) -> Quat {
        match self {
            Self::LowPass { attitude, aids } => {
                attitude.step(sample, dt);
                aids.listen(attitude, sample);
                attitude.get()
            }
            Self::TwoStage { filter, use_compass } => {
                filter.step(sample, dt, *use_compass);
                filter.attitude
            }
        }
    }

    pub fn correct(&mut self, stride: Stride) -> Stride {
        match self {
            Self::LowPass { attitude, aids } => aids.correct(attitude, stride),
            Self::TwoStage { .. } => stride,
        }
    }
}
