//! Where a simulated device meets its driver: a pseudo-terminal, or a port on loopback.

use std::{
    fs,
    io::{ErrorKind, Read, Write},
    net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result};
use serialport::{SerialPort, TTYPort};

use crate::{
    base::sample::Reading,
    device::Protocol,
    lab::sim::{Emulator, PhoneApp},
    link::{http, server::Server},
    recording::Output,
};

/// How much of a walk the simulated Sensor Logger pushes at once, s.
const BATCH: f64 = 0.2;

pub(super) trait StandIn {
    /// What a driver's `device` names after the protocol.
    fn port(&self) -> String;
    /// Answers what has come. Returns whether a driver is there.
    fn serve(&mut self) -> bool;
    /// `sender` is the address of an XBee. As on a wire, what nobody reads is lost.
    fn send(&mut self, sender: u16, reading: &Reading);
}

/// A terminal is `folder/NAME.tty`.
pub(super) fn create(name: &str, protocol: Protocol, folder: &Path) -> Result<Box<dyn StandIn>> {
    let any_port = SocketAddr::new(Ipv4Addr::LOCALHOST.into(), 0);
    Ok(match protocol {
        Protocol::Sensorlogger => Box::new(Pushing {
            address: TcpListener::bind(any_port)?.local_addr()?,
            app: PhoneApp::default(),
            is_heard: false,
        }),
        Protocol::Phyphox => {
            Box::new(Asked { server: Server::bind(any_port)?, app: PhoneApp::default(), is_asked: false })
        }
        _ => Box::new(Terminal::create(name, protocol, folder)?),
    })
}

struct Pushing {
    address: SocketAddr,
    app: PhoneApp,
    is_heard: bool,
}

impl StandIn for Pushing {
    fn port(&self) -> String {
        self.address.port().to_string()
    }

    fn serve(&mut self) -> bool {
        self.is_heard = self.is_heard || TcpStream::connect(self.address).is_ok();
        self.is_heard
    }

    fn send(&mut self, _sender: u16, reading: &Reading) {
        reading.imu().into_iter().for_each(|sample| self.app.push(*sample));
        if let Some(batch) = self.app.batch(BATCH) {
            let _ = http::request(&self.address.to_string(), "/", Some(batch.as_bytes()));
        }
    }
}

struct Asked {
    server: Server,
    app: PhoneApp,
    is_asked: bool,
}

impl StandIn for Asked {
    fn port(&self) -> String {
        self.server.address().map(|address| address.to_string()).unwrap_or_default()
    }

    fn serve(&mut self) -> bool {
        self.server.serve(
            |_| Ok(()),
            |head, _| {
                self.is_asked = true;
                self.app.answer(&head.path)
            },
        );
        self.is_asked
    }

    fn send(&mut self, _sender: u16, reading: &Reading) {
        reading.imu().into_iter().for_each(|sample| self.app.push(*sample));
    }
}

struct Terminal {
    link: PathBuf,
    port: TTYPort,
    emulator: Emulator,
}

impl Terminal {
    fn create(name: &str, protocol: Protocol, folder: &Path) -> Result<Self> {
        let (mut port, device) = TTYPort::pair().context("cannot make a pseudo-terminal")?;
        let link = std::path::absolute(folder.join(format!("{name}.tty")))?;
        if link.is_symlink() {
            fs::remove_file(&link)?;
        }
        std::os::unix::fs::symlink(device.name().unwrap_or_default(), &link)
            .with_context(|| format!("cannot make {}", link.display()))?;
        // Left behind, the link would soon lead to somebody else's terminal.
        Output::note_draft(&link);
        port.set_timeout(Duration::ZERO)?;
        Ok(Self { link, port, emulator: Emulator::new(protocol) })
    }
}

impl StandIn for Terminal {
    fn port(&self) -> String {
        self.link.display().to_string()
    }

    fn serve(&mut self) -> bool {
        let mut bytes = [0; 1024];
        match self.port.read(&mut bytes) {
            Ok(count) => {
                let _ = self.port.write_all(&self.emulator.answer(&bytes[..count]));
                true
            }
            Err(error) => error.kind() == ErrorKind::TimedOut,
        }
    }

    fn send(&mut self, sender: u16, reading: &Reading) {
        let _ = self.port.write_all(&self.emulator.encode(sender, reading));
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.link);
    }
}
