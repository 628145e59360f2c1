//! Maps and recordings, as the library loads them.

use std::{fmt, path::Path, sync::Arc};

use anyhow::Context;

use super::error::Error;
use crate::{
    base::{sample::Reading, sensor::Sensor},
    locate::map,
    recording::{self, FormatFlags, Session},
};

/// A building's magnetic map, as `pednav map build` makes it. Clones share their data.
#[derive(Clone)]
pub struct Map {
    pub(crate) name: String,
    pub(crate) contents: Arc<map::Map>,
}

impl Map {
    /// Reads a map's file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Ok(Self { name: path.display().to_string(), contents: Arc::new(recording::map::read(path).map_err(Error)?) })
    }
}

impl fmt::Debug for Map {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Map").field(&self.name).finish()
    }
}

/// Several sensors' recordings, as one series of readings in order of time. It ends after its first error.
///
/// It reads all that `pednav track` does: text logs, captures, and bags given as `BAG[:TOPIC]`.
pub struct Recordings {
    session: Session,
    failed: bool,
}

impl Recordings {
    /// Opens each sensor's recording. They must be on one clock.
    pub fn open<P: AsRef<Path>>(files: &[(Sensor, P)]) -> Result<Self, Error> {
        Self::open_with_format(files, "")
    }

    /// The same for text logs that leave something open. `format` holds the command's flags for that, as in
    /// `--rate 256 --accel-unit g`.
    pub fn open_with_format<P: AsRef<Path>>(files: &[(Sensor, P)], format: &str) -> Result<Self, Error> {
        let files = Vec::from_iter(files.iter().map(|(sensor, path)| (*sensor, path.as_ref())));
        let flags = FormatFlags::parse(format).context("the format").map_err(Error)?;
        Ok(Self { session: Session::open(&files, &flags, true).map_err(Error)?, failed: false })
    }

    /// What was wrong with the files so far, such as skipped rows, as sentences for people.
    pub fn warnings(&self) -> Vec<String> {
        self.session.warnings()
    }
}

impl Iterator for Recordings {
    type Item = Result<(Sensor, Reading), Error>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.failed {
            return None;
        }
        let next = self.session.next().transpose()?;
        self.failed = next.is_err();
        Some(next.map(|(stream, reading)| (self.session.streams[stream].sensor, reading)).map_err(Error))
    }
}

impl fmt::Debug for Recordings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.session.streams.iter().map(|stream| &stream.input.name)).finish()
    }
}
