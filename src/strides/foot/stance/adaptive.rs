//! A stance test for any gait: the foot is down where it is quietest, if that is far quieter
//! than the swing around it.

use std::collections::VecDeque;

use super::window::{Least, Mean, Timed};
use crate::base::{
    geometry::Vec3,
    sample::ImuSample,
    schema::settings,
    time::{Stamp, reaches},
};

/// The activity is averaged over this window, which must fit within a runner's stance, s.
const WINDOW: f64 = 0.065;
/// The least activity is sought this far back, which covers a stance and seldom the one before, s.
const LEAST_MEMORY: f64 = 0.45;
/// The greatest activity is sought this far back, so that it includes the last swing, s.
const PEAK_MEMORY: f64 = 1.0;
/// A greater peak of activity is a sprint, in which the foot never quite rests, rad/s.
const SPRINT_PEAK: f64 = 14.0;
/// In a sprint, `below_peak` grows with the peak by up to this factor.
const MOST_LENIENCY: f64 = 1.6;
/// The start of a stance is left out for this long, while the sole settles after the impact, s.
const SETTLING_TIME: f64 = 0.03;
/// Activity within this factor of the least is stance at once, since a short stance would be over before settling.
const NEAR_LEAST: f64 = 1.1;
/// The weight of the acceleration against the angular rate in the activity, rad/s for each m/s².
const ACCEL_WEIGHT: f64 = 0.3;
/// The most samples that wait for their look-ahead, which bounds the memory where stamps hardly advance.
const MOST_UNDECIDED: usize = 4096;

settings! {
    /// Activity is the RMS of the angular rate and of the acceleration other than gravity, in rad/s.
    struct AdaptiveConfig {
        /// Activity below this is always stance, rad/s.
        quiet: f64 = 0.14, 0.0..=10.0;
        /// Above `quiet`, the activity in stance is below this multiple of the least activity nearby.
        above_least: f64 = 2.2, 1.0..=100.0;
        /// Above `quiet`, the activity in stance is also below this share of the greatest activity nearby.
        below_peak: f64 = 0.15, 0.0..=1.0;
    }
}

#[derive(Clone, Debug)]
pub(super) struct Adaptive {
    config: AdaptiveConfig,
    /// How far past a sample its neighbours' activity is compared, s.
    reach: f64,
    gravity: f64,
    /// The means of the specific force, of its square, and of the rate's square.
    moments: Mean<5>,
    /// The activity of the samples that wait for their look-ahead.
    undecided: VecDeque<Timed<f64>>,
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
            let due = self.undecided.front().is_some_and(|first| reaches(self.newest - first.stamp, self.reach));
            if due || self.undecided.len() > MOST_UNDECIDED {
                break;
            }
            match self.moments.pop(flush) {
                Some(Timed { stamp, value: moments }) => self.add_activity(stamp, moments),
                None if flush => break,
                None => return None,
            }
        }
        let Timed { stamp, value: activity } = self.undecided.pop_front()?;
        let least = self.least.since(stamp.plus(-LEAST_MEMORY));
        let peak = -self.negated_peak.since(stamp.plus(-PEAK_MEMORY));
        let leniency = (peak / SPRINT_PEAK).clamp(1.0, MOST_LENIENCY);
        let limit =
            (self.config.above_least * least).min(self.config.below_peak * leniency * peak).max(self.config.quiet);
        if activity >= limit {
            self.last_swing = stamp;
            return Some(false);
        }
        Some(reaches(stamp - self.last_swing, SETTLING_TIME) || activity <= least * NEAR_LEAST)
    }

    fn add_activity(&mut self, stamp: Stamp, [x, y, z, force_square, rate_square]: [f64; 5]) {
        // The mean of |a - g u|², where u is the mean direction of a.
        let residual = force_square - 2.0 * self.gravity * Vec3::new(x, y, z).norm() + self.gravity.powi(2);
        let activity = (rate_square + ACCEL_WEIGHT.powi(2) * residual).max(0.0).sqrt();
        self.undecided.push_back(Timed { stamp, value: activity });
        self.least.push(stamp, activity);
        self.negated_peak.push(stamp, -activity);
        self.newest = stamp;
    }
}
