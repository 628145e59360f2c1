//! The stage of an IMU at the waist or in the hand: samples in, strides out, in three dimensions.

mod barometer;
mod classifier;
mod modes;
mod steps;
#[cfg(test)]
mod tests;
mod walker;
mod window;

use barometer::Barometer;
pub(crate) use classifier::{Classifier, Example, GAITS};
use modes::Modes;
use nalgebra::Vector6;
use steps::Steps;
use walker::Walker;
use window::{FEATURES, Window};

use crate::{
    base::{
        geometry::Vec3,
        health::{Fault, Health, Notice},
        sample::ImuSample,
        schema::{choice, settings},
        stride::{Mode, Stride},
    },
    estimate::attitude::Attitude,
    strides::{
        lift::Lift,
        screen::{Intake, RangeConfig},
    },
};

choice! {
    enum Place {
        Waist = "waist",
        Hand = "hand",
    }
}

impl Place {
    pub fn name(self) -> &'static str {
        if self == Self::Hand { "hand" } else { "waist" }
    }
}

choice! {
    enum ModeMethod {
        Learnt = "learnt",
        Pitch = "pitch",
    }
}

settings! {
    struct BodyConfig {
        /// Where the sensor is. It names the topics; the command takes it from its flags.
        place: Place = Place::Waist;
        /// The wearer's height, m.
        wearer_height: f64 = 1.72, 0.8..=2.5;
        /// Multiplies every level step. An inverted pendulum leaves out the time on both feet.
        step_gain: f64 = 1.2, 0.3..=3.0;
        /// Multiplies a running step besides.
        running_step_gain: f64 = 1.0, 0.3..=3.0;
        /// The depth of a stair, m.
        tread: f64 = 0.29, 0.1..=1.0;
        /// How far in front of the body a hand holds the sensor, m.
        reach: f64 = 0.45, 0.0..=1.0;
        /// What tells stairs from level ground where there is no barometer: learnt weights, or Do's thresholds.
        mode_method: ModeMethod = ModeMethod::Learnt;
        /// With `learnt`, weights fitted to your own recordings.
        mode_weights: Classifier;
        /// With `pitch`, the sensor's x axis points forward, and dips this much more on stairs up, degrees.
        pitch_up_deg: f64 = 3.5, 0.0..=90.0;
        /// On stairs down it dips by less than this, degrees.
        pitch_down_deg: f64 = -3.5, -90.0..=0.0;
        /// Let an undisturbed magnetic field hold the heading.
        use_compass: bool = true;
        /// Use air pressure, where the samples have it.
        use_barometer: bool = true;
        /// Recognise lifts, and add their height.
        lifts: bool = true;
        range: RangeConfig;
    }
}

/// With longer steps between samples, a gait has no shape, s.
const COARSEST: f64 = 0.045;

#[derive(Clone, Debug)]
pub(crate) struct BodyIns {
    config: BodyConfig,
    intake: Intake,
    run_id: u64,
    run: Run,
}

/// All that starts again when time jumps back.
#[derive(Clone, Debug, Default)]
struct Run {
    attitude: Attitude,
    window: Window,
    steps: Steps,
    modes: Modes,
    lift: Lift,
    barometer: Barometer,
    walker: Option<Walker>,
    gait: Mode,
    /// The window's samples so far.
    count: u64,
}

impl BodyIns {
    pub fn new(config: &BodyConfig, run_id: u64) -> Self {
        Self { config: config.clone(), intake: Intake::new(&config.range), run_id, run: Run::default() }
    }

    pub fn health(&self) -> &Health {
        &self.intake.health
    }

    /// What the classifier sees now, unless the wearer is stationary.
    pub fn features(&self) -> Option<[f64; FEATURES]> {
        self.run.window.features().filter(|_| self.run.gait != Mode::Stationary)
    }

    /// Returns the stride that ends at this sample, or else the open one's progress where that is due.
    pub fn step(&mut self, sample: &ImuSample) -> Result<Option<Stride>, Fault> {
        let Some(taken) = self.intake.take(sample)? else { return Ok(None) };
        if taken.restart {
            (self.run, self.run_id) = (Run::default(), self.run_id.wrapping_add(1));
        }
        let (run, config, dt) = (&mut self.run, &self.config, taken.dt);
        run.attitude.step(sample, dt, config.use_compass);
        let attitude = run.attitude.attitude;
        let walker = run.walker.get_or_insert_with(|| Walker::new(self.run_id, sample.stamp, attitude));
        walker.turn(attitude, &taken);

        let ridden = if config.lifts { run.lift.step(&sample.accel, &sample.gyro, dt) } else { 0.0 };
        let ride = (run.lift.mode().is_some() || ridden != 0.0).then_some(ridden);
        let pressure = sample.pressure.filter(|pressure| config.use_barometer && (2e4..1.2e5).contains(pressure));
        walker.rise(ridden + pressure.map_or(0.0, |pressure| run.barometer.step(pressure, dt, ride)));
        let by_air = pressure.is_some() && run.barometer.is_ready();

        let (force, rate) = (attitude * sample.accel, attitude * sample.gyro);
        let fine = self.intake.pace.period < COARSEST;
        for back in (0..run.window.push(Vector6::from_iterator(force.iter().chain(&rate).copied()), dt)).rev() {
            run.count += 1;
            if run.count.is_multiple_of(5) {
                let pitch = (attitude * -Vec3::x()).z.clamp(-1.0, 1.0).asin();
                run.gait = match (
                    run.modes.step(&run.window, pitch, fine && config.place == Place::Waist, config),
                    run.barometer.trend,
                ) {
                    (gait @ Mode::Stationary, _) | (gait @ Mode::Running, 0) => gait,
                    (gait, _) if !by_air => gait,
                    (_, 0) => Mode::Walking,
                    (_, 1..) => Mode::StairsUp,
                    _ => Mode::StairsDown,
                };
            }
            if run.count == 250 && !fine {
                self.intake.health.note(Notice::TooSlowForSteps, sample.stamp);
            }
            if let Some(step) =
                run.steps.push(run.window.upward(back), run.window.vigour(1.5)).filter(|_| run.gait != Mode::Stationary)
            {
                walker.step(&step, run.gait, by_air, config);
            }
        }
        Ok(walker.stride(sample.stamp, run.lift.mode().unwrap_or(run.gait), config))
    }
}
