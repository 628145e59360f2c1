//! Opens a recording of any format, and puts its name in every error.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use anyhow::{Context, Result};

use super::{
    FormatFlags, Remarks, Source,
    text::{TextImu, TextTrack},
};
use crate::{motion::TrackPoint, sample::ImuSample};

pub(crate) struct Input<T> {
    pub name: String,
    source: Box<dyn Source<T>>,
}

fn open_bytes(path: &Path) -> Result<Box<dyn Read>> {
    Ok(if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

impl Input<ImuSample> {
    /// Opens the IMU worn at `place`.
    pub fn imu(path: &Path, place: &str, flags: &FormatFlags) -> Result<Self> {
        Self::named(path, || Ok(Box::new(TextImu::open(open_bytes(path)?, &flags.hints(place)?)?)))
    }
}

impl Input<TrackPoint> {
    pub fn track(path: &Path, place: &str, flags: &FormatFlags) -> Result<Self> {
        Self::named(path, || Ok(Box::new(TextTrack::open(open_bytes(path)?, &flags.hints(place)?)?)))
    }
}

impl<T> Input<T> {
    fn named(path: &Path, open: impl FnOnce() -> Result<Box<dyn Source<T>>>) -> Result<Self> {
        let name = if path == "-" { "standard input".into() } else { path.display().to_string() };
        Ok(Self { source: open().with_context(|| name.clone())?, name })
    }

    pub fn next(&mut self) -> Result<Option<T>> {
        self.source.next().with_context(|| self.name.clone())
    }

    /// The file's name, and where in it the last item stood.
    pub fn place(&self) -> String {
        format!("{}: {}", self.name, self.source.place())
    }

    pub fn remarks(&self) -> &Remarks {
        self.source.remarks()
    }

    /// Logs how what the file left open was settled.
    pub fn log_choices(&self) {
        self.remarks().choices.iter().for_each(|choice| log::info!("{}: {choice}", self.name));
    }

    /// What was wrong with the file so far, with its name.
    pub fn warnings(&self) -> Vec<String> {
        self.remarks().warnings().iter().map(|warning| format!("{}: {warning}", self.name)).collect()
    }
}
