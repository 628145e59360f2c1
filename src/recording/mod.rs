//! Reading and writing files: text logs, captures, bags, tracks, maps and calibrations.

mod bag;
pub(crate) mod calibration;
mod capture;
mod decimal;
mod format_flags;
mod input;
pub(crate) mod map;
mod output;
mod plain;
mod remarks;
mod session;
mod source;
mod spool;
mod text;
mod track;
pub(crate) mod yaml;

pub(crate) use bag::{BagRecorder, wire};
pub(crate) use capture::CaptureKind;
pub(crate) use format_flags::{FormatFlags, Role};
pub(crate) use input::{Input, Recording};
pub(crate) use output::Output;
pub(crate) use plain::PlainWriter;
pub(crate) use remarks::Remarks;
pub(crate) use session::Session;
use source::Source;
pub(crate) use source::{MissingColumns, UnsoundArray};
pub(crate) use spool::Spool;
pub(crate) use text::{read_labels, read_places};
pub(crate) use track::{TrackKind, TrackWriter};
