//! Keeps a bounded, evenly spread part of a recording of any length.

use crate::{base::time::Stamp, strides::foot::Judged};

/// Keeps every item, then every second, every fourth and so on: at most `most`, and the last.
#[derive(Clone, Debug)]
pub(crate) struct Thinned<T> {
    kept: Vec<T>,
    last: Option<T>,
    most: usize,
    every: u64,
    seen: u64,
}

impl<T> Thinned<T> {
    pub fn new(most: usize) -> Self {
        Self { kept: Vec::new(), last: None, most, every: 1, seen: 0 }
    }

    pub fn push(&mut self, item: T) {
        if self.seen.is_multiple_of(self.every) {
            self.kept.push(item);
            self.last = None;
        } else {
            self.last = Some(item);
        }
        self.seen += 1;
        if self.kept.len() > self.most {
            let mut keep = false;
            self.kept.retain(|_| {
                keep = !keep;
                keep
            });
            self.every *= 2;
        }
    }

    pub fn into_vec(mut self) -> Vec<T> {
        self.kept.extend(self.last);
        self.kept
    }
}

/// The magnitudes of one sample's readings.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Signal {
    pub stamp: Stamp,
    pub accel: f64,
    pub gyro: f64,
    pub stance: bool,
}

/// Some stretches of the raw signal in which the foot moves, short enough to show single strides.
#[derive(Clone, Debug)]
pub(crate) struct Excerpts {
    done: Thinned<Vec<Signal>>,
    open: Vec<Signal>,
}

/// The length of an excerpt, which holds a handful of strides, s.
const EXCERPT: f64 = 8.0;
/// At most this many excerpts are kept, besides the last, to keep the page short.
const MOST_EXCERPTS: usize = 4;
/// Samples closer than this are dropped, since the plot cannot resolve them, s.
const LEAST_INTERVAL: f64 = 0.002;

impl Default for Excerpts {
    fn default() -> Self {
        Self { done: Thinned::new(MOST_EXCERPTS), open: Vec::new() }
    }
}

impl Excerpts {
    /// `stance` is whether the filter treated the sample as a stance.
    pub fn push(&mut self, judged: &Judged, stance: bool) {
        let sample = &judged.sample;
        if self.open.first().is_some_and(|first| sample.stamp - first.stamp > EXCERPT) {
            let excerpt = std::mem::take(&mut self.open);
            if excerpt.iter().any(|signal| !signal.stance) {
                self.done.push(excerpt);
            }
        }
        if self.open.last().is_none_or(|last| sample.stamp - last.stamp >= LEAST_INTERVAL) {
            self.open.push(Signal {
                stamp: sample.stamp,
                accel: sample.accel.norm(),
                gyro: sample.gyro.norm(),
                stance,
            });
        }
    }

    pub fn into_vec(self) -> Vec<Vec<Signal>> {
        let done = self.done.into_vec();
        if done.is_empty() { Vec::from_iter(Some(self.open).filter(|open| !open.is_empty())) } else { done }
    }
}
