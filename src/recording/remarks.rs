//! What a reader has to tell the user about its file.

/// How a file was understood, and what was wrong with it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Remarks {
    /// Each value's name, and where it is taken from.
    pub columns: Vec<(&'static str, String)>,
    /// Each quantity's name, and its unit with how that is known.
    pub units: Vec<(&'static str, String)>,
    /// What the file left open, and how it was settled.
    pub choices: Vec<String>,
    pub(super) warnings: Vec<String>,
    /// The rows that were left out.
    pub(super) skipped: FaultyRows,
    /// The rows that were read without one of their optional values.
    pub(super) ignored: FaultyRows,
}

/// The rows with one kind of fault.
#[derive(Clone, Debug, Default)]
pub(super) struct FaultyRows {
    count: u64,
    /// The place and cause of the first.
    first: Option<String>,
}

impl FaultyRows {
    pub fn count(&mut self, place_and_cause: impl FnOnce() -> String) {
        self.first.get_or_insert_with(place_and_cause);
        self.count += 1;
    }

    /// A warning that starts with `one` for a single row, and otherwise with `many`.
    pub fn warning(&self, one: &str, many: &str) -> Option<String> {
        self.first.as_ref().map(|first| match self.count {
            1 => format!("{one} {first}"),
            count => format!("{many} {count} rows, the first at {first}"),
        })
    }
}

impl Remarks {
    pub fn warnings(&self) -> Vec<String> {
        let skipped = self.skipped.warning("skipped", "skipped");
        let ignored = self.ignored.warning("ignored a value at", "ignored a value in");
        self.warnings.iter().cloned().chain(skipped).chain(ignored).collect()
    }
}
