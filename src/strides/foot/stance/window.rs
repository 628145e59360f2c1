//! Sliding windows whose reach is in seconds, so that they serve any rate, even or not.

use std::collections::VecDeque;

use crate::base::time::{SLACK, Stamp};

/// A window never holds more, whatever the stamps say.
const MOST_SAMPLES: usize = 8192;

/// Gives, for each stamp in turn, the mean of `K` values around it.
#[derive(Clone, Debug)]
pub(super) struct Mean<const K: usize> {
    before: f64,
    after: f64,
    entries: VecDeque<(Stamp, [f64; K])>,
    /// The entry to answer for next, and how many from the front are in `sum`.
    centre: usize,
    summed: usize,
    sum: [f64; K],
}

impl<const K: usize> Mean<K> {
    pub fn new(before: f64, after: f64) -> Self {
        Self { before, after, entries: VecDeque::new(), centre: 0, summed: 0, sum: [0.0; K] }
    }

    pub fn push(&mut self, stamp: Stamp, values: [f64; K]) {
        self.entries.push_back((stamp, values));
    }

    /// The next stamp and its mean, once its window is complete or `flush` says not to wait.
    pub fn pop(&mut self, flush: bool) -> Option<(Stamp, [f64; K])> {
        let stamp = self.entries.get(self.centre)?.0;
        let (first, last) = (stamp.plus(-self.before - SLACK), stamp.plus(self.after + SLACK));
        if !flush && self.entries.back()?.0 < stamp.plus(self.after - SLACK) && self.entries.len() < MOST_SAMPLES {
            return None;
        }
        while let Some((_, values)) = self.entries.get(self.summed).filter(|entry| entry.0 <= last) {
            self.sum = std::array::from_fn(|i| self.sum[i] + values[i]);
            self.summed += 1;
        }
        while self.entries[0].0 < first || self.centre > MOST_SAMPLES / 2 {
            let (_, values) = self.entries.pop_front()?;
            self.sum = std::array::from_fn(|i| self.sum[i] - values[i]);
            self.summed -= 1;
            self.centre -= 1;
        }
        self.centre += 1;
        let weight = 1.0 / self.summed as f64;
        Some((stamp, self.sum.map(|sum| sum * weight)))
    }
}

/// The least value since a stamp that only advances.
#[derive(Clone, Debug, Default)]
pub(super) struct Least(VecDeque<(Stamp, f64)>);

impl Least {
    pub fn push(&mut self, stamp: Stamp, value: f64) {
        while self.0.back().is_some_and(|last| last.1 >= value) || self.0.len() >= MOST_SAMPLES {
            self.0.pop_back();
        }
        self.0.push_back((stamp, value));
    }

    pub fn since(&mut self, first: Stamp) -> f64 {
        while self.0.len() > 1 && self.0[0].0 < first.plus(-SLACK) {
            self.0.pop_front();
        }
        self.0.front().map_or(f64::INFINITY, |entry| entry.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_equal_brute_force_on_uneven_stamps() {
        let series: Vec<_> = (0..300i64)
            .map(|i| (Stamp::from_nanos(i * 10_000_000 + i * i % 7 * 900_001), (i * 37 % 11) as f64))
            .collect();
        let within = |a: Stamp, b: Stamp| {
            series.iter().filter(move |s| a.plus(-SLACK) <= s.0 && s.0 <= b.plus(SLACK)).map(|s| s.1)
        };
        let (mut mean, mut least, mut means) = (Mean::new(0.05, 0.03), Least::default(), vec![]);
        for &(stamp, value) in &series {
            mean.push(stamp, [value]);
            means.extend(std::iter::from_fn(|| mean.pop(false)));
            least.push(stamp, value);
            assert_eq!(least.since(stamp.plus(-0.04)), within(stamp.plus(-0.04), stamp).fold(99.0, f64::min));
        }
        means.extend(std::iter::from_fn(|| mean.pop(true)));
        assert_eq!(means.len(), series.len());
        for (stamp, [mean]) in means {
            let values: Vec<_> = within(stamp.plus(-0.05), stamp.plus(0.03)).collect();
            assert!((mean - values.iter().sum::<f64>() / values.len() as f64).abs() < 1e-9);
        }
    }
}
