//! ROS bags, with no ROS: MCAP, sqlite3 and ROS 1.

mod mcap_file;
mod order;
mod reader;
mod recorder;
mod ros1;
mod schemas;
mod sources;
mod sqlite;
mod storage;
mod stream;
pub(crate) mod wire;
mod writer;

pub(crate) use reader::Bag;
pub(super) use reader::{is_bag, is_bag_file};
pub(crate) use recorder::BagRecorder;
pub(super) use sources::{BagArray, BagGnss, BagImu, BagTrack};
pub(super) use writer::McapWriter;
