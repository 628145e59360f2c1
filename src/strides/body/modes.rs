//! Names the wearer's gait from the last seconds.

use std::collections::VecDeque;

use nalgebra::Vector4;

use super::{
    classifier::GAITS,
    config::{BodyConfig, ModeMethod},
    features::features,
    window::{LENGTH, RECENT, Window},
};
use crate::base::stride::Mode;

/// A wearer whose upward force has a smaller standard deviation stands, sits or lies, m/s².
const STATIONARY_DEVIATION: f64 = 0.4;
/// No walk gives the upward force a greater standard deviation, so the wearer runs, m/s².
const RUNNING_DEVIATION: f64 = 6.5;
/// The length of Do's median filter, which takes the steps' own sway out of the pitch, in tenths of a second.
const MEDIAN_LENGTH: usize = 25;
/// If the whole window's deviation is under this share of the recent one, it still holds standing and shows no gait.
const FILLED_SHARE: f64 = 0.75;
/// The gain with which each classification moves the belief. Less would flicker less, and follow a change later.
const BELIEF_GAIN: f64 = 0.25;

#[derive(Clone, Debug, Default)]
pub(super) struct Modes {
    /// The recent mean of the classifier's probability for each of `GAITS`.
    belief: Vector4<f64>,
    pitches: VecDeque<f64>,
    upright_pitch: Option<f64>,
}

impl Modes {
    /// Call this ten times a second. `pitch` is how far the sensor's x axis points down, and
    /// `classifiable` whether the sensor is at the waist and fast enough for the classifier.
    pub fn step(&mut self, window: &Window, pitch: f64, classifiable: bool, config: &BodyConfig) -> Mode {
        self.pitches.push_back(pitch);
        self.pitches.drain(..self.pitches.len().saturating_sub(MEDIAN_LENGTH));
        let deviation = window.upward_deviation(RECENT);
        let surely_walking = Vector4::x();
        if deviation < STATIONARY_DEVIATION {
            self.belief = surely_walking;
            return Mode::Stationary;
        } else if deviation > RUNNING_DEVIATION {
            return Mode::Running;
        }
        if config.mode_method == ModeMethod::Pitch {
            let upright = *self.upright_pitch.get_or_insert(self.pitches[0]);
            let mut sorted = Vec::from(self.pitches.clone());
            sorted.sort_by(f64::total_cmp);
            return match (sorted[sorted.len() / 2] - upright).to_degrees() {
                lean if lean > config.pitch_up_deg => Mode::StairsUp,
                lean if lean < config.pitch_down_deg => Mode::StairsDown,
                _ => Mode::Walking,
            };
        }
        let features =
            features(window).filter(|_| classifiable && window.upward_deviation(LENGTH) > FILLED_SHARE * deviation);
        let seen = features.map_or(surely_walking, |features| config.mode_weights.probabilities(&features));
        self.belief = self.belief.lerp(&seen, BELIEF_GAIN);
        GAITS[self.belief.imax()]
    }
}
