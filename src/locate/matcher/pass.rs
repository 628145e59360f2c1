//! The Kalman gain that the nearby nodes of one pass share.

use nalgebra::{SMatrix, SVector};

use super::hypothesis::{Covariance, SHARE, STATES};

/// A node measures the place along and across its route, and the field forward, left and up.
pub(super) type Measured = SVector<f64, 5>;

/// The nearby nodes of routes that go one way. They share a Kalman gain, and differ in their residuals.
pub(super) struct Pass {
    /// The gain for whitened residuals, and the root of the residuals' covariance.
    pub gain: SMatrix<f64, STATES, 5>,
    root: SMatrix<f64, 5, 5>,
    /// The parts of the log-likelihoods of the place and of the field that all its nodes share.
    pub fits: [f64; 2],
    /// Sums over its nodes: of their weights, and weighted, of the whitened residuals and their squares.
    pub weight: f64,
    pub sum: Measured,
    pub squares: SMatrix<f64, 5, 5>,
}

impl Pass {
    pub fn new(covariance: &Covariance, terms: [&[(usize, f64)]; 5], noises: [f64; 5]) -> Self {
        let (mut gain, mut root) = (SMatrix::<f64, STATES, 5>::zeros(), SMatrix::<f64, 5, 5>::zeros());
        for (m, terms) in terms.into_iter().enumerate() {
            let mut shared = [0.0; STATES];
            for &(index, weight) in terms {
                (0..STATES).for_each(|i| shared[i] += weight * covariance.data.0[index][i]);
            }
            for (earlier, column) in gain.data.0[..m].iter().enumerate() {
                let overlap: f64 = terms.iter().map(|&(index, weight)| weight * column[index]).sum();
                (0..STATES).for_each(|i| shared[i] -= overlap * column[i]);
                root[(m, earlier)] = overlap;
            }
            let sigma =
                (noises[m] + terms.iter().map(|&(index, weight)| weight * shared[index]).sum::<f64>().max(0.0)).sqrt();
            (root[(m, m)], gain.data.0[m]) = (sigma, shared.map(|value| value / sigma));
        }
        let field_noise = noises[2] * noises[3] * noises[4];
        let widened = root.m33 * root.m44 * root.m55 / field_noise.sqrt();
        let fits = [-(root.m11 * root.m22).ln(), -widened.ln() - SHARE * (field_noise * SHARE.powi(3)).ln() / 2.0];
        Self { gain, root, fits, weight: 0.0, sum: Measured::zeros(), squares: SMatrix::zeros() }
    }

    pub fn whiten(&self, residuals: [f64; 5]) -> [f64; 5] {
        let mut white = residuals;
        for m in 0..5 {
            white[m] = (white[m] - (0..m).map(|k| self.root[(m, k)] * white[k]).sum::<f64>()) / self.root[(m, m)];
        }
        white
    }
}
