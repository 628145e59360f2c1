//! The calibration's file: JSON with a version. docs/calibration.md describes it.

use std::{collections::BTreeMap, fs, io::Write, ops::RangeInclusive, path::Path};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::{
    Output,
    protected::{Store, protect},
};
use crate::{
    base::sensor::SensorName,
    device::calibration::{Calibration, Corrections, StepModel},
};

const FORMAT: &str = "pednav-calibration";
const VERSION: u32 = 1;
/// The gains of a step model that are accepted, wide enough for either model and any wearer.
const GAINS: RangeInclusive<f64> = 0.1..=20.0;
/// The heights of a wearer that are accepted, from a small child's to the tallest adult's, m.
const HEIGHTS: RangeInclusive<f64> = 0.8..=2.5;

#[derive(Serialize, Deserialize)]
struct Stored<Sensors> {
    format: String,
    version: u32,
    sensors: Sensors,
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Calibration> {
    let text = crate::base::encoding::sniff(bytes).unwrap_or(encoding_rs::UTF_8).decode(bytes).0;
    let wrong = "this is no calibration, or it is damaged. Make one with `pednav calibrate`";
    let Stored::<serde::de::IgnoredAny> { format, version, .. } = serde_json::from_str(&text).context(wrong)?;
    ensure!(format == FORMAT, wrong);
    ensure!(
        version == VERSION,
        "the calibration has version {version}, and this pednav reads {VERSION}. Upgrade pednav"
    );
    let Stored::<BTreeMap<String, Corrections>> { sensors, .. } = serde_json::from_str(&text)?;
    for (name, sensor) in &sensors {
        SensorName::inertial(name)?;
        let mut parts =
            [&sensor.gyro, &sensor.accel, &sensor.mag].into_iter().flatten().chain(sensor.alignment.iter().flatten());
        ensure!(
            parts.all(|part| part.is_plausible()),
            "{name}: an offset is out of range, or a matrix is singular or mirrors"
        );
        let is_usual = |steps: StepModel| {
            GAINS.contains(&steps.gain) && steps.wearer_height.is_none_or(|height| HEIGHTS.contains(&height))
        };
        ensure!(sensor.steps.is_none_or(is_usual), "{name}: the steps' gain or the wearer's height is out of range");
    }
    Ok(Calibration(sensors))
}

/// An empty name is no calibration.
pub(crate) fn read(path: &Path) -> Result<Calibration> {
    if path.as_os_str().is_empty() {
        return Ok(Calibration::default());
    }
    protect(path, Some(Store::Calibration));
    fs::read(path)
        .map_err(anyhow::Error::from)
        .and_then(|bytes| decode(&bytes))
        .with_context(|| path.display().to_string())
}

/// Replaces the file in one step, once the new one is on the disk.
pub(crate) fn write(path: &Path, calibration: &Calibration) -> Result<()> {
    let text =
        serde_json::to_string_pretty(&Stored { format: FORMAT.into(), version: VERSION, sensors: &calibration.0 })?;
    decode(text.as_bytes()).with_context(|| format!("cannot write {}", path.display()))?;
    let mut output = Output::renew(path, Some(Store::Calibration))?;
    writeln!(output, "{text}")?;
    output.commit_durably()
}
