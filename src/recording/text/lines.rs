//! Bytes to lines: gzip, any encoding, any line end, in constant memory.

use std::io::{self, Cursor, ErrorKind, Read};

use anyhow::{Result, bail};

/// A file with a longer line is no text log. This bounds the buffer, bytes.
const LONGEST_LINE: usize = 1 << 16;

/// A file's kind is judged on this many lines at most.
const FIRST_LINES: usize = 500;

/// The first `count` bytes of `input`, and a reader that gives all of it again.
pub(crate) fn peek(mut input: Box<dyn Read>, count: u64) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    input.by_ref().take(count).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

/// What `input` holds, if it is gzip, and otherwise itself.
fn unpacked(input: Box<dyn Read>) -> io::Result<Box<dyn Read>> {
    let (start, input) = peek(input, 2)?;
    Ok(if start == [0x1f, 0x8b] { Box::new(flate2::read::MultiGzDecoder::new(input)) } else { input })
}

/// The same as UTF-8, if it is UTF-16 or has a byte-order mark.
pub(crate) fn transcoded(input: Box<dyn Read>) -> io::Result<Box<dyn Read>> {
    let (start, input) = peek(unpacked(input)?, 16)?;
    let Some(encoding) = crate::base::encoding::sniff(&start) else { return Ok(input) };
    let mut builder = encoding_rs_io::DecodeReaderBytesBuilder::new();
    Ok(Box::new(builder.encoding(Some(encoding)).strip_bom(true).bom_override(true).build(input)))
}

/// The lines in a file's `start`, the last of which may be cut short.
pub(crate) fn first_lines(start: &[u8]) -> Vec<Vec<u8>> {
    let Ok(mut lines) = Lines::new(Box::new(Cursor::new(start.to_vec()))) else { return Vec::new() };
    std::iter::from_fn(|| lines.next().ok()?.map(<[u8]>::to_vec)).take(FIRST_LINES).collect()
}

pub(super) struct Lines {
    input: Box<dyn Read>,
    buffer: Vec<u8>,
    /// The part of `buffer` that is read and not yet given out.
    start: usize,
    end: usize,
    after_carriage_return: bool,
    /// How many zeros the input has just had.
    zeros: u8,
    exhausted: bool,
    /// The number of the line that was returned last, from 1.
    pub number: u64,
    /// Whether a compressed file ended early.
    pub truncated: bool,
}

impl Lines {
    pub fn new(input: Box<dyn Read>) -> Result<Self> {
        let input = transcoded(input)?;
        let buffer = vec![0; 2 * LONGEST_LINE];
        Ok(Self {
            input,
            buffer,
            start: 0,
            end: 0,
            after_carriage_return: false,
            zeros: 0,
            exhausted: false,
            number: 0,
            truncated: false,
        })
    }

    /// The next line without its end.
    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        loop {
            if self.start < self.end
                && std::mem::take(&mut self.after_carriage_return)
                && self.buffer[self.start] == b'\n'
            {
                self.start += 1;
            }
            let (start, rest) = (self.start, &self.buffer[self.start..self.end]);
            let found = memchr::memchr2(b'\n', b'\r', rest);
            let length = found.unwrap_or(rest.len());
            if length > LONGEST_LINE {
                bail!("line {} is longer than {LONGEST_LINE} bytes: this is no text log", self.number + 1);
            }
            if found.is_some() || (self.exhausted && length > 0 && !self.truncated) {
                self.after_carriage_return = rest.get(length) == Some(&b'\r');
                self.start = (start + length + 1).min(self.end);
                self.number += 1;
                return Ok(Some(&self.buffer[start..start + length]));
            }
            if self.exhausted {
                return Ok(None);
            }
            self.refill()?;
        }
    }

    /// Takes in `count` new bytes. A power cut leaves a run of zeros of any length, which becomes one zero and a line's
    /// end. That zero spoils a number that was cut short.
    fn admit(&mut self, count: usize) {
        let new = self.end..self.end + count;
        if self.number == 0 && self.buffer[0] == 0 || memchr::memchr(0, &self.buffer[new.clone()]).is_none() {
            (self.end, self.zeros) = (new.end, 0);
            return;
        }
        for at in new {
            self.zeros = if self.buffer[at] == 0 { self.zeros.saturating_add(1) } else { 0 };
            if self.zeros <= 2 {
                self.buffer[self.end] = if self.zeros == 2 { b'\n' } else { self.buffer[at] };
                self.end += 1;
            }
        }
    }

    fn refill(&mut self) -> Result<()> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        match self.input.read(&mut self.buffer[self.end..]) {
            Ok(0) => self.exhausted = true,
            Ok(count) => self.admit(count),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => (self.exhausted, self.truncated) = (true, true),
            Err(error) => bail!("after line {}: {error}", self.number),
        }
        Ok(())
    }
}
