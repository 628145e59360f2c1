//! What every reader offers, and the errors by which a caller tells what a file holds.

use anyhow::Result;

use super::Remarks;

/// A text log lacks columns that were asked for. It may hold something else.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct MissingColumns(pub(super) String);

/// A text log has no data, or none of one sensor.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct NoRows(pub String);

/// Marks an error in a text log that has the array's columns, so that it is not tried as anything else.
#[derive(Debug, thiserror::Error)]
#[error("the array's columns")]
pub(crate) struct UnsoundArray;

/// Reads one kind of item from one format.
pub(super) trait Source<T> {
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
