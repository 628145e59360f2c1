//! Tells a walk from other movements by its rhythm. Sitting down or passing the phone over gives one bump or two.

use std::collections::VecDeque;

use super::steps::{Footstep, SLOWEST};
use crate::base::time::exceeds;

/// A walk begins with this many steps in rhythm. They all count, once the last has come.
const FIRST_STEPS: usize = 4;
/// After a stop of less than `BRIEF_STOP` seconds, this many do.
const RESUMING_STEPS: usize = 2;
const BRIEF_STOP: f64 = 12.0;
/// Two steps are in rhythm if their durations are within this factor.
const IN_RHYTHM: f64 = 1.6;
/// A step that is further from the beat has been timed wrongly, and the beat stands in for its duration.
const ON_BEAT: f64 = 1.25;
/// The period is the median of this many steps, so that a missed or doubled one does not move it.
const TIMED_STEPS: usize = 7;
/// A walk is over after this many periods with no step, which allows for one that was too soft to find.
const PAUSE: f64 = 2.0;
/// A walk begins only with steps in which the upward speed rises this far, m/s. Once begun, softer ones count.
const LEAST_VIGOUR: f64 = 0.08;
/// No walker's body or hand rises and falls further in one step, m.
const LARGEST_BOUNCE: f64 = 0.2;

#[derive(Clone, Debug, Default)]
pub(super) struct Rhythm {
    /// Whether the sensor moves against its wearer. One at the waist has few false steps, and needs less proof.
    is_loose: bool,
    /// Of the last steps, apart from the first after a stand, s.
    durations: VecDeque<f64>,
    /// The steps in a row so far, or 0 while the wearer stands.
    count: usize,
    since_step: f64,
    /// How much longer the last walk can be resumed, s.
    resuming: f64,
}

impl Rhythm {
    pub fn new(is_loose: bool) -> Self {
        Self { is_loose, ..Self::default() }
    }

    pub fn is_walking(&self) -> bool {
        self.count >= if self.resuming > 0.0 || !self.is_loose { RESUMING_STEPS } else { FIRST_STEPS }
    }

    /// How many of the last steps belong together.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The usual time between steps, s.
    pub fn period(&self) -> f64 {
        let mut sorted = [f64::MAX; TIMED_STEPS];
        sorted.iter_mut().zip(&self.durations).for_each(|(slot, duration)| *slot = *duration);
        sorted.sort_by(f64::total_cmp);
        let count = self.durations.len();
        if count == 0 { SLOWEST } else { (sorted[(count - 1) / 2] + sorted[count / 2]) / 2.0 }
    }

    pub fn pass(&mut self, seconds: f64) {
        self.since_step += seconds;
        self.resuming = if self.count >= FIRST_STEPS {
            BRIEF_STOP
        } else if self.is_walking() {
            self.resuming
        } else {
            self.resuming - seconds
        };
        let longest = if self.is_walking() { (PAUSE * self.period()).min(2.0 * SLOWEST) } else { SLOWEST };
        if self.count > 0 && exceeds(self.since_step, longest) {
            self.stop();
        }
    }

    pub fn stop(&mut self) {
        self.count = 0;
        self.durations.clear();
    }

    /// Returns how many steps this one stands for, which is more than one if some went unseen before it.
    pub fn step(&mut self, step: &Footstep) -> f64 {
        let duration = std::mem::take(&mut self.since_step);
        if step.bounce > LARGEST_BOUNCE || (self.is_loose && !self.is_walking() && step.vigour < LEAST_VIGOUR) {
            self.stop();
            return 0.0;
        }
        let ratio = |a: f64, b: f64| (a / b).max(b / a);
        let timed = step.beat.filter(|&beat| ratio(beat, duration) > ON_BEAT).unwrap_or(duration);
        let is_offbeat = |last: &f64| ratio(timed, *last) > IN_RHYTHM;
        if !self.is_walking() && self.durations.back().is_some_and(is_offbeat) {
            self.stop();
            self.count = 1;
        }
        self.count += 1;
        if self.count == 1 {
            return 1.0;
        }
        self.durations.drain(..self.durations.len().saturating_sub(TIMED_STEPS - 1));
        self.durations.push_back(timed);
        duration / self.period()
    }
}
