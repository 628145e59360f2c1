//! What a driver's `device` names: a protocol, and where to find it.

use std::{
    fmt,
    net::{Ipv4Addr, SocketAddr},
    ops::RangeInclusive,
};

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;

/// The baud rates that are accepted, from the slowest standard one to beyond any USB adapter's.
const BAUD_RATES: RangeInclusive<u32> = 50..=20_000_000;
/// A shorter token could be guessed.
const SHORTEST_TOKEN: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Protocol {
    Xsens,
    Text,
    /// With any UBX.
    #[value(alias = "ubx")]
    Nmea,
    Xbee1,
    Xbee2,
    Witmotion,
    Dot,
    Sensorlogger,
    Phyphox,
}

impl Protocol {
    pub fn parse(word: &str) -> Result<Self> {
        let known = Self::from_str(&word.trim().replace(['_', '-'], ""), true).ok();
        let all = || Vec::from_iter(Self::value_variants().iter().map(Self::to_string)).join(", ");
        known.with_context(|| format!("`{word}` is none of {} and ubx", all()))
    }

    pub fn is_xbee(self) -> bool {
        matches!(self, Self::Xbee1 | Self::Xbee2)
    }

    pub fn is_phone(self) -> bool {
        matches!(self, Self::Sensorlogger | Self::Phyphox)
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Port {
    /// Its path and baud rate.
    Serial(String, u32),
    Udp(SocketAddr),
    /// A Bluetooth device's name or address.
    Bluetooth(String),
    /// Where a phone pushes to, and the token that it must give. That is empty where none was set.
    Listener(SocketAddr, String),
    /// The host and the port of a phone that is asked.
    Server(String),
}

/// `[ADDRESS:]PORT`, which is on loopback unless it says otherwise.
pub(crate) fn local_address(text: &str) -> Option<SocketAddr> {
    let local = text.parse().map(|port| SocketAddr::new(Ipv4Addr::LOCALHOST.into(), port));
    local.or_else(|_| text.parse()).ok().filter(|address| address.port() != 0)
}

impl Port {
    pub(super) fn parse(text: &str, protocol: Protocol) -> Result<Self> {
        let bare = text.trim_start_matches("http://");
        if protocol == Protocol::Sensorlogger {
            let (address, token) = bare.split_once('/').unwrap_or((bare, ""));
            let is_sound = token.len() >= SHORTEST_TOKEN && token.bytes().all(|byte| byte.is_ascii_alphanumeric());
            ensure!(token.is_empty() || is_sound, "a token must be at least {SHORTEST_TOKEN} letters and digits");
            let address = local_address(address).with_context(|| format!("`{address}` is not [ADDRESS:]PORT"))?;
            Ok(Self::Listener(address, token.into()))
        } else if protocol == Protocol::Phyphox {
            let host = bare.trim_end_matches('/');
            ensure!(
                host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".:-_[]".contains(&byte)),
                "`{text}` is not HOST[:PORT]"
            );
            let has_port = host.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
            Ok(Self::Server(if has_port { host.into() } else { format!("{host}:80") }))
        } else if let Some(address) = text.strip_prefix("udp:") {
            Ok(Self::Udp(
                local_address(address.trim_start_matches('/'))
                    .with_context(|| format!("`{text}` is not udp:[ADDRESS:]PORT"))?,
            ))
        } else if let Some(name) = text.strip_prefix("ble:") {
            match protocol {
                _ if name.is_empty() => bail!("`ble:` needs the device's name or address"),
                Protocol::Xsens | Protocol::Xbee1 | Protocol::Xbee2 => bail!("{protocol} does not come over Bluetooth"),
                _ => Ok(Self::Bluetooth(name.into())),
            }
        } else {
            let usual = if protocol == Protocol::Nmea { "9600" } else { "115200" };
            let (path, baud) = text.rsplit_once('@').unwrap_or((text, usual));
            let rate = baud.parse().ok().filter(|baud| BAUD_RATES.contains(baud));
            Ok(Self::Serial(path.into(), rate.with_context(|| format!("`{baud}` is no baud rate"))?))
        }
    }

    pub(super) fn baud_advice(&self) -> String {
        if let Self::Serial(_, baud) = self { format!(", and that its baud rate is {baud}") } else { String::new() }
    }
}

/// It leaves a token out, since it goes into diagnostics and bags.
impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(path, _) => f.write_str(path),
            Self::Udp(address) => write!(f, "udp:{address}"),
            Self::Bluetooth(name) => write!(f, "ble:{name}"),
            Self::Listener(address, _) => write!(f, "http://{address}"),
            Self::Server(host) => write!(f, "http://{host}"),
        }
    }
}
