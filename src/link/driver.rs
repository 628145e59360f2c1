//! Keeps a device's port open, and turns what comes through it into stamped readings.

use std::thread::{self, JoinHandle};

use anyhow::Result;

use super::{
    connection::{Connection, WAIT},
    host_clock::HostClock,
    phone::{Listener, Poller},
    serial::Serial,
    udp::Udp,
};
use crate::{
    base::{health::Notice, sample::Reading},
    device::{Device, DriverConfig, Port, Protocol},
};

/// How often a missing device is looked for, s.
const RETRY: f64 = 0.5;

type Opened = Result<Box<dyn Connection>, String>;

fn open(port: &Port, protocol: Protocol) -> Opened {
    Ok(match port {
        Port::Serial(path, baud) => Box::new(Serial::open(path, *baud)?),
        Port::Udp(address) => Box::new(Udp::open(*address, protocol == Protocol::Text)?),
        Port::Listener(address, token) => Box::new(Listener::open(*address, token)?),
        Port::Server(host) => Box::new(Poller::open(host)?),
        #[cfg(feature = "bluetooth")]
        Port::Bluetooth(name) => Box::new(super::bluetooth::Bluetooth::open(name, protocol)?),
        #[cfg(not(feature = "bluetooth"))]
        Port::Bluetooth(_) => {
            return Err("this pednav was built without Bluetooth. Build it with --features bluetooth".into());
        }
    })
}

pub(crate) struct Driver {
    pub device: Device,
    pub port: Port,
    protocol: Protocol,
    clock: HostClock,
    /// Or why there is none, which is empty before the first attempt has ended.
    connection: Opened,
    /// An attempt to reach a device over a network, which may take seconds.
    attempt: Option<JoinHandle<Opened>>,
    tried: f64,
    bytes: Vec<u8>,
}

impl Driver {
    pub fn new(config: &DriverConfig) -> Result<Self> {
        let ((protocol, port), mut config) = (config.link()?, config.clone());
        config.xsens.listen_only |= matches!(port, Port::Udp(_));
        let (device, clock) = (Device::new(&config, protocol)?, HostClock::new());
        Ok(Self {
            device,
            port,
            protocol,
            clock,
            connection: Err(String::new()),
            attempt: None,
            tried: f64::MIN,
            bytes: Vec::new(),
        })
    }

    fn reconnect(&mut self) -> Result<()> {
        let (port, protocol) = (self.port.clone(), self.protocol);
        self.connection = match self.attempt.take_if(|attempt| attempt.is_finished()) {
            Some(attempt) => attempt.join().unwrap_or_else(|_| Err("the attempt to connect broke off".into())),
            None if self.attempt.is_some() || self.clock.read() - self.tried < RETRY => return Ok(()),
            None if matches!(port, Port::Bluetooth(_) | Port::Server(_)) => {
                self.attempt = Some(thread::spawn(move || open(&port, protocol)));
                return Ok(());
            }
            None => open(&port, protocol),
        };
        self.tried = self.clock.read();
        if self.connection.is_ok() {
            log::info!("opened {}", self.port);
            self.device.connect(self.tried)?;
        }
        Ok(())
    }

    /// Waits briefly for readings, each of which comes with its sensor's index. Returns how many bytes came.
    pub fn read(&mut self, readings: &mut Vec<(usize, Reading)>) -> Result<usize> {
        if self.connection.is_err() {
            self.reconnect()?;
        }
        let Ok(open) = &mut self.connection else {
            thread::sleep(WAIT);
            return Ok(0);
        };
        let request = self.device.outgoing(self.clock.read());
        if !request.is_empty() {
            open.send(&request);
        }
        self.bytes.clear();
        let (read, now) = (open.read(&mut self.bytes), self.clock.read());
        match read {
            Ok(()) => self.device.take(&self.bytes, now, self.clock.zero, readings),
            Err(error) => {
                self.device.health.note(Notice::Unplugged, self.clock.zero.plus(now));
                let what =
                    if matches!(self.port, Port::Serial(..)) { "it was unplugged" } else { "the connection was lost" };
                (self.connection, self.tried) = (Err(format!("{what} ({error})")), now);
            }
        }
        Ok(self.bytes.len())
    }

    /// A fault, which stops readings, and a warning, which does not. Each names the port, and says what to do.
    pub fn trouble(&mut self) -> (Option<String>, Option<String>) {
        let (fault, warning) = match &self.connection {
            Ok(open) => {
                let (fault, warning) = self.device.trouble(self.clock.read(), &self.port);
                (fault.map(|fault| open.warning().unwrap_or(fault)), warning.or(open.warning()))
            }
            Err(cause) => (Some(cause.clone()).filter(|cause| !cause.is_empty()), None),
        };
        let set_back =
            self.clock.is_ahead.then(|| "the system's clock was set back. The stamps go on from before that".into());
        let named = |text: String| format!("{}: {text}", self.port);
        (fault.map(named), warning.map(named).or(set_back))
    }
}
