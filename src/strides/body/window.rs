//! The last seconds of a walker's motion in the world frame, resampled to one rate whatever the sensor's.

use std::collections::VecDeque;

use nalgebra::Vector6;

use crate::base::geometry::Vec3;

/// The time between the window's samples, s. 50 Hz keeps the shape of a step.
pub(super) const PERIOD: f64 = 0.02;
/// A sample may be this much shorter or longer, so that a clock that is slightly off splits no reading in two, s.
const PERIOD_TOLERANCE: f64 = 1e-5;
/// The samples from which a gait is judged: 2.5 s, or about two strides. The window holds one more, for smoothing.
pub(super) const LENGTH: usize = 125;
/// The samples that count as recent: 1.5 s, which is a whole stride even in a slow walk.
pub(super) const RECENT: usize = 75;

/// The specific force and the angular rate, newest last.
pub(super) type Samples = VecDeque<Vector6<f64>>;

#[derive(Clone, Debug, Default)]
pub(super) struct Window {
    samples: Samples,
    last_reading: Vector6<f64>,
    /// The seconds and the integral of the sample that is being filled.
    open_duration: f64,
    open_integral: Vector6<f64>,
}

impl Window {
    /// Takes a reading `dt` after the last. Returns how many samples that completes.
    pub fn push(&mut self, reading: Vector6<f64>, dt: f64) -> usize {
        let before = std::mem::replace(&mut self.last_reading, reading);
        let mut done = 0.0;
        let mut completed = 0;
        while dt - done > 1e-9 {
            let (room, left) = (PERIOD - self.open_duration, dt - done);
            let part = if left < room + PERIOD_TOLERANCE { left } else { room };
            self.open_duration += part;
            self.open_integral += before.lerp(&reading, (done + part / 2.0) / dt) * part;
            done += part;
            if self.open_duration > PERIOD - PERIOD_TOLERANCE {
                self.samples.push_back(self.open_integral / self.open_duration);
                self.open_duration = 0.0;
                self.open_integral = Vector6::zeros();
                completed += 1;
            }
        }
        self.samples.drain(..self.samples.len().saturating_sub(LENGTH + 1));
        completed
    }

    /// All `LENGTH + 1` samples, once there are that many.
    pub fn full(&self) -> Option<&Samples> {
        (self.samples.len() > LENGTH).then_some(&self.samples)
    }

    /// The specific force, `back` samples before the newest.
    pub fn force(&self, back: usize) -> Vec3 {
        self.samples.get(self.samples.len().saturating_sub(back + 1)).map_or(Vec3::zeros(), |sample| sample.xyz())
    }

    /// The standard deviation of the upward force over the last `count` samples, m/s².
    pub fn upward_deviation(&self, count: usize) -> f64 {
        let forces = || self.samples.iter().rev().take(count).map(|sample| sample.z);
        let count = forces().count().max(1) as f64;
        let mean = forces().sum::<f64>() / count;
        (forces().map(|force| (force - mean).powi(2)).sum::<f64>() / count).sqrt()
    }
}
