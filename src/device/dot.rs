//! A Movella DOT's payload "rate quantities (with mag)".

use super::{
    decoder::{Decoder, Packet},
    framing::{Framer, Scan},
};
use crate::base::{
    sample::{ImuSample, Reading},
    time::Stamp,
    units::DEGREE,
};

/// A notification has no framing of its own. In a stream of bytes, this goes before each.
pub(crate) const MARK: [u8; 2] = [0xD0, 0x7A];
/// The bytes of a notification that hold values. The rest is padding.
pub(crate) const PAYLOAD: usize = 34;
/// The counts of the field in one of Xsens's arbitrary units.
pub(crate) const FIELD_COUNTS: f64 = 4096.0;
/// The request to start measuring with that payload.
pub(crate) const START: [u8; 3] = [1, 1, 20];

#[derive(Clone, Debug, Default)]
pub(super) struct Dot {
    framer: Framer,
    /// The field that reads as 1, µT.
    field_unit: f64,
}

impl Dot {
    pub fn new(field_unit: f64) -> Self {
        Self { field_unit, ..Self::default() }
    }
}

fn scan(bytes: &[u8]) -> Scan {
    match bytes.iter().zip(MARK).all(|(byte, mark)| *byte == mark) {
        true if bytes.len() >= MARK.len() + PAYLOAD => Scan::Frame(MARK.len() + PAYLOAD),
        true => Scan::Incomplete,
        false => Scan::Junk,
    }
}

impl Decoder for Dot {
    fn decode(&mut self, bytes: &[u8], paused: bool, packets: &mut Vec<Packet>) {
        self.framer.extend(bytes);
        while let Some(frame) = self.framer.next(paused, scan) {
            let (words, field) = frame[MARK.len()..].split_at(28);
            let (words, field) = (words.as_chunks::<4>().0, field.as_chunks::<2>().0);
            let vector = |at: usize, unit: f64| [0, 1, 2].map(|i| f64::from(f32::from_le_bytes(words[at + i])) * unit);
            let field = [0, 1, 2].map(|i| f64::from(i16::from_le_bytes(field[i])) / FIELD_COUNTS * self.field_unit);
            let sample = ImuSample::new(Stamp::default(), vector(1, 1.0), vector(4, DEGREE)).with_magnetic_field(field);
            let tick = u32::from_le_bytes(words[0]).into();
            packets.push(Packet { tick, unit: 1e-6, is_timed: true, lost: None, reading: Reading::Imu(sample) });
        }
    }

    fn framer(&mut self) -> &mut Framer {
        &mut self.framer
    }

    fn complaint(&self) -> Option<String> {
        None
    }
}
