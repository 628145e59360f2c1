//! A driver's settings.

use std::{
    fmt,
    net::{SocketAddr, SocketAddrV4},
    ops::RangeInclusive,
};

use anyhow::{Context, Result, ensure};

use crate::base::{
    schema::settings,
    sensor::{Sensor, SensorName},
};

/// An Xsens reports the field in units of the Earth's at its factory. That is taken to be this, µT.
pub(crate) const XSENS_FIELD_UNIT: f64 = 50.0;
/// The baud rates that are accepted, from the slowest standard one to beyond any USB adapter's.
const BAUD_RATES: RangeInclusive<u32> = 50..=20_000_000;

settings! {
    struct XsensConfig {
        /// Do not configure the device, and read whatever outputs it is already set to send.
        listen_only: bool = false;
        /// The output mode of a first-generation device, for `listen_only`. With 0 it is inferred from the frames' length.
        legacy_mode: u32 = 0, 0.0..=65_535.0;
        /// The output settings of a first-generation device, which go with `legacy_mode`.
        legacy_settings: u32 = 1, 0.0..=4_294_967_295.0;
        /// The magnetic field that the device reports as 1, µT.
        field_unit: f64 = XSENS_FIELD_UNIT, 1.0..=1000.0;
    }
}

settings! {
    struct TextConfig {
        /// The columns of a line, such as `t,_,ax,-ay,-az,gx,-gy,-gz`. If empty, a header or the width decides.
        columns: String;
        /// s, ms, us or ns.
        time_unit: String = "s".into();
        /// m/s2, g, mg, or counts per unit, as in 2048/g.
        accel_unit: String = "m/s2".into();
        /// rad/s, deg/s, or counts per unit, as in 16.4/dps.
        gyro_unit: String = "rad/s".into();
        /// uT, T, nT, gauss, mgauss, or counts per unit, as in 6.6/uT.
        mag_unit: String = "uT".into();
        /// Pa, hPa or kPa.
        pressure_unit: String = "Pa".into();
    }
}

settings! {
    struct DriverConfig {
        /// `PROTOCOL:PORT[@BAUD]`, with xsens, text, nmea, xbee1 or xbee2, and a serial port or `udp:[ADDRESS:]PORT`.
        device: String;
        /// Where the device is worn, which names its topics: foot, other_foot, pocket, waist, hand or array.
        sensor: String = Sensor::Foot.name().into();
        /// For an XBee: each sender's address in hex and its sensor, as in `0001=foot 0013A20040A1B2C3=ann/array`.
        senders: String;
        /// The rate that an Xsens is set to, or that a device with no clock has, Hz.
        sample_rate: f64 = 100.0, 1.0..=4000.0;
        xsens: XsensConfig;
        text: TextConfig;
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Protocol {
    Xsens,
    Text,
    Nmea,
    Xbee1,
    Xbee2,
}

impl Protocol {
    pub fn parse(word: &str) -> Result<Self> {
        let known = <Self as clap::ValueEnum>::from_str(word.trim(), true).ok();
        known.with_context(|| format!("`{word}` is none of xsens, text, nmea, xbee1 and xbee2"))
    }

    pub fn is_xbee(self) -> bool {
        matches!(self, Self::Xbee1 | Self::Xbee2)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Port {
    /// Its path and baud rate.
    Serial(String, u32),
    Udp(SocketAddr),
}

impl Port {
    pub(super) fn baud_advice(&self) -> String {
        if let Self::Serial(_, baud) = self { format!(", and that its baud rate is {baud}") } else { String::new() }
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(path, _) => f.write_str(path),
            Self::Udp(address) => write!(f, "udp:{address}"),
        }
    }
}

/// A sensor behind a port.
pub(super) struct Sender {
    /// Its radio's address, if it has one.
    pub address: Option<u64>,
    pub name: SensorName,
}

impl DriverConfig {
    pub fn link(&self) -> Result<(Protocol, Port)> {
        let shape = "must be PROTOCOL:PORT[@BAUD], as in xsens:/dev/ttyUSB0@115200 or text:udp:5555";
        let parts = self.device.trim().split_once(':').filter(|(_, port)| !port.is_empty());
        let (protocol, port) = parts.with_context(|| format!("`device` is `{}`, but {shape}", self.device))?;
        let protocol = Protocol::parse(protocol).context("`device`")?;
        if let Some(address) = port.strip_prefix("udp:").map(|address| address.trim_start_matches('/')) {
            let local = address.parse().map(|port| SocketAddrV4::new([127, 0, 0, 1].into(), port).into());
            let address = local.or_else(|_| address.parse()).ok().filter(|address: &SocketAddr| address.port() != 0);
            return Ok((
                protocol,
                Port::Udp(address.with_context(|| format!("`device`: `{port}` is not udp:[ADDRESS:]PORT"))?),
            ));
        }
        let usual = if protocol == Protocol::Nmea { "9600" } else { "115200" };
        let (path, baud) = port.rsplit_once('@').unwrap_or((port, usual));
        let rate = baud.parse().ok().filter(|baud| BAUD_RATES.contains(baud));
        Ok((protocol, Port::Serial(path.into(), rate.with_context(|| format!("`device`: `{baud}` is no baud rate"))?)))
    }

    /// The sensors that send through the port.
    pub(super) fn sensors(&self, protocol: Protocol) -> Result<Vec<Sender>> {
        let checked = |text: &str| {
            let name = SensorName::inertial(text)?;
            ensure!(protocol != Protocol::Xsens || name.sensor != Sensor::Array, "an Xsens is no array");
            Ok(name)
        };
        if protocol == Protocol::Nmea {
            return Ok(vec![Sender { address: None, name: Sensor::Gnss.into() }]);
        } else if !protocol.is_xbee() {
            return Ok(vec![Sender { address: None, name: checked(&self.sensor).context("`sensor`")? }]);
        }
        let mut sensors = Vec::<Sender>::new();
        for entry in self.senders.split([' ', ',']).filter(|entry| !entry.is_empty()) {
            let (address, sensor) = entry.split_once('=').unwrap_or_default();
            let address = u64::from_str_radix(address.trim_start_matches("0x"), 16).ok();
            ensure!(address.is_some(), "`senders`: `{entry}` is not ADDRESS=SENSOR, with the address in hex");
            ensure!(
                sensors.iter().all(|other| other.address != address && other.name.text != sensor),
                "`senders`: `{entry}` repeats another"
            );
            sensors.push(Sender { address, name: checked(sensor).context("`senders`")? });
        }
        Ok(sensors)
    }
}
