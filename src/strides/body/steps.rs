//! Finds steps at the peaks of the upward force, and integrates each on its own.

use super::window::PERIOD;

/// No step is quicker, even in a run, so an earlier peak belongs to the same step, s.
const QUICKEST: f64 = 0.26;
/// No step is slower, so after this long the wearer has stood, s.
pub(super) const SLOWEST: f64 = 1.1;
/// The time constant of the force's mean, which is longer than a step so that it holds only gravity and bias, s.
const MEAN_TIME: f64 = 1.5;
/// The gain of each of the two low-pass filters at each sample. They leave one peak in a step.
const SMOOTHING_GAIN: f64 = 0.25;
/// A peak and the trough before it must exceed this share of the force's deviation, so that it suits any gait.
const THRESHOLD_SHARE: f64 = 0.15;
/// The least such threshold, which keeps noise and sway from counting as steps, m/s².
const LEAST_THRESHOLD: f64 = 0.1;

/// One step's vertical motion. The speed is reset at its start, and taken to come back by its end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Footstep {
    pub duration: f64,
    /// The rise and fall about the mean, m.
    pub bounce: f64,
    /// The height gained if the least upward speed is zero, as on stairs up, m. That assumption restores
    /// the mean speed, which the reset discards.
    pub climb: f64,
    /// The height lost if the greatest upward speed is zero, as on stairs down, m.
    pub descent: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Steps {
    /// The force's slow mean.
    mean: Option<f64>,
    /// The force less that mean, after one low-pass filter and after two.
    filtered_once: f64,
    filtered_twice: f64,
    /// Whether the force has been low since the last peak.
    armed: bool,
    forces: Vec<f64>,
}

impl Steps {
    /// Takes the window's next upward force, and its recent standard deviation.
    pub fn push(&mut self, force: f64, deviation: f64) -> Option<Footstep> {
        let mean = self.mean.get_or_insert(force);
        *mean += (force - *mean) * PERIOD / MEAN_TIME;
        let before = self.filtered_twice;
        self.filtered_once += (force - *mean - self.filtered_once) * SMOOTHING_GAIN;
        self.filtered_twice += (self.filtered_once - self.filtered_twice) * SMOOTHING_GAIN;
        let threshold = (THRESHOLD_SHARE * deviation).max(LEAST_THRESHOLD);
        self.armed |= self.filtered_twice < -threshold;
        self.forces.push(force);
        self.forces.drain(..self.forces.len().saturating_sub((SLOWEST / PERIOD) as usize + 1));
        let duration = self.forces.len() as f64 * PERIOD;
        let has_peaked = before > threshold && self.filtered_twice < before;
        if !(self.armed && has_peaked && duration >= QUICKEST) {
            return None;
        }
        // After standing, only the last half of the buffer belongs to the step.
        let forces = &self.forces[if duration > SLOWEST { self.forces.len() / 2 } else { 0 }..];
        let step = integrate(forces);
        self.forces.clear();
        self.armed = false;
        Some(step)
    }
}

/// The running integral of the values less their mean, which therefore ends at zero.
fn periodic_integral(values: &[f64]) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let mut sum = 0.0;
    let add = |value: &f64| {
        sum += (value - mean) * PERIOD;
        sum
    };
    values.iter().map(add).collect()
}

/// The least value and the greatest.
fn extremes(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)))
}

fn integrate(forces: &[f64]) -> Footstep {
    let duration = forces.len() as f64 * PERIOD;
    let speeds = periodic_integral(forces);
    let (slowest, fastest) = extremes(&speeds);
    let (lowest, highest) = extremes(&periodic_integral(&speeds));
    let mean_speed = speeds.iter().sum::<f64>() / speeds.len() as f64;
    Footstep {
        duration,
        bounce: highest - lowest,
        climb: (mean_speed - slowest) * duration,
        descent: (fastest - mean_speed) * duration,
    }
}
