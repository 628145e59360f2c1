//! Reading and writing files: text logs, captures, bags, tracks, maps and calibrations.

mod bag;
pub(crate) mod calibration;
mod capture;
mod decimal;
mod export;
mod format_flags;
mod input;
pub(crate) mod map;
mod members;
mod open;
mod output;
mod plain;
mod plan;
mod protected;
mod remarks;
mod retimed;
mod session;
mod source;
mod spool;
mod text;
mod track;
pub(crate) mod yaml;

pub(crate) use bag::{BagRecorder, wire};

pub(crate) use format_flags::{FormatFlags, Role};
pub(crate) use input::Input;
pub(crate) use open::Recording;
pub(crate) use output::Output;
pub(crate) use plain::PlainWriter;
pub(crate) use plan::read_plan;
pub(crate) use remarks::Remarks;
pub(crate) use session::Session;
pub(crate) use source::{MissingColumns, UnsoundArray};
use source::{NoRows, Source};
pub(crate) use spool::Spool;
pub(crate) use text::{SurveyWalk, read_labels, read_places, read_walks};
pub(crate) use track::{TrackKind, TrackWriter};
