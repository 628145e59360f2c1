//! Bytes to stamped readings. No port is opened here, and no clock is read.

pub(crate) mod calibration;
mod clock;
mod config;
pub(crate) mod framing;
mod lines;
pub(crate) mod nmea;
#[cfg(test)]
mod tests;
mod timeline;
pub(crate) mod xbee;
pub(crate) mod xsens;

use std::fmt::Display;

use anyhow::Result;
use clock::Clock;
use config::Sender;
pub(crate) use config::{DriverConfig, Port, Protocol, TextConfig, XsensConfig};
use framing::Framer;
use lines::Lines;
pub(crate) use timeline::{Timed, Timeline};
use xbee::XBee;

use crate::base::{
    health::{Health, Notice},
    sample::Reading,
    sensor::SensorName,
    time::Stamp,
};

/// After so many seconds with no reading, something is wrong; and with no byte, no frame is under way.
const OVERDUE: f64 = 3.0;
const PAUSE: f64 = 0.5;
/// How long the first readings are held back, s.
const WARM_UP: f64 = 0.4;

/// A reading as the device timed it. Its stamp is UTC where the device knows that, and otherwise zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packet {
    /// It may wrap. NaN if the device does not know the time.
    pub tick: f64,
    /// Seconds per tick.
    pub unit: f64,
    /// Whether the device tells `unit`. Otherwise it comes from the rate in the settings.
    pub is_timed: bool,
    /// How many packets are missing before it, if the device numbers them.
    pub lost: Option<u64>,
    pub reading: Reading,
}

/// One protocol.
pub(crate) trait Decoder {
    /// Takes the next bytes, split anywhere. `paused` says that no more of the last frame will come.
    fn decode(&mut self, bytes: &[u8], paused: bool, packets: &mut Vec<Packet>);

    fn framer(&mut self) -> &mut Framer;

    /// Why its frames give no readings.
    fn complaint(&self) -> Option<String>;

    /// What is wrong though readings may come.
    fn warning(&self) -> Option<String> {
        None
    }

    /// What is to be sent to the device at `now`, in seconds.
    fn outgoing(&mut self, _now: f64) -> Vec<u8> {
        Vec::new()
    }

    /// What kinds of frame have come.
    fn census(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }
}

fn census(counts: impl Iterator<Item = (impl Display, impl Display)>) -> String {
    Vec::from_iter(counts.map(|(name, count)| format!("{count} of {name}"))).join(", ")
}

struct Sensor {
    name: SensorName,
    address: Option<u64>,
    decoder: Box<dyn Decoder>,
    timeline: Timeline,
    clock: Clock,
    waiting: Vec<Timed>,
    /// When a byte, a packet and a reading last came, or else the port was opened.
    heard: [f64; 3],
}

/// All that comes through one port. Times are seconds of any steady clock.
pub(crate) struct Device {
    config: DriverConfig,
    protocol: Protocol,
    radio: Option<XBee>,
    sensors: Vec<Sensor>,
    /// When a byte last came, and when a radio's packet.
    heard: [f64; 2],
    stranger: Option<u64>,
    pub health: Health,
}

fn decoder(config: &DriverConfig, protocol: Protocol, sensor: &SensorName) -> Result<Box<dyn Decoder>> {
    Ok(match protocol {
        Protocol::Xsens => Box::new(xsens::Xsens::new(&config.xsens, config.sample_rate)),
        Protocol::Nmea => Box::<nmea::Nmea>::default(),
        _ => Box::new(Lines::new(&config.text, sensor, config.sample_rate)?),
    })
}

impl Device {
    pub fn new(config: &DriverConfig, protocol: Protocol) -> Result<Self> {
        let sensor = |Sender { address, name }| {
            let (decoder, timeline, clock) = (decoder(config, protocol, &name)?, Timeline::default(), Clock::default());
            Ok(Sensor { name, address, decoder, timeline, clock, waiting: Vec::new(), heard: [0.0; 3] })
        };
        Ok(Self {
            sensors: config.sensors(protocol)?.into_iter().map(sensor).collect::<Result<_>>()?,
            radio: protocol.is_xbee().then(|| XBee::new(protocol == Protocol::Xbee2)),
            config: config.clone(),
            protocol,
            heard: [0.0; 2],
            stranger: None,
            health: Health::default(),
        })
    }

    pub fn sensors(&self) -> impl Iterator<Item = &SensorName> {
        self.sensors.iter().map(|sensor| &sensor.name)
    }

    /// The port has been opened. The clocks are kept, since the device may have run on meanwhile.
    pub fn connect(&mut self, now: f64) -> Result<()> {
        self.heard = [now; 2];
        self.radio = self.radio.take().map(|_| XBee::new(self.protocol == Protocol::Xbee2));
        for sensor in &mut self.sensors {
            (sensor.decoder, sensor.heard) = (decoder(&self.config, self.protocol, &sensor.name)?, [now; 3]);
        }
        Ok(())
    }

    pub fn outgoing(&mut self, now: f64) -> Vec<u8> {
        self.sensors.iter_mut().flat_map(|sensor| sensor.decoder.outgoing(now)).collect()
    }

    /// Takes what came at `now`, which may be nothing. Readings are stamped from `zero`, which is the steady
    /// clock's, and come with their sensor's index.
    pub fn take(&mut self, bytes: &[u8], now: f64, zero: Stamp, readings: &mut Vec<(usize, Reading)>) {
        let paused = bytes.is_empty() && now - self.heard[0] > PAUSE;
        self.heard[0] = if bytes.is_empty() { self.heard[0] } else { now };
        let mut shares = vec![Vec::new(); self.sensors.len()];
        if let Some(radio) = &mut self.radio {
            radio.decode(bytes, paused, |address, payload| {
                self.heard[1] = now;
                match self.sensors.iter().position(|sensor| sensor.address == Some(address)) {
                    Some(index) => shares[index].extend(payload),
                    None => self.stranger = self.stranger.or(Some(address)),
                }
            });
            self.health.note_many(Notice::Noise, std::mem::take(&mut radio.framer.breaks), zero.plus(now));
        }
        for (index, (sensor, share)) in self.sensors.iter_mut().zip(&shares).enumerate() {
            let bytes = if self.radio.is_some() { share } else { bytes };
            sensor.take(bytes, paused, now, zero, &mut self.health, |reading| readings.push((index, reading)));
        }
    }

    /// Why readings do not come, with what to do; and what is wrong though they may.
    pub fn trouble(&self, now: f64, port: &Port) -> (Option<String>, Option<String>) {
        let garbled =
            || format!("bytes come, but they are not {}. Check the protocol{}", self.protocol, port.baud_advice());
        let of_sensor = |sensor: &Sensor| match sensor.heard.map(|heard| now - heard > OVERDUE) {
            [_, _, false] => None,
            [_, false, _] => {
                Some("its time does not advance as the host's. Check text.time_unit and text.columns".into())
            }
            [false, ..] => Some(sensor.decoder.complaint().unwrap_or_else(garbled)),
            _ => Some(format!("nothing comes from the {}. Check that it is on and sending", sensor.name)),
        };
        let fault = match self.heard.map(|heard| now - heard > OVERDUE) {
            [true, _] => Some(format!("nothing comes. Check that the device is on and sending{}", port.baud_advice())),
            [_, true] if self.radio.is_some() => Some(garbled()),
            _ => self.sensors.iter().find_map(of_sensor),
        };
        let off_pace = self.sensors.iter().find(|sensor| sensor.clock.drift.abs() > 0.1).map(|sensor| {
            format!("the {}'s clock is over 10 % off. Check sample_rate and text.time_unit", sensor.name)
        });
        let stranger =
            self.stranger.map(|address| format!("the sender {address:04X} is not in `senders`, and is ignored"));
        (fault, self.sensors.iter().find_map(|sensor| sensor.decoder.warning()).or(off_pace).or(stranger))
    }
}

impl Port {
    fn baud_advice(&self) -> String {
        if let Self::Serial(_, baud) = self { format!(", and that its baud rate is {baud}") } else { String::new() }
    }
}

impl Sensor {
    fn take(
        &mut self,
        bytes: &[u8],
        paused: bool,
        now: f64,
        zero: Stamp,
        health: &mut Health,
        mut emit: impl FnMut(Reading),
    ) {
        let (mut packets, mut timed) = (Vec::new(), Vec::new());
        self.decoder.decode(bytes, paused, &mut packets);
        health.note_many(Notice::Noise, std::mem::take(&mut self.decoder.framer().breaks), zero.plus(now));
        let has_untimed = packets.iter().any(|packet| packet.tick.is_nan());
        for packet in &packets {
            match packet.tick.is_nan() {
                true => emit(packet.reading.at(zero.plus(self.clock.at(now)))),
                false => self.timeline.push(*packet, now, 1.0, &mut timed),
            }
        }
        for one in &timed {
            if one.restarted {
                self.release(zero, health, &mut emit);
                health.note(Notice::DeviceRestarted, zero.plus(now));
                self.clock.restart();
            }
            self.clock.observe(one.seconds, one.arrival);
            self.waiting.push(*one);
        }
        // The first packets wait until the least delay is roughly known.
        if self.clock.is_running() || self.waiting.first().is_some_and(|first| now - first.arrival >= WARM_UP) {
            self.release(zero, health, &mut emit);
        }
        let came = [!bytes.is_empty(), !packets.is_empty(), has_untimed || !timed.is_empty()];
        for i in (0..3).filter(|&i| came[i]) {
            // What has only just begun to come gets time to give a reading.
            let end = if now - self.heard[i] > OVERDUE { 3 } else { i + 1 };
            self.heard[i..end].fill(now);
        }
    }

    fn release(&mut self, zero: Stamp, health: &mut Health, emit: &mut impl FnMut(Reading)) {
        for one in self.waiting.drain(..) {
            let stamp = zero.plus(self.clock.stamp(one.seconds));
            health.note_many(Notice::PacketsLost, one.lost, stamp);
            emit(one.reading.at(stamp));
        }
    }
}
