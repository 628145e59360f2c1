//! `pednav simulate --play`: the simulated sensors as devices on pseudo-terminals.

use std::{
    fs,
    io::{ErrorKind, Read, Write},
    path::{Path, PathBuf},
    thread::sleep,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use serialport::{SerialPort, TTYPort};

use crate::{
    base::sensor::{Kind, Sensor},
    device::Protocol,
    lab::sim::Emulator,
    recording::{FormatFlags, Output, Session},
};

/// The time that drivers get to set their devices up, and to find the other nodes.
const LEAD: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
#[command(next_help_heading = "To try the drivers")]
pub(super) struct PlayFlags {
    /// Then play a sensor as a device on DIR/SENSOR.tty: foot=xsens, array=text, gnss=nmea. All with xbee1 or xbee2
    /// share DIR/xbee.tty. It starts when every one has been opened
    #[arg(long, value_name = "SENSOR=PROTOCOL")]
    play: Vec<String>,
}

struct Terminal {
    /// `foot` and the like, or `xbee`.
    name: &'static str,
    protocol: Protocol,
    link: PathBuf,
    port: TTYPort,
    emulator: Emulator,
}

impl Terminal {
    fn create(name: &'static str, protocol: Protocol, folder: &Path) -> Result<Self> {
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
        Ok(Self { name, protocol, link, port, emulator: Emulator::new(protocol) })
    }

    /// Answers what has come. Returns whether anybody has the device open.
    fn serve(&mut self) -> bool {
        let mut bytes = [0; 1024];
        match self.port.read(&mut bytes) {
            Ok(count) => {
                let answer = self.emulator.answer(&bytes[..count]);
                self.send(&answer);
                true
            }
            Err(error) => error.kind() == ErrorKind::TimedOut,
        }
    }

    /// As on a wire, what nobody reads is lost.
    fn send(&mut self, bytes: &[u8]) {
        let _ = self.port.write_all(bytes);
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.link);
    }
}

/// A sensor that is played as a device.
#[derive(Clone, Copy)]
pub(super) struct Played {
    pub sensor: Sensor,
    protocol: Protocol,
}

impl PlayFlags {
    pub fn sensors(&self) -> Result<Vec<Played>> {
        let mut played = Vec::<Played>::new();
        for entry in &self.play {
            let (name, protocol) =
                entry.split_once('=').with_context(|| format!("--play: `{entry}` is not SENSOR=PROTOCOL"))?;
            let known = || Vec::from_iter(Sensor::all().map(Sensor::name)).join(", ");
            let sensor = Sensor::named(&name.replace('-', "_"))
                .with_context(|| format!("--play: `{name}` is none of {}", known()))?;
            let protocol = Protocol::parse(protocol).context("--play")?;
            let speaks = match protocol {
                Protocol::Nmea => sensor.kind() == Kind::Gnss,
                Protocol::Xsens => sensor.kind() == Kind::Imu,
                _ => sensor.is_inertial(),
            };
            ensure!(speaks, "--play: the {name} does not speak {protocol}");
            let clashes = |other: &Played| {
                other.sensor == sensor || (other.protocol.is_xbee() && protocol.is_xbee() && other.protocol != protocol)
            };
            ensure!(!played.iter().any(clashes), "--play: `{entry}` clashes with an earlier one");
            played.push(Played { sensor, protocol });
        }
        Ok(played)
    }
}

/// Plays the recordings in `folder` once, in real time.
pub(super) fn play(played: &[Played], folder: &Path) -> Result<()> {
    let files = Vec::from_iter(played.iter().map(|one| folder.join(format!("{}.csv", one.sensor))));
    let named = Vec::from_iter(played.iter().zip(&files).map(|(one, file)| (one.sensor, file.as_path())));
    let mut session = Session::open(&named, &FormatFlags::default(), false)?;
    let (mut terminals, mut routes, mut senders) = (Vec::<Terminal>::new(), Vec::new(), Vec::new());
    for (i, &Played { sensor, protocol }) in played.iter().enumerate() {
        let name = if protocol.is_xbee() { "xbee" } else { sensor.name() };
        routes.push(terminals.iter().position(|terminal| terminal.name == name).unwrap_or(terminals.len()));
        if routes[i] == terminals.len() {
            terminals.push(Terminal::create(name, protocol, folder)?);
        }
        senders.extend(protocol.is_xbee().then(|| format!("{:04X}={sensor}", i + 1)));
    }
    let arguments = terminals.iter().map(|one| format!("{}_driver:={}:{}", one.name, one.protocol, one.link.display()));
    let arguments =
        Vec::from_iter(arguments.chain((!senders.is_empty()).then(|| format!("xbee_senders:={}", senders.join(",")))));
    log::info!("waiting for the drivers. Launch with:");
    println!("{}", shlex::try_join(arguments.iter().map(String::as_str))?);

    let mut began = Instant::now() + LEAD;
    while Instant::now() < began {
        if terminals.iter_mut().map(Terminal::serve).filter(|is_open| !is_open).count() > 0 {
            began = Instant::now() + LEAD;
        }
        sleep(Duration::from_millis(20));
    }
    log::info!("walking");
    while let Some((sensor, reading)) = session.next()? {
        sleep(Duration::from_secs_f64(reading.stamp().secs().max(0.0)).saturating_sub(began.elapsed()));
        let terminal = &mut terminals[routes[sensor]];
        terminal.serve();
        let bytes = terminal.emulator.encode(sensor as u16 + 1, &reading);
        terminal.send(&bytes);
    }
    // What is unread when a terminal closes is lost.
    sleep(Duration::from_millis(300));
    Ok(())
}
