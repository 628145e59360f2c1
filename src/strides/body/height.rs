//! The height that a wearer gains, from the lift's detector and the barometer together.

use super::{
    barometer::{Barometer, Trend, Wearer},
    config::BodyConfig,
};
use crate::{
    base::{sample::ImuSample, stride::Mode},
    strides::{air::PLAUSIBLE_PRESSURE, lift::Lift},
};

/// A barometer that gives no reading for this long is gone, and the IMU takes over, s.
const LONGEST_SILENCE: f64 = 3.0;

#[derive(Clone, Debug, Default)]
pub(super) struct Height {
    lift: Lift,
    barometer: Barometer,
    /// Seconds since the last pressure.
    silence: f64,
    /// Whether the height comes from a barometer.
    pub has_barometer: bool,
}

impl Height {
    /// The height gained at this sample, m.
    pub fn step(&mut self, sample: &ImuSample, dt: f64, is_stepping: bool, config: &BodyConfig) -> f64 {
        let ridden = if config.lifts { self.lift.step(&sample.accel, &sample.gyro, dt) } else { 0.0 };
        self.silence += dt;
        let pressure = sample.pressure.filter(|pressure| config.use_barometer && PLAUSIBLE_PRESSURE.contains(pressure));
        let Some(pressure) = pressure else {
            if self.has_barometer && self.silence > LONGEST_SILENCE {
                (self.barometer, self.has_barometer) = (Barometer::default(), false);
            }
            return if self.has_barometer { 0.0 } else { ridden };
        };
        let wearer = match (self.lift.mode(), is_stepping) {
            (Some(_), _) => Wearer::InLift,
            (None, false) => Wearer::Standing,
            (None, true) => Wearer::Stepping,
        };
        let silence = std::mem::take(&mut self.silence);
        let elapsed = if std::mem::replace(&mut self.has_barometer, true) { silence } else { dt };
        self.barometer.step(pressure, elapsed, wearer)
    }

    /// The ride that is under way.
    pub fn ride(&self) -> Option<Mode> {
        self.lift.mode()
    }

    /// A barometer tells stairs from level ground better than the gait's shape does, so its trend overrules that.
    pub fn overrule(&self, gait: Mode) -> Mode {
        match (gait, self.barometer.trend()) {
            _ if !self.has_barometer => gait,
            (Mode::Stationary, _) | (Mode::Running, Trend::Level) => gait,
            (_, Trend::Level) => Mode::Walking,
            (_, Trend::Climbing) => Mode::StairsUp,
            (_, Trend::Descending) => Mode::StairsDown,
        }
    }
}
