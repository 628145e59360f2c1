//! A driver's settings.

use anyhow::{Context, Result, ensure};

use super::address::{Port, Protocol};
use crate::base::{
    schema::settings,
    sensor::{Sensor, SensorName},
};

/// An Xsens reports the field in units of the Earth's at its factory. That is taken to be this, µT.
pub(crate) const XSENS_FIELD_UNIT: f64 = 50.0;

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
        /// `PROTOCOL:PORT`, as in `xsens:/dev/ttyUSB0@115200`, `text:udp:5555`, `dot:ble:NAME` or `sensorlogger:8000`.
        device: String;
        /// Where the device is worn, which names its topics: foot, other_foot, pocket, waist, hand or array.
        sensor: String = Sensor::Foot.name().into();
        /// For an XBee: each sender's address in hex and its sensor, as in `0001=foot 0013A20040A1B2C3=ann/array`.
        senders: String;
        /// The rate that an Xsens or a WitMotion is set to, or that a device with no clock has, Hz.
        sample_rate: f64 = 100.0, 1.0..=4000.0;
        xsens: XsensConfig;
        text: TextConfig;
        /// One count of a WitMotion's magnetometer, which depends on its chip, µT. With 0 the field is left out.
        witmotion_field_unit: f64 = 0.0, 0.0..=10.0;
        /// Whether Sensor Logger's "Standardise Units & Frames" is on, which matters on an iPhone.
        phone_is_standardised: bool = false;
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
        Ok((protocol, Port::parse(port, protocol).context("`device`")?))
    }

    /// The sensors that send through the port.
    pub(super) fn sensors(&self, protocol: Protocol) -> Result<Vec<Sender>> {
        let checked = |text: &str| {
            let name = SensorName::inertial(text)?;
            ensure!(
                protocol == Protocol::Text || protocol.is_xbee() || name.sensor != Sensor::Array,
                "{protocol} is no protocol of an array"
            );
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
