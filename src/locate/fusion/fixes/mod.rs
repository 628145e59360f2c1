//! Ties the filter to `map`, by GNSS, by magnetic matches, and by poses from anywhere.

mod gnss;
mod matches;
mod pose;
#[cfg(test)]
mod tests;

pub(crate) use pose::PoseFix;

use super::{
    config::FusionConfig,
    map_filter::{FixRecord, MapFilter},
};
use crate::base::{
    fix::Match,
    health::{Health, Notice},
    sample::GnssFix,
    time::Stamp,
};

#[derive(Clone, Copy, Debug)]
pub(super) enum Fix {
    Gnss(GnssFix),
    /// From GNSS, m/s.
    Velocity {
        east: f64,
        north: f64,
    },
    Pose(PoseFix),
    /// From a person, who knows better than any stream of poses.
    InitialPose(PoseFix),
    Match(Match),
}

impl MapFilter {
    /// Applies a fix from no later than the last epoch. The walker now faces `facing` in the odometry frame.
    pub fn apply(&mut self, stamp: Stamp, fix: &Fix, facing: f64, config: &FusionConfig, health: &mut Health) {
        let Some(walked_since) = self.filter.history.since(stamp) else { return health.note(Notice::TooLate, stamp) };
        if self.is_guessed && matches!(fix, Fix::Gnss(_) | Fix::Pose(_) | Fix::InitialPose(_)) {
            self.untie();
        }
        if matches!(fix, Fix::InitialPose(_)) {
            // It is part of no stream, so it is believed however far off it is.
            self.poses = FixRecord::default();
        }
        match fix {
            Fix::Gnss(fix) => self.apply_gnss(fix, walked_since, config, health),
            Fix::Velocity { east, north } => self.apply_velocity(stamp, *east, *north, config),
            Fix::Pose(fix) | Fix::InitialPose(fix) => self.apply_pose(stamp, fix, walked_since, facing, config, health),
            Fix::Match(found) => self.apply_match(found, walked_since, config, health),
        }
        self.normalise_turn();
    }
}
