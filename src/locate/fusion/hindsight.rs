//! What sources learn too late for their strides. It moves the walker in `map`, and never in `odom`.

use super::{
    config::FusionConfig,
    filter::{Filter, POSITION, Turned},
    increment::Increment,
    map_filter::MapFilter,
};
use crate::base::{geometry::Vec3, time::Stamp};

/// Hindsight parts `map` from `odom` once it is this large, m. Less is within the walker's own width.
const LEAST_MOVE: f64 = 0.25;
/// The same while GNSS or a magnetic map has yet to say where `map` is, m. A first fix is about this good.
const LEAST_MOVE_BEFORE_FIX: f64 = 3.0;

/// One epoch's hindsight, as the smoother needs it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Revision {
    /// In the odometry frame, m.
    pub shift: Vec3,
    /// The way over which that error has grown, m: since the last fix, or else since the start.
    pub unfixed: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Hindsight {
    /// The sum of all, in the odometry frame. It stands in for `map` until something ties the track to that.
    total: Vec3,
    has_moved: bool,
    /// The whole way so far, m.
    walked: f64,
    last_fix: Option<Stamp>,
    pub last: Revision,
}

impl Hindsight {
    /// Where the walker is, less where `odom` says, once that is worth a frame of its own.
    pub fn offset(&self) -> Option<Vec3> {
        self.has_moved.then_some(self.total)
    }

    /// Takes an epoch that the filters have been through, with its fixes.
    pub fn step(&mut self, increments: &[Increment], odom: &Filter, map: &mut MapFilter, config: &FusionConfig) {
        let length = increments.first().map_or(0.0, Increment::length);
        let last_fix = self.last_fix.max(map.gnss.last_taken).max(map.poses.last_taken);
        let last_fix = last_fix.max(map.last_match.map(|last| last.stamp)).filter(|_| map.origin.is_some());
        let unfixed = if last_fix > self.last_fix { 0.0 } else { self.last.unfixed + length };
        (self.walked, self.last_fix) = (self.walked + length, last_fix);

        // Fixes have measured the error up to the last of them, so only the share of the way since then counts.
        let share = if last_fix.is_some() { unfixed / self.walked.max(f64::MIN_POSITIVE) } else { 1.0 };
        let shift = weighted(increments, odom) * share;
        self.last = Revision { shift, unfixed };
        if shift == Vec3::zeros() {
            return;
        }
        let Turned { value, derivatives } = map.filter.turned(&shift);
        (0..3).for_each(|axis| map.filter.state.shift(POSITION + axis, value[axis], &derivatives[axis]));
        self.total += shift;
        let awaits_fix = config.use_gnss || !config.map.is_empty();
        self.has_moved |= self.total.norm() > if awaits_fix { LEAST_MOVE_BEFORE_FIX } else { LEAST_MOVE };
    }
}

/// The sources' hindsight in the odometry frame, each by the weight that its heading has had in the track.
fn weighted(increments: &[Increment], filter: &Filter) -> Vec3 {
    let all: f64 = filter.records.iter().map(|record| record.weight()).sum();
    let calibrated = increments.iter().filter(|it| filter.calibration(it.source, it.run_id).is_some());
    let each =
        calibrated.map(|it| filter.in_odom(it.source, it.run_id, &it.hindsight) * filter.records[it.source].weight());
    each.sum::<Vec3>() / all.max(f64::MIN_POSITIVE)
}

/// Spreads each epoch's shift evenly over the way before it, so that a smoothed track has no jumps. Returns what to
/// add to the position at each epoch, which holds the shifts up to its own.
pub(super) fn spread(revisions: &[Revision]) -> Vec<Vec3> {
    let (mut per_metre, mut early) = (Vec3::zeros(), vec![Vec3::zeros(); revisions.len()]);
    for (revision, early) in revisions.iter().zip(&mut early).rev() {
        *early = per_metre * revision.unfixed;
        per_metre = if revision.unfixed > 0.0 { per_metre + revision.shift / revision.unfixed } else { Vec3::zeros() };
    }
    early
}
