//! The last samples of a stride, and what they tell of its length and direction.

use std::{collections::VecDeque, f64::consts::TAU};

use nalgebra::{Complex, Matrix3};

use crate::base::{time::exceeds, units::GRAVITY};

/// No stride takes longer, so older samples belong to the standing before it, s.
const LONGEST: f64 = 1.8;
/// The most samples that are kept, which bounds the memory where stamps hardly advance.
const MOST_SAMPLES: usize = 8192;
/// The cap on the rise and fall at the frequency of steps, since more does not come from a longer step, m.
const LARGEST_STEP_WAVE: f64 = 0.08;
/// The cap on the whole range of height, which is higher because it includes the thigh's own movement, m.
const LARGEST_HEIGHT_RANGE: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
struct UpwardForce {
    dt: f64,
    /// m/s², gravity included.
    force: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Cycle {
    samples: VecDeque<UpwardForce>,
    pub duration: f64,
    /// The attitude's integral, fading over the longest stride.
    pub attitudes: Matrix3<f64>,
}

impl Cycle {
    pub fn push(&mut self, dt: f64, upward: f64, attitude: &Matrix3<f64>) {
        self.samples.push_back(UpwardForce { dt, force: upward });
        self.duration += dt;
        self.attitudes += attitude * dt;
        while (exceeds(self.duration, LONGEST) || self.samples.len() > MOST_SAMPLES)
            && let Some(UpwardForce { dt, .. }) = self.samples.pop_front()
        {
            self.duration -= dt;
            self.attitudes *= 1.0 - dt / LONGEST;
        }
    }

    pub fn clear(&mut self) {
        self.samples.clear();
        self.duration = 0.0;
        self.attitudes = Matrix3::zeros();
    }

    /// How far the body rises and falls, m: the geometric mean of two measures that err differently.
    pub fn bounce(&self) -> f64 {
        (self.step_wave().min(LARGEST_STEP_WAVE) * self.height_range().min(LARGEST_HEIGHT_RANGE)).sqrt()
    }

    /// The range of the twice integrated force, m. Taking speed and height to be periodic removes their drift.
    fn height_range(&self) -> f64 {
        let mean_force = self.mean(|force| force);
        let speeds = || {
            self.samples.iter().scan(0.0, move |speed, &UpwardForce { dt, force }| {
                *speed += (force - mean_force) * dt;
                Some((dt, *speed))
            })
        };
        let mean_speed = speeds().map(|(dt, speed)| dt * speed).sum::<f64>() / self.duration;
        let (mut height, mut lowest, mut highest) = (0.0, 0f64, 0f64);
        for (dt, speed) in speeds() {
            height += (speed - mean_speed) * dt;
            lowest = lowest.min(height);
            highest = highest.max(height);
        }
        highest - lowest
    }

    /// The rise and fall at twice the stride's frequency, m. The component at the stride's own is the thigh's swing.
    fn step_wave(&self) -> f64 {
        2.0 * self.step_force() / self.step_frequency().powi(2)
    }

    /// rad/s.
    fn step_frequency(&self) -> f64 {
        2.0 * TAU / self.duration
    }

    /// The amplitude with which steps load and unload the body, m/s². Unlike the force's extremes, it ignores the
    /// phone's rattling.
    pub fn step_force(&self) -> f64 {
        let frequency = self.step_frequency();
        let mut time = 0.0;
        let wave = self.samples.iter().map(|&UpwardForce { dt, force }| {
            time += dt;
            Complex::from_polar((force - GRAVITY) * dt, frequency * time)
        });
        2.0 * wave.sum::<Complex<f64>>().norm() / self.duration
    }

    /// The standard deviation of the upward force, m/s².
    pub fn deviation(&self) -> f64 {
        let mean = self.mean(|force| force);
        self.mean(|force| (force - mean).powi(2)).sqrt()
    }

    fn mean(&self, of_force: impl Fn(f64) -> f64) -> f64 {
        self.samples.iter().map(|sample| sample.dt * of_force(sample.force)).sum::<f64>() / self.duration
    }
}
