//! Recognises a log that has a row for each sensor, with the sensor's name in one column.

use super::{
    apps::App,
    dialect::{Dialect, is_comment},
    reshape::Tag,
};
use crate::base::{
    assembly::Feed,
    encoding::decode,
    headings::{axis, recognise},
};

/// The name of a sensor is in one of the first few columns.
const FIRST_COLUMNS: usize = 6;

/// How to select each sensor's rows, if a log with these first lines is of that kind. The best for a sensor is first.
pub(crate) fn tags(lines: &[Vec<u8>], app: Option<&App>) -> Vec<(Feed, Tag)> {
    if let Some((app, separator)) = app.and_then(|app| Some((app, app.tagged?))) {
        let tag = |name: &str, header: &str| Tag {
            dialect: Dialect::new(separator, false),
            column: 0,
            name: name.into(),
            header: (!header.is_empty()).then(|| header.into()),
        };
        return app.parts.iter().map(|part| (part.feed, tag(part.name, part.header))).collect();
    }
    let lines = Vec::from_iter(lines.iter().map(Vec::as_slice).filter(|line| !line.trim_ascii().is_empty()));
    let dialect = Dialect::sniff(&lines);
    let start = lines.iter().position(|line| dialect.is_data(line)).unwrap_or(lines.len());
    let rows = Vec::from_iter(lines[start..].iter().filter(|line| !is_comment(line)).map(|line| dialect.cells(line)));
    let of_column = |column: usize| {
        let mut names =
            Vec::from_iter(rows.iter().filter_map(|row| row.get(column)).filter(|cell| dialect.number(cell).is_none()));
        // Of two names for one sensor, the longer is of an uncalibrated one.
        names.sort_by_key(|name| (name.len(), *name));
        names.dedup();
        let feeds = Vec::from_iter(
            names.into_iter().map(|name| decode(name)).filter_map(|name| Some((Feed::named(&name)?, name))),
        );
        (feeds.len() > 1 && feeds.iter().any(|(feed, _)| *feed == Feed::Gyro)).then_some((column, feeds))
    };
    let Some((column, feeds)) = (0..FIRST_COLUMNS).find_map(of_column) else { return Vec::new() };
    let mut headings = start
        .checked_sub(1)
        .map_or(Vec::new(), |above| Vec::from_iter(dialect.cells(lines[above]).into_iter().map(decode)));
    if !headings.iter().any(|heading| axis(heading).is_some()) {
        // The values follow the time and the name.
        let time = headings.iter().position(|heading| recognise(heading).is_some_and(|meaning| meaning.role == "t"));
        let at = time.unwrap_or(usize::from(column == 0));
        headings.resize(at.max(column) + 1, "_".into());
        headings[at] = time.map_or("t".into(), |at| headings[at].clone());
        headings.extend(["x", "y", "z"].map(String::from));
    }
    let header = Some(headings.join(&char::from(dialect.separator).to_string()));
    let feeds = feeds.into_iter().filter(|(feed, _)| *feed != Feed::Location);
    feeds.map(|(feed, name)| (feed, Tag { dialect, column, name, header: header.clone() })).collect()
}
