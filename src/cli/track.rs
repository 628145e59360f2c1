//! `pednav track`.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, ensure};

use super::{
    eval::TruthFlags,
    feed::run_all,
    outputs::{BackgroundWriter, Reporter},
    progress::Progress,
    settings::SettingsFlags,
};
use crate::{
    base::track::TrackPoint,
    lab::report::Excerpts,
    locate::{floors::Floors, matcher::Matcher},
    recording,
    recording::{FormatFlags, Session, TrackKind},
    rig::{
        settings::Settings,
        tracker::{Pipeline, Purpose},
    },
    strides::foot::Estimate,
};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("imus").required(true).multiple(true))]
pub(super) struct Arguments {
    /// The recording of an IMU on the foot: a text log, an Xsens capture, BAG[:TOPIC], or - for standard input
    #[arg(long, value_name = "FILE", group = "imus")]
    foot: Option<PathBuf>,
    /// That of an IMU in a trouser pocket, or on the thigh
    #[arg(long, value_name = "FILE", group = "imus")]
    pocket: Option<PathBuf>,
    /// That of an IMU at the waist
    #[arg(long, value_name = "FILE", group = "imus")]
    waist: Option<PathBuf>,
    /// That of an IMU in the hand, held in front
    #[arg(long, value_name = "FILE", group = "imus")]
    hand: Option<PathBuf>,
    /// That of a hand-held magnetometer array. One without its own IMU needs --foot
    #[arg(long, value_name = "FILE", group = "imus", requires = "map")]
    array: Option<PathBuf>,
    /// A magnetic map, on which --hand or --array is located
    #[arg(long, value_name = "MAP")]
    map: Option<PathBuf>,
    /// That of a GNSS receiver, on the same clock; it may be NMEA
    #[arg(long, value_name = "FILE")]
    gnss: Option<PathBuf>,
    /// The track to write: .csv, .tum, .mcap, .gpx or .geojson, or - for CSV on standard output
    #[arg(short, long, value_name = "TRACK")]
    output: PathBuf,
    /// Use the whole recording for every point, and not only its past
    #[arg(long)]
    smooth: bool,
    /// Where the track starts, and the way of the first stride (with --foot alone, of the sensor's x axis)
    #[arg(long, value_name = "X,Y[,Z[,YAW_DEG]]", allow_hyphen_values = true)]
    start: Option<String>,
    #[command(flatten)]
    settings: SettingsFlags,
    /// Also write a page of plots, figures and warnings
    #[arg(long, value_name = "HTML")]
    report: Option<PathBuf>,
    #[command(flatten, next_help_heading = "For the report")]
    truth: TruthFlags,
    #[command(flatten)]
    format: FormatFlags,
}

impl Arguments {
    fn sensors(&self) -> Vec<(&'static str, &Path)> {
        super::given_sensors(&[&self.foot, &self.pocket, &self.waist, &self.hand, &self.array, &self.gnss])
    }

    fn settings(&self, fused: bool) -> Result<Settings> {
        let mut settings = self.settings.settings()?;
        if let Some(start) = &self.start {
            let (values, node): (Vec<_>, _) = (start.split(',').collect(), if fused { "fusion" } else { "foot_ins" });
            ensure!((2..=4).contains(&values.len()), "--start: `{start}` is not X,Y[,Z[,YAW_DEG]]");
            for (key, value) in ["x", "y", "z", "yaw_deg"].into_iter().zip(values) {
                settings.set(&format!("{node}.start.{key}"), value).context("--start")?;
            }
            settings.0.fusion.start.given = true;
        }
        Ok(settings)
    }

    fn check_files(&self) -> Result<()> {
        ensure!(
            self.report.is_some() || self.truth.truth.is_none(),
            "--truth is for --report; `pednav eval` compares without one"
        );
        ensure!(
            self.map.is_none() || self.hand.is_some() || self.array.is_some(),
            "--map needs a magnetometer: give --hand or --array"
        );
        let inputs =
            [&self.foot, &self.pocket, &self.waist, &self.hand, &self.array, &self.map, &self.gnss, &self.truth.truth]
                .into_iter()
                .flatten()
                .chain(&self.settings.config)
                .chain(&self.settings.calibration);
        super::ensure_distinct(&Vec::from_iter(inputs), &Vec::from_iter([&self.output].into_iter().chain(&self.report)))
    }
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    arguments.check_files()?;
    let sensors = arguments.sensors();
    let places: Vec<_> = sensors.iter().map(|(place, _)| *place).collect();
    let fused = places != ["foot"];
    let spools =
        arguments.smooth.then(|| std::io::Result::Ok([tempfile::tempfile()?, tempfile::tempfile()?])).transpose();
    let mut settings = arguments.settings(fused)?;
    let map = arguments.map.as_deref().map(recording::map::read).transpose()?.map(Arc::new);
    settings.0.fusion.map = arguments.map.as_ref().map(|path| path.display().to_string()).unwrap_or_default();
    settings.0.fusion.use_gnss = arguments.gnss.is_some();
    map.iter().for_each(|map| settings.0.adopt(map));
    let purpose = map.as_ref().map(|map| Purpose::Locate(Box::new(Matcher::new(map, &settings.0.magnetic_matcher))));
    let (mut floors, floors_config) = (Floors::default(), &settings.0.fusion.floors);
    let mut pipeline =
        Pipeline::new(&settings, &places, spools.context("--smooth needs a temporary file; set TMPDIR")?, purpose);
    let mut session = Session::open(&sensors, &arguments.format, true)?;
    let kind = TrackKind {
        body: if fused { "base_link" } else { "foot_imu" },
        floors: floors_config.height > 0.0 || map.is_some(),
        matched: map.is_some(),
        geodetic: if map.is_some() { settings.0.fusion.datum.given } else { arguments.gnss.is_some() },
    };
    let mut writer = BackgroundWriter::create(&arguments.output, kind)?;
    let mut reporter = arguments
        .report
        .as_ref()
        .map(|path| Reporter::create(path, &arguments.truth, &arguments.format))
        .transpose()?;

    let (mut excerpts, mut count, mut located) = (reporter.as_ref().map(|_| Excerpts::default()), 0u64, 0u64);
    let watch = |estimate: &Estimate| {
        excerpts.iter_mut().for_each(|excerpts| excerpts.push(estimate.judged, estimate.point().stance))
    };
    let mut emit = |point: &TrackPoint| {
        (count, located) = (count + 1, located + u64::from(point.located));
        let point =
            &TrackPoint { floor: point.floor.or_else(|| floors.step(point.position.z, floors_config)), ..*point };
        writer.write(point)?;
        reporter.iter_mut().try_for_each(|reporter| reporter.push(point))
    };
    let mut warnings = run_all(&mut session, &mut pipeline, watch, &mut emit)?;
    let mut progress = Progress::new("smoothing");
    pipeline.finish(|share| progress.show(Some(share)), emit)?;
    drop(progress);

    match &arguments.map {
        Some(path) if located == 0 => {
            warnings.push(format!(
                "the walk was never located on {}: it takes about ten metres along a route",
                path.display()
            ));
        }
        Some(_) => log::info!("located for {} % of the time", 100 * located / count),
        None => {}
    }
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    let names = session.sensors.iter().map(|sensor| sensor.input.name.as_str()).collect::<Vec<_>>().join(", ");
    ensure!(count > 0, "{names}: no usable samples");
    let writer = writer.join()?;
    if let Some((reporter, excerpts)) = reporter.zip(excerpts) {
        let notes = session.sensors.iter().flat_map(|sensor| sensor.input.choices()).collect();
        reporter.finish(&arguments.truth, names, excerpts, notes, warnings, map)?;
    }
    writer.finish()
}
