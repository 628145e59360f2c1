//! `pednav track`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::{
    eval::TruthFlags,
    feed::run_all,
    map::file_name,
    outputs::{BackgroundWriter, Reporter},
    progress::Progress,
    sensors::SensorFlags,
    settings::SettingsFlags,
};
use crate::{
    base::{sensor::Sensor, track::TrackPoint},
    lab::report::Excerpts,
    locate::slam::Surveyor,
    recording::{self, FormatFlags, Recording, Session},
    rig::{
        Map, Rig,
        tracker::{Chain, Purpose, Run},
    },
    strides::foot::Estimate,
};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("field_use").multiple(true).args(["map", "slam"]))]
#[command(mut_arg(Sensor::Array.name(), |array| array.requires("field_use")))]
pub(super) struct Arguments {
    #[command(flatten)]
    sensors: SensorFlags<true>,
    /// A magnetic map, on which --hand or --array is located
    #[arg(long, value_name = "MAP")]
    map: Option<PathBuf>,
    /// Close loops on the walk's own past, by the magnetic field. With --map, it extends that map
    #[arg(long)]
    slam: bool,
    /// Write the map that --slam has made. It may be the file of --map
    #[arg(long, value_name = "MAP", requires = "slam")]
    save_map: Option<PathBuf>,
    /// The track to write: .csv, .tum, .mcap, .gpx or .geojson, or - for CSV on standard output
    #[arg(short, long, value_name = "TRACK")]
    output: PathBuf,
    /// Use the whole recording for every point, and not only its past
    #[arg(long)]
    smooth: bool,
    /// Leave out the location that a phone's app recorded with its IMU
    #[arg(long)]
    no_location: bool,
    /// Where the track starts, and the way of the first stride (with --foot alone, of the sensor's x axis). With --map and no yaw, that is found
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
    fn rig(&self) -> Result<Rig> {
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
    fn take_location(&mut self) {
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

pub(super) fn run(mut arguments: Arguments) -> Result<()> {
    ensure!(
        arguments.report.is_some() || arguments.truth.truth.is_none(),
        "--truth is for --report; `pednav eval` compares without one"
    );
    arguments.take_location();
    let rig = arguments.rig()?;
    let run = if arguments.smooth { Run::smoothed() } else { Ok(Run::Recorded) };
    let mut chain = Chain::new(&rig, run.context("--smooth needs a temporary file; set TMPDIR")?);
    let mut session = Session::open(&arguments.sensors.files(), &arguments.format, true)?;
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
    let magnetometer = arguments.sensors.files().into_iter().find(|(sensor, _)| Some(*sensor) == rig.magnetometer());
    let walk = magnetometer.map(|(sensor, file)| Surveyor { name: file_name(file), sensor: sensor.to_string() });
    let map = slam.map(walk.as_slice());
    ensure!(
        !map.routes.is_empty(),
        "{}: not written, as under two metres were walked with a magnetic field",
        path.display()
    );
    recording::map::write(path, &map)
}
