//! `pednav eval`.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use nalgebra::Isometry3;

use super::print::print_rows;
use crate::{
    lab::eval::{Align, Comparison, Figures, Fit, ShapeMeter, pair},
    recording::{FormatFlags, Recording, Role, Spool},
};

#[derive(clap::Args)]
pub(super) struct TruthFlags {
    /// The true track, sparse or dense, on the same clock: t,x,y,z, TUM or BAG[:TOPIC]
    #[arg(long, value_name = "CSV")]
    pub truth: Option<PathBuf>,
    /// How to lay the track on the truth
    #[arg(long, default_value = "fit")]
    align: Align,
    /// The true distance over which relative error is taken
    #[arg(long, value_name = "METRES", default_value_t = 10.0)]
    over: f64,
}

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The track: CSV, TUM or BAG[:TOPIC]
    track: PathBuf,
    #[command(flatten)]
    truth: TruthFlags,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    format: FormatFlags,
}

/// A track's file, read.
pub(super) struct Loaded {
    pub points: Spool,
    pub warnings: Vec<String>,
}

pub(super) fn load(path: &Path, role: Role, format: &FormatFlags) -> Result<Loaded> {
    let mut input = Recording::open(path, false)?.track(role, format)?;
    input.choices().iter().for_each(|choice| log::info!("{choice}"));
    let points = Spool::of(&mut input)?;
    input.warnings().iter().for_each(|warning| log::warn!("{warning}"));
    Ok(Loaded { points, warnings: input.warnings() })
}

/// The figures, and the transform from the track's frame to the truth's.
pub(super) fn evaluate(
    track: &mut Spool,
    truth: Option<&mut Spool>,
    flags: &TruthFlags,
) -> Result<(Figures, Isometry3<f64>)> {
    ensure!(flags.over > 0.0, "--over must be more than 0");
    let mut shape = ShapeMeter::default();
    for point in std::iter::from_fn({
        let mut next = track.read()?;
        move || next().transpose()
    }) {
        shape.add(&point?);
    }
    let (Some(truth), Some(path)) = (truth, &flags.truth) else {
        return Ok((Figures { track: shape.shape(), errors: None }, Isometry3::identity()));
    };
    let mut fit = Fit::default();
    pair(track.read()?, truth.read()?, |track, truth| fit.add(&track.position, &truth.position))?;
    let transform = fit.transform(flags.align);
    let mut comparison = Comparison::new(flags.align, transform, flags.over);
    pair(track.read()?, truth.read()?, |track, truth| comparison.add(track, truth))?;
    let errors = comparison.errors().with_context(|| {
        format!("{}: none of its times lies within the track's; they must be on one clock", path.display())
    })?;
    Ok((Figures { track: shape.shape(), errors: Some(errors) }, transform))
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let mut track = load(&arguments.track, Role::Track, &arguments.format)?.points;
    let mut truth =
        arguments.truth.truth.as_ref().map(|path| load(path, Role::Truth, &arguments.format)).transpose()?;
    let (figures, _) = evaluate(&mut track, truth.as_mut().map(|truth| &mut truth.points), &arguments.truth)?;
    if arguments.json {
        return Ok(writeln!(io::stdout(), "{}", serde_json::to_string_pretty(&figures)?)?);
    }
    print_rows(&figures.rows())
}
