//! Names the wearer's gait from the last seconds.

mod evidence;
mod examples;
mod lean;
#[cfg(test)]
mod tests;
mod thresholds;

use std::collections::VecDeque;

use evidence::Evidence;
pub(crate) use examples::{Examples, Glimpse};
use lean::{Lean, Posture};
pub(crate) use thresholds::{Stretch, Thresholds};

use super::{
    classifier::GAITS,
    config::{BodyConfig, ModeMethod},
    features::Shape,
    window::{LENGTH, RECENT, Window},
};
use crate::base::{
    geometry::{Quat, Vec3},
    stride::Mode,
};

/// A wearer whose upward force has a smaller standard deviation stands, sits or lies, m/s².
const STATIONARY_DEVIATION: f64 = 0.4;
/// No walk gives the upward force a greater standard deviation, so the wearer runs, m/s².
const RUNNING_DEVIATION: f64 = 6.5;
/// A waist that tilts by more is sitting down, lying down or getting up, unless it also bounces, rad.
const SITTING_TILT: f64 = 0.3;
/// Steps that rock the waist so far make the upward force deviate by more than this, m/s².
const SITTING_DEVIATION: f64 = 1.5;
/// The ticks over which the posture is taken, so that the steps' own sway cancels. It is Do's median filter's length.
const POSTURE_TICKS: usize = 25;
/// If the whole window's deviation is under this share of the recent one, it still holds standing and shows no gait.
const FILLED_SHARE: f64 = 0.75;

#[derive(Clone, Debug, Default)]
pub(super) struct Modes {
    /// The vertical in the sensor's frame, at each of the last ticks.
    ups: VecDeque<Vec3>,
    posture: Posture,
    lean: Lean,
    evidence: Evidence,
    upright_pitch: Option<f64>,
}

impl Modes {
    /// Call this ten times a second. `classifiable` is whether the sensor is at the waist and fast enough for the
    /// classifier.
    pub fn step(&mut self, window: &Window, attitude: Quat, classifiable: bool, config: &BodyConfig) -> Mode {
        self.follow_posture(attitude);
        let by_pitch = config.mode_method == ModeMethod::Pitch;
        let deviation = window.upward_deviation(RECENT);
        if deviation < STATIONARY_DEVIATION || (classifiable && !by_pitch && self.changes_posture(deviation)) {
            self.evidence = Evidence::sure_of(Mode::Walking);
            Mode::Stationary
        } else if deviation > RUNNING_DEVIATION {
            self.evidence = Evidence::sure_of(Mode::Running);
            Mode::Running
        } else if by_pitch {
            self.gait_by_pitch(config)
        } else if classifiable {
            self.learnt_gait(window, config)
        } else {
            Mode::Walking
        }
    }

    pub fn glimpse<'a>(&self, window: &'a Window) -> Glimpse<'a> {
        let deviation = window.upward_deviation(RECENT);
        let shows_gait = deviation >= STATIONARY_DEVIATION
            && !self.changes_posture(deviation)
            && window.upward_deviation(LENGTH) > FILLED_SHARE * deviation;
        Glimpse { samples: window.full().filter(|_| shows_gait), posture: self.posture }
    }

    fn follow_posture(&mut self, attitude: Quat) {
        let up = attitude.inverse() * Vec3::z();
        self.ups.push_back(up);
        self.ups.drain(..self.ups.len().saturating_sub(POSTURE_TICKS));
        let least_cosine = self.ups.iter().map(|earlier| earlier.dot(&up)).fold(1.0, f64::min);
        let mean = self.ups.iter().sum::<Vec3>() / self.ups.len() as f64;
        self.posture = Posture { attitude, up: mean, tilt: least_cosine.max(-1.0).acos() };
        self.lean.forget_if_bent(&self.posture);
    }

    fn changes_posture(&self, deviation: f64) -> bool {
        self.posture.tilt > SITTING_TILT && deviation < SITTING_DEVIATION
    }

    fn learnt_gait(&mut self, window: &Window, config: &BodyConfig) -> Mode {
        let Some(shape) = self.glimpse(window).samples.and_then(Shape::of) else {
            self.evidence = Evidence::sure_of(Mode::Walking);
            return Mode::Walking;
        };
        let probabilities = |lean| config.mode_weights.probabilities(&shape.features(lean));
        self.evidence.add(&probabilities(self.lean.feature(&self.posture)));
        // A missed flight would teach its own posture, and hide the next one. So only steps that no lean could make
        // stairs of count as the level walk.
        if self.evidence.gait() == Mode::Walking && GAITS[probabilities(Lean::OF_STAIRS).imax()] != Mode::StairsUp {
            self.lean.learn(&self.posture, shape.forward);
        }
        self.evidence.gait()
    }

    /// Do's median filter, on each axis.
    pub fn median_up(&self) -> Vec3 {
        Vec3::from_fn(|axis, _| {
            let mut values = Vec::from_iter(self.ups.iter().map(|up| up[axis]));
            values.sort_by(f64::total_cmp);
            values.get(values.len() / 2).copied().unwrap_or(0.0)
        })
    }

    /// Do's method.
    fn gait_by_pitch(&mut self, config: &BodyConfig) -> Mode {
        let given = &config.pitch_axis;
        let (axis, upright) = match Vec3::new(given.x, given.y, given.z).try_normalize(1e-9) {
            Some(axis) => (axis, 0.0),
            None => (Vec3::x(), *self.upright_pitch.get_or_insert(thresholds::dip(&Vec3::x(), &self.ups[0]))),
        };
        Thresholds { axis, up: upright + config.pitch_up_deg, down: upright + config.pitch_down_deg }
            .gait(&self.median_up())
    }
}
