//! Guo's stance test: three fixed conditions, then a median filter.

use std::collections::VecDeque;

use super::window::{Mean, Timed};
use crate::base::{sample::ImuSample, schema::settings};

settings! {
    /// The defaults are the paper's.
    struct ThresholdsConfig {
        /// The least magnitude of the acceleration in stance, m/s².
        accel_min: f64 = 9.0, 0.0..=100.0;
        /// The greatest magnitude of the acceleration in stance, m/s².
        accel_max: f64 = 11.0, 0.0..=100.0;
        /// The greatest standard deviation of that magnitude over `window`, m/s².
        accel_deviation: f64 = 0.5, 0.0..=100.0;
        /// The greatest angular rate in stance, rad/s.
        rate_max: f64 = 1.0, 0.0..=100.0;
        /// The window of the deviation, s.
        window: f64 = 0.31, 0.0..=2.0;
        /// The window of the median filter, s.
        median_window: f64 = 0.11, 0.0..=2.0;
    }
}

#[derive(Clone, Debug)]
pub(super) struct Thresholds {
    config: ThresholdsConfig,
    /// For each sample that waits for the third condition, whether it meets the two that need no window.
    instant: VecDeque<bool>,
    /// The means of the acceleration's magnitude and of its square.
    moments: Mean<2>,
    /// The share of samples that meet all three conditions.
    votes: Mean<1>,
}

impl Thresholds {
    pub fn new(config: &ThresholdsConfig, look_ahead: f64) -> Self {
        // Windows that reach past the look-ahead are cut short, in proportion.
        let (half, half_median) = (config.window / 2.0, config.median_window / 2.0);
        let share = (look_ahead / (half + half_median)).min(1.0);
        Self {
            config: config.clone(),
            instant: VecDeque::new(),
            moments: Mean::new(half, half * share),
            votes: Mean::new(half_median, half_median * share),
        }
    }

    pub fn push(&mut self, sample: &ImuSample) {
        let (config, force) = (&self.config, sample.accel.norm());
        self.instant
            .push_back(config.accel_min < force && force < config.accel_max && sample.gyro.norm() < config.rate_max);
        self.moments.push(sample.stamp, [force, force * force]);
    }

    pub fn pop(&mut self, flush: bool) -> Option<bool> {
        while let Some(Timed { stamp, value: [mean, square] }) = self.moments.pop(flush) {
            let steady = square - mean * mean < self.config.accel_deviation.powi(2);
            self.votes.push(stamp, [f64::from(self.instant.pop_front()? && steady)]);
        }
        // The median of truth values is their majority.
        self.votes.pop(flush).map(|Timed { value: [share], .. }| share > 0.5)
    }
}
