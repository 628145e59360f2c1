//! Makes sense of the lines above a table's data.

use std::ops::RangeInclusive;

use anyhow::{Result, bail, ensure};

use super::dialect::Dialect;
use crate::base::{
    headings::{Meaning, recognise, recognise_row, split_unit},
    units::is_unit,
};

#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    pub heading: String,
    pub meaning: Meaning,
    /// Whether its sign is the opposite of the usual one.
    pub is_negated: bool,
    /// Another column that is added to it, and by what factor.
    pub addend: Option<(usize, f64)>,
}

/// A heading may be spread over at most this many rows.
const MOST_ROWS: usize = 4;
/// Words that introduce the sample rate in a comment, the most specific first.
const RATE_WORDS: [&str; 10] = [
    "sample rate",
    "samplerate",
    "sample_rate",
    "sampling",
    "update rate",
    "data rate",
    "odr",
    "frequency",
    "fs",
    "rate",
];
/// A comment with one of these words is about some other rate.
const OTHER_RATE_WORDS: [&str; 7] = ["baud", "bit", "cut", "filter", "pass", "period", "interval"];
/// A number this far from the start of its word belongs to something else, bytes.
const FARTHEST_NUMBER: usize = 30;
/// The sample rates that a comment is believed for, Hz.
const SAMPLE_RATES: RangeInclusive<f64> = 1.0..=1e5;

/// The columns of a table `width` cells wide, from the lines above it. `None` if they name none.
pub(super) fn columns(above: &[String], dialect: Dialect, width: usize) -> Option<Vec<Column>> {
    let rows = above.iter().rev().map(|line| cells(line, dialect, width));
    let fits = |row: &Vec<String>| 2 * row.len() > width && row.iter().any(|cell| !cell.is_empty());
    let mut rows: Vec<_> = rows.filter(fits).take(MOST_ROWS).collect();
    rows.reverse();
    // The main row has the most recognised names. A name that it gives only in part is completed from above or below.
    let known = |row: &Vec<String>| row.iter().filter(|cell| !is_unit(cell) && recognise(cell).is_some()).count();
    let main = (0..rows.len()).max_by_key(|&i| known(&rows[i]))?;
    let cell = |row: usize, i: usize| rows[row].get(i).map_or("", String::as_str);
    let meanings = recognise_row(&rows[main]);
    let column = |i: usize| {
        // A group's name stands once, over its first column.
        let group = |row: usize| (0..=i).rev().map(|j| cell(row, j)).find(|text| !text.is_empty()).unwrap_or_default();
        let name = cell(main, i);
        let above = main.checked_sub(1).map_or("", group);
        let below = if main + 1 < rows.len() { cell(main + 1, i) } else { "" };
        let spread = [
            format!("{} {name} {}", split_unit(above).0, bracketed(above)),
            format!("{} {below}", if below.is_empty() { name } else { group(main) }),
        ];
        let alone =
            meanings.get(i).cloned().flatten().filter(|meaning| !["x", "y", "z"].contains(&meaning.role.as_str()));
        let together = || {
            spread.iter().find_map(|heading| {
                recognise(heading).filter(|meaning| meaning.role.len() == 2 || meaning.role.starts_with('m'))
            })
        };
        let from_above = || {
            recognise(main.checked_sub(1).map_or("", |row| cell(row, i))).filter(|_| name.is_empty() || is_unit(name))
        };
        let mut meaning = alone.or_else(together).or_else(from_above).or_else(|| recognise(name)).unwrap_or_default();
        if !is_unit(&meaning.unit) {
            let mut parts = (0..rows.len()).filter(|&row| row != main).map(|row| cell(row, i));
            meaning.unit = parts
                .find(|part| is_unit(part))
                .map_or(meaning.unit, |part| part.trim_matches(['(', ')', '[', ']']).into());
        }
        Column { heading: name.into(), meaning, ..Column::default() }
    };
    Some((0..width.max(rows[main].len())).map(column).collect())
}

fn bracketed(heading: &str) -> &str {
    &heading[split_unit(heading).0.len()..]
}

fn cells(line: &str, dialect: Dialect, width: usize) -> Vec<String> {
    let line = line.trim_start_matches(['#', '%', '/']);
    let plain: Vec<String> =
        dialect.cells(line.as_bytes()).iter().map(|cell| String::from_utf8_lossy(cell).into()).collect();
    if dialect.separator != b' ' {
        return plain;
    }
    // Among aligned columns, headings have spaces of their own. Take the split that fits the data.
    let mut with_units: Vec<String> = Vec::new();
    for word in &plain {
        match with_units.last_mut() {
            Some(last) if word.starts_with(['(', '[']) => last.push_str(word),
            _ => with_units.push(word.clone()),
        }
    }
    let at =
        |separator| line.split(separator).map(str::trim).filter(|cell| !cell.is_empty()).map(String::from).collect();
    [plain, with_units, at("  "), at("\t"), at(":"), at(",")]
        .into_iter()
        .find(|row| row.len() == width)
        .unwrap_or_default()
}

/// Applies `--columns`: roles in the file's order, or `ROLE=HEADING` and `ROLE=NUMBER`.
pub(super) fn assign(columns: &mut [Column], list: &str, roles: &[&str]) -> Result<()> {
    let entries: Vec<_> = list.split(',').map(str::trim).collect();
    if !list.contains('=') {
        columns.iter_mut().for_each(|column| column.meaning.role.clear());
    }
    for (position, entry) in entries.into_iter().enumerate().filter(|(_, entry)| !["", "_"].contains(entry)) {
        let (role, index) = match entry.split_once('=') {
            None => (entry, Some(position)),
            Some((role, place)) => {
                let by_name = columns.iter().position(|column| column.heading.eq_ignore_ascii_case(place));
                (role, by_name.or_else(|| place.parse::<usize>().ok()?.checked_sub(1)))
            }
        };
        let known = roles.contains(&role) || ["t", "nanosec", "counter"].contains(&role);
        ensure!(known, "--columns: `{role}` is none of t, counter, {}, or _ to skip a column", roles.join(", "));
        let Some(column) = index.and_then(|index| columns.get_mut(index)) else {
            bail!("--columns: there is no column for `{entry}`");
        };
        (column.meaning.role, column.meaning.rank) = (role.into(), i32::MAX);
    }
    Ok(())
}

/// The sample rate in Hz that a comment such as `Sample rate: 120.0Hz` gives.
pub(super) fn rate(above: &[String]) -> Option<f64> {
    above.iter().find_map(|line| {
        let line = line.to_lowercase();
        let starts_word = |at: &usize| !line[..*at].ends_with(char::is_alphabetic);
        let at = RATE_WORDS.iter().find_map(|word| line.find(word).filter(starts_word))?;
        let rest = &line[at..];
        let digits = rest.find(|c: char| c.is_ascii_digit()).filter(|&at| at < FARTHEST_NUMBER)?;
        let end = rest[digits..]
            .find(|c: char| !c.is_ascii_digit() && c != '.' && c != ',')
            .map_or(rest.len(), |end| digits + end);
        let number: f64 = rest[digits..end].trim_end_matches(',').replace(',', ".").parse().ok()?;
        let unit = rest[end..].trim_matches([' ', ';', '\t', '"', ',']);
        let is_other_rate = OTHER_RATE_WORDS.iter().any(|word| line.contains(word));
        let is_in_hertz = unit.is_empty() || unit.trim_start_matches('k').starts_with("hz");
        let hertz = if unit.starts_with("khz") { number * 1000.0 } else { number };
        (is_in_hertz && !is_other_rate && SAMPLE_RATES.contains(&hertz)).then_some(hertz)
    })
}
