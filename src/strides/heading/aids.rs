//! The aids together, as one step for each stride.

use super::{
    bank::Bank,
    compass::Compass,
    observation::{Observation, Pose},
    standing,
    straight::Straight,
    wearing::Wearing,
};
use crate::base::schema::settings;

settings! {
    /// What holds the heading, besides the gyroscope.
    struct HeadingConfig {
        /// Use the magnetometer as a weak compass, where the samples have a field. It needs no calibration.
        compass: bool = true;
        /// Take a stretch that looks straight as evidence that it is.
        straight: bool = true;
        /// With `straight`, also take stretches that look parallel or square as evidence that they are.
        right_angles: bool = true;
        /// Learn from those aids how much the gyroscope drifts. Otherwise it is taken to be a calibrated one.
        learn_drift: bool = true;
    }
}

impl HeadingConfig {
    pub fn is_on(&self) -> bool {
        self.compass || self.straight
    }
}

#[derive(Clone, Debug)]
pub(crate) struct HeadingAids {
    config: HeadingConfig,
    wearing: Wearing,
    pub(super) bank: Bank,
    compass: Compass,
    straight: Straight,
}

impl HeadingAids {
    /// `bias_variance` is the source's own at the start, as in an [`Observation`].
    pub fn new(config: &HeadingConfig, wearing: Wearing, start: &Pose, bias_variance: f64) -> Self {
        let mut bank = Bank::new(&wearing, start, bias_variance, config.learn_drift);
        Self {
            config: config.clone(),
            wearing,
            compass: Compass::new(&mut bank, wearing.compass_factor),
            straight: Straight::new(wearing.chord_sigma),
            bank,
        }
    }

    /// Takes a whole stride, and returns the pose at its end.
    pub fn step(&mut self, observation: &Observation) -> Pose {
        self.bank.advance(observation);
        if self.config.learn_drift && self.wearing.stands_show_drift {
            standing::step(&mut self.bank, &observation.stride);
        }
        if self.config.compass {
            self.compass.step(&mut self.bank, observation);
        }
        if self.config.straight {
            self.straight.step(&mut self.bank, &observation.stride, self.config.right_angles);
        }
        self.bank.pose()
    }
}
