//! Whether the position is good enough to give directions by.

use super::{CueConfig, Walker};
use crate::base::{geometry::Vec3, time::Stamp};

/// With a wider heading, left cannot be told from slightly left, rad.
const MAX_YAW_SIGMA: f64 = 0.5;
/// It is that wide in any sharp turn, for up to so many seconds. Cues wait then, and no alarm is given.
const TURNING: f64 = 2.0;
/// All must be well for so long, so that a position on the edge does not chatter, s.
const SETTLE: f64 = 1.0;
/// The pose may be so far from the last match, m, and so much more for each second since.
const AGREEMENT: (f64, f64) = (3.0, 3.0);

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Trust {
    /// The last match, unless it was lost.
    located: Option<(Stamp, Vec3)>,
    well_since: Option<Stamp>,
    /// When the heading was last good.
    faced: Option<Stamp>,
}

impl Trust {
    pub fn matched(&mut self, stamp: Stamp, position: Option<Vec3>) {
        self.located = position.map(|position| (stamp, position));
    }

    pub fn withdraw(&mut self) {
        self.well_since = None;
    }

    /// `None` while a good position has yet to settle, and in mid-turn.
    pub fn judge(&mut self, walker: &Walker, config: &CueConfig) -> Option<bool> {
        // Until fusion has taken up a match, its pose is somewhere else, however small its sigma.
        let is_matched = self.located.is_some_and(|(stamp, position)| {
            let age = (walker.stamp - stamp).abs();
            age <= config.timeout && (walker.position - position).norm() <= AGREEMENT.0 + AGREEMENT.1 * age
        });
        let is_facing = walker.yaw_sigma <= MAX_YAW_SIGMA && walker.yaw.is_finite();
        self.faced = if is_facing { Some(walker.stamp) } else { self.faced };
        let was_facing = self.faced.is_some_and(|faced| (0.0..TURNING).contains(&(walker.stamp - faced)));
        if !(is_matched && walker.sigma <= config.max_sigma && was_facing) {
            self.withdraw();
            return Some(false);
        } else if !is_facing {
            return None;
        }
        (walker.stamp - *self.well_since.get_or_insert(walker.stamp) >= SETTLE).then_some(true)
    }
}
