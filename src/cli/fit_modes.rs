//! `pednav fit-modes`.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};

use crate::{
    base::sensor::Sensor,
    recording::{FormatFlags, Recording, Role, read_labels},
    strides::{
        body::{BodyConfig, BodyIns, Classifier, Example, GAITS},
        stage::StrideStage,
    },
};

/// This much of each label's start is left out, as the window then still holds the previous mode, s.
const SETTLING: f64 = 2.0;
/// The time between examples, s. Closer windows are nearly the same.
const EXAMPLE_INTERVAL: f64 = 0.2;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// For each person, a recording at the waist and then its labels: t_start,t_end,mode
    #[arg(required = true, value_name = "RECORDING LABELS")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    format: FormatFlags,
}

fn examples(recording: &Path, labelled: &Path, format: &FormatFlags) -> Result<Vec<Example>> {
    let labels = read_labels(labelled).with_context(|| labelled.display().to_string())?;
    let labels = Vec::from_iter(
        labels.iter().filter_map(|label| Some((label, GAITS.iter().position(|&gait| gait == label.mode)?))),
    );
    let (mut input, mut ins) = (
        Recording::open(recording, false)?.imu(Role::Sensor(Sensor::Waist), format)?,
        BodyIns::new(&BodyConfig::default(), 0),
    );
    let (mut examples, mut next) = (Vec::new(), f64::MIN);
    while let Some(sample) = input.next()? {
        ins.step(&sample).with_context(|| input.place())?;
        let time = sample.stamp.secs();
        if let Some(&(_, gait)) =
            labels.iter().find(|(label, _)| time >= next.max(label.start + SETTLING) && time < label.end)
        {
            examples.extend(ins.features().map(|features| Example { features, gait }));
            next = time + EXAMPLE_INTERVAL;
        }
    }
    input.warnings().iter().for_each(|warning| log::warn!("{warning}"));
    ensure!(!examples.is_empty(), "{}: nobody walks or runs in the intervals of {}", input.name, labelled.display());
    Ok(examples)
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let (pairs, odd) = arguments.files.as_chunks();
    ensure!(odd.is_empty(), "each recording must be followed by its labels");
    let people = pairs
        .iter()
        .map(|[recording, labels]| examples(recording, labels, &arguments.format))
        .collect::<Result<Vec<_>>>()?;
    // For each gait: the windows of people left out, and how many of those were right.
    let (mut counts, mut rights) = ([0u32; GAITS.len()], [0; GAITS.len()]);
    for (left_out, examples) in people.iter().enumerate() {
        let others: Vec<_> =
            people.iter().enumerate().filter(|(i, _)| *i != left_out).flat_map(|(_, examples)| examples).collect();
        let (classifier, known) =
            (Classifier::fit(&others), [0, 1, 2, 3].map(|gait| others.iter().any(|other| other.gait == gait)));
        for Example { features, gait } in examples.iter().filter(|example| known[example.gait]) {
            counts[*gait] += 1;
            rights[*gait] += u32::from(classifier.probabilities(features).imax() == *gait);
        }
    }
    let mut out = io::stdout().lock();
    writeln!(out, "# Recall, with each person left out in turn:")?;
    for (gait, (count, right)) in GAITS.iter().zip(counts.into_iter().zip(rights)) {
        match count {
            0 => writeln!(out, "#   {}: unknown, as fewer than two people show it", gait.name())?,
            _ => writeln!(out, "#   {}: {:.3} of {count} windows", gait.name(), f64::from(right) / f64::from(count))?,
        }
    }
    writeln!(out, "body_ins:\n  ros__parameters:\n    mode_weights: >")?;
    let weights = Classifier::fit(&people.iter().flatten().collect::<Vec<_>>()).to_string();
    Ok(weights.lines().try_for_each(|line| writeln!(out, "      {line}"))?)
}
