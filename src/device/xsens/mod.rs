//! Xsens's Xbus protocol.

pub(crate) mod data;
pub(crate) mod frame;
mod setup;

use std::collections::BTreeMap;

use data::{ACCELERATION, Data, FREE_ACCELERATION, Inertial, Layout, RATE_OF_TURN};
use frame::{CONFIGURATION, ERROR, LEGACY_CLOCK, MT_DATA, MT_DATA2, Parts};
use setup::{DATA_OVERFLOW, Request, Setup};

use super::{
    config::XsensConfig,
    decoder::{Decoder, Packet, census},
    framing::{Framer, Scan},
    timeline::Counter,
};
use crate::base::{
    geometry::Vec3,
    increments,
    sample::{ImuSample, Reading},
};

/// The message that names the product, as the configuration does.
const PRODUCT_CODE: u8 = 0x1D;
/// A file is a capture if it starts with a frame or has this many, since noise passes for a single one too often.
const FRAMES_TO_RECOGNISE: usize = 3;
/// The most products that are listed, so that noise cannot grow the list.
const MOST_PRODUCTS: usize = 32;
/// The most kinds of output that are counted, so that noise cannot grow the table.
const MOST_OUTPUTS: usize = 256;
/// The tick of `SampleTimeFine`, s.
const TICK: f64 = 1e-4;

/// The latest values of outputs that may come in other packets than the rate of turn.
#[derive(Clone, Copy, Debug, Default)]
struct Held {
    /// It is repeated until the next comes.
    accel: Option<[f64; 3]>,
    /// The field and the pressure go into one sample each.
    mag: Option<[f64; 3]>,
    pressure: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Xsens {
    framer: Framer,
    setup: Option<Setup>,
    /// The rate in the settings, Hz.
    wanted_rate: f64,
    /// The rate in the configuration that a first-generation device sends, Hz.
    reported_rate: Option<f64>,
    /// The field that reads as 1, µT.
    field_unit: f64,
    layout: Option<Layout>,
    /// Whether the layout was taken from a payload's length.
    guessed: bool,
    /// The bus whose data is taken. A station has one for each of its sensors.
    bus: Option<u8>,
    held: Held,
    has_usual_rate: bool,
    /// The ticks of the last packet with increments, and the steps to it from the two before, s.
    integrated: Option<(u32, [f64; 2])>,
    counter: Counter,
    samples: u64,
    messages: BTreeMap<u8, u64>,
    outputs: BTreeMap<u16, u64>,
    products: Vec<String>,
    complaint: Option<String>,
    error: Option<String>,
}

impl Xsens {
    /// `rate` is in Hz.
    pub fn new(config: &XsensConfig, rate: f64) -> Self {
        let layout = Layout { mode: config.legacy_mode as u16, settings: config.legacy_settings };
        Self {
            setup: (!config.listen_only).then(|| Setup::new(rate as u16)),
            layout: (layout.mode != 0).then_some(layout),
            wanted_rate: rate,
            field_unit: config.field_unit,
            ..Self::default()
        }
    }

    /// Whether a file that starts with these bytes is a capture.
    pub fn recognises(start: &[u8]) -> bool {
        let frames = (0..start.len()).filter(|&i| matches!(frame::scan(&start[i..], None), Scan::Frame(_)));
        frames.map(|i| if i == 0 { FRAMES_TO_RECOGNISE } else { 1 }).sum::<usize>() >= FRAMES_TO_RECOGNISE
    }

    /// The messages among `bytes` that a host sends to a device.
    pub fn requests(&mut self, bytes: &[u8]) -> Vec<Request> {
        self.framer.extend(bytes);
        let frames = std::iter::from_fn(|| self.framer.next(false, |bytes| frame::scan(bytes, None)));
        let request = |parts: Parts| Request::new(parts.message, parts.payload);
        frames.map(|frame| request(frame::parts(&frame))).collect()
    }

    /// Notes the layout, rate and product name that a message may give.
    fn describe(&mut self, message: u8, payload: &[u8]) {
        let word = |at: usize| Some(u16::from_be_bytes(*payload.get(at..)?.first_chunk()?));
        if let (CONFIGURATION, [Some(period), Some(skipped), Some(mode), Some(high), Some(low)]) =
            (message, [4, 6, 104, 106, 108].map(word))
        {
            let layout = Layout { mode, settings: u32::from(high) << 16 | u32::from(low) };
            self.layout = Some(layout);
            self.guessed = false;
            self.reported_rate =
                (period > 0).then(|| f64::from(LEGACY_CLOCK) / f64::from(period) / (f64::from(skipped) + 1.0));
        }
        let product = match message {
            CONFIGURATION => payload.get(32..52),
            PRODUCT_CODE => Some(payload),
            0x8B => payload.get(4..24),
            _ => None,
        };
        let name = product.map(|name| String::from_utf8_lossy(name).trim_matches(['\0', ' ']).to_string());
        let is_new =
            |name: &String| !name.is_empty() && !self.products.contains(name) && self.products.len() < MOST_PRODUCTS;
        self.products.extend(name.filter(is_new));
    }

    fn legacy(&mut self, payload: &[u8]) -> Option<Data> {
        if let Some(usual) = Layout::usual(payload.len()).filter(|_| self.layout.is_none() || self.guessed) {
            self.layout = Some(usual);
            self.guessed = true;
        }
        let data = self.layout.and_then(|layout| layout.read(payload));
        if data.is_none() {
            self.complaint = Some(format!(
                "its MTData of {} bytes is not known to hold acceleration and rate of turn. Let the driver configure it, or set xsens.legacy_mode and xsens.legacy_settings",
                payload.len()
            ));
        }
        data
    }

    /// Takes the increments for the plain outputs, if the device has never sent those.
    fn differentiate(&mut self, data: &mut Data) {
        let sends = |plain: u16| self.outputs.keys().any(|id| id & 0xFFF0 == plain);
        let delta_v = data.delta_v.filter(|_| !sends(ACCELERATION));
        let delta_q = data.delta_q.filter(|_| !sends(RATE_OF_TURN));
        if delta_v.is_none() && delta_q.is_none() {
            return;
        }
        let period = data.ticks.map_or(1.0 / self.wanted_rate, |ticks| {
            let (last, [before, latest]) = self.integrated.unwrap_or((ticks, [f64::INFINITY; 2]));
            let step = if ticks > last { f64::from(ticks - last) * TICK } else { f64::INFINITY };
            self.integrated = Some((ticks, [latest, step]));
            // A longer step has lost packets in it.
            Some(step).filter(|&step| step < 1.5 * before.min(latest)).unwrap_or(before.min(latest))
        });
        if period.is_finite() {
            let turned = delta_q.map(|[w, x, y, z]| increments::rate_of_turn(Vec3::new(x, y, z) * w.signum(), period));
            let gyro = turned.or(data.usual.gyro.map(Vec3::from));
            let accel =
                delta_v.map(|delta| increments::acceleration(delta.into(), gyro.unwrap_or_default(), period).into());
            data.usual = Inertial { accel: accel.or(data.usual.accel), gyro: gyro.map(Into::into) };
        }
    }

    fn sample(&mut self, mut data: Data, is_legacy: bool) -> Option<Packet> {
        self.differentiate(&mut data);
        let lost = data.counter.map(|counter| self.counter.count(counter.into()));
        self.has_usual_rate |= data.usual.gyro.is_some();
        // The high-rate gyroscope makes the samples only if the usual one is never sent.
        let (leading, other) = if self.has_usual_rate { (data.usual, data.fast) } else { (data.fast, data.usual) };
        let held = &mut self.held;
        held.accel = leading.accel.or(other.accel).or(held.accel);
        held.mag = data.mag.or(held.mag);
        held.pressure = data.pressure.or(held.pressure);
        let Some((accel, gyro)) = held.accel.zip(leading.gyro) else {
            let lacks = if held.accel.is_none() { "plain acceleration" } else { "rate of turn" };
            let is_free = held.accel.is_none() && self.outputs.keys().any(|id| id & 0xFFF0 == FREE_ACCELERATION);
            self.complaint = Some(format!(
                "its outputs hold no {lacks}{}. Let the driver configure it, or choose Acceleration and Rate of Turn in MT Manager",
                if is_free { ", only that without gravity" } else { "" }
            ));
            return None;
        };
        let sample = ImuSample::new(data.utc.unwrap_or_default(), accel, gyro)
            .with_magnetic_field(held.mag.take().unwrap_or([f64::NAN; 3]).map(|part| part * self.field_unit))
            .with_pressure(held.pressure.take().unwrap_or(f64::NAN))
            .with_orientation(data.orientation.unwrap_or_default());
        self.samples += 1;
        self.complaint = None;
        let period = 1.0 / self.reported_rate.filter(|_| is_legacy).unwrap_or(self.wanted_rate);
        let (tick, unit) = match (data.ticks, data.counter) {
            (Some(ticks), _) => (ticks.into(), TICK),
            (_, Some(counter)) => (counter.into(), period),
            _ => (self.samples as f64, period),
        };
        let is_timed = data.ticks.is_some() || (is_legacy && self.reported_rate.is_some());
        Some(Packet { tick, unit, is_timed, lost: lost.map(|()| self.counter.take()), reading: Reading::Imu(sample) })
    }
}

impl Decoder for Xsens {
    fn decode(&mut self, bytes: &[u8], paused: bool, packets: &mut Vec<Packet>) {
        self.framer.extend(bytes);
        while let Some(frame) = self.framer.next(paused, |bytes| frame::scan(bytes, self.layout.map(Layout::length))) {
            let Parts { bus, message, payload } = frame::parts(&frame);
            *self.messages.entry(message).or_default() += 1;
            self.setup.iter_mut().for_each(|setup| setup.take(message, payload));
            for (id, _) in frame::items(payload).filter(|_| message == MT_DATA2) {
                if self.outputs.len() < MOST_OUTPUTS || self.outputs.contains_key(&id) {
                    *self.outputs.entry(id).or_default() += 1;
                }
            }
            let data = match message {
                MT_DATA | MT_DATA2 if *self.bus.get_or_insert(bus) != bus => {
                    self.error = Some("it holds several sensors, of which only the first is read".into());
                    None
                }
                MT_DATA2 => Some(Data::tagged(payload)),
                MT_DATA => self.legacy(payload),
                ERROR if payload.first() == Some(&DATA_OVERFLOW) => {
                    self.error = Some(setup::explain(DATA_OVERFLOW));
                    None
                }
                _ => {
                    self.describe(message, payload);
                    None
                }
            };
            packets.extend(data.and_then(|data| self.sample(data, message == MT_DATA)));
        }
    }

    fn framer(&mut self) -> &mut Framer {
        &mut self.framer
    }

    fn complaint(&self) -> Option<String> {
        self.complaint.clone()
    }

    fn warning(&self) -> Option<String> {
        self.setup.as_ref().and_then(Setup::trouble).or(self.error.clone())
    }

    fn outgoing(&mut self, now: f64) -> Vec<u8> {
        self.setup.as_mut().map(|setup| setup.outgoing(now)).unwrap_or_default()
    }

    fn census(&self) -> Vec<(&'static str, String)> {
        vec![
            ("product", self.products.join(", ")),
            ("messages", census(self.messages.iter().map(|(id, count)| (format!("0x{id:02X}"), count)))),
            ("outputs", census(self.outputs.iter().map(|(id, count)| (format!("0x{id:04X}"), count)))),
        ]
    }
}
