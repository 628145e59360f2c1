//! The stage of an IMU at the waist or in the hand: samples in, strides out, in three dimensions.

mod barometer;
mod beat;
mod classifier;
mod config;
mod course;
mod escalator;
mod extent;
mod features;
mod grip;
#[cfg(test)]
mod hand_tests;
mod height;
mod modes;
mod noise;
mod orientation;
mod rhythm;
mod segments;
mod steps;
#[cfg(test)]
mod tests;
mod two_stage;
mod walker;
mod window;

pub(crate) use classifier::{Classifier, Example, GAITS};
pub(crate) use config::{AttitudeMethod, BodyConfig, Place, StairsMethod};
use height::Height;
pub(crate) use modes::{Examples, Stretch, Thresholds};
use modes::{Glimpse, Modes};
use nalgebra::Vector6;
use orientation::Orientation;
pub(crate) use segments::Segment;
use segments::Segments;
use steps::{Footstep, Steps};
use walker::Walker;
use window::Window;

use crate::{
    base::{
        geometry::Vec3,
        health::{Fault, Health, Notice},
        sample::ImuSample,
        stride::{Mode, Stride},
    },
    strides::{screen::Intake, stage::StrideStage},
};

/// With a longer time between samples, the shape of a gait is lost, s. It leaves a margin for a nominal 25 Hz.
const COARSEST_PERIOD: f64 = 0.045;
/// The sampling rate is checked once, after this many of the window's samples, or 5 s, when its estimate has settled.
const RATE_CHECK_SAMPLES: u64 = 250;
/// The gait is judged once in this many of the window's samples, which is the ten times a second that `Modes` needs.
const SAMPLES_PER_GAIT: u64 = 5;

#[derive(Clone, Debug)]
pub(crate) struct BodyIns {
    config: BodyConfig,
    intake: Intake,
    run_id: u64,
    orientation: Orientation,
    run: Run,
}

/// All that starts again when time jumps back.
#[derive(Clone, Debug, Default)]
struct Run {
    window: Window,
    steps: Steps,
    segments: Segments,
    /// That of the last step until it is taken, with x ahead.
    segment: Option<Segment>,
    modes: Modes,
    height: Height,
    walker: Option<Walker>,
    gait: Mode,
    /// The window's samples so far.
    count: u64,
}

impl StrideStage for BodyIns {
    fn step(&mut self, sample: &ImuSample) -> Result<Option<Stride>, Fault> {
        let Some(taken) = self.intake.take(sample)? else { return Ok(None) };
        if taken.restart {
            self.run = Run::default();
            self.orientation = Orientation::new(&self.config);
            self.run_id = self.run_id.wrapping_add(1);
        }
        let (run, config) = (&mut self.run, &self.config);
        let attitude = self.orientation.step(sample, taken.dt);
        let is_stepping = run.gait != Mode::Stationary || run.walker.as_ref().is_some_and(Walker::is_stepping);
        let risen = run.height.step(sample, taken.dt, is_stepping, config);
        let walker = run.walker.get_or_insert_with(|| Walker::new(self.run_id, sample.stamp, attitude, config.place));
        walker.turn(attitude, &taken);
        walker.rise(risen, taken.dt, run.height.ride().unwrap_or(run.gait));

        let (force, rate) = (attitude * sample.accel, attitude * sample.gyro);
        walker.feel(&force, run.steps.speed(), taken.dt);
        let completed = run.window.push(Vector6::from_iterator(force.iter().chain(&rate).copied()), taken.dt);
        let fast_enough = self.intake.pace.period < COARSEST_PERIOD;
        for back in (0..completed).rev() {
            run.count += 1;
            if run.count.is_multiple_of(SAMPLES_PER_GAIT) {
                let gait = run.modes.step(&run.window, attitude, fast_enough && config.place == Place::Waist, config);
                run.gait = run.height.overrule(walker.gait(gait));
            }
            if run.count == RATE_CHECK_SAMPLES && !fast_enough {
                self.intake.health.note(Notice::TooSlowForSteps, sample.stamp);
            }
            let (force, integrates) = (run.window.force(back), config.stairs_method == StairsMethod::Integral);
            if integrates {
                run.segments.push(force);
            }
            if let Some(step) = run.steps.push(force.z, config.place == Place::Hand) {
                let segment = if integrates { run.segments.close() } else { Segment::default() };
                let way = Vec3::new(segment.way.dot(&walker.ahead()), 0.0, segment.way.z);
                run.segment = Some(Segment { way, ..segment });
                walker.step(&Footstep { segment, ..step });
            }
        }
        walker.count_steps(run.gait, run.height.has_barometer, config);
        let stride = walker.stride(sample.stamp, run.height.ride().unwrap_or(run.gait), config);
        Ok(stride.map(|stride| self.orientation.correct(stride)))
    }

    fn health(&self) -> &Health {
        &self.intake.health
    }
}

impl BodyIns {
    pub fn new(config: &BodyConfig, run_id: u64) -> Self {
        Self {
            config: config.clone(),
            intake: Intake::new(&config.range),
            run_id,
            orientation: Orientation::new(config),
            run: Run::default(),
        }
    }

    /// The double integral of the step that was found last, once, with x ahead.
    pub fn take_segment(&mut self) -> Option<Segment> {
        self.run.segment.take()
    }

    /// The vertical in the sensor's frame, as Do's method filters it. `None` while the wearer stands.
    pub fn median_up(&self) -> Option<Vec3> {
        (self.run.gait != Mode::Stationary).then(|| self.run.modes.median_up())
    }

    /// What the classifier sees now.
    pub fn glimpse(&self) -> Glimpse<'_> {
        self.run.modes.glimpse(&self.run.window)
    }
}
