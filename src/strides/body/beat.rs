//! The period of the steps, from the autocorrelation of the upward force.
//!
//! A steady hand can damp the body's rise and fall until single steps are lost in its own wander. The heel strikes
//! still shake it, in a rhythm that shows over a few seconds.

use super::window::PERIOD;

/// The periods that are looked for, in samples: 0.3 to 1.2 s.
const SHORTEST: usize = 15;
const LONGEST: usize = 60;
/// The time constants of the force's mean, of its power, and of the correlations, s.
const MEAN_TIME: f64 = 0.3;
const POWER_TIME: f64 = 1.0;
const MEMORY: f64 = 4.0;
/// The force is divided by its RMS, so that one jolt does not decide. A stand stays faint, by this floor, m/s².
const FLOOR: f64 = 0.3;
/// A weaker correlation is no rhythm.
const LEAST_CORRELATION: f64 = 0.15;
/// An arm cannot damp slower steps, so they need no beat, s.
const SLOWEST_DAMPED: f64 = 0.55;
/// A stride repeats better than a step. So the shortest period counts that has this share of the best correlation.
const STEP_SHARE: f64 = 0.5;

#[derive(Clone, Debug)]
pub(super) struct Beat {
    mean: Option<f64>,
    power: f64,
    /// The normalised force, newest first, and its correlation at each of those lags.
    forces: [f64; LONGEST + 2],
    correlations: [f64; LONGEST + 2],
}

impl Default for Beat {
    fn default() -> Self {
        Self { mean: None, power: 0.0, forces: [0.0; _], correlations: [0.0; _] }
    }
}

impl Beat {
    /// Takes the window's next upward force.
    pub fn push(&mut self, force: f64) {
        let mean = self.mean.get_or_insert(force);
        *mean += (force - *mean) * PERIOD / MEAN_TIME;
        let swing = force - *mean;
        self.power += (swing * swing - self.power) * PERIOD / POWER_TIME;
        let newest = swing / (self.power + FLOOR * FLOOR).sqrt();
        self.forces.rotate_right(1);
        self.forces[0] = newest;
        for (correlation, earlier) in self.correlations.iter_mut().zip(&self.forces) {
            *correlation += (newest * earlier - *correlation) * PERIOD / MEMORY;
        }
    }

    /// In seconds, if there is a brisk rhythm.
    pub fn period(&self) -> Option<f64> {
        let at = |lag: usize| self.correlations[lag];
        let mut peaks = (SHORTEST..=LONGEST).filter(|&lag| at(lag) > at(lag - 1) && at(lag) >= at(lag + 1));
        let best = peaks.clone().map(at).fold(0.0, f64::max);
        peaks
            .find(|&lag| best > LEAST_CORRELATION && at(lag) > STEP_SHARE * best)
            .map(|lag| lag as f64 * PERIOD)
            .filter(|&period| period < SLOWEST_DAMPED)
    }
}
