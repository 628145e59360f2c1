//! Xbus frames: `FA`, bus, message, length, payload, checksum.

use crate::device::framing::{Scan, byte_sum};

pub(crate) const CONFIGURATION: u8 = 0x0D;
pub(crate) const GO_TO_MEASUREMENT: u8 = 0x10;
pub(crate) const GO_TO_CONFIG: u8 = 0x30;
pub(crate) const MT_DATA: u8 = 0x32;
pub(crate) const MT_DATA2: u8 = 0x36;
pub(crate) const WAKE_UP: u8 = 0x3E;
pub(crate) const ERROR: u8 = 0x42;

/// The clock of a first-generation device, in whose ticks it counts its sample period, Hz.
pub(super) const LEGACY_CLOCK: u32 = 115_200;
/// The longest payload of data. A longer one is noise, and waiting for its end would hold up good frames, bytes.
const LONGEST_DATA: usize = 2048;
/// The longest payload of any other message. An Awinda station's files hold some of 15 kB, bytes.
const LONGEST_OTHER: usize = 20_000;

pub(super) struct Parts<'a> {
    pub bus: u8,
    pub message: u8,
    pub payload: &'a [u8],
}

pub(crate) fn encode(message: u8, payload: &[u8]) -> Vec<u8> {
    let length = match u8::try_from(payload.len()) {
        Ok(short @ ..=0xFE) => vec![short],
        _ => [&[0xFF][..], &(payload.len() as u16).to_be_bytes()].concat(),
    };
    let mut frame = [&[0xFA, 0xFF, message], &length[..], payload].concat();
    frame.push(byte_sum(&frame[1..]).wrapping_neg());
    frame
}

/// The parts of a frame that `scan` has passed.
pub(super) fn parts(frame: &[u8]) -> Parts<'_> {
    let head = if frame[3] == 0xFF { 6 } else { 4 };
    Parts { bus: frame[1], message: frame[2], payload: &frame[head..frame.len() - 1] }
}

/// The identifiers and values in MTData2's payload. It ends early where one is cut short.
pub(super) fn items(mut payload: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let (&[high, low, size], rest) = payload.split_first_chunk()?;
        let value;
        (value, payload) = rest.split_at_checked(size.into())?;
        Some((u16::from_be_bytes([high, low]), value))
    })
}

/// Noise passes a checksum of one byte once in 256 times, and would swallow good frames. So a frame's
/// content must make sense too. `legacy` is the length of MTData's payload, if that is known.
pub(super) fn scan(bytes: &[u8], legacy: Option<usize>) -> Scan {
    let (head, length) = match *bytes {
        [first, ..] if first != 0xFA => return Scan::Junk,
        [_, 33..=0xFE, ..] => return Scan::Junk,
        [_, _, _, 0xFF, high, low, ..] => (6, usize::from(u16::from_be_bytes([high, low]))),
        [_, _, _, length @ ..=0xFE, ..] => (4, length.into()),
        _ => return Scan::Incomplete,
    };
    let (message, frame) = (bytes[2], &bytes[..bytes.len().min(head + length + 1)]);
    let is_data = message == MT_DATA2 || (message == MT_DATA && legacy == Some(length));
    let swallows = || frame[1..].windows(3).any(|start| matches!(start, [0xFA, 0xFF, MT_DATA | MT_DATA2]));
    if length > if is_data { LONGEST_DATA } else { LONGEST_OTHER } || (!is_data && swallows()) {
        return Scan::Junk;
    } else if frame.len() <= head + length {
        return Scan::Incomplete;
    }
    let is_tiled = || items(parts(frame).payload).map(|(_, value)| 3 + value.len()).sum::<usize>() == length;
    if byte_sum(&frame[1..]) == 0 && (message != MT_DATA2 || is_tiled()) {
        Scan::Frame(frame.len())
    } else {
        Scan::Junk
    }
}
