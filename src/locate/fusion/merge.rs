//! Puts several inputs in order of stamp, then input, so that the order of arrival does not matter.

use std::collections::VecDeque;

use crate::base::time::Stamp;

/// An input that says nothing for so many seconds of the others' time is not waited for.
pub(super) const SILENCE: f64 = 3.0;
/// An input's stamp more than a second behind its last is a new start.
const JUMP_BACK: f64 = 1.0;
/// A fix so far ahead of the strides is on another clock, s.
const TOO_EARLY: f64 = 30.0;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Role {
    /// Whether it is worth waiting for before it has spoken.
    pub expected: bool,
    /// Whether its stamps tell the time. A fix's do only while no such input speaks.
    pub clock: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arrival {
    Queued,
    /// It came after later items had gone on. It is queued all the same.
    Late,
    /// Time jumped back. All that waited is gone, and this item is the first.
    Restart,
    /// It is from before a restart.
    Stale,
    /// It is dropped, as it is far in the future.
    Early,
}

#[derive(Clone, Debug)]
struct Lane<T> {
    role: Role,
    queue: VecDeque<(Stamp, T)>,
    last: Option<Stamp>,
    stale: bool,
    /// Its first stamp since a clock last spoke.
    alone_since: Option<Stamp>,
}

#[derive(Clone, Debug)]
pub(super) struct Merge<T> {
    lanes: Vec<Lane<T>>,
    max_delay: f64,
    /// The clocks' first stamp and their latest.
    span: Option<(Stamp, Stamp)>,
    released: Option<Stamp>,
}

impl<T> Merge<T> {
    pub fn new(roles: impl IntoIterator<Item = Role>, max_delay: f64) -> Self {
        let lanes = roles.into_iter().map(|role| Lane {
            role,
            queue: VecDeque::new(),
            last: None,
            stale: false,
            alone_since: None,
        });
        Self { lanes: lanes.collect(), max_delay, span: None, released: None }
    }

    pub fn newest(&self) -> Option<Stamp> {
        self.span.map(|span| span.1)
    }

    pub fn push(&mut self, index: usize, stamp: Stamp, item: T) -> Arrival {
        let (newest, lane) = (self.newest(), &mut self.lanes[index]);
        let (jumped, ahead) =
            (lane.last.is_some_and(|last| last - stamp > JUMP_BACK), newest.map_or(0.0, |newest| stamp - newest));
        let mut arrival = if self.released > Some(stamp) { Arrival::Late } else { Arrival::Queued };
        if lane.stale && !jumped && ahead > SILENCE {
            return Arrival::Stale;
        } else if jumped && !lane.stale && lane.role.clock {
            self.lanes
                .iter_mut()
                .for_each(|lane| (lane.queue, lane.stale, lane.alone_since) = (VecDeque::new(), true, None));
            (self.span, self.released, arrival) = (None, None, Arrival::Restart);
        }
        let lane = &mut self.lanes[index];
        let alone = stamp - *lane.alone_since.get_or_insert(stamp) > SILENCE;
        // Another stack's odometry must not take the time away from our own sources either.
        if !(lane.role.clock && lane.role.expected) && ahead > TOO_EARLY && !alone {
            return Arrival::Early;
        } else if lane.role.clock {
            self.lanes.iter_mut().for_each(|lane| lane.alone_since = None);
        }
        let lane = &mut self.lanes[index];
        if lane.role.clock || alone {
            self.span = Some(self.span.map_or((stamp, stamp), |(first, newest)| (first, newest.max(stamp))));
        }
        (lane.last, lane.stale) = (Some(stamp), false);
        if lane.queue.len() >= 1 << 14 {
            lane.queue.pop_front();
        }
        lane.queue.push_back((stamp, item));
        arrival
    }

    /// The next item that nothing is expected before, or with `flush` any that is left.
    pub fn pop(&mut self, flush: bool) -> Option<(Stamp, T)> {
        let (stamp, index) =
            self.lanes.iter().enumerate().filter_map(|(i, lane)| Some((lane.queue.front()?.0, i))).min()?;
        let (first, newest) = self.span.or(flush.then_some((stamp, stamp)))?;
        let is_awaited = |lane: &Lane<T>| match lane.last.filter(|_| !lane.stale) {
            _ if !lane.queue.is_empty() => false,
            Some(last) => last < stamp && newest - last < SILENCE && newest - stamp <= self.max_delay,
            // A stage's first output is later than the rest, as it has to align.
            None => (lane.role.expected || lane.last.is_some()) && newest - first < SILENCE,
        };
        if !flush && (stamp > newest || self.lanes.iter().any(is_awaited)) {
            return None;
        }
        self.released = self.released.max(Some(stamp));
        self.lanes[index].queue.pop_front()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn merge() -> Merge<usize> {
        Merge::new([Role { expected: true, clock: true }; 2], 0.5)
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
