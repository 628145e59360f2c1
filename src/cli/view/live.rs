//! Reads devices, each on a thread of its own.

use std::{
    path::Path,
    sync::mpsc::{SyncSender, sync_channel},
    time::{Duration, Instant},
};

use anyhow::{Context, Result};

use super::showing::Showing;
use crate::{
    base::{sample::Reading, sensor::Sensor},
    device::{DriverConfig, Protocol},
    link::Driver,
    rig::{Rig, tracker::Failure},
    web::{Level, View},
};

const REPORT_INTERVAL: Duration = Duration::from_secs(1);
/// The longest wait for a reading before commands are taken.
const TICK: Duration = Duration::from_millis(50);
/// The most events that wait. Beyond that, a device's own buffer holds them.
const MOST_EVENTS: usize = 10_000;

enum Event {
    Read(Sensor, Box<Reading>),
    Trouble(Sensor, Option<(Level, String)>),
    Failed(anyhow::Error),
}

/// Those of the flags' values that are no file, and begin with a protocol.
pub(super) fn devices(files: &[(Sensor, &Path)], rig: &Rig) -> Result<Vec<(Sensor, DriverConfig)>> {
    let mut devices = Vec::new();
    for &(sensor, path) in files.iter().filter(|(_, path)| !path.exists()) {
        let device = path.display().to_string();
        if device.split_once(':').is_some_and(|(protocol, _)| Protocol::parse(protocol).is_ok()) {
            let worn = if sensor.is_inertial() { sensor } else { Sensor::Foot };
            let config = DriverConfig { device, sensor: worn.name().into(), ..rig.settings.sections.driver.clone() };
            Driver::new(&config).with_context(|| format!("--{}", sensor.flag()))?;
            devices.push((sensor, config));
        }
    }
    Ok(devices)
}

fn read(sensor: Sensor, config: &DriverConfig, events: &SyncSender<Event>) -> Result<()> {
    let (mut driver, mut readings, mut reported) = (Driver::new(config)?, Vec::new(), Instant::now());
    loop {
        driver.read(&mut readings)?;
        // A phone also gives its location, which is not asked for.
        let own = readings.drain(..).map(|(_, reading)| reading).filter(|reading| reading.kind() == sensor.kind());
        let mut news = Vec::from_iter(own.map(|reading| Event::Read(sensor, Box::new(reading))));
        if reported.elapsed() >= REPORT_INTERVAL {
            reported = Instant::now();
            let (fault, warning) = driver.trouble();
            news.push(Event::Trouble(
                sensor,
                fault.map(|text| (Level::Error, text)).or(warning.map(|text| (Level::Warning, text))),
            ));
        }
        if news.into_iter().any(|event| events.send(event).is_err()) {
            return Ok(());
        }
    }
}

/// Returns only with an error.
pub(super) fn follow(devices: Vec<(Sensor, DriverConfig)>, rig: &Rig, view: &View) -> Result<()> {
    let (sender, events) = sync_channel(MOST_EVENTS);
    for (sensor, config) in devices {
        let sender = sender.clone();
        std::thread::spawn(move || {
            read(sensor, &config, &sender).map_err(|error| sender.send(Event::Failed(error)).is_ok())
        });
    }
    let (mut showing, mut reported) = (Showing::new(rig, view), Instant::now());
    loop {
        match events.recv_timeout(TICK) {
            Ok(Event::Read(sensor, reading)) => match showing.push(sensor, &reading) {
                Err(Failure::Input(fault)) => {
                    view.scene().wearers[0].warn("readings", Some((Level::Error, format!("{sensor}: {fault}"))))
                }
                other => other?,
            },
            Ok(Event::Trouble(sensor, trouble)) => view.scene().wearers[0].warn(sensor.name(), trouble),
            Ok(Event::Failed(error)) => return Err(error),
            Err(_) => {}
        }
        std::iter::from_fn(|| view.command()).for_each(|command| showing.obey(&command));
        if reported.elapsed() >= REPORT_INTERVAL {
            showing.report(std::mem::replace(&mut reported, Instant::now()).elapsed().as_secs_f64());
        }
    }
}
