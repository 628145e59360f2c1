//! Text in the encodings that people save it in.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 give away.
pub(crate) fn sniff(start: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(start).map(|(encoding, _)| encoding).or(match start {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    })
}

/// What is not Unicode is taken as Windows-1252. Other code pages agree with it on all that
/// matters here: names and numbers are ASCII, and a unit that comes out garbled is not trusted.
pub(crate) fn decode(bytes: &[u8]) -> String {
    match (sniff(bytes), str::from_utf8(bytes)) {
        (None, Ok(text)) => text.into(),
        (encoding, _) => encoding.unwrap_or(WINDOWS_1252).decode(bytes).0.into(),
    }
}

/// Text from a user's file, with anything that would command a terminal spelled out.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.into() }).collect()
}
