//! The start or the brake of a lift, and what tells it from the wearer's own movement.

use std::ops::Range;

use super::blocks::{BLOCK, REACH, Smoothed};
use crate::base::{geometry::Vec3, units::GRAVITY};

/// The other push must undo this share of the speed. The rest is its ramps, or is hidden by the wearer's movement.
pub(super) const MATCHING_SHARE: f64 = 0.5;
/// No lift starts or brakes more gently, m/s².
pub(super) const GENTLEST_PUSH: f64 = 0.15;
/// A push's speed must exceed that by this many sigmas.
const SURE_SIGMAS: f64 = 2.0;
/// The cosine of 45°. What the sensor read long ago at a greater tilt says little about its reading now.
pub(super) const SAME_POSTURE: f64 = 0.7;
/// The rest is known once its force has a smaller sigma, as after a quiet half second, m/s².
const KNOWN_REST: f64 = 0.03;
/// A wearer's own movement lasts up to this many blocks, so a push is judged together with those before it.
pub(super) const OWN_BLOCKS: usize = 15;
/// The sigma of a lift's acceleration about a steady push, m/s². Noisier blocks count as that push.
const SHAPE_SIGMA: f64 = 0.5;

/// A stretch of steady acceleration, with which a lift starts or brakes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Push {
    /// Its first block, and the one after its last.
    pub start: usize,
    pub end: usize,
    /// Upwards, m/s².
    pub acceleration: f64,
    /// The upward speed that it adds, m/s.
    pub speed: f64,
    /// How many sigmas it stands out by.
    pub sigmas: f64,
}

impl Push {
    /// Its blocks with its ramps, which grow with its length, among `count` blocks.
    pub fn with_ramps(&self, count: usize) -> Range<usize> {
        let ramp = REACH + (self.end - self.start) / 4;
        self.start.saturating_sub(ramp)..(self.end + ramp).min(count)
    }

    /// The speed that it has surely added, whatever the wearer did during it and just before, m/s.
    pub fn sure_speed(&self, blocks: &[Smoothed]) -> f64 {
        let variance: f64 = blocks[self.start.saturating_sub(OWN_BLOCKS)..self.end].iter().map(variance).sum();
        self.speed.abs() - SURE_SIGMAS * variance.sqrt() * BLOCK
    }

    /// A step in the force may be a push's end, or the start of one after a short rest. It counts as an end only if
    /// the rest was also seen before it, or else is the level nearer to gravity.
    pub fn is_not_the_rest(&self, blocks: &[Smoothed], up: Vec3) -> bool {
        let weight = |blocks: &[Smoothed]| -> f64 {
            blocks.iter().filter(|block| block.up.dot(&up) > SAME_POSTURE).map(|block| block.weight).sum()
        };
        let level = mean_force(&blocks[self.start..self.end]) - GRAVITY;
        let before = weight(&blocks[..self.with_ramps(blocks.len()).start]);
        level.abs() > (level - self.acceleration).abs() || before > weight(&blocks[self.end..]).max(KNOWN_REST.powi(-2))
    }

    /// Whether it can be the other push of a ride at this upward speed.
    pub fn undoes(&self, speed: f64) -> bool {
        self.acceleration.abs() > GENTLEST_PUSH && -self.speed / speed > MATCHING_SHARE
    }
}

/// Of the lift's acceleration in a block, m²/s⁴.
pub(super) fn variance(block: &Smoothed) -> f64 {
    1.0 / (block.weight + SHAPE_SIGMA.powi(-2))
}

/// Weighted, m/s².
pub(super) fn mean_force(blocks: &[Smoothed]) -> f64 {
    let sum: f64 = blocks.iter().map(|block| block.weight * block.force).sum();
    sum / blocks.iter().map(|block| block.weight).sum::<f64>()
}
