//! Puts several inputs in order of stamp, then of lane, so that the order of arrival does not matter.

use std::collections::VecDeque;

use crate::base::time::Stamp;

/// An input that is silent for this long of the others' time is not waited for, s. It has missed several strides.
pub(super) const SILENCE: f64 = 3.0;
/// A stamp this far behind its input's last one is a restart, s. Jitter is far less.
pub(super) const JUMP_BACK: f64 = 1.0;
/// An input this far ahead of the strides is on another clock, s. No stage lags that much.
const TOO_EARLY: f64 = 30.0;
/// The most items that wait in one lane. It bounds the memory while nothing can be released.
const MAX_QUEUED: usize = 1 << 14;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Role {
    /// Whether the input is waited for before its first message.
    pub is_expected: bool,
    /// Whether its stamps advance the time. Those of other inputs do so only while every clock is silent.
    pub is_clock: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arrival {
    Queued,
    /// The item is queued, although later ones have been released.
    Late,
    /// Time jumped back. Everything that waited is dropped, and this item is the first.
    Restart,
    /// The item is dropped, as it is from before a restart.
    Stale,
    /// The item is dropped, as it is far in the future.
    Early,
}

/// One input.
#[derive(Clone, Debug)]
struct Lane<T> {
    role: Role,
    queue: VecDeque<(Stamp, T)>,
    last: Option<Stamp>,
    /// Whether `last` is from before a restart.
    is_stale: bool,
    /// Its first stamp since the last message of any clock.
    alone_since: Option<Stamp>,
}

impl<T> Lane<T> {
    fn next_stamp(&self) -> Option<Stamp> {
        self.queue.front().map(|&(stamp, _)| stamp)
    }
}

/// The time that the clocks have covered.
#[derive(Clone, Copy, Debug)]
struct Span {
    first: Stamp,
    newest: Stamp,
}

#[derive(Clone, Debug)]
pub(super) struct Merge<T> {
    lanes: Vec<Lane<T>>,
    max_delay: f64,
    span: Option<Span>,
    /// The latest stamp that `pop` has given.
    released: Option<Stamp>,
}

impl<T> Merge<T> {
    pub fn new(roles: impl IntoIterator<Item = Role>, max_delay: f64) -> Self {
        let lanes = roles.into_iter().map(|role| Lane {
            role,
            queue: VecDeque::new(),
            last: None,
            is_stale: false,
            alone_since: None,
        });
        Self { lanes: lanes.collect(), max_delay, span: None, released: None }
    }

    pub fn newest(&self) -> Option<Stamp> {
        self.span.map(|span| span.newest)
    }

    pub fn push(&mut self, index: usize, stamp: Stamp, item: T) -> Arrival {
        let Lane { role, last, is_stale, .. } = self.lanes[index];
        let has_jumped_back = last.is_some_and(|last| last - stamp > JUMP_BACK);
        let ahead = self.newest().map_or(0.0, |newest| stamp - newest);
        if is_stale && !has_jumped_back && ahead > SILENCE {
            return Arrival::Stale;
        }
        let arrival = if has_jumped_back && !is_stale && role.is_clock {
            self.restart();
            Arrival::Restart
        } else if self.released > Some(stamp) {
            Arrival::Late
        } else {
            Arrival::Queued
        };
        let is_alone = stamp - *self.lanes[index].alone_since.get_or_insert(stamp) > SILENCE;
        // Only our own sources may move the time far ahead. Another stack's odometry is a clock, but is not expected.
        if !(role.is_clock && role.is_expected) && ahead > TOO_EARLY && !is_alone {
            return Arrival::Early;
        }
        if role.is_clock {
            self.lanes.iter_mut().for_each(|lane| lane.alone_since = None);
        }
        if role.is_clock || is_alone {
            let span = self.span.get_or_insert(Span { first: stamp, newest: stamp });
            span.newest = span.newest.max(stamp);
        }
        let lane = &mut self.lanes[index];
        lane.last = Some(stamp);
        lane.is_stale = false;
        if lane.queue.len() >= MAX_QUEUED {
            lane.queue.pop_front();
        }
        lane.queue.push_back((stamp, item));
        arrival
    }

    fn restart(&mut self) {
        for lane in &mut self.lanes {
            lane.queue.clear();
            lane.is_stale = true;
            lane.alone_since = None;
        }
        self.span = None;
        self.released = None;
    }

    /// The earliest item, once no earlier one is expected. With `flush`, nothing is waited for.
    pub fn pop(&mut self, flush: bool) -> Option<(Stamp, T)> {
        let (stamp, index) =
            self.lanes.iter().enumerate().filter_map(|(i, lane)| Some((lane.next_stamp()?, i))).min()?;
        if !flush && !self.is_ready(stamp) {
            return None;
        }
        self.released = self.released.max(Some(stamp));
        self.lanes[index].queue.pop_front()
    }

    /// Whether the time has reached `stamp`, and no lane is still worth waiting for.
    fn is_ready(&self, stamp: Stamp) -> bool {
        let Some(Span { first, newest }) = self.span else { return false };
        let is_awaited = |lane: &Lane<T>| match lane.last.filter(|_| !lane.is_stale) {
            Some(last) => last < stamp && newest - last < SILENCE && newest - stamp <= self.max_delay,
            // A stage's first output is waited for longer than the rest, as the stage has to align.
            None => (lane.role.is_expected || lane.last.is_some()) && newest - first < SILENCE,
        };
        stamp <= newest && !self.lanes.iter().any(|lane| lane.queue.is_empty() && is_awaited(lane))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn merge() -> Merge<usize> {
        Merge::new([Role { is_expected: true, is_clock: true }; 2], 0.5)
    }

    #[test]
    fn any_lag_within_the_delay_gives_the_same_order() {
        for lag in -4..=4i32 {
            let (mut merge, mut order) = (merge(), vec![]);
            for tick in -4..54 {
                for (lane, step) in [(0, tick), (1, tick + lag)].into_iter().filter(|(_, step)| (0..50).contains(step))
                {
                    merge.push(lane, Stamp::from_secs(f64::from(step) / 10.0), 2 * step as usize + lane);
                    order.extend(std::iter::from_fn(|| merge.pop(false)).map(|(_, item)| item));
                }
            }
            order.extend(std::iter::from_fn(|| merge.pop(true)).map(|(_, item)| item));
            assert_eq!(order, Vec::from_iter(0..100), "{lag}");
        }
    }

    #[test]
    fn a_lagging_input_is_waited_for_so_long_and_a_silent_one_not_at_all() {
        let mut merge = merge();
        merge.push(1, Stamp::default(), 0);
        let mut lag_at = |step: i32| {
            merge.push(0, Stamp::from_secs(f64::from(step) / 8.0), 0);
            std::iter::from_fn(|| merge.pop(false)).last().map(|(stamp, _)| f64::from(step) / 8.0 - stamp.secs())
        };
        let lags: Vec<_> = (0..40).map(&mut lag_at).collect();
        assert_eq!((lags[16], lags[39]), (Some(0.625), Some(0.0)));
    }
}
