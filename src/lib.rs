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

mod attitude;
mod body;
mod calibration;
mod cli;
mod config;
mod device;
mod encoding;
mod eval;
mod floors;
mod foot;
mod fusion;
#[cfg(any(test, feature = "fuzz"))]
mod fuzz;
mod geodesy;
mod guide;
mod health;
mod lift;
mod magnetic;
mod motion;
mod orientation;
mod pipeline;
mod pocket;
mod quality;
mod recording;
mod report;
#[cfg(feature = "ros")]
mod ros;
mod sample;
mod schema;
mod screen;
mod sim;
mod time;
mod units;

pub use config::{Settings, SettingsError};
pub use health::Fault;
pub use motion::TrackPoint;
pub use pipeline::FootTracker;
pub use sample::ImuSample;
pub use time::Stamp;

/// The entry points of this package's programs. They are no part of the library's interface.
#[doc(hidden)]
pub mod programs {
    #[cfg(feature = "fuzz")]
    pub use crate::fuzz::run as fuzz;
    #[cfg(feature = "ros")]
    pub use crate::ros::main as node;
    pub use crate::{cli::main as command, magnetic::subsequence_costs as bench_dtw};
}
