//! Reads one row of a table whose columns are known.

use std::ops::Range;

use super::{
    angle::{Notation, parse_angle},
    clock::Clock,
    dialect::{Dialect, is_comment, trim},
    header::Column,
};
use crate::base::{encoding::decode, time::Stamp};

/// A message quotes at most this many characters of a cell.
const QUOTED_CHARACTERS: usize = 40;
/// The length of a degree of latitude, roughly, m.
const DEGREE_LENGTH: f64 = 111e3;

/// An empty cell, and a column that is not there, read as NaN.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Row<const N: usize> {
    pub line: u64,
    pub stamp: Stamp,
    pub values: [f64; N],
}

/// How a table of fixes gives its first two values, the latitude and the longitude.
#[derive(Clone, Copy, Debug)]
pub(super) struct Angles {
    pub notation: Notation,
    /// The columns that hold nothing but N or S, and E or W.
    hemispheres: [Option<usize>; 2],
}

impl Angles {
    pub fn of(columns: [usize; 2], rows: &[Vec<&[u8]>], dialect: Dialect) -> Self {
        let hemisphere = |(column, letters): (usize, &[u8])| {
            let holds_letters = |&other: &usize| {
                let mut cells = rows.iter().filter_map(|row| row.get(other)).filter(|cell| !cell.is_empty()).peekable();
                cells.peek().is_some()
                    && cells.all(|cell| cell.len() == 1 && letters.contains(&cell[0].to_ascii_uppercase()))
            };
            // After each, before each, or after both.
            [column + 1, column.saturating_sub(1), column + 2].into_iter().find(holds_letters)
        };
        let notation = Notation::of(&pairs(columns, rows, dialect));
        Self { notation, hemispheres: [(columns[0], &b"NS"[..]), (columns[1], b"EW")].map(hemisphere) }
    }
}

fn pairs([first, second]: [usize; 2], rows: &[Vec<&[u8]>], dialect: Dialect) -> Vec<[f64; 2]> {
    let pair =
        |row: &Vec<&[u8]>| Some([parse_angle(row.get(first)?, dialect)?, parse_angle(row.get(second)?, dialect)?]);
    rows.iter().filter_map(pair).filter(|&pair| pair != [0.0; 2]).collect()
}

/// The longest usual distance from one row's position to the next, m.
pub(super) fn way_per_row(
    columns: [usize; 2],
    angles: Option<Angles>,
    rows: &[Vec<&[u8]>],
    dialect: Dialect,
) -> Option<f64> {
    let metres = |value: f64| angles.map_or(value, |angles| angles.notation.degrees(value) * DEGREE_LENGTH);
    let places = pairs(columns, rows, dialect);
    let ways = places
        .windows(2)
        .map(|two| (metres(two[1][0]) - metres(two[0][0])).hypot(metres(two[1][1]) - metres(two[0][1])));
    super::physics::quantile(ways, 0.9).or((rows.len() > 2).then_some(0.0))
}

pub(super) struct Layout<const N: usize> {
    pub dialect: Dialect,
    pub columns: Vec<Column>,
    pub indices: [Option<usize>; N],
    pub required: usize,
    /// The fewest cells that a whole row has.
    pub narrowest: usize,
    pub clock: Clock,
    pub angles: Option<Angles>,
    /// Whether any column that is read has an addend.
    pub has_sums: bool,
    pub cells: Vec<Range<usize>>,
    /// The complaint about an optional cell of the last row that has digits but is no number.
    pub unread: Option<String>,
}

impl<const N: usize> Layout<N> {
    /// `None` for a line that holds no data and is not meant to.
    #[inline]
    pub fn parse(&mut self, line_number: u64, line: &[u8]) -> Result<Option<Row<N>>, String> {
        let blank = |byte: &u8| byte.is_ascii_whitespace() || [self.dialect.separator, b'"', 0, 0x1a].contains(byte);
        if !line.first().is_some_and(u8::is_ascii_digit) && (line.iter().all(blank) || is_comment(line)) {
            return Ok(None);
        }
        self.dialect.split(line, &mut self.cells);
        let cells = &self.cells;
        let cell = |index: usize| cells.get(index).map_or(&[][..], |range| &line[range.clone()]);
        if cells.len() < self.narrowest {
            return Err(format!("it is cut short, with {} of {} cells", cells.len(), self.narrowest));
        }
        if (self.columns.len()..cells.len()).any(|index| !trim(cell(index)).is_empty()) {
            return Err(format!("it has {} cells, and the table has {} columns", cells.len(), self.columns.len()));
        }
        let complaint = |index: usize, what: &str| {
            let text: String = decode(trim(cell(index))).chars().take(QUOTED_CHARACTERS).collect();
            format!("{text:?} in column {} `{}` is not {what}", index + 1, self.columns[index].heading)
        };
        let Some(stamp) = self.clock.read(cell, self.dialect) else {
            return Err(complaint(self.clock.column.unwrap_or(0), "a time"));
        };
        let mut values = [f64::NAN; N];
        for (place, (value, index)) in values.iter_mut().zip(self.indices).enumerate() {
            let Some(index) = index else { continue };
            match self.dialect.number(cell(index)) {
                Some(number) if number.is_finite() => *value = number,
                _ if trim(cell(index)).is_empty() => {}
                None if place < 2 && self.angles.is_some() => {
                    *value = parse_angle(cell(index), self.dialect).ok_or_else(|| complaint(index, "an angle"))?;
                }
                // Loggers write `NaN`, `-` or `n/a` for no reading.
                _ if place >= self.required && !cell(index).iter().any(u8::is_ascii_digit) => {}
                _ if place >= self.required => self.unread = Some(complaint(index, "a finite number")),
                _ => return Err(complaint(index, "a finite number")),
            }
        }
        if self.has_sums {
            for (value, index) in values.iter_mut().zip(self.indices) {
                if let Some((other, factor)) = index.and_then(|index| self.columns[index].addend) {
                    // A bias may be left out, but gravity may not.
                    *value +=
                        factor * self.dialect.number(cell(other)).unwrap_or(if factor < 0.0 { 0.0 } else { f64::NAN });
                }
            }
        }
        if let Some(Angles { notation, hemispheres }) = self.angles {
            for (value, hemisphere) in values.iter_mut().zip(hemispheres) {
                let is_negative =
                    hemisphere.is_some_and(|index| matches!(trim(cell(index)), b"S" | b"W" | b"s" | b"w"));
                *value = notation.degrees(if is_negative { -value.abs() } else { *value });
            }
        }
        Ok(Some(Row { line: line_number, stamp, values }))
    }
}
