//! What the guide is told of the walker.

use crate::base::{geometry::Vec3, time::Stamp};

/// The walker's pose in `map`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Walker {
    pub stamp: Stamp,
    pub position: Vec3,
    pub yaw: f64,
    /// Along the worse horizontal axis, m.
    pub sigma: f64,
    pub yaw_sigma: f64,
}
