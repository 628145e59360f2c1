//! Holds the height on level floors, and lets go on stairs and ramps.

use super::ekf::{Ekf, measurements::level_floor};

/// A stride that rises this much is never level, however uncertain it is, because it could be a stair, m.
const LOWEST_STAIR: f64 = 0.1;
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

#[derive(Clone, Debug, Default)]
pub(super) struct LevelFloor {
    /// Fading sums of the last strides' rise and length, m.
    trend_rise: f64,
    trend_length: f64,
}

impl LevelFloor {
    /// At the end of a stride, ties the height to that at its start, unless the stride rose by
    /// more than its error, or continues a trend that is steeper than `slope`.
    pub fn step(&mut self, ekf: &mut Ekf, slope: f64) {
        let level = level_floor(&ekf.state, UNEVENNESS.powi(2));
        let rise = -level.residual;
        let length = (ekf.state.position - ekf.state.anchor).xy().norm();
        let sigma = level.predicted_variance(&ekf.covariance).max(0.0).sqrt();

        let most = STEEPEST_IN_TREND * slope * length;
        self.trend_rise = TREND_MEMORY * self.trend_rise + rise.min(most).max(-most);
        self.trend_length = TREND_MEMORY * self.trend_length + length;
        let on_ramp = self.trend_rise.abs() > (slope * self.trend_length).max(TREND_GATE * sigma)
            && rise * self.trend_rise.signum() > slope * length * CONTINUING_SHARE;
        let on_stair = rise.abs() > (GATE * sigma.hypot(UNEVENNESS)).max(slope * length).min(LOWEST_STAIR);
        if !on_ramp && !on_stair {
            ekf.update(&[level]);
        }
    }
}
