//! Finds steps at the peaks of the upward speed, and integrates each on its own.
//!
//! The speed has one peak in a step even in a slow walk, where the force has several.

use super::{beat::Beat, segments::Segment, window::PERIOD};

/// No step is quicker, even in a run, so an earlier peak belongs to the same step, s.
const QUICKEST: f64 = 0.26;
/// No step is slower, so after this long the wearer has stood, s.
pub(super) const SLOWEST: f64 = 1.75;
/// The first step after a stand is taken to have lasted this long, s.
const FIRST_STEP: f64 = 0.55;
/// The time constant of the force's mean, which is longer than a step so that it holds only gravity and bias, s.
const MEAN_TIME: f64 = 1.0;
/// The time constant with which the speed leaks away, so that it does not drift, s.
const LEAK_TIME: f64 = 0.3;
/// The time constant of the low-pass filter that takes a heel's impact out of the speed, s.
const SMOOTHING_TIME: f64 = 0.05;

/// The least rise of the speed in a step, m/s. Swaying and typing give less.
const LEAST_RISE: f64 = 0.05;
/// A rise under this share of the usual one is a ripple within a step.
const LEAST_SHARE_OF_USUAL: f64 = 0.35;
/// The weight of each step in the usual rise.
const USUAL_GAIN: f64 = 0.5;
/// The usual rise fades with this time constant, so that soft steps are found after hard ones, s.
const USUAL_TIME: f64 = 3.0;
/// A peak is confirmed once the speed has fallen back by this share of its rise.
const CONFIRMING_FALL: f64 = 0.4;

/// The beat counts while the force's standard deviation is at least this, m/s², over the last `SHAKING_TIME`, s.
const LEAST_SHAKING: f64 = 0.45;
const SHAKING_TIME: f64 = 0.5;
/// A step that is this many beats late was too soft to find.
const OVERDUE: f64 = 1.4;
/// In a walk the speed rises by about this much for each m/s² that the force deviates, s.
const VIGOUR_PER_SHAKING: f64 = 0.25;

/// One step's vertical motion. The speed is reset at its start, and taken to come back by its end.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Footstep {
    /// How far the upward speed rose to its peak, m/s.
    pub vigour: f64,
    /// The period of the rhythm that the force shows, if it does, s.
    pub beat: Option<f64>,
    /// The rise and fall about the mean, m.
    pub bounce: f64,
    /// The height gained if the least upward speed is zero, as on stairs up, m. That assumption restores
    /// the mean speed, which the reset discards.
    pub climb: f64,
    /// The height lost if the greatest upward speed is zero, as on stairs down, m.
    pub descent: f64,
    /// Only with Do's method for stairs.
    pub segment: Segment,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Steps {
    /// The force's slow mean.
    mean: f64,
    /// The leaking integral of the force less that mean, and the same smoothed, m/s.
    raw_speed: f64,
    speed: f64,
    /// The lowest speed since the last step, and the highest since that.
    trough: f64,
    peak: f64,
    /// The rise of the last steps, fading.
    usual: f64,
    /// Since the last step.
    forces: Vec<f64>,
    count: usize,
    beat: Beat,
}

impl Steps {
    /// The upward speed about its mean, m/s, a moment from now: a hand rises a little later than the body surges.
    pub fn speed(&self) -> f64 {
        2.0 * self.raw_speed - self.speed
    }

    /// Takes the window's next upward force. If the sensor `is_damped` by an arm, the beat fills in for soft steps.
    pub fn push(&mut self, force: f64, is_damped: bool) -> Option<Footstep> {
        // At first the mean is a plain one, so that a start in mid-step leaves no trace.
        self.count += 1;
        self.mean += (force - self.mean) * (PERIOD / MEAN_TIME).max(1.0 / self.count as f64);
        self.raw_speed += (force - self.mean - self.raw_speed / LEAK_TIME) * PERIOD;
        self.speed += (self.raw_speed - self.speed) * PERIOD / (PERIOD + SMOOTHING_TIME);
        self.usual *= 1.0 - PERIOD / USUAL_TIME;
        self.forces.push(force);
        self.forces.drain(..self.forces.len().saturating_sub((SLOWEST / PERIOD) as usize + 1));

        self.peak = self.peak.max(self.speed);
        let (rise, duration) = (self.peak - self.trough, self.forces.len() as f64 * PERIOD);
        let is_step = rise > LEAST_RISE.max(LEAST_SHARE_OF_USUAL * self.usual)
            && self.peak - self.speed > CONFIRMING_FALL * rise
            && duration >= QUICKEST;
        if is_damped {
            self.beat.push(force);
        }
        let beat = self.beat.period().filter(|&beat| is_step || duration > OVERDUE * beat);
        let shaking = beat.map(|_| self.shaking()).filter(|&shaking| shaking > LEAST_SHAKING);
        let ends = is_step || shaking.is_some();
        if ends || self.speed < self.trough {
            self.trough = self.speed;
            self.peak = self.speed;
        }
        if !ends {
            return None;
        }
        self.usual += (rise - self.usual) * USUAL_GAIN;
        let stood = if duration > SLOWEST { self.forces.len() - (FIRST_STEP / PERIOD) as usize } else { 0 };
        let vigour = rise.max(VIGOUR_PER_SHAKING * shaking.unwrap_or(0.0));
        let step = Footstep { vigour, beat: shaking.and(beat), ..integrate(&self.forces[stood..]) };
        self.forces.clear();
        Some(step)
    }

    /// The standard deviation of the latest forces, m/s².
    fn shaking(&self) -> f64 {
        let latest = &self.forces[self.forces.len().saturating_sub((SHAKING_TIME / PERIOD) as usize)..];
        let mean = latest.iter().sum::<f64>() / latest.len() as f64;
        (latest.iter().map(|force| (force - mean).powi(2)).sum::<f64>() / latest.len() as f64).sqrt()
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
        bounce: highest - lowest,
        climb: (mean_speed - slowest) * duration,
        descent: (fastest - mean_speed) * duration,
        ..Footstep::default()
    }
}
