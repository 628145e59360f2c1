//! The height that a wearer gains, from the lift's detector and the barometer together.

use super::{
    barometer::{Barometer, Trend},
    config::BodyConfig,
};
use crate::{
    base::{sample::ImuSample, stride::Mode},
    strides::{air::PLAUSIBLE_PRESSURE, lift::Lift},
};

#[derive(Clone, Debug, Default)]
pub(super) struct Height {
    lift: Lift,
    barometer: Barometer,
    /// Whether the last sample's height came from a barometer.
    pub has_barometer: bool,
}

impl Height {
    /// The height gained at this sample, m. `_gait` is what the wearer's own movement shows.
    pub fn step(&mut self, sample: &ImuSample, dt: f64, _gait: Mode, config: &BodyConfig) -> f64 {
        let pressure = sample.pressure.filter(|pressure| config.use_barometer && PLAUSIBLE_PRESSURE.contains(pressure));
        let ridden = if config.lifts { self.lift.step(&sample.accel, &sample.gyro, dt) } else { 0.0 };
        let ride = (self.lift.mode().is_some() || ridden != 0.0).then_some(ridden);
        let risen = ridden + pressure.map_or(0.0, |pressure| self.barometer.step(pressure, dt, ride));
        self.has_barometer = pressure.is_some() && self.barometer.is_ready();
        risen
    }

    /// The ride that is under way.
    pub fn ride(&self) -> Option<Mode> {
        self.lift.mode()
    }

    /// A barometer tells stairs from level ground better than the gait's shape does, so its trend overrules that.
    pub fn overrule(&self, gait: Mode) -> Mode {
        match (gait, self.barometer.trend) {
            _ if !self.has_barometer => gait,
            (Mode::Stationary, _) | (Mode::Running, Trend::Level) => gait,
            (_, Trend::Level) => Mode::Walking,
            (_, Trend::Climbing) => Mode::StairsUp,
            (_, Trend::Descending) => Mode::StairsDown,
        }
    }
}
