//! `pednav track`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::settings::SettingsFlags;
use crate::{
    config::Settings,
    motion::TrackPoint,
    pipeline::{Finisher, FootTracker},
    recording::{FormatFlags, Input, TrackWriter},
};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The recording of an IMU on the foot
    #[arg(long, value_name = "FILE")]
    foot: PathBuf,
    /// The track to write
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

fn same_file(a: &Path, b: &Path) -> bool {
    matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b)
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let settings = arguments.settings()?;
    let mut tracker = FootTracker::new(&settings);
    ensure!(
        !same_file(&arguments.foot, &arguments.output),
        "{} is the input too; choose another output",
        arguments.output.display()
    );
    let mut input = Input::imu(&arguments.foot, "foot", &arguments.format)?;
    input.log_choices();
    let mut writer = TrackWriter::create(&arguments.output)?;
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
        points.drain(..).try_for_each(|point| writer.write(&point))?;
        if sample.is_none() {
            break;
        }
    }
    let warnings = tracker.warnings().into_iter().map(|warning| format!("{}: {warning}", input.name));
    input.warnings().into_iter().chain(warnings).for_each(|warning| log::warn!("{warning}"));
    ensure!(any, "{}: no usable samples", input.name);
    finisher.finish(|_| {}, |point| writer.write(point))?;
    writer.finish()
}
