//! Measures the gyroscope's bias while the sensor rests, and tells a rest from a slow, steady turn.

use crate::base::{geometry::Vec3, sample::ImuSample, time::reaches};

/// The rate is averaged over blocks of this length, s.
const BLOCK: f64 = 0.5;
/// A block whose rate has a greater standard deviation is movement, rad/s.
const MOST_SWAY: f64 = 0.03;
/// The same for the specific force, m/s². Even a soft step shakes the sensor more.
const MOST_SHAKING: f64 = 0.3;
/// A rest ends when the mean force has moved this far from where it began, m/s². That is a tilt of 1°.
const MOST_FORCE_CHANGE: f64 = 0.17;
/// It also ends when the mean field has moved this far, µT. That is a turn of about 2°.
const MOST_FIELD_CHANGE: f64 = 0.7;
/// A block counts once this many have followed it in the same rest, so that a turn has time to show in the field.
const CONFIRMING_BLOCKS: usize = 2;
/// A block with a greater mean rate is a turn, rad/s.
const LARGEST_BIAS: f64 = 0.2;
/// A bias has no favourite axis. A rate about the vertical is a turn if it is this many times the level rate or more,
const TURN_RATIO: f64 = 5.0;
/// and is also faster than this, rad/s.
const SLOWEST_TURN: f64 = 0.02;
/// Once the bias is known, a block is a turn if it is this many sigmas away.
const TURN_SIGMAS: f64 = 6.0;
/// The sigma of a block's mean for a sensor that lies still, rad/s.
const STILL_SIGMA: f64 = 0.002;
/// The sigma of the bias before any rest, rad/s.
const PRIOR_SIGMA: f64 = 0.05;
/// The random walk of the bias, rad/s/√s.
const BIAS_WALK: f64 = 0.0001;
/// An estimate within this many sigmas of zero is not applied, since a phone's own calibration is then the better one.
const SIGNIFICANT_SIGMAS: f64 = 3.0;
/// With a smaller sigma the bias counts as measured, rad/s.
const MEASURED_SIGMA: f64 = 0.003;

/// Integrals over a block.
#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    duration: f64,
    rate: Vec3,
    force: Vec3,
    /// Of the products of successive readings. Unlike the squares, they hold the sway and none of the white noise.
    rate_product: f64,
    force_product: f64,
    field: Vec3,
    field_duration: f64,
}

/// Means over a block.
#[derive(Clone, Copy, Debug)]
struct Block {
    rate: Vec3,
    /// The variance of `rate` as a measurement of the bias. A wearer's sway does not average out.
    noise: f64,
    force: Vec3,
    field: Option<Vec3>,
}

impl Sums {
    /// `None` if the sensor moved.
    fn quiet_block(&self) -> Option<Block> {
        let (rate, force) = (self.rate / self.duration, self.force / self.duration);
        let sway = (self.rate_product / self.duration - rate.norm_squared()).max(0.0);
        let shaking = self.force_product / self.duration - force.norm_squared();
        let field = (self.field_duration > 0.0).then(|| self.field / self.field_duration);
        (sway < MOST_SWAY.powi(2) && shaking < MOST_SHAKING.powi(2) && rate.norm() < LARGEST_BIAS).then_some(Block {
            rate,
            noise: STILL_SIGMA.powi(2) + sway,
            force,
            field,
        })
    }
}

impl Block {
    fn has_pose_of(&self, first: &Self) -> bool {
        (self.force - first.force).norm() < MOST_FORCE_CHANGE
            && self.field.zip(first.field).is_none_or(|(now, then)| (now - then).norm() < MOST_FIELD_CHANGE)
    }

    fn looks_like_turn(&self) -> bool {
        let up = self.force / self.force.norm().max(f64::MIN_POSITIVE);
        self.rate.dot(&up).abs() > SLOWEST_TURN.max(TURN_RATIO * self.rate.cross(&up).norm())
    }
}

#[derive(Clone, Debug)]
pub(super) struct RestBias {
    /// What to take from the gyroscope's readings, rad/s.
    pub bias: Vec3,
    estimate: Vec3,
    /// Of `estimate` along any axis.
    variance: f64,
    sums: Sums,
    last: ImuSample,
    /// The latest blocks of this rest, which wait to be confirmed.
    waiting: Vec<Block>,
}

impl Default for RestBias {
    fn default() -> Self {
        Self {
            bias: Vec3::zeros(),
            estimate: Vec3::zeros(),
            variance: PRIOR_SIGMA.powi(2),
            sums: Sums::default(),
            last: ImuSample::default(),
            waiting: Vec::new(),
        }
    }
}

impl RestBias {
    pub fn measured_variance(&self) -> Option<f64> {
        (self.variance < MEASURED_SIGMA.powi(2)).then_some(self.variance)
    }

    /// When a rest has corrected `bias`, returns the share of its error that this has removed.
    pub fn step(&mut self, sample: &ImuSample, dt: f64) -> Option<f64> {
        let (last, sums) = (std::mem::replace(&mut self.last, *sample), &mut self.sums);
        sums.duration += dt;
        sums.rate += (sample.gyro + last.gyro) * (dt / 2.0);
        sums.force += (sample.accel + last.accel) * (dt / 2.0);
        sums.rate_product += sample.gyro.dot(&last.gyro) * dt;
        sums.force_product += sample.accel.dot(&last.accel) * dt;
        if let Some(field) = sample.mag {
            sums.field += field * dt;
            sums.field_duration += dt;
        }
        if !reaches(sums.duration, BLOCK) {
            return None;
        }
        self.variance += BIAS_WALK.powi(2) * sums.duration;
        let block = std::mem::take(sums).quiet_block();
        let Some(block) = block.filter(|block| self.waiting.first().is_none_or(|first| block.has_pose_of(first)))
        else {
            self.waiting.clear();
            return None;
        };
        self.waiting.push(block);
        let confirmed = (self.waiting.len() > CONFIRMING_BLOCKS).then(|| self.waiting.remove(0))?;
        self.learn(&confirmed)
    }

    /// A weighted mean of the blocks, in which older ones fade as the bias wanders.
    fn learn(&mut self, block: &Block) -> Option<f64> {
        let (residual, spread) = (block.rate - self.estimate, self.variance + block.noise);
        if block.looks_like_turn() || residual.norm_squared() > TURN_SIGMAS.powi(2) * spread {
            return None;
        }
        let gain = self.variance / spread;
        self.estimate += residual * gain;
        self.variance *= 1.0 - gain;
        let applied = (1.0 - SIGNIFICANT_SIGMAS.powi(2) * self.variance / self.estimate.norm_squared()).max(0.0);
        self.bias = self.estimate * applied;
        Some(gain * applied)
    }
}
