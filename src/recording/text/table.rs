//! A text log as stamped rows of the columns that were asked for.

use std::{collections::VecDeque, io::Read};

use anyhow::{Result, bail, ensure};

use super::{
    Hints,
    apps::{App, SHARED_CLOCK},
    clock::{Clock, Spacing},
    columns::{Wanted, locate, name_columns},
    dialect::{Dialect, is_comment},
    header::{self, Column},
    layout::{Angles, Layout, Row, way_per_row},
    reshape::{Reshaped, Tag},
};
use crate::{
    base::{encoding::decode, units::Quantity},
    recording::{NoRows, Remarks},
};

/// A wider table is refused, since matching its headings would take long.
const MOST_COLUMNS: usize = 2000;
/// The data must start within this many lines.
const LONGEST_PREAMBLE: usize = 2000;
/// The layout is judged on this many lines of data.
const SAMPLE: usize = 200;
/// Reading ahead stops here even if the lines are few, bytes.
const MOST_AHEAD: usize = 4 << 20;
/// One row in this many may be too narrow, and one too wide, without changing the table's width.
const ROWS_PER_OUTLIER: usize = 50;

/// The bytes of a table, and what is known of them beforehand.
pub(crate) struct Text {
    pub bytes: Box<dyn Read>,
    pub app: Option<&'static App>,
    pub tag: Option<Tag>,
}

/// Rows with a time and `N` values, from one table or from several.
pub(crate) trait Rows<const N: usize> {
    /// The next valid row. Others are counted in the remarks.
    fn next(&mut self) -> Result<Option<Row<N>>>;
    /// The column of the role at `place` among those wanted.
    fn column(&self, place: usize) -> Option<&Column>;
    fn remarks(&self) -> &Remarks;
    fn remarks_mut(&mut self) -> &mut Remarks;

    /// Where a row's line is, in words.
    fn place(&self, line: u64) -> String {
        format!("line {line}")
    }

    /// The factor of the unit that the column at `place` names.
    fn named_factor(&self, place: usize, quantity: Quantity) -> Option<f64> {
        quantity.factor(&self.column(place)?.meaning.unit)
    }
}

struct NumberedLine {
    number: u64,
    text: Vec<u8>,
}

pub(crate) struct Table<const N: usize> {
    lines: Reshaped,
    /// Lines that were read ahead to find the layout.
    ahead: VecDeque<NumberedLine>,
    pub(super) layout: Layout<N>,
    pub remarks: Remarks,
}

impl<const N: usize> Table<N> {
    pub(super) fn open(Text { bytes, app, tag }: Text, wanted: &Wanted<N>, hints: &Hints) -> Result<Self> {
        let mut lines = Reshaped::new(bytes, tag, hints.rate.is_some() || hints.columns.is_some())?;
        let mut ahead = read_ahead(&mut lines)?;
        ensure!(!ahead.is_empty(), NoRows("the file is empty".into()));
        let texts: Vec<_> = ahead.iter().map(|line| line.text.as_slice()).collect();
        ensure!(!texts[0].contains(&0), "this is neither a text log nor a bag");
        let dialect = Dialect::sniff(&texts[texts.len().saturating_sub(SAMPLE)..]);
        let Some((start, widths)) = find_data(&texts, dialect) else {
            bail!(NoRows(format!("no rows of numbers in the first {} lines", lines.lines.number)));
        };
        ensure!(*widths.end() <= MOST_COLUMNS, "line {}: more than {MOST_COLUMNS} columns", ahead[start].number);
        let above: Vec<_> = texts[..start].iter().map(|line| decode(line)).collect();
        let rows: Vec<_> =
            texts[start..].iter().filter(|line| dialect.is_data(line)).map(|line| dialect.cells(line)).collect();
        let columns = name_columns(&above, dialect, *widths.end(), &rows, app, wanted, hints)?;
        let indices = locate(&columns, wanted)?;

        let position = indices[0].zip(indices[1]).map(<[usize; 2]>::from).filter(|_| !wanted.is_one_sensor);
        let angles = position.filter(|_| wanted.roles[0] == "lat").map(|both| Angles::of(both, &rows, dialect));
        let spacing = match wanted.dense {
            true => Spacing::Dense,
            false => Spacing::Sparse(position.and_then(|both| way_per_row(both, angles, &rows, dialect))),
        };
        let (clock, note) = choose_clock(&columns, &rows, dialect, hints, header::rate(&above), spacing)?;
        let mut remarks = Remarks::default();
        remarks
            .choices
            .extend(note.into_iter().chain(angles.and_then(|angles| angles.notation.remark()).map(String::from)));
        let used = clock
            .column
            .map(|index| ("t", index))
            .into_iter()
            .chain(wanted.roles.into_iter().zip(indices).filter_map(|(role, index)| Some((role, index?))));
        remarks.columns = used.map(|(role, index)| (role, describe(&columns, index))).collect();

        ahead.drain(..start);
        let layout = Layout {
            dialect,
            has_sums: indices.iter().flatten().any(|&index| columns[index].addend.is_some()),
            columns,
            indices,
            required: wanted.required,
            narrowest: *widths.start(),
            clock,
            angles,
            cells: Vec::new(),
            unread: None,
        };
        Ok(Self { lines, ahead, layout, remarks })
    }
}

impl<const N: usize> Rows<N> for Table<N> {
    fn next(&mut self) -> Result<Option<Row<N>>> {
        loop {
            let (line, parsed) = match self.ahead.pop_front() {
                Some(NumberedLine { number, text }) => (number, self.layout.parse(number, &text)),
                None => {
                    let Some((number, text)) = self.lines.next()? else { break };
                    (number, self.layout.parse(number, text))
                }
            };
            if let Some(cause) = self.layout.unread.take() {
                self.remarks.ignored.count(|| format!("line {line}: {cause}"));
            }
            match parsed {
                Ok(Some(row)) => return Ok(Some(row)),
                Ok(None) => {}
                Err(cause) => self.remarks.skipped.count(|| format!("line {line}: {cause}")),
            }
        }
        let lines = &mut self.lines.lines;
        if std::mem::take(&mut lines.truncated) {
            self.remarks.warnings.push(format!("the compressed file is cut short; read up to line {}", lines.number));
        }
        Ok(None)
    }

    fn column(&self, place: usize) -> Option<&Column> {
        self.layout.indices[place].map(|index| &self.layout.columns[index])
    }

    fn remarks(&self) -> &Remarks {
        &self.remarks
    }

    fn remarks_mut(&mut self) -> &mut Remarks {
        &mut self.remarks
    }
}

fn describe(columns: &[Column], index: usize) -> String {
    let Column { heading, addend, .. } = &columns[index];
    let sum = addend
        .map(|(other, factor)| format!(" {} `{}`", if factor < 0.0 { "less" } else { "plus" }, columns[other].heading));
    format!("column {} `{heading}`{}", index + 1, sum.unwrap_or_default())
}

/// The table's own clock, set by the one that it shares with other sensors, if it has that.
fn choose_clock(
    columns: &[Column],
    rows: &[Vec<&[u8]>],
    dialect: Dialect,
    hints: &Hints,
    rate: Option<f64>,
    spacing: Spacing,
) -> Result<(Clock, Option<String>)> {
    let own = Clock::choose(columns, rows, dialect, hints, rate, spacing);
    let Some(index) = columns.iter().position(|column| column.meaning.role == SHARED_CLOCK) else { return own };
    let mut alone = vec![Column::default(); index];
    alone.push(columns[index].clone());
    alone[index].meaning.role = "t".into();
    match (own, Clock::choose(&alone, rows, dialect, &Hints::default(), None, spacing)) {
        (Ok((mut clock, _)), Ok((shared, _))) if hints.rate.is_none() => {
            clock.offset = clock.lag_behind(&shared, rows, dialect).unwrap_or(0);
            let heading = clock.column.map_or("", |own| &columns[own].heading);
            let note = format!("time is `{heading}`, moved onto the clock of `{}`", columns[index].heading);
            Ok((clock, Some(note)))
        }
        (Err(_), Ok(shared)) => Ok(shared),
        (own, _) => own,
    }
}

/// The first lines that are not blank, until enough of them start like data.
fn read_ahead(lines: &mut Reshaped) -> Result<VecDeque<NumberedLine>> {
    let (mut ahead, mut like_data, mut bytes) = (VecDeque::new(), 0, 0);
    while like_data < SAMPLE && ahead.len() < LONGEST_PREAMBLE + SAMPLE && bytes < MOST_AHEAD {
        let Some((number, line)) = lines.next()? else { break };
        if !line.trim_ascii().is_empty() {
            let digits = line.iter().filter(|byte| byte.is_ascii_digit()).count();
            like_data += usize::from(
                digits > line.iter().filter(|byte| byte.is_ascii_alphabetic()).count() && !is_comment(line),
            );
            bytes += line.len();
            ahead.push_back(NumberedLine { number, text: line.to_vec() });
        }
    }
    Ok(ahead)
}

/// The first line of data, and how many cells rows commonly have.
fn find_data(lines: &[&[u8]], dialect: Dialect) -> Option<(usize, std::ops::RangeInclusive<usize>)> {
    let width = |line: &&[u8]| dialect.is_data(line).then(|| dialect.cells(line).len());
    let widths: Vec<_> = lines.iter().map(width).collect();
    let mut sorted: Vec<_> = widths.iter().flatten().copied().collect();
    sorted.sort_unstable();
    let rare = sorted.len().div_ceil(ROWS_PER_OUTLIER).min(sorted.len().checked_sub(1)? / 2);
    let common = sorted[rare]..=sorted[sorted.len() - 1 - rare];
    Some((widths.iter().position(|width| width.is_some_and(|width| common.contains(&width)))?, common))
}
