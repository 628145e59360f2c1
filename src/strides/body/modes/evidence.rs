//! Changes the gait once enough speaks for another: a cumulative sum of log-likelihood ratios.

use nalgebra::Vector4;

use super::lean::TICK;
use crate::{base::stride::Mode, strides::body::classifier::GAITS};

/// A gait counts as at least this probable, so that one odd window decides nothing.
const LEAST_PROBABILITY: f64 = 0.05;
/// Windows overlap, so this much time counts as one observation. It is about a stride, s.
const OBSERVATION_TIME: f64 = 1.0;
/// The logarithm of the odds at which a level gait is taken up.
const ODDS_FOR_LEVEL: f64 = 1.0;
/// The same for stairs. It is higher, as a false flight puts the wearer on the wrong floor.
const ODDS_FOR_STAIRS: f64 = 2.0;

/// It starts with walking.
#[derive(Clone, Debug, Default)]
pub(super) struct Evidence {
    /// An index into `GAITS`.
    gait: usize,
    /// The logarithm of each gait's odds against that one.
    odds: Vector4<f64>,
}

impl Evidence {
    pub fn sure_of(gait: Mode) -> Self {
        Self { gait: GAITS.iter().position(|&other| other == gait).unwrap_or(0), odds: Vector4::zeros() }
    }

    pub fn gait(&self) -> Mode {
        GAITS[self.gait]
    }

    /// Takes a tick's probability of each of `GAITS`.
    pub fn add(&mut self, probabilities: &Vector4<f64>) {
        let logs = probabilities.map(|probability| probability.max(LEAST_PROBABILITY).ln());
        self.odds = (self.odds + logs.add_scalar(-logs[self.gait]) * TICK / OBSERVATION_TIME).map(|odds| odds.max(0.0));
        let rival = GAITS[self.odds.imax()];
        let needed = if matches!(rival, Mode::StairsUp | Mode::StairsDown) { ODDS_FOR_STAIRS } else { ODDS_FOR_LEVEL };
        if self.odds.max() > needed {
            *self = Self::sure_of(rival);
        }
    }
}
