//! The flags that name each sensor's recording.

use std::path::{Path, PathBuf};

use clap::{Arg, ArgGroup, ArgMatches, Command, value_parser};

use crate::base::sensor::Sensor;

const HEADING: &str =
    "Recordings (a text log, an app's folder or zip, a device's capture, BAG[:TOPIC], or - for standard input)";

/// One flag for each sensor, of which one with strides must be given. `GNSS` says whether that has a flag too.
pub(super) struct SensorFlags<const GNSS: bool> {
    given: Vec<(Sensor, PathBuf)>,
}

impl<const GNSS: bool> SensorFlags<GNSS> {
    fn offered() -> impl Iterator<Item = Sensor> {
        Sensor::all().filter(|sensor| GNSS || sensor.is_inertial())
    }

    pub fn files(&self) -> Vec<(Sensor, &Path)> {
        self.given.iter().map(|(sensor, path)| (*sensor, path.as_path())).collect()
    }

    pub fn sensors(&self) -> impl Iterator<Item = Sensor> {
        self.given.iter().map(|(sensor, _)| *sensor)
    }

    /// Adds a recording that no flag gave.
    pub fn add(&mut self, sensor: Sensor, path: PathBuf) {
        self.given.push((sensor, path));
    }
}

impl<const GNSS: bool> clap::Args for SensorFlags<GNSS> {
    fn augment_args(command: Command) -> Command {
        let flag = |sensor: Sensor| {
            let flag =
                Arg::new(sensor.name()).long(sensor.flag()).value_name("FILE").value_parser(value_parser!(PathBuf));
            flag.help(sensor.description().trim_end_matches('.')).help_heading(HEADING)
        };
        let inertial = Self::offered().filter(|sensor| sensor.is_inertial()).map(Sensor::name);
        command
            .args(Self::offered().map(flag))
            .group(ArgGroup::new("imus").args(inertial).required(true).multiple(true))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const GNSS: bool> clap::FromArgMatches for SensorFlags<GNSS> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given =
            Self::offered().filter_map(|sensor| Some((sensor, matches.get_one::<PathBuf>(sensor.name())?.clone())));
        Ok(Self { given: given.collect() })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|parsed| *self = parsed)
    }
}
