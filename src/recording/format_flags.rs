//! The flags that settle what a text log leaves open. The command and `replay` share them.

use std::ops::RangeInclusive;

use anyhow::{Context, Result, anyhow};

use super::text::Hints;
use crate::base::sensor::{Kind, Sensor};

/// The longest shift that a stamp's 64 bits of nanoseconds can hold, s.
const LONGEST_SHIFT: f64 = 9e9;
/// The rates that are accepted, wide enough for any sensor, Hz.
const RATES: RangeInclusive<f64> = 0.01..=1e5;

/// What a recording is read as. A flag may name one, as in `--rate foot:256`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Sensor(Sensor),
    /// An IMU that may be worn anywhere.
    AnyImu,
    Track,
    Truth,
}

impl Role {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Sensor(sensor) => sensor.name(),
            Self::AnyImu => "",
            Self::Track => "track",
            Self::Truth => "truth",
        }
    }

    /// A sensor may be spelt as in its flag, or as in its topics.
    fn named(name: &str) -> Option<Self> {
        let name = name.replace('-', "_");
        Sensor::all().map(Self::Sensor).chain([Self::Track, Self::Truth]).find(|role| role.name() == name)
    }

    fn includes(self, other: Self) -> bool {
        self == other || matches!((self, other), (Self::AnyImu, Self::Sensor(sensor)) if sensor.kind() == Kind::Imu)
    }
}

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
    /// up if the acceleration points up at rest, as is usual; down if it points down, as on Apple's devices
    #[arg(long, value_name = "up|down")]
    accel_sign: Vec<String>,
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
    pub fn parse(text: &str) -> Result<Self> {
        use clap::{Args, FromArgMatches};
        let words = shlex::split(text).context("a quote is not closed")?;
        let command = Self::augment_args(clap::Command::new("format").no_binary_name(true));
        Ok(Self::from_arg_matches(&command.try_get_matches_from(words)?)?)
    }

    /// The seconds to add to the times of this input.
    pub(super) fn shift(&self, role: Role) -> Result<f64> {
        self.shift.iter().try_fold(0.0, |so_far, text| {
            let parts = text.split_once(':').and_then(|(name, seconds)| {
                Some((Role::named(name)?, seconds.parse().ok().filter(|seconds: &f64| seconds.abs() < LONGEST_SHIFT)?))
            });
            let (named, seconds) =
                parts.with_context(|| format!("--shift: `{text}` is not SENSOR:SECONDS, as in gnss:-2.5"))?;
            Ok(if role.includes(named) { seconds } else { so_far })
        })
    }

    /// What applies to this input. A flag that names no input applies to all but GNSS and the truth.
    pub(super) fn hints(&self, role: Role) -> Result<Hints> {
        let takes_unnamed = ![Role::Sensor(Sensor::Gnss), Role::Truth].contains(&role);
        let pick = |values: &[String]| {
            let is_own = |name: &str| name.replace('-', "_") == role.name();
            let named = values.iter().rev().filter_map(|value| value.split_once(':')).find(|(name, _)| is_own(name));
            let named = named.map(|(_, value)| value);
            let unnamed = values
                .iter()
                .rev()
                .find(|value| value.split_once(':').and_then(|(name, _)| Role::named(name)).is_none());
            named.or(unnamed.map(String::as_str).filter(|_| takes_unnamed)).map(String::from)
        };
        let rate = pick(&self.rate).map(|text| {
            let rate = text.parse().ok().filter(|rate| RATES.contains(rate));
            rate.with_context(|| format!("--rate: `{text}` is not a number of Hz from 0.01 to 100000"))
        });
        let is_negated = pick(&self.accel_sign).map(|text| match text.as_str() {
            "up" | "down" => Ok(text == "down"),
            _ => Err(anyhow!("--accel-sign: `{text}` is neither up nor down")),
        });
        Ok(Hints {
            accel_is_negated: is_negated.transpose()?,
            rate: rate.transpose()?,
            columns: pick(&self.columns),
            time_unit: pick(&self.time_unit),
            usual_time_unit: None,
            accel_unit: pick(&self.accel_unit),
            gyro_unit: pick(&self.gyro_unit),
            mag_unit: pick(&self.mag_unit),
            pressure_unit: pick(&self.pressure_unit),
        })
    }
}
