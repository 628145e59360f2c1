//! Bytes to stamped readings. No port is opened here, and no clock is read.

mod address;
pub(crate) mod calibration;
mod channel;
mod clock;
mod config;
mod decoder;
pub(crate) mod dot;
mod factors;
pub(crate) mod framing;
mod lines;
pub(crate) mod nmea;
pub(crate) mod phone;
#[cfg(test)]
mod tests;
mod timeline;
pub(crate) mod witmotion;
pub(crate) mod xbee;
pub(crate) mod xsens;

pub(crate) use address::{Port, Protocol, local_address};
use anyhow::Result;
use channel::{Channel, is_overdue};
use config::Sender;
pub(crate) use config::{DriverConfig, XSENS_FIELD_UNIT, XsensConfig};
pub(crate) use decoder::{Decoder, Packet};
pub(crate) use factors::UnitFactors;
use lines::Lines;
use phone::{Phone, Phyphox, SensorLogger};
pub(crate) use timeline::{Timed, Timeline};
use xbee::XBee;

use crate::base::{
    health::{Health, Notice},
    sample::Reading,
    sensor::{Sensor, SensorName},
    time::Stamp,
};

/// After this long with no byte, no frame is under way, and an incomplete one is given up, s.
const PAUSE: f64 = 0.5;
/// No crystal is off by this share, so a clock that is has a wrong rate or unit in the settings.
const IMPLAUSIBLE_DRIFT: f64 = 0.1;

/// All that comes through one port. Times are seconds of any steady clock.
pub(crate) struct Device {
    config: DriverConfig,
    protocol: Protocol,
    radio: Option<XBee>,
    sensors: Vec<Channel>,
    /// When a byte last came, or else when the port was opened.
    last_byte: f64,
    /// When a radio's packet last came, or else when the port was opened.
    last_radio_packet: f64,
    /// The address of the first sender that is not in the settings.
    stranger: Option<u64>,
    pub health: Health,
}

fn new_decoder(config: &DriverConfig, protocol: Protocol, sensor: &SensorName) -> Result<Box<dyn Decoder>> {
    Ok(match protocol {
        Protocol::Xsens => Box::new(xsens::Xsens::new(&config.xsens, config.sample_rate)),
        Protocol::Nmea => Box::<nmea::Nmea>::default(),
        Protocol::Witmotion => Box::new(witmotion::WitMotion::new(config.sample_rate, config.witmotion_field_unit)),
        Protocol::Dot => Box::new(dot::Dot::new(config.xsens.field_unit)),
        Protocol::Sensorlogger => Box::new(Phone::new(SensorLogger::new(config.phone_is_standardised))),
        Protocol::Phyphox => Box::new(Phone::new(Phyphox::default())),
        Protocol::Text | Protocol::Xbee1 | Protocol::Xbee2 => {
            Box::new(Lines::new(&config.text, sensor, config.sample_rate)?)
        }
    })
}

impl Device {
    pub fn new(config: &DriverConfig, protocol: Protocol) -> Result<Self> {
        let sensor = |Sender { address, name }| {
            let decoder = new_decoder(config, protocol, &name)?;
            Ok(Channel::new(name, address, decoder))
        };
        Ok(Self {
            sensors: config.sensors(protocol)?.into_iter().map(sensor).collect::<Result<_>>()?,
            radio: protocol.is_xbee().then(|| XBee::new(protocol == Protocol::Xbee2)),
            config: config.clone(),
            protocol,
            last_byte: 0.0,
            last_radio_packet: 0.0,
            stranger: None,
            health: Health::default(),
        })
    }

    /// A phone's location comes last.
    pub fn sensors(&self) -> impl Iterator<Item = SensorName> {
        self.sensors
            .iter()
            .map(|sensor| sensor.name.clone())
            .chain(self.protocol.is_phone().then(|| Sensor::Gnss.into()))
    }

    /// The port has been opened. The clocks are kept, since the device may have run on meanwhile.
    pub fn connect(&mut self, now: f64) -> Result<()> {
        self.last_byte = now;
        self.last_radio_packet = now;
        self.radio = self.radio.take().map(|_| XBee::new(self.protocol == Protocol::Xbee2));
        for sensor in &mut self.sensors {
            sensor.connect(new_decoder(&self.config, self.protocol, &sensor.name)?, now);
        }
        Ok(())
    }

    pub fn outgoing(&mut self, now: f64) -> Vec<u8> {
        self.sensors.iter_mut().flat_map(|sensor| sensor.decoder.outgoing(now)).collect()
    }

    /// Takes the bytes that came at `now`, if any. `zero` is the stamp at which the steady clock read zero.
    /// Each reading comes with its sensor's index.
    pub fn take(&mut self, bytes: &[u8], now: f64, zero: Stamp, readings: &mut Vec<(usize, Reading)>) {
        let paused = bytes.is_empty() && now - self.last_byte > PAUSE;
        if !bytes.is_empty() {
            self.last_byte = now;
        }
        let mut shares = vec![Vec::new(); self.sensors.len()];
        if let Some(radio) = &mut self.radio {
            radio.decode(bytes, paused, |address, payload| {
                self.last_radio_packet = now;
                match self.sensors.iter().position(|sensor| sensor.address == Some(address)) {
                    Some(index) => shares[index].extend(payload),
                    None => self.stranger = self.stranger.or(Some(address)),
                }
            });
            self.health.note_many(Notice::Noise, std::mem::take(&mut radio.framer.breaks), zero.plus(now));
        }
        for (index, (sensor, share)) in self.sensors.iter_mut().zip(&shares).enumerate() {
            let bytes = if self.radio.is_some() { share } else { bytes };
            let is_location = |reading: &Reading| self.protocol.is_phone() && matches!(reading, Reading::Fix(_));
            let emit = |reading| readings.push((index + usize::from(is_location(&reading)), reading));
            sensor.take(bytes, paused, now, zero, &mut self.health, emit);
        }
    }

    /// A fault, which stops readings, and a warning, which does not. Each says what to do.
    pub fn trouble(&self, now: f64, port: &Port) -> (Option<String>, Option<String>) {
        let garbled =
            || format!("bytes come, but they are not {}. Check the protocol{}", self.protocol, port.baud_advice());
        let of_sensor = |sensor: &Channel| {
            if !is_overdue(sensor.last_reading, now) {
                None
            } else if !is_overdue(sensor.last_packet, now) {
                Some("its time does not advance as the host's. Check text.time_unit and text.columns".into())
            } else if !is_overdue(sensor.last_byte, now) {
                Some(sensor.decoder.complaint().unwrap_or_else(garbled))
            } else {
                Some(format!("nothing comes from the {}. Check that it is on and sending", sensor.name))
            }
        };
        let fault = if is_overdue(self.last_byte, now) {
            Some(format!("nothing comes. Check that the device is on and sending{}", port.baud_advice()))
        } else if self.radio.is_some() && is_overdue(self.last_radio_packet, now) {
            Some(garbled())
        } else {
            self.sensors.iter().find_map(of_sensor)
        };
        let off_pace = self.sensors.iter().find(|sensor| sensor.clock.drift.abs() > IMPLAUSIBLE_DRIFT).map(|sensor| {
            format!("the {}'s clock is over 10 % off. Check sample_rate and text.time_unit", sensor.name)
        });
        let stranger =
            self.stranger.map(|address| format!("the sender {address:04X} is not in `senders`, and is ignored"));
        (fault, self.sensors.iter().find_map(|sensor| sensor.decoder.warning()).or(off_pace).or(stranger))
    }
}
