//! Sliding windows whose reach is in seconds, so that they serve any rate, even or not.

use std::collections::VecDeque;

use crate::base::time::Stamp;

/// The most samples in a window, which bounds the memory where stamps hardly advance.
const MOST_SAMPLES: usize = 8192;

#[derive(Clone, Copy, Debug)]
pub(super) struct Timed<T> {
    pub stamp: Stamp,
    pub value: T,
}

/// Gives, for each stamp in turn, the mean of `K` values around it.
#[derive(Clone, Debug)]
pub(super) struct Mean<const K: usize> {
    before: f64,
    after: f64,
    entries: VecDeque<Timed<[f64; K]>>,
    /// The index of the entry whose mean is given next.
    centre: usize,
    /// How many entries from the front are in `sum`.
    summed: usize,
    sum: [f64; K],
}

impl<const K: usize> Mean<K> {
    pub fn new(before: f64, after: f64) -> Self {
        Self { before, after, entries: VecDeque::new(), centre: 0, summed: 0, sum: [0.0; K] }
    }

    pub fn push(&mut self, stamp: Stamp, value: [f64; K]) {
        self.entries.push_back(Timed { stamp, value });
    }

    /// The next stamp and its mean, once its window is complete or `flush` says not to wait.
    pub fn pop(&mut self, flush: bool) -> Option<Timed<[f64; K]>> {
        let stamp = self.entries.get(self.centre)?.stamp;
        let complete = stamp.window_is_complete(self.after, self.entries.back()?.stamp);
        if !flush && !complete && self.entries.len() < MOST_SAMPLES {
            return None;
        }
        let (first, last) = (stamp.window_start(self.before), stamp.window_end(self.after));
        while let Some(entering) = self.entries.get(self.summed).filter(|entry| entry.stamp <= last) {
            self.sum = std::array::from_fn(|i| self.sum[i] + entering.value[i]);
            self.summed += 1;
        }
        while self.entries[0].stamp < first || self.centre > MOST_SAMPLES / 2 {
            let leaving = self.entries.pop_front()?;
            self.sum = std::array::from_fn(|i| self.sum[i] - leaving.value[i]);
            self.summed -= 1;
            self.centre -= 1;
        }
        self.centre += 1;
        let weight = 1.0 / self.summed as f64;
        Some(Timed { stamp, value: self.sum.map(|sum| sum * weight) })
    }
}

/// A sliding minimum: the least value since a stamp that only advances.
#[derive(Clone, Debug, Default)]
pub(super) struct Least {
    /// The values that no later one undercuts, so they ascend.
    candidates: VecDeque<Timed<f64>>,
}

impl Least {
    pub fn push(&mut self, stamp: Stamp, value: f64) {
        while self.candidates.back().is_some_and(|last| last.value >= value) || self.candidates.len() >= MOST_SAMPLES {
            self.candidates.pop_back();
        }
        self.candidates.push_back(Timed { stamp, value });
    }

    pub fn since(&mut self, first: Stamp) -> f64 {
        while self.candidates.len() > 1 && self.candidates[0].stamp < first.window_start(0.0) {
            self.candidates.pop_front();
        }
        self.candidates.front().map_or(f64::INFINITY, |least| least.value)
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
            let window = a.window_start(0.0)..=b.window_end(0.0);
            series.iter().filter(move |(stamp, _)| window.contains(stamp)).map(|&(_, value)| value)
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
        for Timed { stamp, value: [mean] } in means {
            let values: Vec<_> = within(stamp.plus(-0.05), stamp.plus(0.03)).collect();
            assert!((mean - values.iter().sum::<f64>() / values.len() as f64).abs() < 1e-9);
        }
    }
}
