//! Reading and writing files: text logs and tracks.

pub(crate) mod decimal;
mod format_flags;
mod input;
mod output;
mod text;
mod track;

use anyhow::Result;
pub(crate) use format_flags::FormatFlags;
pub(crate) use input::Input;
pub(crate) use output::Output;
pub(crate) use track::TrackWriter;

/// Reads one kind of item from one format.
trait Source<T> {
    fn next(&mut self) -> Result<Option<T>>;
    /// Where the last item stood, such as `line 12`.
    fn place(&self) -> String;
    fn remarks(&self) -> &Remarks;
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
    /// How many rows were left out, and the place and cause of the first.
    skipped: Option<(u64, String)>,
}

impl Remarks {
    fn skip(&mut self, place_and_cause: impl FnOnce() -> String) {
        self.skipped.get_or_insert_with(|| (0, place_and_cause())).0 += 1;
    }

    pub fn warnings(&self) -> Vec<String> {
        let skipped = self.skipped.iter().map(|(count, first)| match count {
            1 => format!("skipped {first}"),
            _ => format!("skipped {count} rows, the first at {first}"),
        });
        self.warnings.iter().cloned().chain(skipped).collect()
    }
}
