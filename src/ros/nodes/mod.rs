//! The nodes. docs/nodes.md lists their topics.

pub(super) mod driver;
pub(super) mod foot_ins;
pub(super) mod fusion;
pub(super) mod guide;
pub(super) mod magnetic_field;
pub(super) mod magnetic_matcher;
pub(super) mod recorder;
pub(super) mod replay;
mod sensors;
mod slow;
pub(super) mod stance_detector;
mod strides;
pub(super) mod track_writer;
pub(super) mod worn;
