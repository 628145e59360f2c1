//! The flags that say what is worn and what is known.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::{sensors::SensorFlags, settings::SettingsFlags};
use crate::{
    base::sensor::Sensor,
    recording::Recording,
    rig::{Map, Rig},
};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("field_use").multiple(true).args(["map", "slam"]))]
#[command(mut_arg(Sensor::Array.name(), |array| array.requires("field_use")))]
pub(super) struct RigFlags {
    #[command(flatten)]
    pub sensors: SensorFlags<true>,
    /// A magnetic map, on which --hand or --array is located
    #[arg(long, value_name = "MAP")]
    pub map: Option<PathBuf>,
    /// Close loops on the walk's own past, by the magnetic field. With --map, it extends that map
    #[arg(long)]
    pub slam: bool,
    /// Leave out the location that a phone's app recorded with its IMU
    #[arg(long)]
    no_location: bool,
    /// Where the track starts, and the way of the first stride (with --foot alone, of the sensor's x axis). With --map and no yaw, that is found
    #[arg(long, value_name = "X,Y[,Z[,YAW_DEG]]", allow_hyphen_values = true)]
    start: Option<String>,
    #[command(flatten)]
    settings: SettingsFlags,
}

impl RigFlags {
    pub fn rig(&self) -> Result<Rig> {
        let mut rig = self.settings.rig(self.sensors.sensors())?;
        if let Some(path) = &self.map {
            ensure!(rig.magnetometer().is_some(), "--map needs a magnetometer: give --hand or --array");
            rig = rig.with_map(&Map::load(path)?)?;
        }
        if self.slam {
            rig = rig.with_slam().context("--slam")?;
        }
        self.start.iter().try_for_each(|start| rig.start_at(start)).context("--start")?;
        Ok(rig)
    }

    /// Takes the location that a phone recorded with its IMU, unless the flags place the walk in another way.
    pub fn take_location(&mut self) {
        let files = self.sensors.files();
        let is_placed = self.start.is_some() || self.map.is_some() || self.slam;
        if self.no_location || is_placed || files.iter().any(|(sensor, _)| *sensor == Sensor::Gnss) {
            return;
        }
        if let Some(path) = files.iter().map(|(_, path)| path.to_path_buf()).find(|path| Recording::has_location(path))
        {
            log::info!("{}: its location is taken as GNSS; --no-location leaves it out", path.display());
            self.sensors.add(Sensor::Gnss, path);
        }
    }
}
