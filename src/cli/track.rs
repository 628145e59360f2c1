//! `pednav track`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};

use super::{
    eval::TruthFlags,
    outputs::{BackgroundWriter, Reporter},
    progress::Progress,
    settings::SettingsFlags,
};
use crate::{
    config::Settings,
    motion::TrackPoint,
    pipeline::{Finisher, FootTracker},
    recording::{FormatFlags, Recording, TrackKind},
};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The recording of an IMU on the foot: a text log, BAG[:TOPIC], or - for standard input
    #[arg(long, value_name = "FILE")]
    foot: PathBuf,
    /// The track to write: .csv, .tum, .mcap, .gpx or .geojson, or - for CSV on standard output
    #[arg(short, long, value_name = "TRACK")]
    output: PathBuf,
    /// Use the whole recording for every point, and not only its past
    #[arg(long)]
    smooth: bool,
    /// Where the track starts, and where the sensor's x axis points then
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
    fn settings(&self) -> Result<Settings> {
        let mut settings = self.settings.settings()?;
        if let Some(start) = &self.start {
            let values: Vec<_> = start.split(',').collect();
            ensure!((2..=4).contains(&values.len()), "--start: `{start}` is not X,Y[,Z[,YAW_DEG]]");
            for (key, value) in ["x", "y", "z", "yaw_deg"].into_iter().zip(values) {
                settings.set(&format!("foot_ins.start.{key}"), value).context("--start")?;
            }
        }
        Ok(settings)
    }
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { foot, output, report, truth, format, .. } = arguments;
    ensure!(report.is_some() || truth.truth.is_none(), "--truth is for --report; `pednav eval` compares without one");
    let inputs = Vec::from_iter([foot].into_iter().chain(&truth.truth).chain(&arguments.settings.config));
    super::ensure_distinct(&inputs, &Vec::from_iter([output].into_iter().chain(report)))?;
    let settings = arguments.settings()?;
    let mut tracker = FootTracker::new(&settings);
    let mut input = Recording::open(foot, false)?.imu("foot", format)?;
    input.choices().iter().for_each(|choice| log::info!("{choice}"));
    let mut writer = BackgroundWriter::create(output, TrackKind { body: "foot_imu", geodetic: false })?;
    let mut reporter = report.as_ref().map(|path| Reporter::create(path, truth, format)).transpose()?;
    let mut progress = Progress::new("tracking");
    let spool_error =
        || format!("cannot keep the samples for --smooth in {}; set TMPDIR", std::env::temp_dir().display());
    let mut finisher = match arguments.smooth {
        true => Finisher::smoothing(&settings, tempfile::tempfile().with_context(spool_error)?),
        false => Finisher::Live,
    };
    let (mut points, mut any) = (Vec::<TrackPoint>::new(), false);
    loop {
        let (sample, mut failure) = (input.next()?, None);
        let stepped = tracker.step(sample.as_ref(), &mut |estimate| {
            any = true;
            if let Some(reporter) = &mut reporter {
                reporter.excerpts.push(estimate.judged, estimate.point().stance);
            }
            failure = failure.take().or(finisher.push(&estimate, &mut points).err());
        });
        stepped.with_context(|| input.place())?;
        failure.map_or(Ok(()), Err).with_context(spool_error)?;
        if tracker.has_restarted() {
            bail!(
                "{}: time jumps back by over a second. If the file holds several recordings, split it here",
                input.place()
            );
        }
        for point in points.drain(..) {
            writer.write(&point)?;
            reporter.iter_mut().try_for_each(|reporter| reporter.push(&point))?;
        }
        progress.tick(|| input.progress());
        if sample.is_none() {
            break;
        }
    }
    progress = Progress::new("smoothing");
    finisher.finish(
        |share| progress.show(Some(share)),
        |point| {
            writer.write(point)?;
            reporter.iter_mut().try_for_each(|reporter| reporter.push(point))
        },
    )?;
    drop(progress);
    let mut warnings = input.warnings();
    warnings.extend(tracker.warnings().iter().map(|warning| format!("{}: {warning}", input.name)));
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    ensure!(any, "{}: no usable samples", input.name);
    let writer = writer.join()?;
    reporter.map(|reporter| reporter.finish(truth, input.name.clone(), input.choices(), warnings)).transpose()?;
    writer.finish()
}
