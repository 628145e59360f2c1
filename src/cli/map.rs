//! `pednav map`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::{
    feed::run_all,
    map_edits::{EditFlags, numbers},
    map_info::{Info, featureless, info},
    progress::Progress,
    settings::SettingsFlags,
};
use crate::{
    base::{geometry::Vec3, sensor::Sensor},
    locate::{
        map::{Map as Contents, Mark, Route, SPACING, offsets, survey},
        slam::{Slam, Surveyor},
    },
    recording,
    recording::{FormatFlags, Recording, Role, Session, SurveyWalk as Walk},
    rig::{
        Map, Rig,
        tracker::{Chain, Purpose, Run},
    },
};

/// A build of more routes only sums them up.
const MOST_LISTED: usize = 20;
/// One walk in this many may be left out because it does not fit its route. More share a cause, which must be mended.
const WALKS_PER_FAILURE: usize = 10;
/// A greater offset of a walk is worth a word, µT.
const NOTABLE_OFFSET: f64 = 10.0;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Make a map from survey walks, floor plans or both
    Build(Box<Build>),
    /// Refine a map's field from new walks, or change its places, routes, plans and origin
    Update(Box<Update>),
    /// Tell what a map holds, and where it is too featureless to match
    Info(Info),
}

/// Each flag may be given once for every walk, in the same order.
#[derive(clap::Args)]
struct WalkFlags {
    /// The recording of a hand-held IMU with a magnetometer. Repeat it, and the other inputs, for more walks
    #[arg(long, value_name = "FILE", conflicts_with = "array")]
    hand: Vec<PathBuf>,
    /// That of a magnetometer array
    #[arg(long, value_name = "FILE")]
    array: Vec<PathBuf>,
    /// That of an IMU on the foot, which then gives the strides
    #[arg(long, value_name = "FILE")]
    foot: Vec<PathBuf>,
    #[command(flatten)]
    settings: SettingsFlags,
    #[command(flatten)]
    format: FormatFlags,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("field").required(true).multiple(true).args(["hand", "array", "walks_in", "plan"]))]
pub(super) struct Build {
    /// The map to write
    #[arg(short, long, value_name = "MAP")]
    output: PathBuf,
    /// Where the walk went: t,x,y,z on its clock, dense or a few landmarks. Without it, dead reckoning tells
    #[arg(long, value_name = "CSV")]
    route: Vec<PathBuf>,
    /// In place of a route: where the walk starts, and the way that it sets off
    #[arg(long, value_name = "X,Y[,Z[,YAW_DEG]]", allow_hyphen_values = true, conflicts_with = "route")]
    start: Vec<String>,
    /// Many walks: a folder of recordings, each with a NAME.route.csv beside it, or a table of hand,route[,foot][,start]
    #[arg(id = "walks_in", long = "walks", value_name = "FOLDER|CSV")]
    listed: Vec<PathBuf>,
    /// Join walks that have no route or start, wherever their fields show that they overlap
    #[arg(long, conflicts_with_all = ["route", "start"])]
    slam: bool,
    /// A map to add the walks to. It may be the output too
    #[arg(long, value_name = "MAP")]
    onto: Option<PathBuf>,
    #[command(flatten)]
    edits: EditFlags,
    #[command(flatten)]
    walks: WalkFlags,
}

#[derive(clap::Args)]
pub(super) struct Update {
    map: PathBuf,
    /// Write here, and leave the map as it is
    #[arg(short, long, value_name = "MAP")]
    output: Option<PathBuf>,
    #[command(flatten)]
    edits: EditFlags,
    #[command(flatten)]
    walks: WalkFlags,
}

impl WalkFlags {
    fn magnetometer(&self) -> (Sensor, &[PathBuf]) {
        if self.array.is_empty() { (Sensor::Hand, &self.hand) } else { (Sensor::Array, &self.array) }
    }

    fn walks(&self) -> Result<Vec<Walk>> {
        let (magnetometer, fields) = self.magnetometer();
        one_each("--foot", self.foot.len(), fields.len())?;
        let walk = |(i, field): (usize, &PathBuf)| Walk {
            magnetometer,
            field: field.clone(),
            foot: self.foot.get(i).cloned(),
            route: None,
            start: None,
        };
        Ok(fields.iter().enumerate().map(walk).collect())
    }

    fn rig(&self, walk: &Walk) -> Result<Rig> {
        self.settings.rig(walk.files().into_iter().map(|(sensor, _)| sensor))
    }

    /// Takes one walk through the rig's stages. Returns what took the field, and a description of the magnetometer.
    fn run(&self, walk: &Walk, rig: &Rig, mut chain: Chain) -> Result<(Option<Purpose>, String)> {
        let mut session = Session::open(&walk.files(), &self.format, true)?;
        run_all(&mut session, &mut chain, |_| {}, |_| Ok(()))?.iter().for_each(|warning| log::warn!("{warning}"));
        let stream = session.streams.iter().filter(|stream| stream.sensor == walk.magnetometer);
        let mut units = stream.flat_map(|stream| &stream.input.remarks().units);
        let unit = units.find(|(quantity, _)| quantity.contains("field")).map(|(_, unit)| format!(", in {unit}"));
        let correction = rig.calibration.of(walk.magnetometer.name()).and_then(|corrections| corrections.mag);
        let calibrated = correction.map(|mag| format!(", calibrated by {:.2?} µT", mag.offset));
        let sensor = format!("{}{}{}", walk.magnetometer, unit.unwrap_or_default(), calibrated.unwrap_or_default());
        Ok((chain.finish(|_| {}, |_| anyhow::Ok(()))?, sensor))
    }
}

fn one_each(flag: &str, given: usize, walks: usize) -> Result<()> {
    ensure!(given == 0 || given == walks, "{flag} is given {given} time(s) for {walks} walk(s): give it once for each");
    Ok(())
}

pub(super) fn run(command: &Command) -> Result<()> {
    match command {
        Command::Build(arguments) => build(arguments),
        Command::Update(arguments) => update(arguments),
        Command::Info(arguments) => info(arguments),
    }
}

fn build(arguments: &Build) -> Result<()> {
    let Build { output, route, start, listed, slam, onto, edits, walks: flags } = arguments;
    let mut walks = flags.walks()?;
    one_each("--route", route.len(), walks.len())?;
    one_each("--start", start.len(), walks.len())?;
    for (i, walk) in walks.iter_mut().enumerate() {
        (walk.route, walk.start) = (route.get(i).cloned(), start.get(i).cloned());
    }
    for path in listed {
        walks.extend(recording::read_walks(path)?);
    }
    ensure!(
        *slam
            || walks.iter().all(|walk| walk.route.is_some() || walk.start.is_some())
            || (walks.len() == 1 && onto.is_none()),
        "to share a map, each walk needs its --route or its --start, or give --slam to join them where they overlap"
    );
    let known = onto.as_deref().map(recording::map::read).transpose()?;
    let kept = known.as_ref().map_or(0, |known| known.routes.len());
    let mut map = if *slam { joined(flags, &walks, known.as_ref())? } else { surveyed(flags, &walks, known)? };
    edits.apply(&mut map)?;
    let added = map.routes.len().saturating_sub(kept);
    if added > MOST_LISTED {
        log::info!(
            "the map has {:.0} m in {} routes, which `pednav map info` lists",
            map.nodes().count() as f64 * SPACING,
            map.routes.len()
        );
    }
    for (i, route) in map.routes.iter().enumerate().skip(kept).filter(|_| added <= MOST_LISTED) {
        let (featureless, length) = (featureless(route).iter().map(|run| run.len()).sum::<usize>(), route.nodes.len());
        log::info!(
            "route {}: {:.0} m, {} % of it featureless",
            i + 1,
            length as f64 * SPACING,
            100 * featureless / length
        );
    }
    recording::map::write(output, &map)
}

pub(super) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().display().to_string()
}

/// Adds each walk where its route or its start puts it.
fn surveyed(flags: &WalkFlags, walks: &[Walk], known: Option<Contents>) -> Result<Contents> {
    let (mut map, mut firsts, mut progress) = (known.unwrap_or_default(), Vec::new(), Progress::new("surveying"));
    let mut spare = walks.len() / WALKS_PER_FAILURE;
    for (i, walk) in walks.iter().enumerate() {
        progress.show(Some(i as f64 / walks.len() as f64));
        firsts.push(map.routes.len());
        let (path, rig) = (&walk.field, flags.rig(walk)?.surveying());
        let (Some(Purpose::Survey(_, marks)), sensor) = flags.run(walk, &rig, Chain::new(&rig, Run::Recorded))? else {
            continue;
        };
        let placed = place(&marks, path, walk.route.as_ref(), walk.start.as_ref(), &flags.format);
        let routes = match placed.and_then(|placed| survey::routes(&placed).with_context(|| path.display().to_string()))
        {
            Err(error) if error.is::<survey::SurveyError>() && spare > 0 => {
                log::warn!("{error:#}. It is left out");
                spare -= 1;
                continue;
            }
            routes => routes?,
        };
        map.routes.extend(routes.into_iter().map(|nodes| Route {
            name: file_name(path),
            sensor: sensor.clone(),
            nodes,
        }));
    }
    drop(progress);
    firsts.push(map.routes.len());
    let ranges = Vec::from_iter(firsts.windows(2).map(|pair| pair[0]..pair[1]));
    for (verdict, walk) in offsets::remove(&mut map, &ranges).iter().zip(walks) {
        let (name, offset) = (walk.field.display(), verdict.offset.norm());
        if let Some(miss) = verdict.disagreement {
            log::warn!(
                "{name}: its field is {miss:.0} µT from that of the walks that it meets. Check its route and its sensor"
            );
        } else if offset > NOTABLE_OFFSET {
            log::info!("{name}: took an offset of {offset:.0} µT out of its field");
        }
    }
    Ok(map)
}

/// Adds the walks where SLAM finds that they overlap each other or the known map, and names the rest.
fn joined(flags: &WalkFlags, walks: &[Walk], known: Option<&Contents>) -> Result<Contents> {
    let rig = flags.rig(walks.first().context("--slam needs walks")?)?.with_slam()?;
    let (mut slam, mut surveyors) = (Slam::new(&rig.settings.sections.slam, known, None), Vec::new());
    for walk in walks {
        let mut chain = Chain::new(&rig, Run::Recorded);
        chain.slam().into_iter().for_each(|own| std::mem::swap(own, &mut slam));
        let (Some(Purpose::CloseLoops(done)), sensor) = flags.run(walk, &rig, chain)? else { continue };
        slam = *done;
        surveyors.push(Surveyor { name: file_name(&walk.field), sensor });
        ensure!(slam.parts().len() == surveyors.len(), "{}: it has no steps", walk.field.display());
        slam.next_walk(None);
    }
    let (main, parts) = (slam.main_part(), slam.parts());
    let apart = Vec::from_iter(walks.iter().zip(&parts).filter(|(_, part)| **part != main));
    for (walk, part) in &apart {
        let is_alone = parts.iter().filter(|other| other == part).count() == 1;
        let why = if is_alone { "it overlaps no other walk" } else { "it overlaps only walks that are left out too" };
        log::warn!(
            "{}: left out, as {why}. Walks must share about 15 m where the field has features",
            walk.field.display()
        );
    }
    let is_joined = walks.len() - apart.len() + usize::from(known.is_some()) > 1;
    ensure!(is_joined || apart.is_empty(), "no walk overlaps another, so no map was written");
    let map = slam.map(&surveyors);
    ensure!(!map.routes.is_empty(), "under two metres were walked with a magnetic field");
    Ok(map)
}

fn place(
    marks: &[Mark],
    walk: &Path,
    route: Option<&PathBuf>,
    start: Option<&String>,
    format: &FormatFlags,
) -> Result<Vec<Mark>> {
    let Some(route) = route else {
        let [x, y, z, yaw] =
            start.map_or(Ok([0.0; 4]), |text| numbers(text, "X,Y[,Z[,YAW_DEG]]")).context("--start")?;
        return Ok(survey::place_from(marks, Vec3::new(x, y, z), yaw.to_radians()));
    };
    let mut input = Recording::open(route, false)?.track(Role::Truth, format)?;
    input.choices().iter().for_each(|choice| log::info!("{choice}"));
    let mut points = Vec::<survey::Landmark>::new();
    while let Some(point) = input.next()? {
        ensure!(points.last().is_none_or(|last| last.stamp <= point.stamp), "{}: time goes backward", input.place());
        points.push(survey::Landmark { stamp: point.stamp, position: point.position });
    }
    input.warnings().iter().for_each(|warning| log::warn!("{warning}"));
    let placed =
        survey::place(marks, &points).with_context(|| format!("{} with {}", walk.display(), route.display()))?;
    let beyond = (marks.len() - placed.len()) as f64 * SPACING;
    if beyond >= 1.0 {
        log::warn!(
            "{}: left out {beyond:.0} m that were walked before the route begins or after it ends",
            walk.display()
        );
    }
    Ok(placed)
}

fn update(arguments: &Update) -> Result<()> {
    let Update { map: path, output, edits, walks: flags } = arguments;
    let (walks, output) = (flags.walks()?, output.as_ref().unwrap_or(path));
    ensure!(
        !walks.is_empty() || !edits.is_empty(),
        "nothing to do: give a walk with --hand or --array, or a change such as --place"
    );
    let mut map = recording::map::read(path)?;
    for walk in &walks {
        let so_far = Map { name: path.display().to_string(), contents: map.clone().into() };
        let mut rig = flags.rig(walk)?.with_map(&so_far)?;
        rig.settings.sections.magnetic_matcher.refine = true;
        let (Some(Purpose::Locate(matcher)), _) = flags.run(walk, &rig, Chain::new(&rig, Run::Recorded))? else {
            continue;
        };
        let name = walk.field.display();
        if matcher.refined() == 0.0 {
            bail!("{name}: its place on {} was never sure, so the map stays as it was", path.display());
        }
        log::info!("{name}: refined {:.0} m", matcher.refined());
        matcher.refine(&mut map);
    }
    edits.apply(&mut map)?;
    recording::map::write(output, &map)
}
