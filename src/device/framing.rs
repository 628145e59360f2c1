//! Cuts a stream of bytes into frames, and resynchronises after noise.

/// What the bytes at the front are. More bytes may change only `Incomplete`, so that any split gives the same frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scan {
    /// A frame of this length.
    Frame(usize),
    Incomplete,
    /// No frame starts at the first byte.
    Junk,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Framer {
    buffer: Vec<u8>,
    start: usize,
    /// Bytes that were in no frame.
    pub junk: u64,
    /// Runs of such bytes between frames. Before the first frame they are normal: a port opens at any moment.
    pub breaks: u64,
    in_step: bool,
}

impl Framer {
    pub fn extend(&mut self, bytes: &[u8]) {
        self.buffer.drain(..std::mem::take(&mut self.start));
        self.buffer.extend_from_slice(bytes);
    }

    /// The next frame. If the stream has `paused`, an incomplete one is given up.
    pub(super) fn next(&mut self, paused: bool, mut scan: impl FnMut(&[u8]) -> Scan) -> Option<Vec<u8>> {
        while self.start < self.buffer.len() {
            match scan(&self.buffer[self.start..]) {
                Scan::Frame(length) => {
                    self.start += length;
                    self.in_step = true;
                    return Some(self.buffer[self.start - length..self.start].to_vec());
                }
                Scan::Incomplete if !paused => break,
                _ => {
                    self.breaks += u64::from(std::mem::take(&mut self.in_step));
                    self.start += 1;
                    self.junk += 1;
                }
            }
        }
        None
    }

    #[cfg(test)]
    pub fn held(&self) -> usize {
        self.buffer.len() - self.start
    }
}

pub(crate) fn byte_sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

/// NMEA's checksum, which a board's lines may have too.
pub(crate) fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

pub(super) fn has_checksum(text: &str, hex: &str) -> bool {
    hex.len() == 2 && u8::from_str_radix(hex, 16) == Ok(xor(text.as_bytes()))
}
