//! Holds the height on level floors, and lets go on stairs and ramps.

use super::{
    ekf::{Ekf, measurements::level_floor, state::HEIGHT},
    sole::Sole,
};
use crate::estimate::kalman::Measurement;

/// A short stride that rises this much is never level, however uncertain it is, because it could be a stair, m.
const LOWEST_STAIR: f64 = 0.1;
/// A longer stride than this spans more than two treads, so it is not on a flight of stairs, m.
const LONGEST_ON_STAIRS: f64 = 0.9;
/// Unless it is steeper than this, as when stairs are taken two at a time, as rise over run.
const STEEPEST_FALSE_SLOPE: f64 = 0.35;
/// The sigma of a level floor's height from one stride to the next, m.
const UNEVENNESS: f64 = 0.005;
/// A stride that rises by more is not level, in sigmas.
const GATE: f64 = 3.0;
/// The share of the trend that is kept at each stride. More finds gentler ramps, and finds them later.
const TREND_MEMORY: f64 = 0.7;
/// A stride adds at most this multiple of the level slope to the trend, so that one stair or outlier makes no ramp.
const STEEPEST_IN_TREND: f64 = 2.0;
/// A smaller trend could be the strides' own error, in sigmas of one stride.
const TREND_GATE: f64 = 2.0;
/// A stride continues a ramp if it has this share of the level slope. The first flatter one ends the ramp.
const CONTINUING_SHARE: f64 = 0.5;
/// This sensor's usual error is the median over this many strides, so that a kerb or two do not count.
const REMEMBERED: usize = 5;

#[derive(Clone, Debug, Default)]
pub(super) struct LevelFloor {
    /// Fading sums of the last strides' rise and length, and of the rise that the sole's tilt shows, m.
    trend_rise: f64,
    trend_length: f64,
    trend_sole: f64,
    /// How far the last long strides off ramps seemed to rise or fall, m.
    false_rises: [f64; REMEMBERED],
    /// Whether any of those strides was doubted.
    doubted: bool,
}

impl LevelFloor {
    /// At the end of a stride, ties the height to that at its start, unless the stride rose by more than its error,
    /// or continues a trend that is steeper than `slope`. Returns whether it did. A `doubted` sensor errs alike in
    /// every stride, which looks like a ramp, so its trend counts only if the sole is tilted too.
    pub fn step(&mut self, ekf: &mut Ekf, slope: f64, sole: &Sole, doubted: bool) -> bool {
        let displacement = ekf.state.position - ekf.state.anchor;
        let (rise, length) = (displacement.z, displacement.xy().norm());
        let sole_rise = sole.rise(&ekf.state.attitude, &displacement);
        let sigma = rise_variance(ekf).sqrt();

        let most = STEEPEST_IN_TREND * slope * length;
        self.trend_rise = TREND_MEMORY * self.trend_rise + rise.min(most).max(-most);
        self.trend_sole = TREND_MEMORY * self.trend_sole + sole_rise;
        self.trend_length = TREND_MEMORY * self.trend_length + length;
        let (sign, least_trend) = (self.trend_rise.signum(), slope * self.trend_length);
        let least_rise = slope * length * CONTINUING_SHARE;
        let on_ramp = self.trend_rise.abs() > least_trend
            && rise * sign > least_rise
            && if doubted { self.trend_sole * sign > least_trend } else { self.trend_rise.abs() > TREND_GATE * sigma };
        let long = length > LONGEST_ON_STAIRS && rise.abs() < STEEPEST_FALSE_SLOPE * length;
        if long && !on_ramp {
            self.remember(rise, doubted);
        }
        let usual = self.usual_error();
        // The sole tells a ramp's slope better than a sensor that errs by more than a ramp would rise.
        if on_ramp && long && doubted && usual.max(sigma) > slope * length {
            tie(ekf, self.trend_sole / self.trend_length * length, usual, slope * length);
        }
        let error = (GATE * sigma.hypot(UNEVENNESS).max(usual)).max(slope * length);
        let most_on_level = match long {
            true if sole_rise * rise.signum() < least_rise => error.max(LOWEST_STAIR),
            true => error,
            false => error.min(LOWEST_STAIR + usual),
        };
        if on_ramp || rise.abs() > most_on_level {
            return false;
        }
        tie(ekf, 0.0, usual.max(rise.abs() / GATE), UNEVENNESS);
        // So large a rise may have been a kerb after all.
        if rise.abs() > LOWEST_STAIR {
            ekf.widen(HEIGHT..HEIGHT + 1, LOWEST_STAIR.powi(2));
        }
        true
    }

    fn remember(&mut self, rise: f64, doubted: bool) {
        self.false_rises.rotate_right(1);
        self.false_rises[0] = rise.abs();
        // The earlier strides say nothing of how the sensor errs once it clips.
        if doubted && !std::mem::replace(&mut self.doubted, true) {
            self.false_rises.fill(rise.abs());
        }
    }

    fn usual_error(&self) -> f64 {
        let mut sorted = self.false_rises;
        sorted.sort_unstable_by(f64::total_cmp);
        sorted[REMEMBERED / 2]
    }
}

/// Measures the open stride's `rise` with this `sigma`. The filter's own is taken to be off by at least `error`, m.
fn tie(ekf: &mut Ekf, rise: f64, error: f64, sigma: f64) {
    ekf.widen(HEIGHT..HEIGHT + 1, (error * error - rise_variance(ekf)).max(0.0));
    let level = level_floor(&ekf.state, sigma * sigma);
    ekf.update(&[Measurement { residual: level.residual + rise, ..level }]);
}

fn rise_variance(ekf: &Ekf) -> f64 {
    level_floor(&ekf.state, 0.0).predicted_variance(&ekf.covariance).max(0.0)
}

/// The variance of the open stride's rise, beyond what a level floor leaves, m². It is 0 for a stride held level.
pub(super) fn rise_variance_off_level(ekf: &Ekf) -> f64 {
    (rise_variance(ekf) - UNEVENNESS.powi(2)).max(0.0)
}
