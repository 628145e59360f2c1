//! Turns the lines of a log that is no plain table into those of one.

use std::io::Read;

use anyhow::Result;

use super::{
    date::parse_date,
    dialect::{Dialect, is_comment},
    labelled::Labelled,
    lines::{Lines, first_lines, peek},
};
use crate::base::{
    encoding::decode,
    headings::{recognise, words},
};

/// The shape is judged on this much of a file's start, bytes.
const START_SIZE: u64 = 1 << 14;
/// A serial monitor's prefix ends within this many bytes.
const LONGEST_PREFIX: usize = 40;

/// Selects one sensor's rows, in a log that has a row for each sensor.
#[derive(Clone, Debug)]
pub(crate) struct Tag {
    pub(super) dialect: Dialect,
    pub column: usize,
    pub name: String,
    /// The header of those rows. Otherwise a comment that starts with the name is.
    pub header: Option<String>,
}

impl Tag {
    fn selects(&self, line: &[u8]) -> bool {
        let (line, name) = (line.strip_prefix(b"#").map_or(line, <[u8]>::trim_ascii_start), self.name.as_bytes());
        memchr::memmem::find(line, name).is_some() && self.dialect.cells(line).get(self.column) == Some(&name)
    }
}

/// The time that a serial monitor put before a line, as in `12:00:00.010 -> `, and the rest.
fn split_prefix(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let end = line.iter().take(LONGEST_PREFIX).position(|byte| b">]".contains(byte))?;
    let time = line[..end].strip_prefix(b"[").or(line[..end].strip_suffix(b"-")).unwrap_or(&line[..end]).trim_ascii();
    parse_date(time).map(|_| (time, line[end + 1..].trim_ascii_start()))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Prefix {
    None,
    Dropped,
    /// The lines have no time of their own.
    IsClock,
}

pub(super) struct Reshaped {
    pub lines: Lines,
    prefix: Prefix,
    labelled: Option<Labelled>,
    tag: Option<Tag>,
    /// A header that the file lacks, until it has been given.
    header: Option<String>,
    line: Vec<u8>,
}

impl Reshaped {
    /// `has_clock` says that the user has told how rows are timed.
    pub fn new(input: Box<dyn Read>, tag: Option<Tag>, has_clock: bool) -> Result<Self> {
        let (start, input) = peek(input, START_SIZE)?;
        let mut first = first_lines(&start);
        first.retain(|line| !line.trim_ascii().is_empty() && !is_comment(line));
        let mut prefix = Prefix::None;
        if 2 * first.iter().filter(|line| split_prefix(line).is_some()).count() > first.len() {
            first = first.iter().filter_map(|line| Some(split_prefix(line)?.1.to_vec())).collect();
            let is_time = |word: &String| recognise(word).is_some_and(|meaning| meaning.role == "t");
            let names_imu = |words: &Vec<String>| words.iter().filter(|word| *word == "x").count() > 1;
            let mut headers = first.iter().map(|line| words(&decode(line))).filter(names_imu).peekable();
            let lacks_time = headers.peek().is_some() && !headers.flatten().any(|word| is_time(&word));
            prefix = if lacks_time && !has_clock { Prefix::IsClock } else { Prefix::Dropped };
        }
        let labelled = Labelled::of(&first).filter(|_| tag.is_none());
        let header = labelled.as_ref().map(Labelled::header).or(tag.as_ref().and_then(|tag| tag.header.clone()));
        let header = header.map(|header| if prefix == Prefix::IsClock { format!("time,{header}") } else { header });
        Ok(Self { lines: Lines::new(input)?, prefix, labelled, tag, header, line: Vec::new() })
    }

    /// The next line, and its number in the file.
    #[inline]
    pub fn next(&mut self) -> Result<Option<(u64, &[u8])>> {
        if self.prefix == Prefix::None && self.labelled.is_none() && self.tag.is_none() {
            let number = self.lines.number + 1;
            return Ok(self.lines.next()?.map(|line| (number, line)));
        }
        Ok(self.reshape()?.then_some((self.lines.number, &self.line)))
    }

    /// Fills `line`, unless the file has ended.
    fn reshape(&mut self) -> Result<bool> {
        if let Some(header) = self.header.take() {
            self.line = header.into();
            return Ok(true);
        }
        while let Some(line) = self.lines.next()? {
            let split = if self.prefix == Prefix::None { None } else { split_prefix(line) };
            let (time, rest) = split.unwrap_or((b"", line));
            self.line.clear();
            match (&mut self.labelled, &self.tag) {
                (Some(labelled), _) => match labelled.take(rest) {
                    Some(row) => self.line.extend(row.as_bytes()),
                    None => continue,
                },
                (_, Some(tag)) if !tag.selects(rest) => continue,
                _ => self.line.extend(rest),
            }
            if self.prefix == Prefix::IsClock {
                let separator = b";\t,".iter().find(|separator| self.line.contains(separator)).unwrap_or(&b' ');
                let is_header = self.line.first().is_some_and(u8::is_ascii_alphabetic);
                self.line.splice(..0, if is_header { b"time" } else { time }.iter().chain([separator]).copied());
            }
            return Ok(true);
        }
        Ok(false)
    }
}
