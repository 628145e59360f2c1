//! `pednav eval`.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};

use crate::{
    eval::{Align, Comparison, Figures, Fit, ShapeMeter, pair},
    motion::TrackPoint,
    recording::{FormatFlags, Input},
};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The track
    track: PathBuf,
    /// The true track as t,x,y,z, sparse or dense, on the same clock
    #[arg(long, value_name = "CSV")]
    truth: Option<PathBuf>,
    /// How to lay the track on the truth
    #[arg(long, default_value = "fit")]
    align: Align,
    /// The true distance over which relative error is taken
    #[arg(long, value_name = "METRES", default_value_t = 10.0)]
    over: f64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    format: FormatFlags,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    ensure!(arguments.over > 0.0, "--over must be more than 0");
    let open = |path: &Path, place| Input::track(path, place, &arguments.format);
    let (mut track, mut shape) = (open(&arguments.track, "track")?, ShapeMeter::default());
    while let Some(point) = track.next()? {
        shape.add(&point);
    }
    let mut figures = Figures { track: shape.shape(), errors: None };
    if let Some(truth) = &arguments.truth {
        let compare = |visit: &mut dyn FnMut(&TrackPoint, &TrackPoint)| {
            let (mut track, mut truth) = (open(&arguments.track, "track")?, open(truth, "truth")?);
            pair(|| track.next(), || truth.next(), visit)
        };
        let mut fit = Fit::default();
        compare(&mut |track, truth| fit.add(&track.position, &truth.position))?;
        let mut comparison = Comparison::new(arguments.align, fit.transform(arguments.align), arguments.over);
        compare(&mut |track, truth| comparison.add(track, truth))?;
        figures.errors = Some(comparison.errors().context("the track and the truth share no time")?);
    }
    if arguments.json {
        return Ok(writeln!(io::stdout(), "{}", serde_json::to_string_pretty(&figures)?)?);
    }
    super::print_rows(&figures.rows())
}
