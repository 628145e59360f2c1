//! Poses that come before fusion knows the time, as when the walker is placed before setting off.

use super::{fixes::Fix, merge::SILENCE};
use crate::base::time::Stamp;

/// The most poses that wait: three seconds of the fastest stream.
const MAX_WAITING: usize = 4096;

/// Holds the last lone pose, or the beginning of a stream. Their stamps may be zero or from another clock, so they must
/// not start fusion's time.
#[derive(Clone, Debug, Default)]
pub(super) struct EarlyPoses(Vec<(Stamp, Fix)>);

impl EarlyPoses {
    pub fn push(&mut self, stamp: Stamp, fix: Fix) {
        let follows = |&(last, _): &(Stamp, Fix)| last != Stamp::default() && stamp > last && stamp - last < SILENCE;
        if !self.0.last().is_some_and(follows) || matches!(fix, Fix::InitialPose(_)) || self.0.len() >= MAX_WAITING {
            self.0.clear();
        }
        self.0.push((stamp, fix));
    }

    /// Whether they have kept coming for so long that they may give the time themselves.
    pub fn are_a_stream(&self) -> bool {
        self.0.first().zip(self.0.last()).is_some_and(|(first, last)| last.0 - first.0 > SILENCE)
    }

    pub fn take(&mut self) -> Vec<(Stamp, Fix)> {
        std::mem::take(&mut self.0)
    }
}
