//! A stance test for any gait: the foot is down where it is quietest, if that is far quieter
//! than the swing around it.

use std::collections::VecDeque;

use super::window::{Least, Mean};
use crate::base::{
    geometry::Vec3,
    sample::ImuSample,
    schema::settings,
    time::{SLACK, Stamp},
};

/// The window of the activity, s.
const WINDOW: f64 = 0.065;
/// How far back the least activity is sought, s.
const LEAST_MEMORY: f64 = 0.45;
/// How far back the greatest is, s.
const PEAK_MEMORY: f64 = 1.0;
/// A greater peak of activity is a sprint, rad/s.
const VIGOROUS: f64 = 14.0;
/// How much `below_peak` may grow in one.
const MOST_LENIENCY: f64 = 1.6;
/// The wait after a swing, s.
const SETTLE: f64 = 0.03;
/// Activity within this factor of the least needs no wait.
const NEAR: f64 = 1.1;
/// How many rad/s one m/s² counts as.
const ACCEL_WEIGHT: f64 = 0.3;

settings! {
    /// Activity is the RMS of the angular rate and of the acceleration other than gravity, in rad/s.
    struct AdaptiveConfig {
        /// Activity below this is always stance, rad/s.
        quiet: f64 = 0.14, 0.0..=10.0;
        /// Otherwise stance is below this multiple of the least activity nearby.
        above_least: f64 = 2.2, 1.0..=100.0;
        /// It is also below this share of the greatest activity nearby.
        below_peak: f64 = 0.15, 0.0..=1.0;
    }
}

#[derive(Clone, Debug)]
pub(super) struct Adaptive {
    config: AdaptiveConfig,
    /// How far past a sample its neighbours' activity is compared, s.
    reach: f64,
    gravity: f64,
    moments: Mean<5>,
    undecided: VecDeque<(Stamp, f64)>,
    least: Least,
    negated_peak: Least,
    newest: Stamp,
    last_swing: Stamp,
}

impl Adaptive {
    pub fn new(config: &AdaptiveConfig, look_ahead: f64) -> Self {
        let ahead = look_ahead.min(WINDOW / 2.0);
        Self {
            config: config.clone(),
            reach: look_ahead - ahead,
            gravity: 0.0,
            moments: Mean::new(WINDOW - ahead, ahead),
            undecided: VecDeque::new(),
            least: Least::default(),
            negated_peak: Least::default(),
            newest: Stamp::default(),
            last_swing: Stamp::from_nanos(i64::MIN),
        }
    }

    pub fn push(&mut self, sample: &ImuSample, gravity: f64) {
        let (accel, gyro) = (sample.accel, sample.gyro);
        self.gravity = gravity;
        self.moments.push(sample.stamp, [accel.x, accel.y, accel.z, accel.norm_squared(), gyro.norm_squared()]);
    }

    pub fn pop(&mut self, flush: bool) -> Option<bool> {
        loop {
            let due = self.undecided.front().is_some_and(|first| self.newest - first.0 >= self.reach - SLACK);
            if due || self.undecided.len() > 4096 {
                break;
            }
            match self.moments.pop(flush) {
                Some((stamp, moments)) => self.add_activity(stamp, moments),
                None if flush => break,
                None => return None,
            }
        }
        let (stamp, activity) = self.undecided.pop_front()?;
        let least = self.least.since(stamp.plus(-LEAST_MEMORY));
        let peak = -self.negated_peak.since(stamp.plus(-PEAK_MEMORY));
        // In a sprint the foot never quite rests.
        let leniency = (peak / VIGOROUS).clamp(1.0, MOST_LENIENCY);
        let limit =
            (self.config.above_least * least).min(self.config.below_peak * leniency * peak).max(self.config.quiet);
        if activity >= limit {
            self.last_swing = stamp;
            return Some(false);
        }
        // The sole still settles after impact. A short stance cannot wait, so its quietest part counts.
        Some(stamp - self.last_swing >= SETTLE - SLACK || activity <= least * NEAR)
    }

    fn add_activity(&mut self, stamp: Stamp, [x, y, z, force_square, rate_square]: [f64; 5]) {
        // The mean of |a - g u|², where u is the mean direction of a.
        let residual = force_square - 2.0 * self.gravity * Vec3::new(x, y, z).norm() + self.gravity.powi(2);
        let activity = (rate_square + ACCEL_WEIGHT.powi(2) * residual).max(0.0).sqrt();
        self.undecided.push_back((stamp, activity));
        self.least.push(stamp, activity);
        self.negated_peak.push(stamp, -activity);
        self.newest = stamp;
    }
}
