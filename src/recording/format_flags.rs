//! The flags that settle what a text log leaves open. The command and `replay` share them.

use anyhow::{Context, Result};

use super::text::Hints;
use crate::base::sensor::{IMU_PLACES, SENSORS};

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "For text logs that do not say (to mean one input, write as in --rate foot:256)")]
pub(crate) struct FormatFlags {
    /// Samples per second, in place of a clock
    #[arg(long, value_name = "HZ")]
    rate: Vec<String>,
    /// The columns in order, with _ to skip one (t,_,ax,ay,az,gx,gy,gz), or some by heading or number (t=Tick,ax=5)
    #[arg(long, value_name = "LIST")]
    columns: Vec<String>,
    /// s, ms, us or ns
    #[arg(long, value_name = "UNIT")]
    time_unit: Vec<String>,
    /// m/s2, g, mg, or counts per unit, as in 2048/g
    #[arg(long, value_name = "UNIT")]
    accel_unit: Vec<String>,
    /// rad/s, deg/s, or counts per unit, as in 16.4/dps
    #[arg(long, value_name = "UNIT")]
    gyro_unit: Vec<String>,
    /// uT, T, nT, gauss, mgauss, or counts per unit, as in 6.6/uT
    #[arg(long, value_name = "UNIT")]
    mag_unit: Vec<String>,
    /// Pa, hPa or kPa
    #[arg(long, value_name = "UNIT")]
    pressure_unit: Vec<String>,
    /// Add seconds to the times of one sensor, the track or the truth, of any format, to bring it onto the others' clock: gnss:-1767268800
    #[arg(long, value_name = "SENSOR:SECONDS")]
    shift: Vec<String>,
}

impl FormatFlags {
    /// Parses flags given as one text, quoted as for a shell.
    #[cfg(feature = "ros")]
    pub fn parse(text: &str) -> Result<Self> {
        use clap::{Args, FromArgMatches};
        let words = shlex::split(text).context("a quote is not closed")?;
        let command = Self::augment_args(clap::Command::new("format").no_binary_name(true));
        Ok(Self::from_arg_matches(&command.try_get_matches_from(words)?)?)
    }

    /// The seconds to add to the times of the input at `place`, which is empty for an IMU that may be anywhere.
    pub(super) fn shift(&self, place: &str) -> Result<f64> {
        self.shift.iter().try_fold(0.0, |so_far, text| {
            let parts =
                text.split_once(':').filter(|(name, _)| SENSORS.contains(name) || ["track", "truth"].contains(name));
            let parts = parts.and_then(|(name, seconds)| {
                Some((name, seconds.parse().ok().filter(|seconds: &f64| seconds.abs() < 9e9)?))
            });
            let (name, seconds) =
                parts.with_context(|| format!("--shift: `{text}` is not SENSOR:SECONDS, as in gnss:-2.5"))?;
            Ok(if name == place || (place.is_empty() && IMU_PLACES.contains(&name)) { seconds } else { so_far })
        })
    }

    /// What applies to the input at `place`. A flag that names no place is for the IMUs.
    pub(super) fn hints(&self, place: &str) -> Result<Hints> {
        let pick = |values: &[String]| {
            let named = values.iter().rev().find_map(|value| value.strip_prefix(place)?.strip_prefix(':'));
            let unnamed = values.iter().rev().find(|value| {
                !value.split_once(':').is_some_and(|(name, _)| SENSORS.contains(&name) || name == "truth")
            });
            named.or(unnamed.map(String::as_str).filter(|_| !["gnss", "truth"].contains(&place))).map(String::from)
        };
        let rate = pick(&self.rate).map(|text| {
            let rate = text.parse().ok().filter(|rate| (0.01..=1e5).contains(rate));
            rate.with_context(|| format!("--rate: `{text}` is not a number of Hz from 0.01 to 100000"))
        });
        Ok(Hints {
            rate: rate.transpose()?,
            columns: pick(&self.columns),
            time_unit: pick(&self.time_unit),
            accel_unit: pick(&self.accel_unit),
            gyro_unit: pick(&self.gyro_unit),
            mag_unit: pick(&self.mag_unit),
            pressure_unit: pick(&self.pressure_unit),
        })
    }
}
