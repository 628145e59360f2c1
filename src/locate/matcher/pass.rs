//! The Kalman gain that the nearby nodes of one pass share.
//!
//! Those nodes have the same `H` and noise, and differ only in their residuals `r`. So the update is worked out once,
//! in whitened form. With the residuals' covariance `S = L Lᵀ` and the whitened gain `W = P Hᵀ L⁻ᵀ`, a node would
//! correct the state by `W L⁻¹ r` and take `W Wᵀ` from the covariance.
//!
//! The scalar steps of the update give both. For step `m`, with gain `k` and variance `s`, column `m` of `W` is `k √s`.
//! Row `m` of `L` has `√s` on the diagonal, and to the left of it `hᵀ` times each earlier column of `W`.

use nalgebra::{SMatrix, SVector};

use super::{
    likelihood::MARK_SHARE,
    state::{Covariance, STATES, State},
};
use crate::estimate::kalman::{Measurement, Refusal, Step, Term, Update};

/// A node measures the position along and across its route, and then the field forward, left and up.
pub(super) const ALONG: usize = 0;
pub(super) const ACROSS: usize = 1;
pub(super) const FIELD: usize = 2;
pub(super) const MEASUREMENTS: usize = 5;

pub(super) type Residuals = SVector<f64, MEASUREMENTS>;
type Square = SMatrix<f64, MEASUREMENTS, MEASUREMENTS>;

/// The nearby nodes of routes that go one way.
pub(super) struct Pass {
    /// `W`.
    gain: SMatrix<f64, STATES, MEASUREMENTS>,
    /// `L`, which is lower triangular.
    root: Square,
    /// The logarithm of the normalising factor in each node's likelihood of the position.
    pub position_normaliser: f64,
    /// The logarithm of the normalising factor in each node's likelihood of the field.
    pub field_normaliser: f64,
    /// The sum of the nodes' weights.
    pub weight: f64,
    /// The weighted sums of the nodes' whitened residuals, and of their outer products.
    sum: Residuals,
    squares: Square,
}

impl Pass {
    /// Only the terms and the noise of `measurements` matter here, since each node brings its own residuals.
    pub fn new(covariance: &Covariance, measurements: &[Measurement<&[Term]>; MEASUREMENTS]) -> Result<Self, Refusal> {
        let mut gain = SMatrix::<f64, STATES, MEASUREMENTS>::zeros();
        let mut root = Square::zeros();
        let mut steps = 0;
        let mut record = |step: Step<&[Term]>| {
            let sigma = step.variance.sqrt();
            for (earlier, column) in gain.data.0[..steps].iter().enumerate() {
                root[(steps, earlier)] = step.measurement.of(column);
            }
            root[(steps, steps)] = sigma;
            gain.data.0[steps] = std::array::from_fn(|i| step.gain[i] * sigma);
            steps += 1;
        };
        let mut scratch = *covariance;
        Update::new(measurements).observe(&mut record).apply(&mut scratch)?;
        // A step that was skipped would leave `L` singular.
        if steps < MEASUREMENTS {
            return Err(Refusal::Degenerate);
        }

        // The state's uncertainty widens the field's residuals in full. Their own noise counts by the mark's share.
        let field_noise: f64 = measurements[FIELD..].iter().map(|measurement| measurement.noise).product();
        let widening = (FIELD..MEASUREMENTS).map(|m| root[(m, m)]).product::<f64>() / field_noise.sqrt();
        Ok(Self {
            gain,
            root,
            position_normaliser: -(root[(ALONG, ALONG)] * root[(ACROSS, ACROSS)]).ln(),
            field_normaliser: -widening.ln() - MARK_SHARE * (field_noise * MARK_SHARE.powi(3)).ln() / 2.0,
            weight: 0.0,
            sum: Residuals::zeros(),
            squares: Square::zeros(),
        })
    }

    /// `L⁻¹ r`, by forward substitution.
    pub fn whiten(&self, residuals: [f64; MEASUREMENTS]) -> [f64; MEASUREMENTS] {
        let mut whitened = residuals;
        for m in 0..MEASUREMENTS {
            let explained: f64 = (0..m).map(|k| self.root[(m, k)] * whitened[k]).sum();
            whitened[m] = (whitened[m] - explained) / self.root[(m, m)];
        }
        whitened
    }

    /// Counts a node in, with its whitened residuals.
    pub fn add(&mut self, weight: f64, whitened: [f64; MEASUREMENTS]) {
        self.weight += weight;
        self.sum += Residuals::from(whitened) * weight;
        for (column, factor) in self.squares.data.0.iter_mut().zip(whitened) {
            (0..MEASUREMENTS).for_each(|i| column[i] += weight * whitened[i] * factor);
        }
    }

    /// This pass's part of the mixture's mean correction. `scale` turns weights into probabilities.
    pub fn correction(&self, scale: f64) -> State {
        self.gain * self.sum * scale
    }

    /// Adds this pass's part of the mixture's second moment: the squares of its nodes' corrections, less what each of
    /// their updates takes from the covariance.
    pub fn add_second_moment(&self, covariance: &mut Covariance, scale: f64) {
        let spread = (self.squares - Square::identity() * self.weight) * scale;
        add_product(covariance, &(self.gain * spread), &self.gain);
    }
}

/// Adds `left` times the transpose of `right`.
pub(super) fn add_product<const N: usize>(
    sum: &mut Covariance,
    left: &SMatrix<f64, STATES, N>,
    right: &SMatrix<f64, STATES, N>,
) {
    for (left, right) in left.data.0.iter().zip(&right.data.0) {
        for (column, factor) in sum.data.0.iter_mut().zip(right) {
            (0..STATES).for_each(|i| column[i] += left[i] * factor);
        }
    }
}
