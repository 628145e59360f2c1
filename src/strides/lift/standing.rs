//! What a standing sensor reads, kept up to date at once, so that a foot's INS can be spared a ride's first moments.

use std::collections::VecDeque;

use super::blocks::Block;
use crate::base::geometry::Vec3;

/// The wearer is judged over this many blocks, which is 1.2 s.
const WINDOW: usize = 12;
/// A wearer who turns faster is not standing quietly, rad/s.
const QUIET_RATE: f64 = 0.5;
/// A wearer whose force has a greater standard deviation is not standing quietly, m/s².
const QUIET_DEVIATION: f64 = 0.3;
/// The cosine of 25°. An uncalibrated sensor that has tilted further reads another gravity, which is measured anew.
const SAME_POSTURE: f64 = 0.906;
/// Gravity is learnt only from a force with a smaller standard deviation, to keep the wearer's movement out, m/s².
const STEADY_DEVIATION: f64 = 0.1;
/// Gravity is not learnt while the force's mean moves by more, as it does when a ride starts, m/s².
const STEADY_CHANGE: f64 = 0.03;
/// The gain with which each steady block corrects gravity. It follows a sensor's drift within about a second.
const GAIN: f64 = 0.1;
/// A force this far from gravity is more likely a lift's than a drift, m/s².
const OUTLIER: f64 = 0.25;
/// The gain for such a force. It is small so that a ride leaves gravity intact until it is recognised.
const OUTLIER_GAIN: f64 = 0.005;
/// A force this far from gravity may be a ride that is not yet recognised, m/s².
const SUSPECTED_RIDE: f64 = 0.06;
/// A floor on the force when dividing by it, so that free fall is not scaled up to gravity, m/s².
const LEAST_FORCE: f64 = 1.0;

/// What the sensor reads at rest in its present posture.
#[derive(Clone, Copy, Debug)]
struct Gravity {
    force: f64,
    up: Vec3,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Standing {
    blocks: VecDeque<Block>,
    gravity: Option<Gravity>,
    suspects_ride: bool,
}

impl Standing {
    /// `accel` as it would be on a floor at rest.
    #[inline]
    pub fn without_ride(&self, accel: Vec3, riding: bool) -> Vec3 {
        match self.gravity {
            Some(gravity) if riding || self.suspects_ride => accel * (gravity.force / accel.norm().max(LEAST_FORCE)),
            _ => accel,
        }
    }

    pub fn forget(&mut self) {
        self.gravity = None;
    }

    /// Learns nothing while `riding`.
    pub fn push(&mut self, block: Block, riding: bool) {
        self.blocks.drain(..self.blocks.len().saturating_sub(WINDOW - 1));
        self.blocks.push_back(block);
        self.suspects_ride = false;
        let (force, deviation) = self.force(self.blocks.len());
        let rate = self.blocks.iter().map(|block| block.rate_square.sqrt()).sum::<f64>() / WINDOW as f64;
        if riding || self.blocks.len() < WINDOW || deviation > QUIET_DEVIATION || rate > QUIET_RATE {
            return;
        }
        let known = self.gravity.filter(|gravity| gravity.up.dot(&block.up) > SAME_POSTURE);
        let mut gravity = known.unwrap_or(Gravity { force, up: block.up });
        // Gravity is learnt from the older half, which a ride that is just starting has not reached.
        let (older, older_deviation) = self.force(WINDOW / 2);
        if deviation.max(older_deviation) < STEADY_DEVIATION && (force - older).abs() < STEADY_CHANGE {
            let gain = if (force - gravity.force).abs() < OUTLIER { GAIN } else { OUTLIER_GAIN };
            gravity.force += gain * (older - gravity.force);
            gravity.up = gravity.up.lerp(&block.up, gain).normalize();
        }
        self.gravity = Some(gravity);
        self.suspects_ride = (block.force - gravity.force).abs() > SUSPECTED_RIDE;
    }

    /// The mean and the standard deviation of the force over the oldest `count` blocks, m/s².
    fn force(&self, count: usize) -> (f64, f64) {
        let forces = || self.blocks.iter().take(count).map(|block| block.force);
        let mean = forces().sum::<f64>() / count as f64;
        (mean, (forces().map(|force| (force - mean).powi(2)).sum::<f64>() / count as f64).sqrt())
    }
}
