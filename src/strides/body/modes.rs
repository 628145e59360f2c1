//! Names the wearer's gait from the last seconds.

use std::collections::VecDeque;

use nalgebra::Vector4;

use super::{BodyConfig, ModeMethod, classifier::GAITS, window::Window};
use crate::base::stride::Mode;

/// A wearer whose upward force deviates less stands, sits or lies, m/s².
pub(super) const STATIONARY: f64 = 0.4;
/// One whose force deviates more runs, m/s².
const RUNNING: f64 = 6.5;
/// Do's median filter, in tenths of a second.
const MEDIAN: usize = 25;

#[derive(Clone, Debug, Default)]
pub(super) struct Modes {
    /// The classifier's recent probabilities.
    belief: Vector4<f64>,
    pitches: VecDeque<f64>,
    upright_pitch: Option<f64>,
}

impl Modes {
    /// Call this ten times a second. `pitch` is how far the sensor's x axis points down, and
    /// `shaped` whether the signal has the shape of a waist's gait.
    pub fn step(&mut self, window: &Window, pitch: f64, shaped: bool, config: &BodyConfig) -> Mode {
        self.pitches.push_back(pitch);
        self.pitches.drain(..self.pitches.len().saturating_sub(MEDIAN));
        let vigour = window.vigour(1.5);
        if vigour < STATIONARY {
            self.belief = Vector4::x();
            return Mode::Stationary;
        } else if vigour > RUNNING {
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
        // The first steps after standing have no shape yet.
        let features = window.features().filter(|_| shaped && window.vigour(2.5) > 0.75 * vigour);
        let seen = features.map_or(Vector4::x(), |features| config.mode_weights.probabilities(&features));
        self.belief = self.belief.lerp(&seen, 0.25);
        GAITS[self.belief.imax()]
    }
}
