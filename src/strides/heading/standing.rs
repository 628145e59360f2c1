//! A stand as evidence of the drift: somebody who stands sways, and seldom keeps turning.

use super::{
    bank::Bank,
    filter::{DRIFT, Filter, terms},
};
use crate::{
    base::stride::{Mode, Stride},
    estimate::kalman::Measurement,
};

/// The random walk of a hand-held sensor's true heading while its wearer stands, rad/√s.
const SWAY: f64 = 0.02;
/// The probability density of the rate of a wearer who turns instead, s/rad: as likely as not, at up to 0.1 rad/s.
const TURNING_DENSITY: f64 = 5.0;
/// A stride that takes longer holds a gap in the samples, s.
const LONGEST: f64 = 3.0;

/// Takes a stride that the bank has just advanced by.
pub(super) fn step(bank: &mut Bank, stride: &Stride) {
    let duration = stride.end - stride.start;
    if stride.mode != Mode::Stationary || !(f64::EPSILON..LONGEST).contains(&duration) {
        return;
    }
    let measure = |filter: &Filter| Measurement {
        terms: terms(&[(DRIFT, 1.0)]),
        residual: -stride.turn / duration - filter.state[DRIFT],
        noise: (SWAY.powi(2) * duration + stride.covariance.m44) / (duration * duration),
    };
    // The likelier a turn is, the less the stride counts.
    let doubt = 1.0 + TURNING_DENSITY / bank.density(measure).max(f64::EPSILON);
    bank.update(|filter| [Measurement { noise: measure(filter).noise * doubt, ..measure(filter) }]);
}
