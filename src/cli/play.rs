//! `pednav simulate --play`: the simulated sensors as devices.

use std::{
    path::Path,
    thread::sleep,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};

use super::stand_ins;
use crate::{
    base::sensor::{Kind, Sensor},
    device::Protocol,
    recording::{FormatFlags, Session},
};

/// The time that drivers get to set their devices up, and to find the other nodes.
const LEAD: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
#[command(next_help_heading = "To try the drivers")]
pub(super) struct PlayFlags {
    /// Then play a sensor as a device, on DIR/SENSOR.tty or on loopback: foot=xsens, hand=phyphox, gnss=nmea. All with
    /// xbee1 or xbee2 share DIR/xbee.tty. It starts when every one has been opened
    #[arg(long, value_name = "SENSOR=PROTOCOL")]
    play: Vec<String>,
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
                Protocol::Text | Protocol::Xbee1 | Protocol::Xbee2 => sensor.is_inertial(),
                _ => sensor.kind() == Kind::Imu,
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
    let (mut devices, mut names, mut routes) = (Vec::new(), Vec::new(), Vec::new());
    let (mut arguments, mut senders) = (Vec::new(), Vec::new());
    for (i, &Played { sensor, protocol }) in played.iter().enumerate() {
        let name = if protocol.is_xbee() { "xbee" } else { sensor.name() };
        routes.push(names.iter().position(|other| *other == name).unwrap_or(names.len()));
        if routes[i] == names.len() {
            let device = stand_ins::create(name, protocol, folder)?;
            arguments.push(format!("{name}_driver:={protocol}:{}", device.port()));
            devices.push(device);
            names.push(name);
        }
        senders.extend(protocol.is_xbee().then(|| format!("{:04X}={sensor}", i + 1)));
    }
    arguments.extend((!senders.is_empty()).then(|| format!("xbee_senders:={}", senders.join(","))));
    log::info!("waiting for the drivers. Launch with:");
    println!("{}", shlex::try_join(arguments.iter().map(String::as_str))?);

    let mut began = Instant::now() + LEAD;
    while Instant::now() < began {
        if devices.iter_mut().map(|device| device.serve()).filter(|is_open| !is_open).count() > 0 {
            began = Instant::now() + LEAD;
        }
        sleep(Duration::from_millis(20));
    }
    log::info!("walking");
    while let Some((sensor, reading)) = session.next()? {
        sleep(Duration::from_secs_f64(reading.stamp().secs().max(0.0)).saturating_sub(began.elapsed()));
        let device = &mut devices[routes[sensor]];
        device.serve();
        device.send(sensor as u16 + 1, &reading);
    }
    // What is unread when a device goes away is lost.
    for _ in 0..15 {
        devices.iter_mut().for_each(|device| _ = device.serve());
        sleep(Duration::from_millis(20));
    }
    Ok(())
}
