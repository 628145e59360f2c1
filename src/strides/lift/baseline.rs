//! What the sensor would read if no lift moved, fitted by weighted least squares, and the pushes that stand out from it.

use std::ops::Range;

use nalgebra::{Matrix5, Vector5};

use super::{
    blocks::{BLOCK, STRIDING, Smoothed},
    push::Push,
};
use crate::base::units::GRAVITY;

/// The sigma of what an uncalibrated sensor reads for gravity, m/s².
const GRAVITY_SIGMA: f64 = 0.2;
/// The sigma of each axis's bias, which makes that reading depend on the posture, m/s².
const BIAS_SIGMA: f64 = 0.2;
/// Sideways acceleration lengthens the force by its mean square over 2 g. This is the sigma of that factor, s²/m.
const UNREST_SIGMA: f64 = 0.05;

/// A push lasts from one second, which is longer than the wearer's own, to twelve, in blocks.
const SHORTEST_PUSH: usize = 10;
pub(super) const LONGEST_PUSH: usize = 120;
/// Each block of a push must improve the fit's chi-square by this much, so that it does not spread into noise.
const LENGTH_COST: f64 = 0.1;
/// A block in which the wearer strides out must improve it by this much.
const STRIDING_COST: f64 = 0.5;
/// The ends of a push are tried this many blocks apart. The force is too smooth for a finer search to gain.
const SEARCH_STEP: usize = 2;

/// The force at rest, less `GRAVITY`, is linear in these.
fn terms(block: &Smoothed) -> Vector5<f64> {
    Vector5::new(1.0, block.up.x, block.up.y, block.up.z, block.unrest)
}

/// The normal equations of the fit.
#[derive(Clone, Debug)]
pub(super) struct Evidence {
    information: Matrix5<f64>,
    sum: Vector5<f64>,
}

impl Evidence {
    /// From the blocks whose index is `at_rest`.
    pub fn of(blocks: &[Smoothed], at_rest: impl Fn(usize) -> bool) -> Self {
        let prior = Vector5::new(GRAVITY_SIGMA, BIAS_SIGMA, BIAS_SIGMA, BIAS_SIGMA, UNREST_SIGMA);
        let information = Matrix5::from_diagonal(&prior.map(|sigma| sigma.powi(-2)));
        let mut evidence = Self { information, sum: Vector5::zeros() };
        for (_, block) in blocks.iter().enumerate().filter(|(i, _)| at_rest(*i)) {
            evidence.add(terms(block), block.force - GRAVITY, block.weight);
        }
        evidence
    }

    /// Adds that the accelerations of `blocks` cancel, as those of a whole ride do.
    pub fn add_cancelling<'a>(&mut self, blocks: impl Iterator<Item = &'a Smoothed>) {
        let (mut sum, mut excess, mut variance) = (Vector5::zeros(), 0.0, 0.0);
        for block in blocks {
            sum += terms(block);
            excess += block.force - GRAVITY;
            variance += 1.0 / block.weight;
        }
        self.add(sum, excess, 1.0 / variance);
    }

    fn add(&mut self, terms: Vector5<f64>, value: f64, weight: f64) {
        self.information += terms * (terms * weight).transpose();
        self.sum += terms * (weight * value);
    }

    /// Fails only on readings so wild that the sums overflow.
    pub fn solve(&self) -> Option<Baseline> {
        let covariance = self.information.cholesky()?.inverse();
        Some(Baseline { factors: covariance * self.sum, covariance })
    }
}

#[derive(Clone, Debug)]
pub(super) struct Baseline {
    factors: Vector5<f64>,
    covariance: Matrix5<f64>,
}

impl Baseline {
    /// The upward acceleration that the wearer's posture and movement do not explain, m/s².
    pub fn excess(&self, block: &Smoothed) -> f64 {
        block.force - GRAVITY - self.factors.dot(&terms(block))
    }

    /// The push within `range` that would most improve the fit, of those that are `allowed`. The baseline must have
    /// been fitted to all of `range`.
    pub fn best_push(&self, blocks: &[Smoothed], range: Range<usize>, allowed: impl Fn(&Push) -> bool) -> Option<Push> {
        let (mut best, mut best_gain) = (None, 0.0);
        for end in (range.start + SHORTEST_PUSH..=range.end).rev().step_by(SEARCH_STEP) {
            let (mut excess, mut weight, mut cost, mut sum) = (0.0, 0.0, 0.0, Vector5::zeros());
            for start in (end.saturating_sub(LONGEST_PUSH).max(range.start)..end).rev() {
                let block = &blocks[start];
                excess += block.weight * self.excess(block);
                weight += block.weight;
                cost += if block.unrest > STRIDING { STRIDING_COST } else { LENGTH_COST };
                sum += terms(block) * block.weight;
                if end - start < SHORTEST_PUSH || !(end - start).is_multiple_of(SEARCH_STEP) {
                    continue;
                }
                // What another baseline could explain as well is no evidence of a push.
                let information = weight - sum.dot(&(self.covariance * sum));
                let acceleration = excess / information;
                let sigmas = excess.abs() / information.sqrt();
                let push =
                    Push { start, end, acceleration, speed: acceleration * (end - start) as f64 * BLOCK, sigmas };
                let gain = sigmas * sigmas - cost;
                if gain > best_gain && allowed(&push) {
                    (best, best_gain) = (Some(push), gain);
                }
            }
        }
        best
    }
}
