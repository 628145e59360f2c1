//! Mends a recording's stamps: one that has strayed, and those that several samples share.

use std::collections::VecDeque;

use anyhow::{Result, ensure};

use super::{Remarks, Source, remarks::FaultyRows};
use crate::base::{
    sample::{ArraySample, GnssFix, ImuSample},
    time::Stamp,
    track::TrackPoint,
};

/// A stamp has strayed if it lies outside its neighbours by this many times their distance, and by `LEAST_STRAY`, s.
const STRAY_STEPS: f64 = 5.0;
const LEAST_STRAY: f64 = 0.1;
/// An IMU's first or last stamp has strayed if it is this far from its one neighbour, s.
const STRAY_AT_END: f64 = 10.0;
/// Stamps that are closer than this, s, and than this share of the mean step, are of one burst.
const WITHIN_BURST: f64 = 0.0009;
const WITHIN_BURST_SHARE: f64 = 0.25;
/// Where this share of the steps is within a burst, the stamps tell only when samples arrived.
const BURSTY_SHARE: f64 = 0.2;
/// Samples are then spaced evenly over at least this long, which averages the jitter of their arrival, s.
const SPAN: f64 = 2.0;
/// A step between bursts is a gap if it is longer than this, s, and than twice the time that a burst takes to fill.
const LEAST_GAP: f64 = 0.25;
/// The most samples that are held. Any sensor's clock advances within so many.
const MOST_HELD: usize = 20_000;

pub(super) trait Stamped: Copy {
    /// Whether it comes at a steady rate, so that its neighbours tell its time.
    const IS_DENSE: bool;
    fn stamp(&self) -> Stamp;
    fn at(&self, stamp: Stamp) -> Self;
    /// Whether it is the same reading, written twice.
    fn repeats(&self, _other: &Self) -> bool {
        false
    }
}

impl Stamped for ImuSample {
    const IS_DENSE: bool = true;

    fn stamp(&self) -> Stamp {
        self.stamp
    }

    fn at(&self, stamp: Stamp) -> Self {
        Self { stamp, ..*self }
    }

    fn repeats(&self, other: &Self) -> bool {
        (self.accel, self.gyro) == (other.accel, other.gyro)
    }
}

impl Stamped for ArraySample {
    const IS_DENSE: bool = true;

    fn stamp(&self) -> Stamp {
        self.stamp
    }

    fn at(&self, stamp: Stamp) -> Self {
        ArraySample::at(self, stamp)
    }

    /// Its IMU may be read in a row of its own, at the same time.
    fn repeats(&self, other: &Self) -> bool {
        self.has_fields() != other.has_fields() || self == other
    }
}

impl Stamped for GnssFix {
    const IS_DENSE: bool = false;

    fn stamp(&self) -> Stamp {
        self.stamp
    }

    fn at(&self, stamp: Stamp) -> Self {
        Self { stamp, ..*self }
    }
}

impl Stamped for TrackPoint {
    const IS_DENSE: bool = false;

    fn stamp(&self) -> Stamp {
        self.stamp
    }

    fn at(&self, stamp: Stamp) -> Self {
        Self { stamp, ..*self }
    }
}

#[derive(Clone, Copy)]
struct Marked<T> {
    mark: u64,
    item: T,
}

pub(super) struct Retimed<T, S> {
    source: S,
    /// The next items, whose stamps are yet to be judged.
    ahead: VecDeque<Marked<T>>,
    /// The stamp of the last item that left `ahead`.
    judged: Option<Stamp>,
    /// Items whose stamps are not strays. The first `ready` of them have their final stamps.
    held: VecDeque<Marked<T>>,
    ready: usize,
    /// The last item that was given.
    given: Option<Marked<T>>,
    /// Seconds between samples, where that was last measured.
    period: Option<f64>,
    strays: FaultyRows,
    shared: u64,
    /// The source's with our own, once it has ended.
    remarks: Option<Remarks>,
}

impl<T: Stamped, S: Source<T>> Retimed<T, S> {
    pub fn new(source: S) -> Self {
        let (ahead, held, strays) = Default::default();
        Self {
            source,
            ahead,
            judged: None,
            held,
            ready: 0,
            given: None,
            period: None,
            strays,
            shared: 0,
            remarks: None,
        }
    }

    /// Adds the next item to `held`. One with a stray stamp gets that of its place in the series, or is left out.
    #[inline]
    fn hold(&mut self) -> Result<bool> {
        loop {
            while self.ahead.len() < if self.judged.is_some() { 2 } else { 3 }
                && let Some(item) = self.source.next()?
            {
                self.ahead.push_back(Marked { mark: self.source.mark(), item });
            }
            let Some(mut next) = self.ahead.pop_front() else { return Ok(false) };
            if let Some(stamp) = self.mended(next.item.stamp()) {
                self.strays.count(|| self.source.place(next.mark));
                if !T::IS_DENSE {
                    continue;
                }
                next.item = next.item.at(stamp);
            }
            self.judged = Some(next.item.stamp());
            self.held.push_back(next);
            return Ok(true);
        }
    }

    /// What `stamp` should be, if it has strayed.
    #[inline]
    fn mended(&self, stamp: Stamp) -> Option<Stamp> {
        let ahead = |i: usize| self.ahead.get(i).map(|next| next.item.stamp());
        match (self.judged, ahead(0)) {
            (Some(before), Some(after)) => {
                let (way, off) = (after - before, (before - stamp).max(stamp - after));
                (way >= 0.0 && off > LEAST_STRAY.max(STRAY_STEPS * way)).then(|| before.plus(way / 2.0))
            }
            (None, Some(after)) if T::IS_DENSE && (after - stamp).abs() > STRAY_AT_END => ahead(1)
                .map(|later| later - after)
                .filter(|step| (0.0..1.0).contains(step))
                .map(|step| after.plus(-step)),
            (Some(before), None) if T::IS_DENSE && (stamp - before).abs() > STRAY_AT_END => Some(before),
            _ => None,
        }
    }

    fn step(&self, to: usize) -> f64 {
        self.held[to].item.stamp() - self.held[to - 1].item.stamp()
    }

    /// Makes some of `held` ready, unless the source has ended.
    #[inline]
    fn prepare(&mut self) -> Result<()> {
        while self.held.len() < 2 && self.hold()? {}
        let is_close = T::IS_DENSE && self.held.len() > 1 && (0.0..WITHIN_BURST).contains(&self.step(1));
        if !is_close {
            self.ready = self.held.len().min(1);
            return Ok(());
        }
        self.prepare_bursts()
    }

    #[cold]
    fn prepare_bursts(&mut self) -> Result<()> {
        // Where each burst begins. The last is that of the next stretch, unless the source ends or has a gap.
        let (mut starts, mut end, mut is_open) = (vec![0], 1, true);
        while end < MOST_HELD && (end < self.held.len() || self.hold()?) {
            let (step, span) = (self.step(end), self.held[end].item.stamp() - self.held[0].item.stamp());
            if !(0.0..WITHIN_BURST).contains(&step) {
                let filled =
                    self.period_of(&starts).map_or(0.5, |period| period * (end - starts[starts.len() - 1]) as f64);
                if step < 0.0 || step > LEAST_GAP + 2.0 * filled {
                    break;
                }
                starts.push(end);
            }
            if span >= SPAN && starts.len() > 2 && starts.last() == Some(&end) {
                is_open = false;
                break;
            }
            end += 1;
        }
        let span = self.held[end - 1].item.stamp() - self.held[0].item.stamp();
        let is_stuck = span == 0.0
            && self.period.is_none()
            && (end == MOST_HELD || (self.given.is_none() && self.ahead.is_empty()));
        ensure!(
            !is_stuck || end < 3,
            "{}: {end} samples share this time. Give --rate HZ",
            self.source.place(self.held[0].mark)
        );
        let is_shared = |i: &usize| self.step(*i) == 0.0 && !self.held[*i].item.repeats(&self.held[i - 1].item);
        let close = WITHIN_BURST.min(WITHIN_BURST_SHARE * span / end as f64);
        let in_bursts = (1..end).filter(|i| is_shared(i) || (self.step(*i) > 0.0 && self.step(*i) < close)).count();
        let shared = Vec::from_iter((1..end).filter(is_shared));
        self.period = self.period_of(&starts).or(self.period);
        match self.period.filter(|_| in_bursts as f64 >= BURSTY_SHARE * end as f64) {
            Some(period) => {
                self.space_evenly(&starts, end, is_open, period);
                self.shared += in_bursts as u64;
            }
            None => self.part(&shared),
        }
        self.ready = end;
        Ok(())
    }

    /// The first burst is left out where it can be, since a recording may start in the middle of one.
    fn period_of(&self, starts: &[usize]) -> Option<f64> {
        let (first, last) = match *starts {
            [_, first, .., last] => (first, last),
            [first, last] if self.period.is_none() => (first, last),
            _ => return self.period,
        };
        Some((self.held[last].item.stamp() - self.held[first].item.stamp()) / (last - first) as f64)
    }

    /// Spaces the first `end` items evenly, up to the start of the last burst.
    fn space_evenly(&mut self, starts: &[usize], end: usize, is_open: bool, period: f64) {
        let last = starts[starts.len() - 1];
        let (first_stamp, last_stamp) = (self.held[0].item.stamp(), self.held[last].item.stamp());
        let follows = self.given.is_some_and(|given| first_stamp - given.item.stamp() < LEAST_GAP);
        let is_behind =
            self.given.is_some_and(|given| (0.0..last as f64 * period).contains(&(last_stamp - given.item.stamp())));
        let period = if last > 0 && ((follows && !is_open) || is_behind) {
            (last_stamp - first_stamp) / last as f64
        } else {
            period
        };
        for (i, held) in self.held.iter_mut().enumerate().take(end) {
            held.item = held.item.at(last_stamp.shifted(((i as f64 - last as f64) * period * 1e9).round() as i64));
        }
    }

    /// Moves each of the items at `indices` half-way from the one before it to the next later one.
    fn part(&mut self, indices: &[usize]) {
        for &i in indices {
            let before = self.held[i - 1].item.stamp();
            let later = self.held.range(i..).take(100).map(|held| held.item.stamp()).find(|&stamp| stamp > before);
            let step = later.map(|later| (later - before) / 2.0).into_iter().chain(self.period).reduce(f64::min);
            self.held[i].item = self.held[i].item.at(before.plus(step.unwrap_or(0.0)));
            self.shared += 1;
        }
    }

    fn conclude(&mut self) {
        let mut remarks = self.source.remarks().clone();
        let verb = if T::IS_DENSE { "mended" } else { "skipped" };
        remarks
            .warnings
            .extend(self.strays.warning(&format!("{verb} a stray time at"), &format!("{verb} a stray time in")));
        if self.shared > 0 {
            let samples = if self.shared == 1 { "sample" } else { "samples" };
            remarks.warnings.push(format!("spaced out {} {samples} that shared a time with another", self.shared));
        }
        self.remarks = Some(remarks);
    }
}

impl<T: Stamped, S: Source<T>> Source<T> for Retimed<T, S> {
    fn next(&mut self) -> Result<Option<T>> {
        if self.ready == 0 {
            self.prepare()?;
        }
        let Some(next) = self.held.pop_front() else {
            self.conclude();
            return Ok(None);
        };
        self.ready -= 1;
        self.given = Some(next);
        Ok(Some(next.item))
    }

    fn mark(&self) -> u64 {
        self.given.map_or(0, |given| given.mark)
    }

    fn place(&self, mark: u64) -> String {
        self.source.place(mark)
    }

    fn remarks(&self) -> &Remarks {
        self.remarks.as_ref().unwrap_or_else(|| self.source.remarks())
    }

    fn progress(&self) -> Option<f64> {
        self.source.progress()
    }
}
