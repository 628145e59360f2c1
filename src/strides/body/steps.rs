//! Finds steps at the peaks of the upward force, and integrates each on its own.

use super::window::PERIOD;

/// A step takes from so many seconds to so many.
const QUICKEST: f64 = 0.26;
pub(super) const SLOWEST: f64 = 1.1;

/// One step's vertical motion. The speed is reset at its start, and taken to come back by its end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub duration: f64,
    /// The rise and fall about the mean, m.
    pub bounce: f64,
    /// The height gained if the body's slowest rise is none, as on stairs up; and lost if its
    /// slowest fall is none, as on stairs down. That restores the mean speed, which a reset discards.
    pub climb: f64,
    pub descent: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Steps {
    /// The force filtered twice, and its slow mean.
    smooth: [f64; 2],
    mean: Option<f64>,
    /// Whether the force has been low since the last peak.
    armed: bool,
    forces: Vec<f64>,
}

impl Steps {
    /// Takes the window's next upward force, and how much that deviates of late.
    pub fn push(&mut self, force: f64, vigour: f64) -> Option<Step> {
        let mean = self.mean.get_or_insert(force);
        *mean += (force - *mean) * PERIOD / 1.5;
        let before = self.smooth[1];
        self.smooth[0] += (force - *mean - self.smooth[0]) * 0.25;
        self.smooth[1] += (self.smooth[0] - self.smooth[1]) * 0.25;
        let threshold = (0.15 * vigour).max(0.1);
        self.armed |= self.smooth[1] < -threshold;
        self.forces.push(force);
        self.forces.drain(..self.forces.len().saturating_sub((SLOWEST / PERIOD) as usize + 1));
        let duration = self.forces.len() as f64 * PERIOD;
        if !(self.armed && before > threshold && self.smooth[1] < before && duration >= QUICKEST) {
            return None;
        }
        // The first step from standing is its last half second.
        let forces = &self.forces[if duration > SLOWEST { self.forces.len() / 2 } else { 0 }..];
        let step = integrate(forces);
        self.forces.clear();
        self.armed = false;
        Some(step)
    }
}

fn integrate(forces: &[f64]) -> Step {
    let running_sum = |values: &[f64]| -> Vec<f64> {
        let (mean, mut sum) = (values.iter().sum::<f64>() / values.len() as f64, 0.0);
        let add = |value: &f64| {
            sum += (value - mean) * PERIOD;
            sum
        };
        values.iter().map(add).collect()
    };
    let extremes = |values: &[f64]| {
        values.iter().fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)))
    };
    let (speeds, duration) = (running_sum(forces), forces.len() as f64 * PERIOD);
    let ((slowest, fastest), (lowest, highest)) = (extremes(&speeds), extremes(&running_sum(&speeds)));
    let mean_speed = speeds.iter().sum::<f64>() / speeds.len() as f64;
    Step {
        duration,
        bounce: highest - lowest,
        climb: (mean_speed - slowest) * duration,
        descent: (fastest - mean_speed) * duration,
    }
}
