//! `pednav fit-modes`.

use std::{
    collections::BTreeMap,
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};

use crate::{
    base::{sensor::Sensor, stride::Mode},
    recording::{FormatFlags, Recording, Role, read_labels},
    strides::{
        body::{BodyConfig, BodyIns, Classifier, Example, Examples, GAITS},
        stage::StrideStage,
    },
};

/// This much of each label's start is left out, as the window then still holds the previous mode, s.
const SETTLING: f64 = 2.0;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Method {
    /// The classifier's weights, for any number of people
    Learnt,
    /// Do's thresholds and speeds on stairs, for one wearer and mounting
    Pitch,
}

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Each recording at the waist, and then its labels: t_start,t_end,mode
    #[arg(required = true, value_name = "RECORDING LABELS")]
    files: Vec<PathBuf>,
    /// Who wore the sensor in each recording, if not a new person each time. Each name is left out in turn
    #[arg(long, value_delimiter = ',', value_name = "NAME,...")]
    wearers: Vec<String>,
    /// What to fit
    #[arg(long, value_enum, default_value_t = Method::Learnt)]
    method: Method,
    /// With `pitch`, the height of one of the stairs, m
    #[arg(long, default_value_t = 0.17, value_name = "METRES")]
    rise: f64,
    /// With `pitch`, its depth, m
    #[arg(long, default_value_t = 0.29, value_name = "METRES")]
    tread: f64,
    #[command(flatten)]
    format: FormatFlags,
}

fn examples(recording: &Path, labelled: &Path, format: &FormatFlags) -> Result<Examples> {
    let labels = read_labels(labelled).with_context(|| labelled.display().to_string())?;
    let (mut input, mut ins) = (
        Recording::open(recording, false)?.imu(Role::Sensor(Sensor::Waist), format)?,
        BodyIns::new(&BodyConfig::default(), 0),
    );
    let (mut examples, mut last_tick) = (Examples::default(), None);
    while let Some(sample) = input.next()? {
        ins.step(&sample).with_context(|| input.place())?;
        let time = sample.stamp.secs();
        let tick = Some((time / Examples::INTERVAL).floor());
        if std::mem::replace(&mut last_tick, tick) != tick {
            let label = labels.iter().find(|label| (label.start + SETTLING..label.end).contains(&time));
            examples.push(&ins.glimpse(), label.map(|label| label.mode));
        }
    }
    input.warnings().iter().for_each(|warning| log::warn!("{warning}"));
    ensure!(
        !examples.seen.is_empty(),
        "{}: nobody walks or runs in the intervals of {}",
        input.name,
        labelled.display()
    );
    Ok(examples)
}

fn fit<'a>(people: impl Iterator<Item = &'a Examples>) -> Classifier {
    Classifier::fit(&Vec::from_iter(people.flat_map(|examples| examples.seen.iter().chain(&examples.varied))))
}

/// For each gait that others show too: the windows of the person `left_out`, and how many of those are right.
fn score(people: &BTreeMap<String, Examples>, left_out: &str) -> [(u32, u32); GAITS.len()] {
    let others = || people.iter().filter(|(name, _)| *name != left_out).map(|(_, examples)| examples);
    let classifier = fit(others());
    let known = [0, 1, 2, 3].map(|gait| others().flat_map(|other| &other.seen).any(|example| example.gait == gait));
    let mut scores = [(0, 0); GAITS.len()];
    for Example { features, gait } in people[left_out].seen.iter().filter(|example| known[example.gait]) {
        scores[*gait].0 += 1;
        scores[*gait].1 += u32::from(classifier.probabilities(features).imax() == *gait);
    }
    scores
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let (pairs, odd) = arguments.files.as_chunks();
    ensure!(odd.is_empty(), "each recording must be followed by its labels");
    if arguments.method == Method::Pitch {
        let is_stair = [arguments.rise, arguments.tread].iter().all(|size| (0.05..=0.6).contains(size));
        ensure!(is_stair, "--rise and --tread must be from 0.05 to 0.6 m");
        return super::fit_pitch::run(pairs, &arguments.format, arguments.rise, arguments.tread);
    }
    ensure!(
        [0, pairs.len()].contains(&arguments.wearers.len()),
        "--wearers needs one name for each of the {} recordings",
        pairs.len()
    );
    let mut people = BTreeMap::<String, Examples>::new();
    for (i, [recording, labels]) in pairs.iter().enumerate() {
        let found = examples(recording, labels, &arguments.format)?;
        let name = arguments.wearers.get(i).cloned().unwrap_or_else(|| format!("recording {}", i + 1));
        let person = people.entry(name).or_default();
        person.seen.extend(found.seen);
        person.varied.extend(found.varied);
    }
    let scores = Vec::from_iter(people.keys().map(|name| (name, score(&people, name))));
    let mut out = io::stdout().lock();
    writeln!(out, "# Recall, with each person left out in turn:")?;
    let recall = |(count, right): (u32, u32)| f64::from(right) / f64::from(count);
    for (i, gait) in GAITS.map(Mode::name).into_iter().enumerate() {
        let shown = || scores.iter().map(|(name, scores)| (name, scores[i])).filter(|(_, (count, _))| *count > 0);
        let all = shown().fold((0, 0), |sum, (_, (count, right))| (sum.0 + count, sum.1 + right));
        match shown().min_by(|a, b| recall(a.1).total_cmp(&recall(b.1))) {
            None => writeln!(out, "#   {gait}: unknown, as fewer than two people show it")?,
            Some((name, worst)) => {
                writeln!(
                    out,
                    "#   {gait}: {:.3} of {} windows; at worst {:.3}, for {name:?}",
                    recall(all),
                    all.0,
                    recall(worst)
                )?;
            }
        }
    }
    writeln!(out, "body_ins:\n  ros__parameters:\n    mode_weights: >")?;
    let weights = fit(people.values()).to_string();
    Ok(weights.lines().try_for_each(|line| writeln!(out, "      {line}"))?)
}
