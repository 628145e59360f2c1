//! `pednav track`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::{
    eval::TruthFlags,
    feed::run_all,
    map::file_name,
    outputs::{BackgroundWriter, Reporter},
    progress::Progress,
    rig_flags::RigFlags,
};
use crate::{
    base::track::TrackPoint,
    lab::report::Excerpts,
    locate::slam::Surveyor,
    recording::{self, FormatFlags, Session},
    rig::tracker::{Chain, Purpose, Run},
    strides::foot::Estimate,
};

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    rig: RigFlags,
    /// Write the map that --slam has made. It may be the file of --map
    #[arg(long, value_name = "MAP", requires = "slam")]
    save_map: Option<PathBuf>,
    /// The track to write: .csv, .tum, .mcap, .gpx or .geojson, or - for CSV on standard output
    #[arg(short, long, value_name = "TRACK")]
    output: PathBuf,
    /// Use the whole recording for every point, and not only its past
    #[arg(long)]
    smooth: bool,
    /// Also write a page of plots, figures and warnings
    #[arg(long, value_name = "HTML")]
    report: Option<PathBuf>,
    #[command(flatten, next_help_heading = "For the report")]
    truth: TruthFlags,
    #[command(flatten)]
    format: FormatFlags,
}

pub(super) fn run(mut arguments: Arguments) -> Result<()> {
    ensure!(
        arguments.report.is_some() || arguments.truth.truth.is_none(),
        "--truth is for --report; `pednav eval` compares without one"
    );
    arguments.rig.take_location();
    let rig = arguments.rig.rig()?;
    let run = if arguments.smooth { Run::smoothed() } else { Ok(Run::Recorded) };
    let mut chain = Chain::new(&rig, run.context("--smooth needs a temporary file; set TMPDIR")?);
    let mut session = Session::open(&arguments.rig.sensors.files(), &arguments.format, true)?;
    let mut writer = BackgroundWriter::create(&arguments.output, rig.track_kind())?;
    let mut reporter = arguments
        .report
        .as_ref()
        .map(|path| Reporter::create(path, &arguments.truth, &arguments.format))
        .transpose()?;

    arguments.save_map.as_deref().map(recording::map::draft).transpose()?;

    let (mut excerpts, mut count, mut located) = (reporter.as_ref().map(|_| Excerpts::default()), 0u64, 0u64);
    let watch = |estimate: &Estimate| {
        excerpts.iter_mut().for_each(|excerpts| excerpts.push(estimate.judged, estimate.point().stance))
    };
    let mut emit = |point: &TrackPoint| {
        (count, located) = (count + 1, located + u64::from(point.located));
        writer.write(point)?;
        reporter.iter_mut().try_for_each(|reporter| reporter.push(point))
    };
    let mut warnings = run_all(&mut session, &mut chain, watch, &mut emit)?;
    let mut progress = Progress::new("smoothing");
    let purpose = chain.finish(|share| progress.show(Some(share)), emit)?;
    drop(progress);
    let slam = if let Some(Purpose::CloseLoops(slam)) = purpose { Some(slam) } else { None };
    if let Some(sketch) = slam.as_ref().map(|slam| slam.sketch()) {
        let standing = sketch.closures.iter().filter(|closure| closure.stands).count();
        log::info!("{standing} loop closures stand, and {} were taken back", sketch.closures.len() - standing);
    }

    match &arguments.rig.map {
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
    let names = session.streams.iter().map(|stream| stream.input.name.as_str()).collect::<Vec<_>>().join(", ");
    ensure!(count > 0, "{names}: no usable samples");
    let writer = writer.join()?;
    if let Some((mut reporter, excerpts)) = reporter.zip(excerpts) {
        slam.iter().for_each(|slam| reporter.add_closures(slam));
        let notes = session.streams.iter().flat_map(|stream| stream.input.choices()).collect();
        reporter.finish(
            &arguments.truth,
            names,
            excerpts,
            notes,
            warnings,
            rig.map().map(|map| map.contents.clone()),
        )?;
    }
    writer.finish()?;
    let Some((path, slam)) = arguments.save_map.as_ref().zip(slam) else { return Ok(()) };
    let magnetometer =
        arguments.rig.sensors.files().into_iter().find(|(sensor, _)| Some(*sensor) == rig.magnetometer());
    let walk = magnetometer.map(|(sensor, file)| Surveyor { name: file_name(file), sensor: sensor.to_string() });
    let map = slam.map(walk.as_slice());
    ensure!(
        !map.routes.is_empty(),
        "{}: not written, as under two metres were walked with a magnetic field",
        path.display()
    );
    recording::map::write(path, &map)
}
