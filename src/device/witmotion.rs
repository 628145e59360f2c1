//! WitMotion's binary protocol: frames of 11 bytes on a serial port, and of 20 over Bluetooth.

use super::{
    decoder::{Decoder, Packet},
    framing::{Framer, Scan, byte_sum},
};
use crate::base::{
    sample::{ImuSample, Reading},
    time::Stamp,
    units::{DEGREE, GRAVITY},
};

pub(crate) const START: u8 = 0x55;
pub(crate) const TIME: u8 = 0x50;
pub(crate) const ACCELERATION: u8 = 0x51;
pub(crate) const RATE_OF_TURN: u8 = 0x52;
pub(crate) const FIELD: u8 = 0x54;
pub(crate) const PRESSURE: u8 = 0x56;
/// Over Bluetooth: acceleration, rate of turn and angles together, and the answer to a request. Neither has a checksum.
const TOGETHER: u8 = 0x61;
const REGISTERS: u8 = 0x71;
/// One count, in m/s² and in rad/s.
pub(crate) const ACCEL_UNIT: f64 = 16.0 * GRAVITY / 32_768.0;
pub(crate) const GYRO_UNIT: f64 = 2000.0 * DEGREE / 32_768.0;
/// The rates that can be set, in Hz, with their codes.
const RATES: [(f64, u8); 5] = [(10.0, 0x06), (20.0, 0x07), (50.0, 0x08), (100.0, 0x09), (200.0, 0x0B)];
const UNLOCK: [u8; 5] = [0xFF, 0xAA, 0x69, 0x88, 0xB5];
/// The device needs a pause after it is unlocked, s.
const UNLOCKING: f64 = 0.2;
/// A file is a capture if it has this many frames in a row.
const FRAMES_TO_RECOGNISE: usize = 4;

#[derive(Clone, Copy, Debug, Default)]
enum Setup {
    #[default]
    Locked,
    /// With the time at which that was sent.
    Unlocked(f64),
    Done,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct WitMotion {
    framer: Framer,
    /// Hz.
    rate: f64,
    /// One count of the field, µT. With 0 it is left out.
    field_unit: f64,
    setup: Setup,
    /// Once frames with a checksum have come, one without is noise.
    has_checksums: bool,
    /// The milliseconds of the day, if the device sends its time.
    millis: Option<f64>,
    accel: Option<[f64; 3]>,
    field: Option<[f64; 3]>,
    pressure: Option<f64>,
    samples: u64,
    frames: u64,
}

fn scan(bytes: &[u8], has_checksums: bool) -> Scan {
    let length = match *bytes {
        [START] => return Scan::Incomplete,
        [START, TIME..=0x5F, ..] => 11,
        [START, TOGETHER | REGISTERS, ..] if !has_checksums => 20,
        _ => return Scan::Junk,
    };
    match bytes.get(..length) {
        None => Scan::Incomplete,
        Some(frame) if length == 11 && byte_sum(&frame[..10]) != frame[10] => Scan::Junk,
        Some(_) => Scan::Frame(length),
    }
}

fn vector(bytes: &[u8], unit: f64) -> [f64; 3] {
    std::array::from_fn(|i| f64::from(i16::from_le_bytes([bytes[2 * i], bytes[2 * i + 1]])) * unit)
}

impl WitMotion {
    pub fn new(rate: f64, field_unit: f64) -> Self {
        Self { rate, field_unit, ..Self::default() }
    }

    /// Whether a file that starts with these bytes is a capture.
    pub fn recognises(start: &[u8]) -> bool {
        let next =
            |&at: &usize| if let Scan::Frame(length) = scan(&start[at..], false) { Some(at + length) } else { None };
        let is_text = start.iter().all(|byte| *byte >= b' ' || byte.is_ascii_whitespace());
        !is_text && (0..start.len()).any(|at| std::iter::successors(Some(at), next).nth(FRAMES_TO_RECOGNISE).is_some())
    }

    fn sample(&mut self, gyro: [f64; 3]) -> Option<Packet> {
        // A sample whose acceleration was damaged still takes its time.
        self.samples += 1;
        let sample = ImuSample::new(Stamp::default(), self.accel.take()?, gyro)
            .with_magnetic_field(self.field.take().unwrap_or([f64::NAN; 3]))
            .with_pressure(self.pressure.take().unwrap_or(f64::NAN));
        // In tenths of a millisecond, a day is a range that `Timeline` knows.
        let (tick, unit) = self.millis.map_or((self.samples as f64, 1.0 / self.rate), |millis| (10.0 * millis, 1e-4));
        Some(Packet { tick, unit, is_timed: self.millis.is_some(), lost: None, reading: Reading::Imu(sample) })
    }
}

impl Decoder for WitMotion {
    fn decode(&mut self, bytes: &[u8], paused: bool, packets: &mut Vec<Packet>) {
        self.framer.extend(bytes);
        while let Some(frame) = self.framer.next(paused, |bytes| scan(bytes, self.has_checksums)) {
            self.has_checksums |= frame.len() == 11;
            self.frames += 1;
            match (frame[1], &frame[2..]) {
                (TIME, &[_, _, _, hour, minute, second, low, high, _]) => {
                    let seconds = (f64::from(hour) * 60.0 + f64::from(minute)) * 60.0 + f64::from(second);
                    self.millis = Some(1000.0 * seconds + f64::from(u16::from_le_bytes([low, high])));
                }
                (ACCELERATION, values) => self.accel = Some(vector(values, ACCEL_UNIT)),
                (RATE_OF_TURN, values) => packets.extend(self.sample(vector(values, GYRO_UNIT))),
                (FIELD, values) if self.field_unit > 0.0 => self.field = Some(vector(values, self.field_unit)),
                (PRESSURE, &[a, b, c, d, ..]) => {
                    self.pressure = Some(i32::from_le_bytes([a, b, c, d]).into()).filter(|&pressure| pressure > 0.0)
                }
                (TOGETHER, values) => {
                    self.accel = Some(vector(values, ACCEL_UNIT));
                    packets.extend(self.sample(vector(&values[6..], GYRO_UNIT)));
                }
                _ => {}
            }
        }
    }

    fn framer(&mut self) -> &mut Framer {
        &mut self.framer
    }

    fn complaint(&self) -> Option<String> {
        (self.frames > 0)
            .then(|| "it sends no acceleration with a rate of turn. Switch both on in WitMotion's program".into())
    }

    /// Sets the rate, until the device is switched off.
    fn outgoing(&mut self, now: f64) -> Vec<u8> {
        match (self.setup, RATES.iter().find(|(rate, _)| *rate == self.rate)) {
            (Setup::Locked, Some(_)) if self.frames > 0 => {
                self.setup = Setup::Unlocked(now);
                UNLOCK.into()
            }
            (Setup::Unlocked(since), Some(&(_, code))) if now - since >= UNLOCKING => {
                self.setup = Setup::Done;
                vec![0xFF, 0xAA, 0x03, code, 0x00]
            }
            _ => Vec::new(),
        }
    }
}
