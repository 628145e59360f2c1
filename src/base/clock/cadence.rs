//! Recovers an IMU's sampling times where its driver stamps on arrival, so that the stamps come in bursts.
//!
//! The sensor samples evenly, and no sample arrives before it is taken. So the sampling times lie on a line through the
//! count of samples, which passes under the last stamp of each burst.

use std::collections::VecDeque;

use super::quantile::quantile;
use crate::base::time::Stamp;

/// Stamps that are closer than this, s, and than this share of the mean step, are of one burst.
const WITHIN_BURST: f64 = 0.0009;
const WITHIN_BURST_SHARE: f64 = 0.25;
/// Stamps come in bursts if this share of the steps is within one, over at least `LEAST_BURSTS` and `LEAST_STEPS`.
const BURSTY_SHARE: f64 = 0.4;
const LEAST_BURSTS: u32 = 4;
const LEAST_STEPS: u32 = 40;
/// So many short steps are just a fast sensor.
const LONGEST_BURST: u32 = 4000;
/// The least time between the bursts that are kept, s, and how many are.
const SPACING: f64 = 0.1;
const KEPT: usize = 300;
/// How many bursts give a first period, and how many of the latest place the line.
const FEWEST: usize = 4;
const PLACING: usize = 10;
/// The recovered times approach the line within about this time, s, but no step changes by more than `SLEW` of itself.
const SETTLING: f64 = 1.0;
const SLEW: f64 = 0.1;
/// A sample that is this late waits, s: either a backlog follows it, or samples were lost before it.
const LATE: f64 = 0.15;
/// They were lost if the lateness has not shrunk by half of `LATE` for this long, s.
const PATIENCE: f64 = 1.0;
/// A stamp this far back is a new start, s.
const JUMP_BACK: f64 = 1.0;

/// A sample's number, and its stamp in seconds from the origin.
#[derive(Clone, Copy, Debug, Default)]
struct Point {
    count: f64,
    time: f64,
}

/// The steps between stamps since they were last judged.
#[derive(Clone, Copy, Debug, Default)]
struct Steps {
    short: u32,
    long: u32,
    short_time: f64,
    time: f64,
}

impl Steps {
    /// Returns whether this step shows that the stamps come in bursts.
    fn add(&mut self, step: f64) -> bool {
        if self.short >= LONGEST_BURST {
            *self = Self::default();
        }
        self.time += step;
        if step.abs() < WITHIN_BURST {
            (self.short, self.short_time) = (self.short + 1, self.short_time + step);
        } else {
            self.long += 1;
        }
        if self.long < LEAST_BURSTS || self.short + self.long < LEAST_STEPS {
            return false;
        }
        let Self { short, long, short_time, time } = std::mem::take(self);
        let (short, all) = (f64::from(short), f64::from(short + long));
        short >= BURSTY_SHARE * all && short_time / short < WITHIN_BURST_SHARE * time / all
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Cadence<T> {
    /// Whether stamps are being replaced. Until then, they pass exactly as they are.
    pub is_recovering: bool,
    steps: Steps,
    origin: Option<Stamp>,
    newest: Point,
    burst_ends: VecDeque<Point>,
    /// Seconds, once it is known.
    period: Option<f64>,
    /// The last sample that was given, with its new time.
    given: Point,
    late: Vec<T>,
    /// The least lateness among those, s, and the time and lateness at which it last shrank much.
    least_lateness: f64,
    shrank: (f64, f64),
    ready: VecDeque<(Stamp, T)>,
}

impl<T> Cadence<T> {
    pub fn new() -> Self {
        Self {
            is_recovering: false,
            steps: Steps::default(),
            origin: None,
            newest: Point::default(),
            burst_ends: VecDeque::new(),
            period: None,
            given: Point::default(),
            late: Vec::new(),
            least_lateness: 0.0,
            shrank: (0.0, 0.0),
            ready: VecDeque::new(),
        }
    }

    pub fn push(&mut self, stamp: Stamp, sample: T) {
        let Some(origin) = self.origin.filter(|&origin| stamp - origin > self.newest.time - JUMP_BACK) else {
            let ready = std::mem::take(&mut self.ready);
            *self = Self {
                origin: Some(stamp),
                is_recovering: self.is_recovering,
                period: self.period,
                ready,
                ..Self::new()
            };
            return self.ready.push_back((stamp, sample));
        };
        let (last, time) = (self.newest, stamp - origin);
        self.newest = Point { count: last.count + 1.0, time };
        self.is_recovering |= self.steps.add(time - last.time);
        if time - last.time >= WITHIN_BURST && self.burst_ends.back().is_none_or(|end| last.time - end.time >= SPACING)
        {
            self.keep(last);
        }
        let Some(period) = self.period.filter(|_| self.is_recovering) else {
            self.given = self.newest;
            return self.ready.push_back((stamp, sample));
        };

        let lateness = time - self.given.time - (self.newest.count - self.given.count) * period;
        if self.late.is_empty() || lateness < self.shrank.1 - LATE / 2.0 {
            self.shrank = (time, lateness);
        }
        self.least_lateness = if self.late.is_empty() { lateness } else { self.least_lateness.min(lateness) };
        self.late.push(sample);
        if lateness > LATE {
            if time - self.shrank.0 < PATIENCE {
                return;
            }
            self.given.time += self.least_lateness;
            self.burst_ends.retain(|end| end.count > self.given.count);
            // The sensor may instead have become slower.
            self.measure_period(FEWEST);
        }
        self.give(origin, period);
    }

    pub fn pop(&mut self) -> Option<(Stamp, T)> {
        self.ready.pop_front()
    }

    fn keep(&mut self, end: Point) {
        self.burst_ends.drain(..(self.burst_ends.len() + 1).saturating_sub(KEPT));
        self.burst_ends.push_back(end);
        if self.is_recovering && self.late.is_empty() {
            self.measure_period(if self.period.is_some() { PLACING } else { FEWEST });
        }
    }

    fn measure_period(&mut self, fewest: usize) {
        let ends = &self.burst_ends;
        if ends.len() >= fewest {
            let pairs = ends.iter().zip(ends.iter().skip(ends.len() / 2));
            let mut slopes = Vec::from_iter(pairs.map(|(old, new)| (new.time - old.time) / (new.count - old.count)));
            self.period = Some(quantile(&mut slopes, 0.5));
        }
    }

    fn give(&mut self, origin: Stamp, period: f64) {
        let latest = self.burst_ends.iter().rev().take(PLACING);
        let line = latest.map(|end| end.time - end.count * period).reduce(f64::min);
        for sample in self.late.drain(..) {
            let (count, time) = (self.given.count + 1.0, self.given.time + period);
            let error = line.map_or(0.0, |line| line + count * period - time);
            self.given = Point { count, time: time + period * (error / SETTLING).clamp(-SLEW, SLEW) };
            self.ready.push_back((origin.plus(self.given.time), sample));
        }
    }
}
