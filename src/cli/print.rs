//! What the command says on the terminal.

use std::io::{self, Write};

use anyhow::Result;

use crate::base::encoding::printable;

/// A longer name, in characters, does not widen the column of names.
const WIDEST_NAME: usize = 40;

/// Prints names and values in two columns.
pub(super) fn print_rows(rows: &[(String, String)]) -> Result<()> {
    let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0).min(WIDEST_NAME);
    let mut out = io::stdout().lock();
    Ok(rows.iter().try_for_each(|(name, value)| writeln!(out, "{:width$}  {}", printable(name), printable(value)))?)
}

/// The log of the command.
pub(super) struct StandardError;

impl log::Log for StandardError {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        metadata.target().starts_with("pednav")
    }

    fn log(&self, record: &log::Record) {
        let kind = match record.level() {
            log::Level::Error => "error",
            log::Level::Warn => "warning",
            _ => "note",
        };
        if self.enabled(record.metadata()) {
            let _ = writeln!(io::stderr(), "{kind}: {}", printable(&record.args().to_string()));
        }
    }

    fn flush(&self) {}
}
