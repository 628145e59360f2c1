//! Finds how far a bag's messages were written out of the order of their log times, and puts them back.

use std::collections::BTreeMap;

use crate::base::time::Stamp;

/// A run is at least this many messages of one topic, in order, with no step over `LONGEST_STEP` seconds.
const SHORTEST_RUN: u64 = 50;
const LONGEST_STEP: f64 = 1.0;
/// Runs that share more time than this do not fill each other's holes: the clock went back, s.
const MOST_SHARED: f64 = 3.0;
/// The most runs that are kept of a topic, and the most messages that wait to be sorted. They bound the memory.
const MOST_RUNS: usize = 1 << 16;
const MOST_WAITING: usize = 1 << 20;

#[derive(Clone, Copy, Debug)]
struct Run {
    first: Stamp,
    last: Stamp,
    count: u64,
}

/// One topic's log times, as they were written.
#[derive(Clone, Debug, Default)]
pub(super) struct Runs {
    runs: Vec<Run>,
    /// How many messages were in no run.
    loose: u64,
    /// The longest step back from one message to the next, s.
    back: f64,
}

impl Runs {
    pub fn add(&mut self, time: Stamp) {
        let is_full = self.runs.len() >= MOST_RUNS;
        if let Some(run) = self.runs.last_mut() {
            if (0.0..=LONGEST_STEP).contains(&(time - run.last)) {
                (run.last, run.count) = (time, run.count + 1);
                return;
            }
            self.back = self.back.max(run.last - time);
            if run.count < SHORTEST_RUN || is_full {
                self.loose += run.count;
                self.runs.pop();
            }
        }
        self.runs.push(Run { first: time, last: time, count: 1 });
    }

    /// Whether the clock was set back, or a replay looped. Sorting would then mix different times of a walk.
    pub fn clock_went_back(mut self) -> bool {
        self.runs.sort_by_key(|run| run.first);
        let overlaps = |pair: &[Run]| pair[0].last.min(pair[1].last) - pair[1].first > MOST_SHARED;
        let covered: f64 = self.runs.iter().map(|run| run.last - run.first + LONGEST_STEP).sum();
        let count: u64 = self.runs.iter().map(|run| run.count).sum();
        // Parts that were merely swapped lie no further apart than they are long.
        self.runs.windows(2).any(overlaps)
            || (count > SHORTEST_RUN * self.loose.max(1) && self.back > covered + MOST_SHARED)
    }
}

/// Gives items in order of time, if none comes more than `disorder` seconds after a later one.
pub(super) struct Sorter<T> {
    disorder: f64,
    waiting: BTreeMap<(Stamp, u64), T>,
    count: u64,
    newest: Stamp,
}

impl<T> Sorter<T> {
    pub fn new(disorder: f64) -> Self {
        Self { disorder, waiting: BTreeMap::new(), count: 0, newest: Stamp::default() }
    }

    /// An item with a time of zero keeps its place.
    pub fn push(&mut self, time: Stamp, item: T) {
        self.waiting.insert((if time == Stamp::default() { self.newest } else { time }, self.count), item);
        (self.newest, self.count) = (self.newest.max(time), self.count + 1);
    }

    /// The earliest item, once no earlier one can come. With `flush`, none is waited for.
    pub fn pop(&mut self, flush: bool) -> Option<T> {
        let is_forced = flush || self.disorder == 0.0 || self.waiting.len() > MOST_WAITING;
        let first = self.waiting.first_entry()?;
        (is_forced || self.newest - first.key().0 > self.disorder).then(|| first.remove())
    }
}

#[test]
fn swapped_parts_are_told_from_a_clock_that_went_back() {
    let went_back = |parts: &[std::ops::Range<i64>]| {
        let mut runs = Runs::default();
        parts.iter().cloned().flatten().for_each(|count| runs.add(Stamp::from_nanos(count * 10_000_000)));
        runs.clock_went_back()
    };
    assert!(!went_back(&[0..1000, 2000..3000, 1000..2000]) && !went_back(&[2000..3000, 0..2000]));
    assert!(!went_back(&[0..1000, 1060..1120, 1000..1060, 1120..3000]));
    assert!(
        went_back(&[0..2000, 0..2000]) && went_back(&[0..2000, 1500..3000]) && went_back(&[90_000..92_000, 0..2000])
    );
}
