//! How a table separates its cells and writes its numbers.

use std::ops::Range;

use super::date::parse_date;

/// A row of data has at least this many numbers: a time and two coordinates.
const LEAST_NUMBERS: usize = 3;
/// In choosing a dialect, a number counts for it this many times as much as another cell counts against it.
const NUMBER_WEIGHT: i64 = 2;

/// The cells of one line that are not empty.
#[derive(Default)]
struct CellCount {
    /// Numbers and dates.
    numbers: usize,
    other: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Dialect {
    /// A space stands for any run of blanks.
    pub separator: u8,
    pub decimal_comma: bool,
    /// Whether a row of data needs only a time and one value, among any number of words.
    is_wordy: bool,
}

impl Dialect {
    pub fn new(separator: u8, decimal_comma: bool) -> Self {
        Self { separator, decimal_comma, is_wordy: false }
    }

    /// The dialect in which `lines` hold the most numbers and the least else.
    pub fn sniff(lines: &[&[u8]]) -> Self {
        let rows = |dialect: Self| lines.iter().filter(|line| dialect.is_data(line)).count();
        let usual = Self::best(lines, false);
        if 2 * rows(usual) > lines.len() {
            return usual;
        }
        Some(Self::best(lines, true)).filter(|&wordy| rows(wordy) > 2 * rows(usual)).unwrap_or(usual)
    }

    fn best(lines: &[&[u8]], is_wordy: bool) -> Self {
        let occurs = |byte: u8| lines.iter().any(|line| line.contains(&byte));
        let candidates = [b' ', b'|', b';', b'\t', b',']
            .into_iter()
            .filter(|&separator| separator == b',' || occurs(separator) || (separator == b' ' && occurs(b'\t')))
            .flat_map(|separator| [true, false].map(|decimal_comma| Self { separator, decimal_comma, is_wordy }));
        let score = |dialect: &Self| -> i64 {
            let counts = lines.iter().map(|line| dialect.count(line)).filter(|count| dialect.admits(count));
            counts.map(|count| (NUMBER_WEIGHT * count.numbers as i64 - count.other as i64).max(1)).sum()
        };
        // In a tie the last candidate wins, which favours commas and decimal points.
        candidates.max_by_key(score).unwrap_or(Self::new(b',', false))
    }

    pub fn is_data(&self, line: &[u8]) -> bool {
        self.admits(&self.count(line))
    }

    fn admits(&self, count: &CellCount) -> bool {
        if self.is_wordy { count.numbers >= 2 } else { count.numbers >= LEAST_NUMBERS && count.numbers > count.other }
    }

    fn count(&self, line: &[u8]) -> CellCount {
        if is_comment(line) {
            return CellCount::default();
        }
        let mut cells = self.cells(line);
        cells.retain(|cell| !cell.is_empty());
        let numbers = cells
            .iter()
            .filter(|cell| self.number(cell).is_some() || parse_date(cell).is_some() || is_angle(cell))
            .count();
        CellCount { numbers, other: cells.len() - numbers }
    }

    pub fn cells<'a>(&self, line: &'a [u8]) -> Vec<&'a [u8]> {
        let mut ranges = Vec::new();
        self.split(line, &mut ranges);
        ranges.into_iter().map(|range| trim(&line[range])).collect()
    }

    /// Finds the cells of `line`, untrimmed.
    #[inline]
    pub fn split(&self, line: &[u8], cells: &mut Vec<Range<usize>>) {
        cells.clear();
        let (mut start, mut quoted) = (0, false);
        let aligned = self.separator == b' ';
        if !aligned && memchr::memchr(b'"', line).is_none() {
            // The usual case takes eight bytes at a time. `found` has the top bit set in each byte that is the separator.
            const LOW: u64 = 0x7f7f_7f7f_7f7f_7f7f;
            let (words, rest) = line.as_chunks();
            let last = std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0));
            for (at, word) in words.iter().chain([&last]).enumerate() {
                let differs = u64::from_le_bytes(*word) ^ u64::from_le_bytes([self.separator; 8]);
                let mut found = !(((differs & LOW) + LOW) | differs | LOW);
                while found != 0 {
                    let end = 8 * at + found.trailing_zeros() as usize / 8;
                    cells.push(start..end);
                    start = end + 1;
                    found &= found - 1;
                }
            }
            return cells.push(start..line.len());
        }
        for (i, &byte) in line.iter().enumerate() {
            // After a digit and outside quotes, it marks seconds of arc.
            if byte == b'"' && (quoted || i == start || !line[i - 1].is_ascii_digit()) {
                quoted = !quoted;
            } else if (byte == self.separator || (aligned && byte == b'\t')) && !quoted {
                // A date and its time of day are one cell, even among aligned columns.
                if aligned && i - start == 10 && line.get(i + 3) == Some(&b':') {
                    continue;
                }
                if !aligned || i > start {
                    cells.push(start..i);
                }
                start = i + 1;
            }
        }
        if !aligned || line.len() > start {
            cells.push(start..line.len());
        }
    }

    #[inline]
    pub fn number(&self, cell: &[u8]) -> Option<f64> {
        if !self.decimal_comma
            && let Ok(number) = fast_float2::parse(cell)
        {
            return Some(number);
        }
        fast_float2::parse(self.normalise(cell)?).ok()
    }

    /// A number as people and spreadsheets write it, in plain ASCII with a decimal point.
    #[cold]
    pub fn normalise(&self, cell: &[u8]) -> Option<String> {
        let (point, group) = if self.decimal_comma { (',', '.') } else { ('.', ',') };
        let plain = |c: char| match c {
            '−' | '–' => '-',
            '０'..='９' => char::from(b'0' + (c as u32 - '０' as u32) as u8),
            '．' => '.',
            '\u{a0}' | '\u{202f}' | '\'' | '’' => group,
            _ => c,
        };
        let text: String = str::from_utf8(trim(cell)).ok()?.trim().chars().map(plain).collect();
        let negated = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).or(text.strip_suffix('-'));
        let text = negated.map_or(text.clone(), |digits| format!("-{digits}"));
        let (whole, fraction) = text.split_once(point).unwrap_or((&text, "0"));
        if let Some((first, rest)) = whole.split_once(group) {
            // Accept a thousands separator only where it cannot be a decimal mark.
            let first = first.trim_start_matches(['-', '+']);
            let grouped = (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && rest.split(group).all(|part| part.len() == 3);
            grouped.then_some(())?;
        }
        let sound = !fraction.contains(group) && !(self.decimal_comma && (fraction.is_empty() || whole.is_empty()));
        sound.then(|| text.replace(group, "").replace(point, "."))
    }
}

/// Whether a cell is like `46.5N`, `W 7.25` or `46° 30'`.
fn is_angle(cell: &[u8]) -> bool {
    let letters = cell.iter().filter(|byte| byte.is_ascii_alphabetic());
    let is_marked = [cell.first(), cell.last()].into_iter().flatten().any(|byte| b"NSEW".contains(byte));
    cell.iter().filter(|byte| byte.is_ascii_digit()).count() > 2
        && letters.count() == usize::from(is_marked)
        && (is_marked || cell.contains(&0xB0))
}

pub(super) fn is_comment(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start(), [b'#' | b'%', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..])
}

/// A cell without blanks and quotes around it.
pub(super) fn trim(cell: &[u8]) -> &[u8] {
    match cell.trim_ascii() {
        [b'"', inner @ .., b'"'] => inner.trim_ascii(),
        plain => plain,
    }
}

/// Each heading of a small table of words, with the cell below it.
pub(crate) fn first_row(lines: &[Vec<u8>]) -> Vec<(&[u8], &[u8])> {
    let [header, row, ..] = lines else { return Vec::new() };
    let separator = b";\t".iter().find(|separator| header.contains(separator)).unwrap_or(&b',');
    let dialect = Dialect::new(*separator, false);
    dialect.cells(header).into_iter().zip(dialect.cells(row)).collect()
}
