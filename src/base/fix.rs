//! Fixes in `map`: what a stage that locates the walker gives to fusion.

use nalgebra::Matrix2;

use super::{geometry::Vec3, time::Stamp};

/// What a map matcher says of one stride. `msg/Match.msg` describes the fields.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Match {
    pub start: Stamp,
    pub end: Stamp,
    /// `None` means lost.
    pub located: Option<Located>,
    /// The likeliest place, while none is proven yet at the start of a walk.
    pub guess: Option<Located>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Located {
    pub position: Vec3,
    pub covariance: Matrix2<f64>,
    pub yaw: f64,
    pub yaw_variance: f64,
    pub displacement: Vec3,
    pub floor: i32,
    pub relocated: bool,
}

impl Located {
    /// The variance of the height, m². A match takes its route's height, which is good to about 0.3 m.
    pub const HEIGHT_VARIANCE: f64 = 0.09;
    /// What a guess adds to the variance along each horizontal axis, m². About one guess in ten is wrong by the length
    /// of a corridor.
    pub const GUESS_VARIANCE: f64 = 25.0;
}

/// Where a walk begins, and the direction of its first stride, rad.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Start {
    pub position: Vec3,
    pub yaw: f64,
    /// Whether `yaw` is not known, and is to be found.
    pub lacks_yaw: bool,
}
