//! Several sensors' recordings as one series of readings, in order of time.

use std::path::Path;

use anyhow::{Result, ensure};

use super::{FormatFlags, Input, Recording};
use crate::base::sample::Reading;

pub(crate) struct Sensor {
    pub input: Input<Reading>,
    /// Its next reading, once that has been read.
    next: Option<Reading>,
    ended: bool,
}

pub(crate) struct Session {
    pub sensors: Vec<Sensor>,
}

impl Session {
    /// Opens the recording of each place: `gnss`, `array`, or where an IMU is worn.
    /// Logs how what they leave open was settled, if `aloud`.
    pub fn open(files: &[(&'static str, &Path)], flags: &FormatFlags, aloud: bool) -> Result<Self> {
        ensure!(files.iter().filter(|(_, path)| *path == "-").count() < 2, "only one recording can be standard input");
        let mut sensors = Vec::new();
        for &(place, path) in files {
            let mut recording = Recording::open(path, false)?;
            let input = match place {
                "gnss" => recording.gnss(flags)?.map(Reading::Fix),
                "array" => recording.array(flags)?.map(Reading::Array),
                _ => recording.imu(place, flags)?.map(Reading::Imu),
            };
            input.choices().iter().filter(|_| aloud).for_each(|choice| log::info!("{choice}"));
            sensors.push(Sensor { input, next: None, ended: false });
        }
        let mut session = Self { sensors };
        session.refill()?;
        let starts = session.sensors.iter().filter_map(|sensor| Some((sensor.next?.stamp(), &sensor.input.name)));
        if let (Some((first, early)), Some((last, late))) = (starts.clone().min(), starts.max()) {
            ensure!(
                last - first < 3600.0,
                "{early} starts at {first} and {late} at {last}: recordings must be on one clock. If you know their offset, give --shift"
            );
        }
        Ok(session)
    }

    /// The earliest reading, and the index of its sensor.
    #[inline]
    pub fn next(&mut self) -> Result<Option<(usize, Reading)>> {
        self.refill()?;
        let earliest =
            self.sensors.iter().enumerate().filter_map(|(i, sensor)| Some((sensor.next.as_ref()?.stamp(), i))).min();
        Ok(earliest.and_then(|(_, i)| Some((i, self.sensors[i].next.take()?))))
    }

    /// What was wrong with the files so far.
    pub fn warnings(&self) -> Vec<String> {
        self.sensors.iter().flat_map(|sensor| sensor.input.warnings()).collect()
    }

    fn refill(&mut self) -> Result<()> {
        for sensor in self.sensors.iter_mut().filter(|sensor| sensor.next.is_none() && !sensor.ended) {
            sensor.next = sensor.input.next()?;
            sensor.ended = sensor.next.is_none();
        }
        Ok(())
    }
}
