//! Bytes to lines: gzip, any encoding, any line end, in constant memory.

use std::io::{self, Cursor, ErrorKind, Read};

use anyhow::{Result, bail};

/// A file with a longer line is no text log. This bounds the buffer, bytes.
const LONGEST_LINE: usize = 1 << 16;

/// The first `count` bytes of `input`, and a reader that gives all of it again.
pub(crate) fn peek(mut input: Box<dyn Read>, count: u64) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    input.by_ref().take(count).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

/// What `input` holds, if it is gzip, and otherwise itself.
pub(crate) fn unpacked(input: Box<dyn Read>) -> io::Result<Box<dyn Read>> {
    let (start, input) = peek(input, 2)?;
    Ok(if start == [0x1f, 0x8b] { Box::new(flate2::read::MultiGzDecoder::new(input)) } else { input })
}

pub(super) struct Lines {
    input: Box<dyn Read>,
    buffer: Vec<u8>,
    /// The part of `buffer` that is read and not yet given out.
    start: usize,
    end: usize,
    after_carriage_return: bool,
    exhausted: bool,
    /// The number of the line that was returned last, from 1.
    pub number: u64,
    /// Whether a compressed file ended early.
    pub truncated: bool,
}

impl Lines {
    pub fn new(input: Box<dyn Read>) -> Result<Self> {
        let (start, mut input) = peek(unpacked(input)?, 16)?;
        if start.starts_with(b"PK\x03\x04") {
            bail!("this is a zip archive or a spreadsheet; unpack it, or save it as CSV");
        }
        if let Some(encoding) = crate::base::encoding::sniff(&start) {
            let mut builder = encoding_rs_io::DecodeReaderBytesBuilder::new();
            input = Box::new(builder.encoding(Some(encoding)).strip_bom(true).bom_override(true).build(input));
        }
        let buffer = vec![0; 2 * LONGEST_LINE];
        Ok(Self {
            input,
            buffer,
            start: 0,
            end: 0,
            after_carriage_return: false,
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

    fn refill(&mut self) -> Result<()> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        match self.input.read(&mut self.buffer[self.end..]) {
            Ok(0) => self.exhausted = true,
            Ok(count) => self.end += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => (self.exhausted, self.truncated) = (true, true),
            Err(error) => bail!("after line {}: {error}", self.number),
        }
        Ok(())
    }
}
