//! Short averages of an IMU's samples, which are all that the lift's detector looks at.

use crate::base::geometry::Vec3;

/// Every block lasts this long, whatever the sampling rate, s.
pub(super) const BLOCK: f64 = 0.1;
/// No more of one time step counts, so that a gap cannot stretch one sample into a ride, s.
const LONGEST_STEP: f64 = 0.5;
/// The force is smoothed over this many blocks on each side. That spans a step, whose rise and fall then cancel.
pub(super) const REACH: usize = 4;
const SPAN: usize = 2 * REACH + 1;

/// The sigma of a block's force from a phone's noise and a car's rumble, m/s².
const LEAST_SIGMA: f64 = 0.05;
/// The share of the force's deviation that is left as error. The rest is the wearer's bobbing, which cancels.
const SIGMA_PER_DEVIATION: f64 = 0.4;
/// The error for each unit of `Smoothed::unrest`, s²/m.
const SIGMA_PER_UNREST: f64 = 0.2;
/// The sensor turns on a limb, so that each rad/s comes with about this much acceleration, m/s.
const FORCE_PER_RATE: f64 = 1.0;

/// A wearer with more unrest strides out, which nobody does in a lift, m²/s⁴.
pub(super) const STRIDING: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Block {
    /// The mean magnitude of the specific force, m/s².
    pub force: f64,
    /// The mean square of the angular rate, rad²/s².
    pub rate_square: f64,
    /// The direction of the specific force, in the sensor's frame.
    pub up: Vec3,
}

/// The block that is being filled.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct OpenBlock {
    sums: Block,
    /// The share of it that is filled.
    filled: f64,
}

impl OpenBlock {
    /// Takes as much of a sample's `dt` as fits, and returns the block if that completes it.
    #[inline]
    pub fn fill(&mut self, accel: &Vec3, gyro: &Vec3, dt: &mut f64) -> Option<Block> {
        let (wanted, room) = (dt.min(LONGEST_STEP) / BLOCK, 1.0 - self.filled);
        let share = wanted.min(room);
        *dt = (wanted - share) * BLOCK;
        self.filled += share;
        self.sums.force += accel.norm() * share;
        self.sums.rate_square += gyro.norm_squared() * share;
        self.sums.up += accel * share;
        if wanted < room {
            return None;
        }
        let sums = std::mem::take(self).sums;
        Some(Block { up: sums.up / sums.up.norm().max(1e-9), ..sums })
    }
}

/// A block averaged with its neighbours, and how far it can be trusted.
#[derive(Clone, Copy, Debug)]
pub(super) struct Smoothed {
    /// m/s².
    pub force: f64,
    pub up: Vec3,
    /// The mean square of the wearer's own acceleration, m²/s⁴.
    pub unrest: f64,
    /// The inverse of the force's variance, s⁴/m².
    pub weight: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Smoother {
    blocks: [Block; SPAN],
    count: usize,
}

impl Smoother {
    /// Returns the block from `REACH` blocks ago.
    pub fn push(&mut self, block: Block) -> Option<Smoothed> {
        self.blocks.copy_within(1.., 0);
        self.blocks[SPAN - 1] = block;
        self.count = SPAN.min(self.count + 1);
        if self.count < SPAN {
            return None;
        }
        let share = |i: usize| (REACH + 1 - i.abs_diff(REACH)) as f64 / ((REACH + 1) * (REACH + 1)) as f64;
        let shared = || self.blocks.iter().enumerate().map(|(i, block)| (share(i), block));
        let force: f64 = shared().map(|(share, block)| share * block.force).sum();
        let variance: f64 = shared().map(|(share, block)| share * (block.force - force).powi(2)).sum();
        let rate_square: f64 = shared().map(|(share, block)| share * block.rate_square).sum();
        let unrest = variance + FORCE_PER_RATE.powi(2) * rate_square;
        let sigma = LEAST_SIGMA + SIGMA_PER_DEVIATION * variance.sqrt() + SIGMA_PER_UNREST * unrest;
        let up = shared().map(|(share, block)| share * block.up).sum();
        Some(Smoothed { force, up, unrest, weight: sigma.powi(-2) })
    }
}
