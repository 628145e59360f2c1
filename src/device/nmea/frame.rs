//! Finds NMEA sentences, UBX frames and comments in a stream of bytes.

use crate::device::framing::{Scan, has_checksum};

/// The longest sentence. The standard allows 82 bytes, and precise receivers write more.
const LONGEST: usize = 256;
/// A UBX frame this long is taken as noise, so that a false length holds up few sentences, bytes.
const LONGEST_UBX: usize = 8192;

/// Whether a line with no checksum starts like a sentence.
fn is_sentence(text: &[u8]) -> bool {
    text.get(6) == Some(&b',') && text[1..6].iter().all(u8::is_ascii_uppercase)
}

/// `needs_checksum` tells whether a sentence of some name must have one.
pub(super) fn scan(bytes: &[u8], bad_checksums: &mut u64, needs_checksum: impl Fn(&[u8]) -> bool) -> Scan {
    match *bytes {
        [0xB5, 0x62, _, _, low, high, ..] => match usize::from(u16::from_le_bytes([low, high])) + 8 {
            LONGEST_UBX.. => Scan::Junk,
            length if bytes.len() < length => Scan::Incomplete,
            length => {
                let add = |[a, b]: [u8; 2], byte: &u8| [a.wrapping_add(*byte), b.wrapping_add(a).wrapping_add(*byte)];
                let sum = bytes[2..length - 2].iter().fold([0; 2], add);
                if sum == bytes[length - 2..length] { Scan::Frame(length) } else { Scan::Junk }
            }
        },
        [0xB5] | [0xB5, 0x62, ..] => Scan::Incomplete,
        [b'\r' | b'\n', ..] => Scan::Frame(1),
        [start @ (b'$' | b'#'), ..] => {
            let is_end = |byte: &u8| *byte == b'$' || (*byte == b'*' && start == b'$') || !(b' '..=b'~').contains(byte);
            match bytes.iter().take(LONGEST).skip(1).position(is_end).map(|end| bytes.split_at(end + 1)) {
                Some((comment, [b'\r' | b'\n', ..])) if start == b'#' => Scan::Frame(comment.len()),
                Some((text, [b'\r' | b'\n', ..])) if is_sentence(text) && !needs_checksum(&text[3..6]) => {
                    Scan::Frame(text.len())
                }
                Some((text, [b'*', sum @ ..])) if sum.len() >= 2 => {
                    let [text, sum] = [&text[1..], &sum[..2]].map(String::from_utf8_lossy);
                    let is_sound = has_checksum(&text, &sum) && text.len() > 3;
                    *bad_checksums += u64::from(!is_sound);
                    if is_sound { Scan::Frame(text.len() + 4) } else { Scan::Junk }
                }
                Some((_, [b'*', ..])) => Scan::Incomplete,
                None if bytes.len() < LONGEST => Scan::Incomplete,
                _ => Scan::Junk,
            }
        }
        _ => Scan::Junk,
    }
}
