//! Short averages of an IMU's samples, which are all that the lift's detector looks at.

use std::{collections::VecDeque, ops::Range};

use crate::base::geometry::Vec3;

/// A block closes after this long, s. It is just under 0.1 s, so that the usual rates give ten blocks a second.
const BLOCK: f64 = 0.095;
/// No more of one time step counts, so that a gap cannot stretch one sample into a ride, s.
const LONGEST_STEP: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    pub duration: f64,
    /// The mean magnitude of the specific force, m/s².
    pub force: f64,
    /// The RMS of the angular rate, rad/s.
    pub rate: f64,
    /// The direction of the specific force, in the sensor's frame.
    pub up: Vec3,
}

/// The sums of the block that is being filled.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct OpenBlock {
    duration: f64,
    force: f64,
    rate_square: f64,
    accel: Vec3,
}

impl OpenBlock {
    /// Returns the block that this sample completes.
    #[inline]
    pub fn push(&mut self, accel: &Vec3, gyro: &Vec3, dt: f64) -> Option<Block> {
        let dt = dt.min(LONGEST_STEP);
        self.duration += dt;
        self.force += accel.norm() * dt;
        self.rate_square += gyro.norm_squared() * dt;
        self.accel += accel;
        if self.duration < BLOCK {
            return None;
        }
        let Self { duration, force, rate_square, accel } = std::mem::take(self);
        let up = accel / accel.norm().max(1e-9);
        Some(Block { duration, force: force / duration, rate: (rate_square / duration).sqrt(), up })
    }
}

/// The statistics of some consecutive blocks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Summary {
    /// The mean and the standard deviation of the force, m/s².
    pub force: f64,
    pub deviation: f64,
    /// The mean rate, rad/s.
    pub rate: f64,
}

impl Summary {
    pub fn of(blocks: &VecDeque<Block>, range: Range<usize>) -> Self {
        let count = range.len().max(1) as f64;
        let blocks = blocks.range(range);
        let force = blocks.clone().map(|block| block.force).sum::<f64>() / count;
        let variance = blocks.clone().map(|block| (block.force - force).powi(2)).sum::<f64>() / count;
        Self { force, deviation: variance.sqrt(), rate: blocks.map(|block| block.rate).sum::<f64>() / count }
    }

    /// Of the block at `index`, and up to `reach` on each side of it.
    pub fn around(blocks: &VecDeque<Block>, index: usize, reach: usize) -> Self {
        Self::of(blocks, index.saturating_sub(reach)..(index + reach + 1).min(blocks.len()))
    }
}
