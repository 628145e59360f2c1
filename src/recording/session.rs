//! Several sensors' recordings as one series of readings, in order of time.

use std::path::Path;

use anyhow::{Result, ensure};

use super::{FormatFlags, Input, Recording, Role};
use crate::base::{
    sample::Reading,
    sensor::{Kind, Sensor},
};

/// Recordings of one walk start within this time of each other. Otherwise they are on different clocks, s.
const LATEST_START: f64 = 3600.0;

pub(crate) struct Stream {
    pub sensor: Sensor,
    pub input: Input<Reading>,
    /// Its next reading, once that has been read.
    next: Option<Reading>,
    ended: bool,
}

pub(crate) struct Session {
    pub streams: Vec<Stream>,
}

impl Session {
    /// Opens each sensor's recording. Logs how what they leave open was settled, if `aloud`.
    pub fn open(files: &[(Sensor, &Path)], flags: &FormatFlags, aloud: bool) -> Result<Self> {
        ensure!(files.iter().filter(|(_, path)| *path == "-").count() < 2, "only one recording can be standard input");
        let mut streams = Vec::new();
        for &(sensor, path) in files {
            let mut recording = Recording::open(path, false)?;
            let input = match sensor.kind() {
                Kind::Gnss => recording.gnss(flags)?.map(Reading::Fix),
                Kind::Array => recording.array(flags)?.map(Reading::Array),
                Kind::Imu => recording.imu(Role::Sensor(sensor), flags)?.map(Reading::Imu),
            };
            input.choices().iter().filter(|_| aloud).for_each(|choice| log::info!("{choice}"));
            streams.push(Stream { sensor, input, next: None, ended: false });
        }
        let mut session = Self { streams };
        session.refill()?;
        let starts = session.streams.iter().filter_map(|stream| Some((stream.next?.stamp(), &stream.input.name)));
        if let (Some((first, early)), Some((last, late))) = (starts.clone().min(), starts.max()) {
            ensure!(
                last - first < LATEST_START,
                "{early} starts at {first} and {late} at {last}: recordings must be on one clock. If you know their offset, give --shift"
            );
        }
        Ok(session)
    }

    /// The earliest reading, and the index of its stream.
    #[inline]
    pub fn next(&mut self) -> Result<Option<(usize, Reading)>> {
        self.refill()?;
        let earliest =
            self.streams.iter().enumerate().filter_map(|(i, stream)| Some((stream.next.as_ref()?.stamp(), i))).min();
        Ok(earliest.and_then(|(_, i)| Some((i, self.streams[i].next.take()?))))
    }

    /// What was wrong with the files so far.
    pub fn warnings(&self) -> Vec<String> {
        self.streams.iter().flat_map(|stream| stream.input.warnings()).collect()
    }

    fn refill(&mut self) -> Result<()> {
        for stream in self.streams.iter_mut().filter(|stream| stream.next.is_none() && !stream.ended) {
            stream.next = stream.input.next()?;
            stream.ended = stream.next.is_none();
        }
        Ok(())
    }
}
