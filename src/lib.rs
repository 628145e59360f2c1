//! Pedestrian navigation from worn sensors.
//!
//! [`FootTracker`] turns the samples of a foot-mounted IMU into a track. Units are SI, frames are
//! right-handed, and the world's z is up. This is `examples/track_walk.rs`:
//!
//! ```no_run
#![doc = include_str!("../examples/track_walk.rs")]
//! ```

#![warn(missing_docs)]
// Parts of the stages' output are read only by the nodes. The build with them checks for dead code.
#![cfg_attr(not(feature = "ros"), allow(dead_code, unused_imports))]

mod base;
mod cli;
mod device;
mod estimate;
mod guide;
mod lab;
mod locate;
mod recording;
mod rig;
#[cfg(feature = "ros")]
mod ros;
mod strides;

pub use base::{health::Fault, sample::ImuSample, time::Stamp, track::TrackPoint};
pub use rig::{
    settings::{Settings, SettingsError},
    tracker::FootTracker,
};

/// The entry points of this package's programs. They are no part of the library's interface.
#[doc(hidden)]
pub mod programs {
    #[cfg(feature = "fuzz")]
    pub use crate::cli::fuzz::run as fuzz;
    #[cfg(feature = "ros")]
    pub use crate::ros::main as node;
    pub use crate::{cli::main as command, locate::matcher::dtw::subsequence_costs as bench_dtw};
}
