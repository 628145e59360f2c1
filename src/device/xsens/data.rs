//! What MTData2 and the legacy MTData hold.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use nalgebra::Quaternion;

use super::frame::items;
use crate::base::{geometry::about_z, time::Stamp};

pub(crate) const COUNTER: u16 = 0x1020;
pub(crate) const SAMPLE_TIME: u16 = 0x1060;
pub(crate) const PRESSURE: u16 = 0x3010;
pub(crate) const ACCELERATION: u16 = 0x4020;
pub(crate) const RATE_OF_TURN: u16 = 0x8020;
pub(crate) const MAGNETIC_FIELD: u16 = 0xC020;
pub(super) const FREE_ACCELERATION: u16 = 0x4030;
const DELTA_V: u16 = 0x4010;
const DELTA_Q: u16 = 0x8030;
const UTC: u16 = 0x1010;
const QUATERNION: u16 = 0x2010;
const FAST_ACCELERATION: u16 = 0x4040;
const FAST_RATE_OF_TURN: u16 = 0x8040;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Inertial {
    pub accel: Option<[f64; 3]>,
    pub gyro: Option<[f64; 3]>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Data {
    pub counter: Option<u16>,
    /// At 10 kHz.
    pub ticks: Option<u32>,
    pub utc: Option<Stamp>,
    pub usual: Inertial,
    /// The high-rate outputs.
    pub fast: Inertial,
    /// The change of velocity in m/s and the rotation, since the last packet that had them.
    pub delta_v: Option<[f64; 3]>,
    pub delta_q: Option<[f64; 4]>,
    /// In units of the Earth's field at the factory.
    pub mag: Option<[f64; 3]>,
    /// w, x, y and z, to east-north-up.
    pub orientation: Option<[f64; 4]>,
    pub pressure: Option<f64>,
}

/// The size of a number in each format: single, fixed 12.20, fixed 16.32, double.
const SIZES: [usize; 4] = [4, 4, 6, 8];

fn numbers<const N: usize>(bytes: &[u8], format: usize) -> Option<[f64; N]> {
    let size = SIZES[format];
    (bytes.len() == N * size).then(|| {
        std::array::from_fn(|i| {
            let bits = bytes[i * size..][..size].iter().fold(0u64, |bits, &byte| bits << 8 | u64::from(byte));
            match format {
                0 => f32::from_bits(bits as u32).into(),
                1 => f64::from(bits as i32) / f64::from(1 << 20),
                // The fraction comes first.
                2 => f64::from(bits as i16) + (bits >> 16) as f64 / 2f64.powi(32),
                _ => f64::from_bits(bits),
            }
        })
    })
}

/// `world` is 0 for east-north-up, 1 for north-east-down and 2 for north-west-up.
fn to_enu([w, x, y, z]: [f64; 4], world: u16) -> [f64; 4] {
    let turn = match world {
        0 => Quaternion::identity(),
        1 => Quaternion::new(0.0, FRAC_1_SQRT_2, FRAC_1_SQRT_2, 0.0),
        _ => *about_z(FRAC_PI_2),
    };
    let q = turn * Quaternion::new(w, x, y, z);
    [q.w, q.i, q.j, q.k]
}

fn utc(value: &[u8]) -> Option<Stamp> {
    let (nanos, &[high, low, month, day, hour, minute, second, flags]) = value.split_first_chunk()? else {
        return None;
    };
    let [month, day, hour, minute, second] = [month, day, hour, minute, second].map(|part| part as i8);
    let (year, nanos) = (i16::from_be_bytes([high, low]), i32::from_be_bytes(*nanos));
    let time =
        jiff::civil::DateTime::new(year, month, day, hour, minute, second, nanos).ok().filter(|_| flags & 4 != 0)?;
    Some(Stamp::from_nanos(jiff::tz::Offset::UTC.to_timestamp(time).ok()?.as_nanosecond().try_into().ok()?))
}

impl Data {
    pub fn tagged(payload: &[u8]) -> Self {
        let mut data = Self::default();
        for (id, value) in items(payload) {
            let format = usize::from(id & 3);
            match id & 0xFFF0 {
                UTC => data.utc = utc(value),
                COUNTER => data.counter = value.try_into().ok().map(u16::from_be_bytes),
                SAMPLE_TIME => data.ticks = value.try_into().ok().map(u32::from_be_bytes),
                PRESSURE => data.pressure = value.try_into().ok().map(|bytes| u32::from_be_bytes(bytes).into()),
                QUATERNION => data.orientation = numbers(value, format).map(|q| to_enu(q, id >> 2 & 3)),
                ACCELERATION => data.usual.accel = numbers(value, format),
                FAST_ACCELERATION => data.fast.accel = numbers(value, format),
                RATE_OF_TURN => data.usual.gyro = numbers(value, format),
                FAST_RATE_OF_TURN => data.fast.gyro = numbers(value, format),
                DELTA_V => data.delta_v = numbers(value, format),
                DELTA_Q => data.delta_q = numbers(value, format),
                MAGNETIC_FIELD => data.mag = numbers(value, format),
                _ => {}
            }
        }
        data
    }
}

/// MTData has no tags: the device's output mode and settings tell what is where.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Layout {
    pub mode: u16,
    pub settings: u32,
}

impl Layout {
    /// The calibrated outputs in single precision, with or without a quaternion and the counter.
    pub fn usual(length: usize) -> Option<Self> {
        let layouts = [(2, 0), (2, 1), (6, 0), (6, 1)].map(|(mode, settings)| Self { mode, settings });
        layouts.into_iter().find(|layout| layout.length() == length)
    }

    fn format(self) -> usize {
        (self.settings >> 8 & 3) as usize
    }

    /// In bytes: what comes first, the three sensors, the orientation, what follows, the counter, and the time.
    fn sizes(self) -> [usize; 8] {
        let mode = |bit: u16| usize::from(self.mode & bit != 0);
        let set = |bit: u32| usize::from(self.settings & bit != 0);
        let size = SIZES[self.format()];
        let [accel, gyro, mag] = [0x10, 0x20, 0x40].map(|off| mode(2) * (1 - set(off)) * 3 * size);
        let before = mode(0x4000) * 20 + mode(0x1000) * 44 + mode(1) * size;
        let orientation = mode(4) * size * [4, 3, 9, 0][(self.settings >> 2 & 3) as usize];
        let analog = mode(8) * 2 * (2 - set(0x400) - set(0x800));
        let after = analog + (mode(0x10) + mode(0x20)) * 3 * size + mode(0x800) * (1 + 3 * set(0x80));
        [before, accel, gyro, mag, orientation, after, 2 * set(1), 12 * set(2)]
    }

    pub fn length(self) -> usize {
        self.sizes().iter().sum()
    }

    pub fn read(self, payload: &[u8]) -> Option<Data> {
        let mut rest = (payload.len() == self.length()).then_some(payload)?;
        let [_, accel, gyro, mag, orientation, _, counter, time] =
            self.sizes().map(|size| rest.split_off(..size).unwrap_or_default());
        let world = if self.settings >> 31 == 1 { 1 } else { 2 };
        Some(Data {
            counter: counter.try_into().ok().map(u16::from_be_bytes),
            utc: utc(time),
            usual: Inertial { accel: numbers(accel, self.format()), gyro: numbers(gyro, self.format()) },
            mag: numbers(mag, self.format()),
            orientation: numbers(orientation, self.format()).map(|q| to_enu(q, world)),
            ..Data::default()
        })
    }
}
