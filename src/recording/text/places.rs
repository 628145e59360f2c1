//! A table of named places: `name,x,y[,z]`, with a header.

use std::{collections::HashSet, fs::File, path::Path};

use anyhow::{Context, Result, bail, ensure};

use super::{dialect::Dialect, lines::Lines};
use crate::{
    base::{encoding::decode, geometry::Vec3},
    locate::map::Place,
    recording::protected::protect,
};

/// A height that is left out is NaN.
pub(crate) fn read_places(path: &Path) -> Result<Vec<Place>> {
    protect(path, None);
    let read = || places(Lines::new(Box::new(File::open(path)?))?);
    read().with_context(|| path.display().to_string())
}

/// A larger coordinate is a mistake: it is more than a quarter of the way round the Earth, m.
const FARTHEST: f64 = 1e7;

struct Header {
    separator: u8,
    /// The columns of the name, x, y and z.
    columns: [Option<usize>; 4],
}

fn header(line: &[u8]) -> Option<Header> {
    [b',', b';', b'\t', b'|', b' '].into_iter().find_map(|separator| {
        let cells = Dialect::new(separator, false).cells(line.strip_prefix(b"#").unwrap_or(line));
        let find = |name: &str| cells.iter().position(|cell| cell.eq_ignore_ascii_case(name.as_bytes()));
        let columns = ["name", "x", "y", "z"].map(find);
        columns[..3].iter().all(Option::is_some).then_some(Header { separator, columns })
    })
}

fn places(mut lines: Lines) -> Result<Vec<Place>> {
    let (separator, columns, width) = loop {
        let Some(line) = lines.next()? else { bail!("no line names the columns name, x and y") };
        if let Some(Header { separator, columns }) = header(line) {
            break (separator, columns, Dialect::new(separator, false).cells(line).len());
        }
    };
    let (mut places, mut names, mut number) = (Vec::new(), HashSet::new(), lines.number);
    while let Some(line) = lines.next()? {
        number += 1;
        let cells = Dialect::new(separator, false).cells(line);
        let [name, x, y, z] =
            columns.map(|column| column.and_then(|column| cells.get(column).copied()).unwrap_or_default());
        if cells.iter().all(|cell| cell.iter().all(|byte| b"-:".contains(byte)))
            || (line.starts_with(b"#") && y.is_empty())
        {
            continue;
        }
        ensure!(
            cells.iter().skip(width).all(|cell| cell.is_empty()),
            "line {number} has more cells than the header. Put a name that holds the separator in quotes"
        );
        let coordinate = |cell: &[u8]| {
            let decimal_comma = cell.iter().rfind(|byte| b".,".contains(byte)) == Some(&b',');
            let value = Dialect::new(separator, decimal_comma).number(cell).filter(|value| value.abs() < FARTHEST);
            value.with_context(|| format!("line {number}: `{}` is no number of metres", String::from_utf8_lossy(cell)))
        };
        let name = decode(name).replace("\"\"", "\"").trim().to_owned();
        ensure!(!name.is_empty(), "line {number}: the place has no name");
        ensure!(names.insert(Place::key(&name)), "line {number}: `{name}` is named twice");
        let position = Vec3::new(coordinate(x)?, coordinate(y)?, if z.is_empty() { f64::NAN } else { coordinate(z)? });
        places.push(Place { name, position });
    }
    Ok(places)
}
