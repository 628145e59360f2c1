//! Do's two thresholds on the pitch, and their fit to one wearer's labelled walk.

use std::f64::consts::TAU;

use crate::base::{
    geometry::{Vec3, about_z, upright},
    stride::Mode,
};

/// How many level directions are tried as the axis.
const DIRECTIONS: u32 = 72;

/// A threshold is at least this many standard deviations from the level walk, which takes most of any day.
const LEAST_MARGIN: f64 = 2.0;

/// One labelled interval.
pub(crate) struct Stretch {
    pub mode: Mode,
    /// The filtered vertical in the sensor's frame, at even times.
    pub ups: Vec<Vec3>,
}

/// In degrees of dip.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Thresholds {
    pub axis: Vec3,
    pub up: f64,
    pub down: f64,
}

/// How far `axis` points down, degrees.
pub(super) fn dip(axis: &Vec3, up: &Vec3) -> f64 {
    (-up.dot(axis)).clamp(-1.0, 1.0).asin().to_degrees()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The threshold between the level walk and stairs on its `side`, and by how many standard deviations they are apart.
fn divide(level: &[f64], stairs: &[f64], side: f64) -> (f64, f64) {
    let [(middle, spread), (other, its_spread)] = [level, stairs].map(|values| {
        let middle = mean(values);
        (middle, mean(&Vec::from_iter(values.iter().map(|value| (value - middle).powi(2)))).sqrt() + 1e-6)
    });
    let apart = side * (other - middle) / (spread + its_spread);
    (middle + side * apart.max(LEAST_MARGIN) * spread, apart)
}

impl Thresholds {
    pub const GAITS: [Mode; 3] = [Mode::StairsDown, Mode::Walking, Mode::StairsUp];

    pub fn gait(&self, up: &Vec3) -> Mode {
        match dip(&self.axis, up) {
            pitch if pitch > self.up => Mode::StairsUp,
            pitch if pitch < self.down => Mode::StairsDown,
            _ => Mode::Walking,
        }
    }

    /// Finds the axis too, among those that are level in a walk, so that any mounting works. `None` if a gait is missing.
    pub fn fit<'a>(stretches: impl Iterator<Item = &'a Stretch> + Clone) -> Option<Self> {
        let of = |mode| Vec::from_iter(stretches.clone().filter(|it| it.mode == mode).flat_map(|it| it.ups.clone()));
        let ups = Self::GAITS.map(of);
        ups.iter().all(|ups| !ups.is_empty()).then_some(())?;
        let from_level = upright(&ups[1].iter().sum()).inverse();
        let along = |number: u32| {
            let axis = from_level * about_z(TAU * f64::from(number) / f64::from(DIRECTIONS)) * Vec3::x();
            let [down, level, up] = ups.each_ref().map(|ups| Vec::from_iter(ups.iter().map(|up| dip(&axis, up))));
            let (lower, upper) = (divide(&level, &down, -1.0), divide(&level, &up, 1.0));
            // Each margin counts less as it grows, as the recall that it brings does.
            (Self { axis, up: upper.0, down: lower.0 }, lower.1.tanh() + upper.1.tanh())
        };
        (0..DIRECTIONS).map(along).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(best, _)| best)
    }
}
