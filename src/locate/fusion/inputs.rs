//! Fusion's inputs: which lane of the merge each has, and which values are plausible.

use super::{
    config::FusionConfig,
    fixes::{Fix, PoseFix},
    merge::Role,
};
use crate::base::{fix::Match, sensor::Sensor, stride::Stride};

// These limits are far beyond any walk. They keep out corrupt numbers, which would overflow the filter.
/// The most that a stride's cumulative position, m, and heading, rad, may add up to.
const MAX_STRIDE_POSE: f64 = 1e9;
/// A stride's own displacement and turn count this many times in that sum, since they are far smaller.
const STRIDE_STEP_WEIGHT: f64 = 1e4;
/// The largest norm of a stride's covariance, m² and rad².
const MAX_STRIDE_COVARIANCE: f64 = 1e9;
/// The largest speed from GNSS, m/s.
const MAX_GNSS_SPEED: f64 = 1e3;
/// The largest distance of a fix from the origin of `map`, m. It admits any coordinates on Earth.
const MAX_FIX_DISTANCE: f64 = 1e8;
/// The largest variance of a pose, m² or rad². Other stacks give huge ones for what they do not measure.
const MAX_POSE_VARIANCE: f64 = 1e12;
/// The longest matched stride, m.
const MAX_MATCHED_STRIDE: f64 = 1e4;
/// The most that a match's variances, m² and rad², may add up to.
const MAX_MATCH_VARIANCE: f64 = 1e8;

#[derive(Clone, Debug)]
pub(super) enum Item {
    Stride { source: usize, stride: Box<Stride> },
    Fix(Box<Fix>),
}

/// The lanes of the fixes, in the order in which equal stamps are taken. A match precedes its own copy on `pose_fix`.
#[derive(Clone, Copy, Debug)]
enum FixLane {
    Gnss,
    Velocity,
    Match,
    Pose,
}

impl FixLane {
    const ALL: [Self; 4] = [Self::Gnss, Self::Velocity, Self::Match, Self::Pose];

    fn of(fix: &Fix) -> Self {
        match fix {
            Fix::Gnss(_) => Self::Gnss,
            Fix::Velocity { .. } => Self::Velocity,
            Fix::Match(_) => Self::Match,
            Fix::Pose(_) | Fix::InitialPose(_) => Self::Pose,
        }
    }

    fn is_expected(self, config: &FusionConfig) -> bool {
        match self {
            Self::Gnss => config.use_gnss,
            Self::Match => config.takes_matches(),
            Self::Velocity | Self::Pose => false,
        }
    }
}

/// Numbers the lanes of the merge: first the topics of the setting `sources`, then `odom_in`, and then the fixes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lanes {
    /// How many sources of strides there are, including `odom_in`.
    pub sources: usize,
}

impl Lanes {
    pub fn new(config: &FusionConfig) -> Self {
        Self { sources: config.sources.split_whitespace().count() + 1 }
    }

    /// The source that another stack's odometry counts as.
    pub fn odom_in(self) -> usize {
        self.sources - 1
    }

    pub fn of(self, item: &Item) -> usize {
        match item {
            Item::Stride { source, .. } => *source,
            Item::Fix(fix) => self.sources + FixLane::of(fix) as usize,
        }
    }

    pub fn roles(self, config: &FusionConfig) -> Vec<Role> {
        let strides = (0..self.sources).map(|source| Role { is_expected: source != self.odom_in(), is_clock: true });
        let fixes = FixLane::ALL.map(|lane| Role { is_expected: lane.is_expected(config), is_clock: false });
        strides.chain(fixes).collect()
    }
}

/// The sources that are the two feet, if both are there. Their topics' names tell, as in `/ann/other_foot/stride`.
pub(super) fn feet(config: &FusionConfig) -> Option<[usize; 2]> {
    let source = |foot: Sensor| {
        config.sources.split_whitespace().position(|topic| topic.rsplit('/').nth(1) == Some(foot.name()))
    };
    Some([source(Sensor::Foot)?, source(Sensor::OtherFoot)?])
}

pub(super) fn is_plausible_stride(stride: &Stride) -> bool {
    let step = stride.displacement.norm() + stride.turn.abs();
    stride.position.norm() + stride.hindsight.norm() + stride.heading.abs() + STRIDE_STEP_WEIGHT * step
        < MAX_STRIDE_POSE
        && stride.covariance.norm() < MAX_STRIDE_COVARIANCE
        && stride.rate_residual.is_finite()
        && stride.end >= stride.start
}

pub(super) fn is_plausible_velocity(east: f64, north: f64) -> bool {
    east.hypot(north) < MAX_GNSS_SPEED
}

pub(super) fn is_plausible_pose(fix: &PoseFix) -> bool {
    fix.position.norm() < MAX_FIX_DISTANCE
        && fix.yaw.is_finite()
        && fix.variances.push(fix.yaw_variance).iter().all(|variance| variance.abs() < MAX_POSE_VARIANCE)
}

pub(super) fn is_plausible_match(found: &Match) -> bool {
    found.located.or(found.guess).is_none_or(|located| {
        located.position.norm() < MAX_FIX_DISTANCE
            && located.displacement.norm() < MAX_MATCHED_STRIDE
            && located.covariance.norm() + located.yaw_variance.abs() < MAX_MATCH_VARIANCE
    })
}
