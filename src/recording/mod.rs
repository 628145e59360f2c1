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
mod session;
mod spool;
mod text;
mod track;
pub(crate) mod yaml;

use anyhow::Result;
pub(crate) use bag::{McapWriter, wire};
pub(crate) use capture::CaptureKind;
pub(crate) use format_flags::{FormatFlags, Role};
pub(crate) use input::{Input, Recording};
pub(crate) use output::Output;
pub(crate) use plain::PlainWriter;
pub(crate) use session::Session;
pub(crate) use spool::Spool;
pub(crate) use text::{read_labels, read_places};
pub(crate) use track::{TrackKind, TrackWriter};

/// A text log lacks columns that were asked for. It may hold something else.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct MissingColumns(String);

/// Marks the errors of a text log that is plainly the array's.
#[derive(Debug, thiserror::Error)]
#[error("the array's columns")]
pub(crate) struct UnsoundArray;

/// Reads one kind of item from one format.
trait Source<T> {
    fn next(&mut self) -> Result<Option<T>>;
    /// The number of the last item's line or message.
    fn mark(&self) -> u64;
    /// Where a mark is, in words.
    fn place(&self, mark: u64) -> String {
        format!("line {mark}")
    }
    fn remarks(&self) -> &Remarks;
    /// The share that has been read, if bytes are no measure of it.
    fn progress(&self) -> Option<f64> {
        None
    }
}

/// What a reader has to tell about its file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Remarks {
    /// Where each value is taken from.
    pub columns: Vec<(&'static str, String)>,
    /// The unit of each quantity, and who said so.
    pub units: Vec<(&'static str, String)>,
    /// What the file left open, and how it was settled.
    pub choices: Vec<String>,
    warnings: Vec<String>,
    /// Those that were left out, and those that were read without one of their optional values.
    skipped: Rows,
    ignored: Rows,
}

/// How many rows something befell, and the place and cause of the first.
#[derive(Clone, Debug, Default)]
struct Rows(Option<(u64, String)>);

impl Rows {
    fn count(&mut self, place_and_cause: impl FnOnce() -> String) {
        self.0.get_or_insert_with(|| (0, place_and_cause())).0 += 1;
    }

    fn warning(&self, [one, many]: [&str; 2]) -> Option<String> {
        self.0.as_ref().map(|(count, first)| match count {
            1 => format!("{one} {first}"),
            _ => format!("{many} {count} rows, the first at {first}"),
        })
    }
}

impl Remarks {
    pub fn warnings(&self) -> Vec<String> {
        let rows =
            [self.skipped.warning(["skipped"; 2]), self.ignored.warning(["ignored a value at", "ignored a value in"])];
        self.warnings.iter().cloned().chain(rows.into_iter().flatten()).collect()
    }
}
