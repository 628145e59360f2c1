//! How one input's stamps have lately run against their times of arrival.

use std::collections::VecDeque;

use super::quantile::quantile;
use crate::base::time::Stamp;

/// The least time between the arrivals that are kept, s, and how many are.
const SPACING: f64 = 0.05;
const KEPT: usize = 64;
/// A stamp this far back or ahead may be on a new clock, s.
const JUMP_BACK: f64 = 1.0;
const JUMP_AHEAD: f64 = 10.0;
/// An input that has brought nothing for this long has stopped, s.
pub(super) const SILENCE: f64 = 3.0;
/// A smaller step ahead cannot be told from messages that a busy computer lost, s.
const LEAST_SET_AHEAD: f64 = 60.0;
/// How long messages may have spent in queues unseen, s.
const LONGEST_QUEUED: f64 = 10.0;
/// A looped bag returns to its start, which is at most this long before the first stamp that was heard, s.
const LONGEST_BAG: f64 = 86_400.0;
/// An offset is measured over at least this long, s.
const MEASURING_TIME: f64 = 1.0;
/// An offset is steady if half of its measurements agree within this much time of arrival, s, or this share of it.
const JITTER: f64 = 0.25;
const STEADY_SHARE: f64 = 0.002;

/// A stride starts where the one before says that it will, which measures a step of the clock exactly.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chain {
    pub start: Stamp,
    pub next_start: Stamp,
}

/// One message.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Heard {
    pub stamp: Stamp,
    pub arrival: f64,
    pub chain: Option<Chain>,
}

#[derive(Clone, Debug)]
pub(super) struct Trace {
    pub newest: Heard,
    /// The first message since the stamps last jumped.
    pub first: Heard,
    recent: VecDeque<Heard>,
    /// The earliest stamp, through all jumps.
    earliest: Stamp,
    /// The last step between stamps, s.
    step: f64,
    top_speed: f64,
}

impl Trace {
    pub fn new(heard: Heard) -> Self {
        Self { newest: heard, first: heard, recent: [heard].into(), earliest: heard.stamp, step: 0.0, top_speed: 1.0 }
    }

    pub fn is_jump(&self, heard: &Heard) -> bool {
        !(-JUMP_BACK..JUMP_AHEAD).contains(&(heard.stamp - self.newest.stamp))
    }

    pub fn push(&mut self, heard: Heard) {
        if self.is_jump(&heard) {
            (self.first, self.recent) = (heard, [heard].into());
            self.earliest = self.earliest.min(heard.stamp);
        } else if heard.stamp > self.newest.stamp {
            self.step = heard.stamp - self.newest.stamp;
        }
        self.newest = heard;
        if self.recent.back().is_some_and(|last| heard.arrival - last.arrival >= SPACING) {
            self.recent.drain(..(self.recent.len() + 1).saturating_sub(KEPT));
            self.recent.push_back(heard);
            self.top_speed = self.top_speed.max(self.speed());
        }
    }

    /// How many times faster than real time the stamps run, and at least 1.
    pub fn speed(&self) -> f64 {
        let (oldest, newest) = (self.recent[0], self.newest);
        ((newest.stamp - oldest.stamp) / (newest.arrival - oldest.arrival).max(MEASURING_TIME)).max(1.0)
    }

    pub fn is_silent(&self, now: f64) -> bool {
        now - self.newest.arrival > SILENCE
    }

    /// If the clock was set just before this message, the stamp that it would have had otherwise.
    ///
    /// A gap takes its time, even in a fast replay, and a node that was held up has a pause among its recent arrivals.
    pub fn before_setting(&self, heard: &Heard) -> Option<Stamp> {
        let playable = self.top_speed * (heard.arrival - self.recent[0].arrival + LONGEST_QUEUED);
        let is_ahead = heard.stamp - self.newest.stamp > playable.max(LEAST_SET_AHEAD);
        let is_back = self.earliest - heard.stamp > LONGEST_BAG;
        if self.is_silent(heard.arrival) || !(is_ahead || is_back) {
            return None;
        }
        let last = self.newest.stamp;
        let chained = self.newest.chain.zip(heard.chain).map(|(old, new)| old.next_start.plus(heard.stamp - new.start));
        Some(chained.filter(|&stamp| stamp > last && stamp - last < JUMP_AHEAD).unwrap_or(last.plus(self.step)))
    }

    /// The stamp that would have arrived at this time, if that is among the recent ones.
    fn stamp_at(&self, arrival: f64) -> Option<Stamp> {
        let after = self.recent.partition_point(|heard| heard.arrival <= arrival);
        let (before, after) = (self.recent.get(after.checked_sub(1)?)?, self.recent.get(after)?);
        let share = (arrival - before.arrival) / (after.arrival - before.arrival);
        Some(before.stamp.plus(share * (after.stamp - before.stamp)))
    }

    /// How far these stamps are ahead of the other's that arrive with them, s, once that is steady. A backlog's is not.
    pub fn ahead_of(&self, other: &Self) -> Option<f64> {
        let paired = self.recent.iter().filter_map(|heard| Some((heard, other.stamp_at(heard.arrival)?)));
        let (arrivals, mut offsets): (Vec<_>, Vec<_>) =
            paired.map(|(heard, theirs)| (heard.arrival, heard.stamp - theirs)).unzip();
        if arrivals.last()? - arrivals[0] < MEASURING_TIME - SPACING {
            return None;
        }
        let [low, median, high] = [0.25, 0.5, 0.75].map(|share| quantile(&mut offsets, share));
        (high - low <= (JITTER * other.speed()).max(STEADY_SHARE * median.abs())).then_some(median)
    }
}
