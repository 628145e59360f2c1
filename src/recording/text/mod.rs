//! One reader for text logs, which works from their content.

mod array;
mod clock;
mod date;
mod dialect;
mod gnss;
mod header;
mod hints;
mod imu;
mod labels;
mod lines;
mod names;
mod physics;
mod places;
mod table;
mod track;

pub(crate) use array::TextArray;
pub(crate) use gnss::TextGnss;
pub(crate) use hints::Hints;
pub(crate) use imu::TextImu;
pub(crate) use labels::read_labels;
pub(super) use lines::{peek, unpacked};
pub(crate) use places::read_places;
pub(crate) use track::TextTrack;
