//! Holds the height on level floors, and lets go on stairs and ramps.

use super::ekf::{Ekf, measurements::level_floor};

/// No stair is lower, m.
const LOWEST_STAIR: f64 = 0.1;
/// How much of the trend each stride keeps.
const MEMORY: f64 = 0.7;
/// How uneven a level floor is, m.
const UNEVENNESS: f64 = 0.005;
/// A stride that rises by more is not level, in sigmas.
const GATE: f64 = 3.0;

#[derive(Clone, Debug, Default)]
pub(super) struct LevelFloor {
    /// Fading sums of the last strides' rise and length, m.
    rise: f64,
    length: f64,
}

impl LevelFloor {
    /// At the end of a stride, ties the height to that at its start, unless the stride rose by
    /// more than its error, or continues a trend that is steeper than `slope`.
    pub fn step(&mut self, ekf: &mut Ekf, slope: f64) {
        let level = level_floor(&ekf.state);
        let (rise, length) = (-level.residual, (ekf.state.position - ekf.state.anchor).xy().norm());
        let sigma = ekf.spread(&level).max(0.0).sqrt();
        // One stair or one bad stride must not make a trend.
        let most = 2.0 * slope * length;
        self.rise = MEMORY * self.rise + rise.min(most).max(-most);
        self.length = MEMORY * self.length + length;
        let trend = self.rise.abs() > (slope * self.length).max(2.0 * sigma)
            && rise * self.rise.signum() > slope * length / 2.0;
        let step = rise.abs() > (GATE * sigma.hypot(UNEVENNESS)).max(slope * length).min(LOWEST_STAIR);
        if !trend && !step {
            ekf.update(&[level], UNEVENNESS.powi(2));
        }
    }
}
