//! The rig: what is worn and what is known, the wiring that follows, and the tracker that runs it in one process.

mod error;
mod files;
mod launch;
pub(crate) mod sections;
pub(crate) mod settings;
pub(crate) mod sources;
mod stage;
pub(crate) mod topic;
pub(crate) mod tracker;
mod wiring;

pub use error::Error;
pub use files::{Map, Recordings};
pub(crate) use launch::{Composition, Duty};
pub(crate) use stage::Stage;
pub use wiring::Rig;
