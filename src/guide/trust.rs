//! Whether the position is good enough to give directions by.

use super::{config::CueConfig, pose::Walker};
use crate::base::{geometry::Vec3, time::Stamp};

/// With a larger sigma of the yaw, left cannot be told from slightly left, rad.
const MAX_YAW_SIGMA: f64 = 0.5;
/// The yaw's sigma may exceed that for this long without an alarm, s, as it does in any sharp turn.
const YAW_GRACE_TIME: f64 = 2.0;
/// The position must be good for this long before directions resume, s, so that a borderline one does not chatter.
const SETTLING_TIME: f64 = 1.0;
/// The pose may be this far from a fresh match, m. A larger gap means that fusion has not taken the match up.
const MAX_MATCH_DISTANCE: f64 = 3.0;
/// That limit grows at this rate with the match's age, m/s, which covers a walker who jogs.
const MAX_SPEED_SINCE_MATCH: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Good,
    /// Cues wait, with no alarm: a good position has yet to settle, or the walker is in mid-turn.
    Wait,
    Unsure,
}

#[derive(Clone, Copy, Debug)]
struct MatchedPosition {
    stamp: Stamp,
    position: Vec3,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Trust {
    /// `None` while the matcher is lost.
    last_match: Option<MatchedPosition>,
    good_since: Option<Stamp>,
    last_good_yaw: Option<Stamp>,
}

impl Trust {
    pub fn matched(&mut self, stamp: Stamp, position: Option<Vec3>) {
        self.last_match = position.map(|position| MatchedPosition { stamp, position });
    }

    pub fn withdraw(&mut self) {
        self.good_since = None;
    }

    pub fn judge(&mut self, walker: &Walker, config: &CueConfig) -> Verdict {
        let now = walker.stamp;
        // Until fusion has taken up a match, its pose is somewhere else, however small its sigma.
        let agrees_with_match = self.last_match.is_some_and(|MatchedPosition { stamp, position }| {
            let age = (now - stamp).abs();
            let distance = (walker.position - position).norm();
            age <= config.timeout && distance <= MAX_MATCH_DISTANCE + MAX_SPEED_SINCE_MATCH * age
        });
        let has_good_yaw = walker.yaw_sigma <= MAX_YAW_SIGMA && walker.yaw.is_finite();
        if has_good_yaw {
            self.last_good_yaw = Some(now);
        }
        let had_good_yaw = self.last_good_yaw.is_some_and(|last| (0.0..YAW_GRACE_TIME).contains(&(now - last)));
        if !(agrees_with_match && walker.sigma <= config.max_sigma && had_good_yaw) {
            self.withdraw();
            Verdict::Unsure
        } else if has_good_yaw && now - *self.good_since.get_or_insert(now) >= SETTLING_TIME {
            Verdict::Good
        } else {
            Verdict::Wait
        }
    }
}
