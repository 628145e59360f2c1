//! The last samples of a stride, and what they tell of its length and direction.

use std::{collections::VecDeque, f64::consts::TAU};

use nalgebra::{Complex, Matrix3};

use crate::base::{time::SLACK, units::GRAVITY};

/// No stride takes longer, s.
pub(super) const LONGEST: f64 = 1.8;

#[derive(Clone, Debug, Default)]
pub(super) struct Cycle {
    /// Each sample's time step, and its upward specific force.
    samples: VecDeque<(f64, f64)>,
    pub duration: f64,
    /// The attitude's integral, fading over the longest stride.
    pub attitudes: Matrix3<f64>,
}

impl Cycle {
    pub fn push(&mut self, dt: f64, upward: f64, attitude: &Matrix3<f64>) {
        self.samples.push_back((dt, upward));
        self.duration += dt;
        self.attitudes += attitude * dt;
        while (self.duration > LONGEST + SLACK || self.samples.len() > 8192)
            && let Some((dt, _)) = self.samples.pop_front()
        {
            self.duration -= dt;
            self.attitudes *= 1.0 - dt / LONGEST;
        }
    }

    pub fn clear(&mut self) {
        self.samples.clear();
        (self.duration, self.attitudes) = (0.0, Matrix3::zeros());
    }

    /// How far the body rises and falls, m: the geometric mean of two measures that err differently.
    pub fn bounce(&self) -> f64 {
        // More than these is not from a longer step.
        (self.step_wave().min(0.08) * self.height_range().min(0.1)).sqrt()
    }

    /// Over a whole stride, height and speed come back, which fixes both integrals.
    fn height_range(&self) -> f64 {
        let mean_force = self.samples.iter().map(|(dt, force)| dt * force).sum::<f64>() / self.duration;
        let speeds = || {
            self.samples.iter().scan(0.0, move |speed, &(dt, force)| {
                *speed += (force - mean_force) * dt;
                Some((dt, *speed))
            })
        };
        let mean_speed = speeds().map(|(dt, speed)| dt * speed).sum::<f64>() / self.duration;
        let (mut height, mut lowest, mut highest) = (0.0, 0f64, 0f64);
        for (dt, speed) in speeds() {
            height += (speed - mean_speed) * dt;
            (lowest, highest) = (lowest.min(height), highest.max(height));
        }
        highest - lowest
    }

    /// The part of the rise and fall that comes twice a stride. What comes once is the thigh's own.
    fn step_wave(&self) -> f64 {
        let (frequency, mut time) = (2.0 * TAU / self.duration, 0.0);
        let wave = self.samples.iter().map(|&(dt, force)| {
            time += dt;
            Complex::from_polar((force - GRAVITY) * dt, frequency * time)
        });
        4.0 * wave.sum::<Complex<f64>>().norm() / self.duration / frequency.powi(2)
    }

    /// The share of the time spent near free fall, which only a runner is for long.
    pub fn flight(&self) -> f64 {
        self.samples.iter().filter(|(_, force)| *force < 0.2 * GRAVITY).map(|(dt, _)| dt).sum::<f64>() / self.duration
    }
}
