//! Stance detection: tells for each sample whether the foot is on the ground.

mod adaptive;
mod thresholds;
mod window;

use std::collections::VecDeque;

use adaptive::{Adaptive, AdaptiveConfig};
use thresholds::{Thresholds, ThresholdsConfig};
use window::Mean;

use crate::{
    base::{
        geometry::Vec3,
        health::{Fault, Health},
        sample::ImuSample,
        schema::{choice, settings},
        units::GRAVITY,
    },
    strides::screen::{Admission, Clipped, Order, RangeConfig, Screen},
};

choice! {
    enum Method {
        Adaptive = "adaptive",
        Thresholds = "thresholds",
    }
}

settings! {
    struct StanceConfig {
        /// The stance test: `adaptive` follows the gait, `thresholds` is Guo's three conditions.
        method: Method = Method::Adaptive;
        /// How far past a sample the test may look, s. Every output is that much late.
        look_ahead: f64 = 0.25, 0.0..=0.3;
        /// The foot is still when the standard deviation of its angular rate over 0.3 s is below this, rad/s.
        still_deviation: f64 = 0.03, 0.0..=1.0;
        adaptive: AdaptiveConfig;
        thresholds: ThresholdsConfig;
        range: RangeConfig;
    }
}

/// A sample with the detector's verdicts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Judged {
    pub sample: ImuSample,
    /// Whether the foot is on the ground.
    pub stance: bool,
    /// Whether it is also not rolling, so that the gyroscope reads its bias.
    pub still: bool,
    pub clipped: Clipped,
}

#[derive(Clone, Debug)]
enum Test {
    Adaptive(Adaptive),
    Thresholds(Thresholds),
}

/// Half the window of the test for stillness, s. The whole is longer than the quiet part of a walking stance.
const HALF_STILL: f64 = 0.15;
/// A still foot's specific force has a smaller standard deviation, which leaves room for noise and tremor, m/s².
const STILL_FORCE_DEVIATION: f64 = 0.5;
/// A steady rate above this is a turn, not a gyroscope's bias, rad/s.
const LARGEST_BIAS: f64 = 0.35;

#[derive(Clone, Debug)]
pub(crate) struct StanceDetector {
    config: StanceConfig,
    order: Order,
    screen: Screen,
    test: Test,
    /// The means of the rate and of its square, and of the specific force and of its square.
    stillness: Mean<8>,
    /// The samples that are yet to be judged.
    waiting: VecDeque<ImuSample>,
    /// The verdict on the first of `waiting`, where its stillness is not yet known.
    verdict: Option<bool>,
    health: Health,
}

impl StanceDetector {
    pub fn new(config: &StanceConfig) -> Self {
        let ahead = config.look_ahead.min(HALF_STILL);
        Self {
            config: config.clone(),
            order: Order::default(),
            screen: Screen::new(&config.range),
            test: match config.method {
                Method::Adaptive => Test::Adaptive(Adaptive::new(&config.adaptive, config.look_ahead)),
                Method::Thresholds => Test::Thresholds(Thresholds::new(&config.thresholds, config.look_ahead)),
            },
            stillness: Mean::new(2.0 * HALF_STILL - ahead, ahead),
            waiting: VecDeque::new(),
            verdict: None,
            health: Health::default(),
        }
    }

    /// Takes one sample, and emits those that can now be judged. A fault lasts as long as its cause.
    pub fn step(&mut self, sample: &ImuSample, emit: &mut impl FnMut(&Judged)) -> Result<(), Fault> {
        let dt = match self.order.admit(sample, &mut self.health) {
            Admission::Dropped => return Ok(()),
            Admission::Next(dt) => dt,
            Admission::Restart => {
                self.flush(emit);
                *self = Self { order: self.order.clone(), health: self.health.clone(), ..Self::new(&self.config) };
                0.0
            }
        };
        self.screen.check(sample, dt, &mut self.health)?;
        match &mut self.test {
            Test::Adaptive(test) => test.push(sample, self.screen.at_rest().unwrap_or(GRAVITY)),
            Test::Thresholds(test) => test.push(sample),
        }
        let (gyro, accel) = (sample.gyro, sample.accel);
        let moments = [gyro.x, gyro.y, gyro.z, gyro.norm_squared(), accel.x, accel.y, accel.z, accel.norm_squared()];
        self.stillness.push(sample.stamp, moments);
        self.waiting.push_back(*sample);
        while let Some(judged) = self.pop(false) {
            emit(&judged);
        }
        Ok(())
    }

    /// Judges the samples that still wait for their look-ahead, as at the end of a recording.
    pub fn flush(&mut self, emit: &mut impl FnMut(&Judged)) {
        while let Some(judged) = self.pop(true) {
            emit(&judged);
        }
    }

    pub fn health(&self) -> &Health {
        &self.health
    }

    fn pop(&mut self, flush: bool) -> Option<Judged> {
        if self.verdict.is_none() {
            self.verdict = Some(match &mut self.test {
                Test::Adaptive(test) => test.pop(flush)?,
                Test::Thresholds(test) => test.pop(flush)?,
            });
        }
        let [gx, gy, gz, rate_square, ax, ay, az, force_square] = self.stillness.pop(flush)?.value;
        let mean_rate_square = Vec3::new(gx, gy, gz).norm_squared();
        let still = rate_square - mean_rate_square < self.config.still_deviation.powi(2)
            && mean_rate_square < LARGEST_BIAS.powi(2)
            && force_square - Vec3::new(ax, ay, az).norm_squared() < STILL_FORCE_DEVIATION.powi(2);
        // A biased gyroscope must not hide a standstill from the adaptive test.
        let stance = self.verdict.take()? || (still && self.config.method == Method::Adaptive);
        let sample = self.waiting.pop_front()?;
        // The look-ahead may have shown the range, so the first plateau is clipped from its start.
        Some(Judged { sample, stance, still: still && stance, clipped: self.screen.in_hindsight(&sample) })
    }
}
