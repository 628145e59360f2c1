//! What a device would send for a reading.

use std::fmt::Write;

use crate::{
    base::{
        geometry::Vec3,
        sample::{GnssFix, ImuSample, Reading},
        units::{DEGREE, KNOT},
    },
    device::{
        Protocol, XSENS_FIELD_UNIT, dot,
        framing::{byte_sum, xor},
        witmotion,
        xbee::XBee,
        xsens::{Xsens, data, frame},
    },
};

/// The geoid's height that a simulated receiver assumes, m.
const GEOID: f64 = 48.0;
/// The UTC time at which a simulated receiver starts: noon on 1 January 2026, s since 1970.
const NOON: i64 = 1_767_268_800;
/// The most payload that a first-series XBee sends in one packet, bytes.
const XBEE_PAYLOAD: usize = 100;

#[derive(Clone, Debug)]
pub(crate) struct Emulator {
    protocol: Protocol,
    counter: u16,
    listener: Xsens,
    is_configuring: bool,
}

fn sentence(text: &str) -> String {
    format!("{text}*{:02X}\r\n", xor(text.as_bytes()))
}

impl Emulator {
    pub fn new(protocol: Protocol) -> Self {
        Self { protocol, counter: 0, listener: Xsens::default(), is_configuring: false }
    }

    /// An Xsens acknowledges every request. Its outputs and rate stay as they are.
    pub fn answer(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut answers = Vec::new();
        for request in self.listener.requests(bytes).into_iter().filter(|_| self.protocol == Protocol::Xsens) {
            self.is_configuring = request.message != frame::GO_TO_MEASUREMENT;
            answers.extend(frame::encode(request.message.wrapping_add(1), &request.payload));
        }
        answers
    }

    /// `sender` is the address of an XBee.
    pub fn encode(&mut self, sender: u16, reading: &Reading) -> Vec<u8> {
        match (self.protocol, reading) {
            (Protocol::Xsens, _) if self.is_configuring => Vec::new(),
            (Protocol::Xsens, Reading::Imu(sample)) => self.xbus(sample),
            (Protocol::Witmotion, Reading::Imu(sample)) => witmotion_frames(sample),
            (Protocol::Dot, Reading::Imu(sample)) => dot_frame(sample),
            (_, Reading::Fix(fix)) => nmea(fix).into(),
            (protocol, _) if protocol.is_xbee() => {
                let radio = XBee::new(protocol == Protocol::Xbee2);
                line(reading)
                    .as_bytes()
                    .chunks(XBEE_PAYLOAD)
                    .flat_map(|payload| radio.encode(sender, payload))
                    .collect()
            }
            _ => line(reading).into(),
        }
    }

    fn xbus(&mut self, sample: &ImuSample) -> Vec<u8> {
        self.counter = self.counter.wrapping_add(1);
        let floats = |vector: Vec3| Vec::from_iter(vector.iter().flat_map(|part| (*part as f32).to_be_bytes()));
        let items = [
            (data::COUNTER, Some(self.counter.to_be_bytes().into())),
            (data::SAMPLE_TIME, Some((((sample.stamp.nanos() + 50_000) / 100_000) as u32).to_be_bytes().into())),
            (data::ACCELERATION, Some(floats(sample.accel))),
            (data::RATE_OF_TURN, Some(floats(sample.gyro))),
            (data::MAGNETIC_FIELD, sample.mag.map(|field| floats(field / XSENS_FIELD_UNIT))),
            (data::PRESSURE, sample.pressure.map(|pressure| (pressure.round() as u32).to_be_bytes().into())),
        ];
        let item = |(id, value): (u16, Option<Vec<u8>>)| {
            value.map(|value| [&id.to_be_bytes()[..], &[value.len() as u8], &value].concat())
        };
        frame::encode(frame::MT_DATA2, &Vec::from_iter(items.into_iter().filter_map(item).flatten()))
    }
}

fn counts(vector: Vec3, unit: f64) -> Vec<u8> {
    vector.iter().flat_map(|part| ((part / unit).round() as i16).to_le_bytes()).collect()
}

fn witmotion_frames(sample: &ImuSample) -> Vec<u8> {
    let millis = (sample.stamp.secs() * 1e3).round() as u64;
    let [hour, minute, second] =
        [millis / 3_600_000 % 24, millis / 60_000 % 60, millis / 1000 % 60].map(|part| part as u8);
    let frames = [
        (
            witmotion::TIME,
            Some([&[26, 1, 1, hour, minute, second][..], &((millis % 1000) as u16).to_le_bytes()].concat()),
        ),
        (witmotion::ACCELERATION, Some(counts(sample.accel, witmotion::ACCEL_UNIT))),
        (witmotion::RATE_OF_TURN, Some(counts(sample.gyro, witmotion::GYRO_UNIT))),
        (witmotion::PRESSURE, sample.pressure.map(|pressure| (pressure.round() as i32).to_le_bytes().into())),
    ];
    let frame = |(kind, values): (u8, Option<Vec<u8>>)| {
        let mut frame = [vec![witmotion::START, kind], values?].concat();
        frame.resize(10, 0);
        frame.push(byte_sum(&frame));
        Some(frame)
    };
    frames.into_iter().filter_map(frame).flatten().collect()
}

fn dot_frame(sample: &ImuSample) -> Vec<u8> {
    let micros = (((sample.stamp.nanos() + 500) / 1000) as u32).to_le_bytes();
    let floats = Vec::from_iter(
        sample.accel.iter().chain(&(sample.gyro / DEGREE)).flat_map(|part| (*part as f32).to_le_bytes()),
    );
    [&dot::MARK[..], &micros, &floats, &counts(sample.mag.unwrap_or_default(), XSENS_FIELD_UNIT / dot::FIELD_COUNTS)]
        .concat()
}

/// A reading as a line of the text protocol, in its plain form.
fn line(reading: &Reading) -> String {
    let fields = if let Reading::Array(sample) = reading { &sample.fields[..] } else { &[] };
    let imu = reading.imu().into_iter().flat_map(|imu| {
        let vectors = [Some(imu.accel), Some(imu.gyro), imu.mag].into_iter().flatten();
        vectors.flat_map(<[f64; 3]>::from).chain(imu.pressure)
    });
    let mut text = format!("{:.6}", reading.stamp().secs());
    for value in fields.iter().flatten().copied().chain(imu) {
        let _ = write!(text, ",{value:.5}");
    }
    sentence(&text)
}

fn nmea(fix: &GnssFix) -> String {
    let when = jiff::Timestamp::from_nanosecond(i128::from(NOON) * 1_000_000_000 + i128::from(fix.stamp.nanos()))
        .unwrap_or_default();
    let (time, date) = (when.strftime("%H%M%S%.2f"), when.strftime("%d%m%y"));
    let Some([lat, lon, alt]) = fix.fixed_place() else {
        return format!(
            "${}${}",
            sentence(&format!("GNGGA,{time},,,,,0,00,,,,,,,")),
            sentence(&format!("GNRMC,{time},V,,,,,,,{date},,,N"))
        );
    };
    let angle = |degrees: f64, width: usize, sides: [char; 2]| {
        format!(
            "{:0width$}{:010.7},{}",
            degrees.abs().trunc(),
            degrees.abs().fract() * 60.0,
            sides[usize::from(degrees < 0.0)]
        )
    };
    let place = format!("{},{}", angle(lat, 2, ['N', 'S']), angle(lon, 3, ['E', 'W']));
    let [east, north] = fix.velocity.unwrap_or_default();
    let [east_sigma, north_sigma, up_sigma] = fix.variance.unwrap_or_default().map(f64::sqrt);
    let (knots, course) = (east.hypot(north) / KNOT, east.atan2(north).to_degrees().rem_euclid(360.0));
    let sentences = [
        format!("GNGGA,{time},{place},1,12,0.9,{:.3},M,{GEOID:.1},M,,", alt - GEOID),
        format!("GNRMC,{time},A,{place},{knots:.3},{course:.2},{date},,,A"),
        format!("GNGST,{time},,,,,{north_sigma:.3},{east_sigma:.3},{up_sigma:.3}"),
    ];
    sentences.map(|text| format!("${}", sentence(&text))).concat()
}
