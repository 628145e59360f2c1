//! The topics between stages: their names, who publishes them, and whether they may be silent.

use std::fmt;

use crate::base::sensor::Sensor;

/// How the name of a topic of `RevisedStride` ends. Any other source of strides is a topic of `Stride`.
pub(crate) const REVISED: &str = "/revised";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Topic {
    Imu(Sensor),
    Mag(Sensor),
    Pressure(Sensor),
    ArrayRaw,
    GnssFix,
    GnssVelocity,
    Stance(Sensor),
    FootOdom(Sensor),
    /// From Chen's EKF.
    FootFix(Sensor),
    /// Whole strides.
    Stride(Sensor),
    /// Whole strides, and the progress between them.
    Progress(Sensor),
    /// The same, each with its hindsight.
    Revised(Sensor),
    /// Strides on a topic that a setting names.
    StridesOn(String),
    Field,
    Match,
    SlamMatch,
    SlamPath,
    Closures,
    Ways,
    NamePlace,
    PoseFix,
    InitialPose,
    OdomIn,
    Odom,
    OdomPredicted,
    Track,
    Pose,
    Fix,
    Path,
    MotionMode,
    /// Whether each pose of the track is located by a match.
    Located,
    Goal,
    Cue,
    Route,
    Plan,
    Tf,
    Diagnostics,
}

/// Who publishes a topic, which decides its QoS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// Anybody's driver or stack may. It is taken best effort, unless it is known to be reliable.
    Anyone,
    /// It is between our own nodes, and reliable.
    Pednav,
}

/// What silence on a topic means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Presence {
    /// Any silence is a fault.
    Steady,
    /// It may never come. Once it has, silence is a fault.
    Optional,
    /// It comes and goes.
    Occasional,
}

impl Topic {
    pub fn origin(&self) -> Origin {
        match self {
            Self::Imu(_)
            | Self::Mag(_)
            | Self::Pressure(_)
            | Self::ArrayRaw
            | Self::GnssFix
            | Self::GnssVelocity
            | Self::PoseFix
            | Self::InitialPose
            | Self::OdomIn
            | Self::Tf
            | Self::Diagnostics => Origin::Anyone,
            _ => Origin::Pednav,
        }
    }

    pub fn presence(&self) -> Presence {
        match self {
            Self::Mag(_) | Self::Pressure(_) | Self::OdomIn => Presence::Optional,
            // A velocity pauses under a roof, and a pose off the map.
            Self::GnssVelocity | Self::PoseFix | Self::InitialPose | Self::Goal | Self::Ways | Self::NamePlace => {
                Presence::Occasional
            }
            _ => Presence::Steady,
        }
    }
}

impl fmt::Display for Topic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Imu(sensor) => return write!(f, "{sensor}/imu"),
            Self::Mag(sensor) => return write!(f, "{sensor}/mag"),
            Self::Pressure(sensor) => return write!(f, "{sensor}/pressure"),
            Self::Stride(sensor) => return write!(f, "{sensor}/stride"),
            Self::Progress(sensor) => return write!(f, "{sensor}/progress"),
            Self::Revised(sensor) => return write!(f, "{sensor}{REVISED}"),
            Self::Stance(sensor) => return write!(f, "{sensor}/stance"),
            Self::FootOdom(sensor) => return write!(f, "{sensor}/odom"),
            Self::FootFix(sensor) => return write!(f, "{sensor}/fix"),
            Self::StridesOn(name) => name,
            Self::ArrayRaw => "array/raw",
            Self::GnssFix => "gnss/fix",
            Self::GnssVelocity => "gnss/vel",
            Self::Field => "array/field",
            Self::Match => "magnetic/match",
            Self::SlamMatch => "slam/match",
            Self::SlamPath => "slam/path",
            Self::Closures => "slam/closures",
            Self::Ways => "slam/ways",
            Self::NamePlace => "slam/name_place",
            Self::PoseFix => "pose_fix",
            Self::InitialPose => "initialpose",
            Self::OdomIn => "odom_in",
            Self::Odom => "odom",
            Self::OdomPredicted => "odom_predicted",
            Self::Track => "track",
            Self::Pose => "pose",
            Self::Fix => "fix",
            Self::Path => "path",
            Self::MotionMode => "motion_mode",
            Self::Located => "located",
            Self::Goal => "guide/goal",
            Self::Cue => "guide/cue",
            Self::Route => "guide/route",
            Self::Plan => "floor_plan",
            Self::Tf => "/tf",
            Self::Diagnostics => "/diagnostics",
        })
    }
}
