//! The frames in which an XBee in API mode passes on what it receives.

use super::framing::{Framer, Scan, byte_sum};

const START: u8 = 0x7E;
const ESCAPE: u8 = 0x7D;
/// The longest frame data. No radio's packet comes near it.
const LONGEST: usize = 2047;

#[derive(Clone, Debug, Default)]
pub(crate) struct XBee {
    /// API mode 2.
    escaped: bool,
    pub(super) framer: Framer,
}

/// Within this many bytes of a frame's data, an address may look like the start of another frame.
const ADDRESS_BYTES: usize = 15;

/// Offsets within the data of a frame that holds a packet.
struct Layout {
    /// The end of the sender's address, which starts at 1.
    address_end: usize,
    payload_start: usize,
}

/// `None` for a type of frame that holds no packet.
fn layout(kind: u8) -> Option<Layout> {
    let (address_end, payload_start) = match kind {
        0x80 => (9, 11),
        0x81 => (3, 5),
        0x90 => (9, 12),
        0x91 => (9, 18),
        _ => return None,
    };
    Some(Layout { address_end, payload_start })
}

impl XBee {
    pub fn new(escaped: bool) -> Self {
        Self { escaped, ..Self::default() }
    }

    /// A packet from a sender with a 16-bit address, as the receiver passes it on.
    pub fn encode(&self, sender: u16, payload: &[u8]) -> Vec<u8> {
        let data = [&[0x81][..], &sender.to_be_bytes(), &[40, 0], payload].concat();
        let plain = [&(data.len() as u16).to_be_bytes()[..], &data, &[!byte_sum(&data)]].concat();
        let escape = |byte: u8| match byte {
            START | ESCAPE | 0x11 | 0x13 if self.escaped => vec![ESCAPE, byte ^ 0x20],
            _ => vec![byte],
        };
        [START].into_iter().chain(plain.into_iter().flat_map(escape)).collect()
    }

    /// Gives each packet's sender and payload.
    pub fn decode(&mut self, bytes: &[u8], paused: bool, mut take: impl FnMut(u64, &[u8])) {
        self.framer.extend(bytes);
        let mut plain = Vec::new();
        while self.framer.next(paused, |bytes| scan(bytes, self.escaped, &mut plain)).is_some() {
            let data = &plain[2..plain.len() - 1];
            if let Some(layout) = layout(data[0]).filter(|layout| layout.payload_start <= data.len()) {
                let sender = data[1..layout.address_end].iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
                take(sender, &data[layout.payload_start..]);
            }
        }
    }
}

/// Leaves the length, the frame data and the checksum in `plain`.
fn scan(bytes: &[u8], escaped: bool, plain: &mut Vec<u8>) -> Scan {
    if bytes[0] != START {
        return Scan::Junk;
    }
    plain.clear();
    for (i, pair) in bytes.windows(2).enumerate() {
        match (pair[0], pair[1]) {
            (_, START) if escaped => return Scan::Junk,
            (_, ESCAPE) if escaped => continue,
            (ESCAPE, byte) if escaped => plain.push(byte ^ 0x20),
            (_, byte) => plain.push(byte),
        }
        let [high, low, ref data @ ..] = plain[..] else { continue };
        let length = usize::from(u16::from_be_bytes([high, low]));
        // In mode 1 a damaged length would swallow the frames that follow.
        // Payloads are text, so the start of another frame within one reveals the damage.
        let swallows = data.len() > ADDRESS_BYTES
            && matches!(data, [.., START, 0, _, kind] if !escaped && layout(*kind).is_some());
        if length == 0
            || length > LONGEST
            || swallows
            || data.first().is_some_and(|kind| *kind < 0x80)
            || i > 3 * LONGEST
        {
            return Scan::Junk;
        } else if data.len() > length {
            return if byte_sum(data) == 0xFF { Scan::Frame(i + 2) } else { Scan::Junk };
        }
    }
    Scan::Incomplete
}
