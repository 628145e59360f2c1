//! A text log as stamped rows of the columns that were asked for.

use std::{collections::VecDeque, io::Read, ops::Range};

use anyhow::{Result, bail, ensure};

use super::{
    Hints,
    clock::Clock,
    dialect::{Dialect, is_comment, trim},
    header::{self, Column},
    lines::Lines,
};
use crate::{
    base::{encoding::decode, time::Stamp, units::Quantity},
    recording::{MissingColumns, Remarks},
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
/// A message quotes at most this many characters of a cell.
const QUOTED_CHARACTERS: usize = 40;
/// A message lists at most this many headings.
const QUOTED_HEADINGS: usize = 30;

/// Which columns to read.
pub(super) struct Wanted<const N: usize> {
    pub roles: [&'static str; N],
    /// How many of the first roles must be present.
    pub required: usize,
    /// Whether rows come at a sensor's rate.
    pub dense: bool,
    /// The columns of a known format with no header, such as TUM. It applies if the number of columns matches.
    pub headless: Option<&'static str>,
}

/// An empty cell, and a column that is not there, read as NaN.
#[derive(Clone, Copy, Debug)]
pub(super) struct Row<const N: usize> {
    pub line: u64,
    pub stamp: Stamp,
    pub values: [f64; N],
}

struct NumberedLine {
    number: u64,
    text: Vec<u8>,
}

pub(super) struct Table<const N: usize> {
    lines: Lines,
    /// Lines that were read ahead to find the layout.
    ahead: VecDeque<NumberedLine>,
    layout: Layout<N>,
    /// The line of the last row.
    line: u64,
    pub remarks: Remarks,
}

struct Layout<const N: usize> {
    dialect: Dialect,
    columns: Vec<Column>,
    indices: [Option<usize>; N],
    required: usize,
    /// The fewest cells that a whole row has.
    narrowest: usize,
    clock: Clock,
    cells: Vec<Range<usize>>,
    /// The complaint about an optional cell of the last row that has digits but is no number.
    unread: Option<String>,
}

impl<const N: usize> Table<N> {
    pub fn open(input: Box<dyn Read>, wanted: &Wanted<N>, hints: &Hints) -> Result<Self> {
        let mut lines = Lines::new(input)?;
        let mut ahead = read_ahead(&mut lines)?;
        ensure!(!ahead.is_empty(), "the file is empty");
        let texts: Vec<_> = ahead.iter().map(|line| line.text.as_slice()).collect();
        ensure!(!texts[0].contains(&0), "this is neither a text log nor a bag");
        let dialect = Dialect::sniff(&texts[texts.len().saturating_sub(SAMPLE)..]);
        let Some((start, widths)) = find_data(&texts, dialect) else {
            bail!("no rows of numbers in the first {} lines", lines.number);
        };
        ensure!(*widths.end() <= MOST_COLUMNS, "line {}: more than {MOST_COLUMNS} columns", ahead[start].number);
        let above: Vec<_> = texts[..start].iter().map(|line| decode(line)).collect();
        let columns = name_columns(&above, dialect, *widths.end(), wanted, hints)?;
        let indices = locate(&columns, wanted)?;

        let rows: Vec<_> =
            texts[start..].iter().filter(|line| dialect.is_data(line)).map(|line| dialect.cells(line)).collect();
        let (clock, note) = Clock::choose(&columns, &rows, dialect, hints, header::rate(&above), wanted.dense)?;
        let mut remarks = Remarks::default();
        remarks.choices.extend(note);
        let used = clock
            .column
            .map(|index| ("t", index))
            .into_iter()
            .chain(wanted.roles.into_iter().zip(indices).filter_map(|(role, index)| Some((role, index?))));
        remarks.columns =
            used.map(|(role, index)| (role, format!("column {} `{}`", index + 1, columns[index].heading))).collect();

        ahead.drain(..start);
        let layout = Layout {
            dialect,
            columns,
            indices,
            required: wanted.required,
            narrowest: *widths.start(),
            clock,
            cells: Vec::new(),
            unread: None,
        };
        Ok(Self { lines, ahead, layout, line: 0, remarks })
    }

    /// The column of the role at `place` among those wanted.
    pub fn column(&self, place: usize) -> Option<&Column> {
        self.layout.indices[place].map(|index| &self.layout.columns[index])
    }

    /// The factor of the unit that the column at `place` names.
    pub fn named_factor(&self, place: usize, quantity: Quantity) -> Option<f64> {
        quantity.factor(&self.column(place)?.meaning.unit)
    }

    pub fn mark(&self) -> u64 {
        self.line
    }

    /// The next valid row. Others are counted in `remarks`.
    pub fn next(&mut self) -> Result<Option<Row<N>>> {
        loop {
            let (line, parsed) = match self.ahead.pop_front() {
                Some(NumberedLine { number, text }) => (number, self.layout.parse(number, &text)),
                None => {
                    let number = self.lines.number + 1;
                    let Some(text) = self.lines.next()? else { break };
                    (number, self.layout.parse(number, text))
                }
            };
            self.line = line;
            if let Some(cause) = self.layout.unread.take() {
                self.remarks.ignored.count(|| format!("line {line}: {cause}"));
            }
            match parsed {
                Ok(Some(row)) => return Ok(Some(row)),
                Ok(None) => {}
                Err(cause) => self.remarks.skipped.count(|| format!("line {line}: {cause}")),
            }
        }
        if std::mem::take(&mut self.lines.truncated) {
            self.remarks
                .warnings
                .push(format!("the compressed file is cut short; read up to line {}", self.lines.number));
        }
        Ok(None)
    }
}

impl<const N: usize> Layout<N> {
    /// `None` for a line that holds no data and is not meant to.
    #[inline]
    fn parse(&mut self, line_number: u64, line: &[u8]) -> Result<Option<Row<N>>, String> {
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
                // Loggers write `NaN`, `-` or `n/a` for no reading.
                _ if place >= self.required && !cell(index).iter().any(u8::is_ascii_digit) => {}
                _ if place >= self.required => self.unread = Some(complaint(index, "a finite number")),
                _ => return Err(complaint(index, "a finite number")),
            }
        }
        Ok(Some(Row { line: line_number, stamp, values }))
    }
}

/// The first lines that are not blank, until enough of them start like data.
fn read_ahead(lines: &mut Lines) -> Result<VecDeque<NumberedLine>> {
    let (mut ahead, mut like_data, mut bytes) = (VecDeque::new(), 0, 0);
    while like_data < SAMPLE && ahead.len() < LONGEST_PREAMBLE + SAMPLE && bytes < MOST_AHEAD {
        let Some(line) = lines.next()?.map(<[u8]>::to_vec) else { break };
        if !line.trim_ascii().is_empty() {
            let digits = line.iter().filter(|byte| byte.is_ascii_digit()).count();
            like_data += usize::from(
                digits > line.iter().filter(|byte| byte.is_ascii_alphabetic()).count() && !is_comment(&line),
            );
            bytes += line.len();
            ahead.push_back(NumberedLine { number: lines.number, text: line });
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

fn name_columns<const N: usize>(
    above: &[String],
    dialect: Dialect,
    width: usize,
    wanted: &Wanted<N>,
    hints: &Hints,
) -> Result<Vec<Column>> {
    let named = header::columns(above, dialect, width);
    let understood = named.iter().flatten().any(|column| !column.meaning.role.is_empty());
    let format =
        wanted.headless.filter(|format| !understood && dialect.separator == b' ' && format.split(',').count() == width);
    let list = hints.columns.as_deref().or(format);
    ensure!(
        named.is_some() || list.is_some(),
        MissingColumns(format!(
            "no header names the {width} columns. Name them in order, with _ for any to skip: --columns t,{}",
            wanted.roles[..wanted.required].join(",")
        ))
    );
    let mut columns = named.unwrap_or_else(|| vec![Column::default(); width]);
    if let Some(list) = list {
        header::assign(&mut columns, list, &wanted.roles)?;
    }
    for column in columns.iter_mut().filter(|column| column.heading.is_empty()) {
        column.heading.clone_from(&column.meaning.role);
    }
    Ok(columns)
}

fn locate<const N: usize>(columns: &[Column], wanted: &Wanted<N>) -> Result<[Option<usize>; N]> {
    let mut indices = [None; N];
    for (place, role) in wanted.roles.into_iter().enumerate() {
        let mut found: Vec<_> = (0..columns.len()).filter(|&i| columns[i].meaning.role == role).collect();
        // An IMU's only magnetometer may have a number. When the array is read, numbered columns belong to it.
        if found.is_empty() && !wanted.roles.contains(&"m1x") {
            let numbered = |i: &usize| columns[*i].meaning.role.replace(['1', '2', '3', '4'], "") == role;
            found.extend((0..columns.len()).filter(numbered));
        }
        found.sort_by_key(|&i| std::cmp::Reverse(columns[i].meaning.rank));
        if let [a, b, ..] = found[..]
            && columns[a].meaning.rank == columns[b].meaning.rank
        {
            let (first, second) = (&columns[a].heading, &columns[b].heading);
            bail!(
                "columns {} `{first}` and {} `{second}` could both be {role}. Choose with --columns {role}={}",
                a + 1,
                b + 1,
                a + 1
            );
        }
        indices[place] = found.first().copied();
    }
    let missing: Vec<_> =
        (0..wanted.required).filter(|&place| indices[place].is_none()).map(|place| wanted.roles[place]).collect();
    if let Some(first) = missing.first() {
        let headings: Vec<_> = columns.iter().take(QUOTED_HEADINGS).map(|column| column.heading.as_str()).collect();
        bail!(MissingColumns(format!(
            "no column for {} among {headings:?}. If there is one, name it with --columns {first}=HEADING",
            missing.join(", ")
        )));
    }
    Ok(indices)
}
