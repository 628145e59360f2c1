//! `pednav fit-modes --method pitch`: Do's thresholds, and the speeds that the reset on stairs discards.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};

use crate::{
    base::{geometry::Vec3, sensor::Sensor, stride::Mode},
    recording::{FormatFlags, Recording, Role, read_labels},
    strides::{
        body::{AttitudeMethod, BodyConfig, BodyIns, Examples, Segment, StairsMethod, Stretch, Thresholds},
        stage::StrideStage,
    },
};

/// This much of each label's start is left out, as the median then still holds the previous mode, s.
const SETTLING: f64 = 2.0;

#[derive(Default)]
struct Labelled {
    stretches: Vec<Stretch>,
    steps: Vec<(Mode, Segment)>,
}

impl Labelled {
    fn read(&mut self, recording: &Path, labelled: &Path, format: &FormatFlags) -> Result<()> {
        let labels = read_labels(labelled).with_context(|| labelled.display().to_string())?;
        let mut input = Recording::open(recording, false)?.imu(Role::Sensor(Sensor::Waist), format)?;
        let config = BodyConfig {
            attitude: AttitudeMethod::TwoStage,
            stairs_method: StairsMethod::Integral,
            ..BodyConfig::default()
        };
        let (mut ins, first, mut last_tick) = (BodyIns::new(&config, 0), self.stretches.len(), None);
        self.stretches.extend(labels.iter().map(|label| Stretch { mode: label.mode, ups: Vec::new() }));
        while let Some(sample) = input.next()? {
            ins.step(&sample).with_context(|| input.place())?;
            let (time, segment) = (sample.stamp.secs(), ins.take_segment());
            let Some(i) = labels.iter().position(|it| (it.start + SETTLING..it.end).contains(&time)) else { continue };
            self.steps.extend(segment.map(|segment| (labels[i].mode, segment)));
            let tick = Some((time / Examples::INTERVAL).floor());
            if std::mem::replace(&mut last_tick, tick) != tick {
                self.stretches[first + i].ups.extend(ins.median_up());
            }
        }
        input.warnings().iter().for_each(|warning| log::warn!("{warning}"));
        Ok(())
    }

    /// The share of a gait's time that is named rightly, with each of its intervals left out of the fit in turn.
    fn recall(&self, gait: Mode) -> Option<f64> {
        let (mut right, mut all) = (0, 0);
        for left_out in self.stretches.iter().filter(|stretch| stretch.mode == gait) {
            let fitted = Thresholds::fit(self.stretches.iter().filter(|other| !std::ptr::eq(*other, left_out)))?;
            right += left_out.ups.iter().filter(|up| fitted.gait(up) == gait).count();
            all += left_out.ups.len();
        }
        Some(right as f64 / all as f64)
    }

    /// The mean of a gait's steps.
    fn mean_step(&self, gait: Mode) -> Option<Segment> {
        let steps = || self.steps.iter().filter(|(mode, _)| *mode == gait).map(|(_, segment)| segment);
        let count = Some(steps().count() as f64).filter(|&count| count > 0.0)?;
        let (way, duration) = (steps().map(|it| it.way).sum::<Vec3>(), steps().map(|it| it.duration).sum::<f64>());
        Some(Segment { way: way / count, duration: duration / count })
    }
}

/// One stair has this `rise` and `tread`, m.
pub(super) fn run(pairs: &[[PathBuf; 2]], format: &FormatFlags, rise: f64, tread: f64) -> Result<()> {
    let mut labelled = Labelled::default();
    pairs.iter().try_for_each(|[recording, labels]| labelled.read(recording, labels, format))?;
    let needed = format!(
        "the labels need over {SETTLING} s each of walking, stairs_up and stairs_down, in which the wearer moves"
    );
    let Thresholds { axis, up, down } = Thresholds::fit(labelled.stretches.iter()).context(needed.clone())?;
    let mut out = io::stdout().lock();
    writeln!(out, "# Recall, with each labelled interval left out in turn:")?;
    for gait in Thresholds::GAITS {
        let recall = labelled.recall(gait).map_or("unknown, as it has one interval".into(), |it| format!("{it:.3}"));
        writeln!(out, "#   {}: {recall}", gait.name())?;
    }
    let mut speeds = Vec::new();
    for (gait, name, rise) in [(Mode::StairsUp, "up", rise), (Mode::StairsDown, "down", -rise)] {
        let Segment { way, duration } = labelled.mean_step(gait).context(needed.clone())?;
        writeln!(out, "# From a speed of zero, a step {name} goes {:.3} m ahead and {:.3} m upward.", way.x, way.z)?;
        speeds.push(format!(
            "{name}_ahead: {:.3}, {name}_upward: {:.3}",
            (tread - way.x) / duration,
            (rise - way.z) / duration
        ));
    }
    writeln!(out, "body_ins:\n  ros__parameters:\n    attitude: two_stage\n    use_barometer: false")?;
    writeln!(out, "    mode_method: pitch\n    pitch_up_deg: {up:.2}\n    pitch_down_deg: {down:.2}")?;
    writeln!(out, "    pitch_axis: {{x: {:.5}, y: {:.5}, z: {:.5}}}", axis.x, axis.y, axis.z)?;
    Ok(writeln!(out, "    stairs_method: integral\n    reset_speeds: {{{}}}", speeds.join(", "))?)
}
