#![doc = include_str!("../docs/library.md")]
#![warn(missing_docs)]
// Parts of the stages' output are read only by the nodes. The build with them checks for dead code.
#![cfg_attr(not(feature = "ros"), allow(dead_code, unused_imports))]

mod base;
mod cli;
mod device;
mod estimate;
mod guide;
mod lab;
mod link;
mod locate;
mod recording;
mod rig;
#[cfg(feature = "ros")]
mod ros;
mod strides;
mod web;

pub use base::{
    health::Fault,
    sample::{ArraySample, GnssFix, ImuSample, Reading},
    sensor::Sensor,
    stride::Mode,
    time::Stamp,
    track::TrackPoint,
};
pub use rig::{
    Error, Map, Recordings, Rig,
    settings::{Settings, SettingsError},
    tracker::{FootTracker, Tracker},
};

/// The entry points of this package's programs. They are no part of the library's interface.
#[doc(hidden)]
pub mod programs {
    #[cfg(feature = "fuzz")]
    pub use crate::cli::fuzz::run as fuzz;
    #[cfg(feature = "ros")]
    pub use crate::ros::main as node;
    pub use crate::{
        cli::main as command, lab::planar::solve as bench_pose_graph,
        locate::matcher::dtw::subsequence_costs as bench_dtw,
    };
}
