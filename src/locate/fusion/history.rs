//! The recent odometry, by which a late fix is applied at its own time.

use std::collections::VecDeque;

use crate::base::{geometry::Vec3, time::Stamp};

/// How late a fix can be applied, s. It bounds the memory; receivers and matchers are far quicker.
const SPAN: f64 = 60.0;
/// A fix up to this long before the first epoch is applied at its start, s, since a source needs time to align.
const LEAD_IN: f64 = 2.0;

/// The sum of all steps up to the end of one epoch, in the odometry frame.
#[derive(Clone, Copy, Debug)]
struct Total {
    stamp: Stamp,
    displacement: Vec3,
}

#[derive(Clone, Debug, Default)]
pub(super) struct History {
    totals: VecDeque<Total>,
}

impl History {
    /// Adds the step of the epoch from `from` to `to`.
    pub fn push(&mut self, from: Stamp, to: Stamp, step: Vec3) {
        if self.totals.is_empty() {
            self.totals.push_back(Total { stamp: from, displacement: Vec3::zeros() });
        }
        let displacement = self.totals[self.totals.len() - 1].displacement + step;
        self.totals.push_back(Total { stamp: to, displacement });
        while to - self.totals[1].stamp > SPAN {
            self.totals.pop_front();
        }
    }

    /// The displacement from `stamp` to the end of the last epoch, if the history reaches back that far.
    pub fn since(&self, stamp: Stamp) -> Option<Vec3> {
        let newest = self.totals.back()?.displacement;
        let next = self.totals.partition_point(|total| total.stamp < stamp);
        let Some(after) = self.totals.get(next) else { return Some(Vec3::zeros()) };
        let Some(before) = next.checked_sub(1).map(|i| self.totals[i]) else {
            return (after.stamp - stamp < LEAD_IN).then(|| newest - after.displacement);
        };
        let share = (stamp - before.stamp) / (after.stamp - before.stamp);
        Some(newest - before.displacement.lerp(&after.displacement, share))
    }
}
