//! `pednav calibrate`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::{print::print_rows, sensors::SensorFlags, settings::SettingsFlags};
use crate::{
    base::{
        geometry::Vec3,
        sample::{ArraySample, ImuSample, Reading},
        sensor::{Sensor, SensorName},
        stride::Stride,
        units::GRAVITY,
    },
    device::calibration::{
        Calibration, Corrections, Linear, StepModel, array, ellipsoid, inertial,
        steps::{self, Reference},
    },
    recording::{self, FormatFlags, Session},
    rig::{
        sections::Sections,
        sources::{Ins, source},
        tracker::FootTracker,
    },
    strides::pocket::LengthModel,
};

/// No IMU or magnetometer reads as much, in any unit. Such a reading is left out.
const ABSURD: f64 = 1e5;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// The gyroscope's bias, from ten seconds at rest
    Gyro(Common),
    /// The accelerometer's bias and scale, from rests on its six sides and in a few slanted poses
    Accel {
        #[command(flatten)]
        common: Common,
        /// Gravity where it was recorded, m/s²
        #[arg(long, value_name = "M/S2", default_value_t = GRAVITY)]
        gravity: f64,
    },
    /// The magnetometer's hard and soft iron, from a minute of turning it every way
    Mag {
        #[command(flatten)]
        common: Common,
        /// The field's strength where it was recorded. Without it, the sensor keeps its mean scale
        #[arg(long, value_name = "MICROTESLA")]
        strength: Option<f64>,
    },
    /// The array's four sensors against each other, from a minute of turning it every way
    Alignment(Common),
    /// The array's offset, from three rests: level, turned half round about z, and half round about y
    Offset(Common),
    /// The wearer's step length for --pocket, --waist or --hand, from --distance or from --foot on the same walk
    Steps {
        #[command(flatten)]
        common: Common,
        /// How far the walk went, m
        #[arg(long, value_name = "METRES", conflicts_with = "foot")]
        distance: Option<f64>,
        #[command(flatten)]
        settings: Box<SettingsFlags>,
    },
}

#[derive(clap::Args)]
pub(super) struct Common {
    #[command(flatten)]
    sensors: SensorFlags<false>,
    /// The calibration to write, from a recording that was made with none. What else the file holds is kept
    #[arg(short, long, value_name = "JSON")]
    output: PathBuf,
    /// For an XBee receiver that serves several wearers: the sensor's name in `senders`, such as ann/foot
    #[arg(long, value_name = "SENSOR")]
    name: Option<String>,
    #[command(flatten)]
    format: FormatFlags,
}

impl Common {
    fn read(&self, sensor: Sensor, path: &Path) -> Result<Vec<Reading>> {
        let mut session = Session::open(&[(sensor, path)], &self.format, true)?;
        let readings =
            std::iter::from_fn(|| session.next().transpose()).map(|next| next.map(|(_, reading)| reading)).collect();
        session.warnings().iter().for_each(|warning| log::warn!("{warning}"));
        readings
    }
}

fn imu_samples(readings: &[Reading]) -> Vec<ImuSample> {
    readings
        .iter()
        .filter_map(Reading::imu)
        .copied()
        .filter(|sample| (sample.accel + sample.gyro).norm() < ABSURD)
        .collect()
}

fn array_samples(readings: &[Reading]) -> Result<Vec<ArraySample>> {
    let of_array = |reading: &Reading| if let Reading::Array(sample) = reading { Some(*sample) } else { None };
    ensure!(readings.iter().all(|reading| of_array(reading).is_some()), "this is for the array: give --array");
    Ok(readings.iter().filter_map(of_array).filter(ArraySample::has_fields).collect())
}

pub(super) fn run(command: &Command) -> Result<()> {
    let (Command::Gyro(common)
    | Command::Alignment(common)
    | Command::Offset(common)
    | Command::Accel { common, .. }
    | Command::Mag { common, .. }
    | Command::Steps { common, .. }) = command;
    let (sensor, path, foot) = match (&common.sensors.files()[..], command) {
        (&[(Sensor::Foot, foot), (sensor, path)], Command::Steps { .. }) => (sensor, path, Some(foot)),
        (&[(sensor, path)], _) => (sensor, path, None),
        _ => bail!("give one sensor at a time"),
    };
    let name = common.name.as_deref().unwrap_or(sensor.name());
    ensure!(
        SensorName::inertial(name).is_ok_and(|name| name.sensor == sensor),
        "--name: `{name}` must end in /{sensor}"
    );
    let mut calibration =
        recording::calibration::read(if common.output.is_file() { &common.output } else { Path::new("") })?;
    let foot = foot
        .map(|foot| common.read(Sensor::Foot, foot))
        .transpose()?
        .map(|readings| corrected(&readings, &calibration.of(Sensor::Foot.name()).unwrap_or_default()));
    let (readings, corrections) = (common.read(sensor, path)?, calibration.0.entry(name.into()).or_default());
    let rows = fit(command, sensor, &readings, foot, corrections).with_context(|| path.display().to_string())?;
    recording::calibration::write(&common.output, &calibration)?;
    print_rows(&rows)
}

fn corrected(readings: &[Reading], corrections: &Corrections) -> Vec<ImuSample> {
    readings.iter().filter_map(|reading| corrections.apply(reading).imu().copied()).collect()
}

/// Changes `known`, and returns what there is to tell.
fn fit(
    command: &Command,
    sensor: Sensor,
    readings: &[Reading],
    foot: Option<Vec<ImuSample>>,
    known: &mut Corrections,
) -> Result<Vec<(String, String)>> {
    let mut rows = Vec::new();
    let quality = match command {
        Command::Gyro(_) => {
            let (linear, quality) = inertial::gyroscope(&imu_samples(readings))?;
            rows.extend(describe("bias, rad/s", known.gyro.insert(linear)));
            quality
        }
        Command::Accel { gravity, .. } => {
            ensure!((9.7..9.9).contains(gravity), "--gravity is {gravity}, but must be from 9.7 to 9.9");
            let (linear, quality) = inertial::accelerometer(&imu_samples(readings), *gravity)?;
            rows.extend(describe("bias, m/s²", known.accel.insert(linear)));
            quality
        }
        Command::Mag { strength, .. } => {
            ensure!(
                strength.is_none_or(|strength| (10.0..100.0).contains(&strength)),
                "--strength must be from 10 to 100 µT"
            );
            let field = |reading: &Reading| match reading {
                Reading::Array(sample) if known.alignment.is_none() => Some(sample.fields[0]),
                Reading::Array(sample) => Some(known.aligned(&sample.fields).iter().sum::<Vec3>() / 4.0),
                _ => reading.imu()?.mag,
            };
            let mut fields = Vec::from_iter(
                readings.iter().filter_map(field).filter(|field| (1e-9..ABSURD).contains(&field.norm())),
            );
            // A slower magnetometer's readings are repeated.
            fields.dedup();
            let (linear, quality) = ellipsoid::magnetometer(&fields, *strength)?;
            rows.extend(describe("hard iron, µT", known.mag.insert(linear)));
            quality
        }
        Command::Alignment(_) => {
            let (alignment, quality) = array::alignment(&array_samples(readings)?)?;
            for (i, linear) in known.alignment.insert(alignment).iter().enumerate().skip(1) {
                rows.extend(describe(&format!("sensor {}, µT", i + 1), linear));
            }
            quality
        }
        Command::Offset(_) => {
            let quality;
            (*known, quality) = array::offset(&array_samples(readings)?, known)?;
            rows.extend(known.mag.iter().flat_map(|linear| describe("offset, µT", linear)));
            quality
        }
        Command::Steps { distance, settings, .. } => {
            let settings = settings.rig([])?.settings;
            let foot = foot
                .map(|samples| foot_strides(&samples, FootTracker::new(&settings)))
                .transpose()
                .context("--foot")?;
            let reference = foot.as_deref().map(Reference::Foot).or(distance.map(Reference::Distance));
            let (model, quality) = step_model(
                sensor,
                &corrected(readings, known),
                &reference.context("give --distance or --foot")?,
                settings.sections,
            )?;
            rows.push(("gain".into(), format!("{:.3} ± {:.3}", model.gain, known.steps.insert(model).sigma)));
            quality
        }
    };
    rows.push(("fit".into(), quality));
    Ok(rows)
}

fn foot_strides(samples: &[ImuSample], mut tracker: FootTracker) -> Result<Vec<Stride>> {
    let mut strides = Vec::new();
    for sample in samples.iter().map(Some).chain([None]) {
        tracker.step(sample, &mut |estimate| strides.extend(estimate.stride.filter(|stride| !stride.partial)))?;
    }
    Ok(strides)
}

fn step_model(
    sensor: Sensor,
    samples: &[ImuSample],
    reference: &Reference,
    mut settings: Sections,
) -> Result<(StepModel, String)> {
    settings.pocket_ins.length_model = LengthModel::Bounce;
    let (gain, wearer_height, start) = match (sensor, source(sensor).map(|source| source.ins)) {
        (Sensor::Pocket, Some(Ins::Single(start))) => (settings.pocket_ins.bounce_gain, None, start),
        (Sensor::Waist | Sensor::Hand, Some(Ins::Single(start))) => {
            (settings.body_ins.step_gain, Some(settings.body_ins.wearer_height), start)
        }
        _ => bail!("steps have a model only for --pocket, --waist and --hand"),
    };
    let mut ins = start(&settings, &Calibration::default(), 0);
    let strides: Result<Vec<_>, _> = samples.iter().map(|sample| ins.step(sample)).collect();
    let whole = Vec::from_iter(strides?.into_iter().flatten().filter(|stride| !stride.partial));
    let ([factor, sigma], quality) = steps::factor(&whole, reference)?;
    Ok((StepModel { gain: gain * factor, sigma: gain * sigma, wearer_height }, quality))
}

fn describe(offset: &str, linear: &Linear) -> Vec<(String, String)> {
    let line = |values: [f64; 3], sigmas: [f64; 3]| {
        [0, 1, 2].map(|i| format!("{:9.5} ± {:.5}", values[i], sigmas[i])).join("  ")
    };
    let matrix =
        (0..3).map(|i| (if i == 0 { "matrix" } else { "" }.into(), line(linear.matrix[i], linear.matrix_sigma[i])));
    let was_fitted = linear.matrix_sigma != [[0.0; 3]; 3];
    [(offset.into(), line(linear.offset, linear.offset_sigma))]
        .into_iter()
        .chain(matrix.filter(|_| was_fitted))
        .collect()
}
