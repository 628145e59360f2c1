//! Adds up the gaps and the clipping within one stride.

use super::{intake::Taken, unseen};

/// The sigma of any stride's level displacement, since even a standing wearer sways, m.
const LEAST_SIGMA: f64 = 0.02;
/// A stride whose turn is more uncertain through lapses is marked as degraded, rad. That is 0.1 s of them.
const DEGRADED_TURN_SIGMA: f64 = 0.05;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Lapses {
    /// What they add to the sigma of the turn, rad.
    turn_sigma: f64,
    /// The seconds in gaps that were too long to integrate over.
    unseen: f64,
}

impl Lapses {
    pub fn add(&mut self, taken: &Taken) {
        self.turn_sigma += taken.turn_sigma;
        self.unseen += taken.unseen;
    }

    /// The sigma of the movement that no step accounts for, along each level axis, m.
    pub fn level_sigma(&self) -> f64 {
        LEAST_SIGMA + unseen::SPEED * self.unseen
    }

    pub fn turn_variance(&self) -> f64 {
        self.turn_sigma * self.turn_sigma
    }

    pub fn degrade_the_stride(&self) -> bool {
        self.turn_sigma > DEGRADED_TURN_SIGMA
    }
}
