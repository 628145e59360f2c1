//! The error-state Kalman filter of a foot-mounted IMU. docs/foot.md has its equations.

pub(super) mod measurements;
pub(super) mod state;
#[cfg(test)]
mod tests;
pub(super) mod transition;

use std::{array::from_fn, ops::Range};

use measurements::Measurement;
use nalgebra::{Matrix3, SMatrix};
use state::*;
use transition::{Rows, Transition};

/// One linear step of the filter, as the smoother retraces it.
#[derive(Clone, Debug)]
pub(super) enum Event {
    Predict(Transition),
    /// `measurement.residual` is the innovation, and `variance` its variance.
    Update {
        measurement: Measurement,
        gain: Error,
        variance: f64,
    },
    Anchor,
    Forget(Range<usize>),
}

/// The errors that `anchor` copies, and where to.
pub(super) const ANCHORED: [(usize, usize); 4] =
    [(POSITION, ANCHOR), (POSITION + 1, ANCHOR + 1), (POSITION + 2, ANCHOR + 2), (YAW, ANCHOR_YAW)];

#[derive(Clone, Debug)]
pub(super) struct Ekf {
    pub state: State,
    pub covariance: Rows<STATES>,
    /// Kept only for the smoother.
    pub journal: Option<Vec<Event>>,
}

impl Ekf {
    /// A filter that is sure of `state`, until `widen` says otherwise.
    pub fn new(state: State) -> Self {
        Self { state, covariance: [[0.0; STATES]; STATES], journal: None }
    }

    pub fn block<const R: usize, const C: usize>(&self, row: usize, column: usize) -> SMatrix<f64, R, C> {
        SMatrix::from_fn(|i, j| self.covariance[row + i][column + j])
    }

    pub fn is_finite(&self) -> bool {
        let (state, variances) = (&self.state, (0..transition::MOVING).map(|i| self.covariance[i][i]));
        (state.position.sum() + state.velocity.sum() + state.attitude.w + variances.sum::<f64>()).is_finite()
    }

    /// Adds `variance` to each of the errors in `range`.
    pub fn widen(&mut self, range: Range<usize>, variance: f64) {
        range.for_each(|i| self.covariance[i][i] += variance);
    }

    /// Adds an unknown acceleration, which changed the velocity with this covariance.
    pub fn jolt(&mut self, covariance: &Matrix3<f64>) {
        self.add_block(VELOCITY, VELOCITY, covariance);
    }

    /// Adds an unknown rotation with this covariance, in the odometry frame. It leaves the
    /// true velocity as it was, which the velocity's error has to make up for.
    pub fn shake(&mut self, covariance: &Matrix3<f64>) {
        let lever = self.state.velocity.cross_matrix();
        let across = lever * covariance;
        self.add_block(ATTITUDE, ATTITUDE, covariance);
        self.add_block(VELOCITY, ATTITUDE, &across);
        self.add_block(ATTITUDE, VELOCITY, &across.transpose());
        self.add_block(VELOCITY, VELOCITY, &(across * lever.transpose()));
    }

    /// Integrates one time step and carries the covariance along. The caller adds the noise.
    pub fn predict(&mut self, from: &Reading, to: &Reading, dt: f64) {
        let before = self.state;
        self.state.integrate(from, to, dt);
        let transition = Transition {
            dt,
            rotation: before.attitude.nlerp(&self.state.attitude, 0.5).to_rotation_matrix().into_inner(),
            velocity: (before.velocity + self.state.velocity) / 2.0,
        };
        transition::propagate(&transition, &mut self.covariance);
        self.record(|| Event::Predict(transition));
    }

    /// The variance that the filter expects of a measurement's residual, apart from its noise.
    pub fn spread(&self, measurement: &Measurement) -> f64 {
        measurement.terms.iter().map(|&(index, weight)| weight * measurement.of(&self.covariance[index])).sum()
    }

    /// The sum of the squared residuals, each over its variance.
    pub fn surprise(&self, measurements: &[Measurement], noise: f64) -> f64 {
        measurements.iter().map(|m| m.residual.powi(2) / (self.spread(m) + noise)).sum()
    }

    /// The Kalman update, for measurements with independent noise of variance `noise`.
    pub fn update(&mut self, measurements: &[Measurement], noise: f64) {
        let mut error = [0.0; STATES];
        for measurement in measurements {
            let shared = self.covariance_with(measurement);
            let variance = measurement.of(&shared) + noise;
            if variance < noise / 2.0 {
                continue; // Rounding has eaten what the filter knew here.
            }
            let residual = measurement.residual - measurement.of(&error);
            // The product of equal factors keeps the covariance exactly symmetric.
            let scale = 1.0 / variance.sqrt();
            let root = shared.map(|value| value * scale);
            subtract_square(&mut self.covariance, &root);
            let gain = root.map(|value| value * scale);
            error.iter_mut().zip(gain).for_each(|(error, gain)| *error += gain * residual);
            self.record(|| Event::Update { measurement: Measurement { residual, ..*measurement }, gain, variance });
        }
        self.state.correct(&error);
    }

    /// An update with a gain chosen by the caller, as `(index, gain)` pairs. Joseph's form keeps
    /// the covariance true to a gain that is not the best.
    pub fn update_with_gain(&mut self, measurement: &Measurement, gains: &[(usize, f64)], noise: f64) {
        let shared = self.covariance_with(measurement);
        let variance = measurement.of(&shared) + noise;
        let mut error = [0.0; STATES];
        for &(i, gain) in gains {
            error[i] = gain * measurement.residual;
            for (j, shared) in shared.iter().enumerate() {
                self.covariance[i][j] -= gain * shared;
                self.covariance[j][i] -= gain * shared;
            }
            gains.iter().for_each(|&(j, other)| self.covariance[i][j] += gain * other * variance);
        }
        self.state.correct(&error);
    }

    /// Remembers the present position and `heading` as the start of the next stride.
    pub fn anchor(&mut self, heading: f64) {
        (self.state.anchor, self.state.anchor_heading) = (self.state.position, heading);
        ANCHORED.iter().for_each(|&(from, to)| self.covariance[to] = self.covariance[from]);
        for row in &mut self.covariance {
            ANCHORED.iter().for_each(|&(from, to)| row[to] = row[from]);
        }
        self.record(|| Event::Anchor);
    }

    /// Declares the errors in `range` new: unrelated to all before, each with this variance.
    pub fn forget(&mut self, range: Range<usize>, variance: f64) {
        self.covariance.iter_mut().for_each(|row| row[range.clone()].fill(0.0));
        self.covariance[range.clone()].fill([0.0; STATES]);
        self.widen(range.clone(), variance);
        self.record(|| Event::Forget(range));
    }

    fn covariance_with(&self, measurement: &Measurement) -> Error {
        let [a, b, c, d] = measurement.terms.map(|(index, weight)| (&self.covariance[index], weight));
        from_fn(|i| a.0[i] * a.1 + b.0[i] * b.1 + c.0[i] * c.1 + d.0[i] * d.1)
    }

    fn add_block(&mut self, row: usize, column: usize, block: &Matrix3<f64>) {
        for i in 0..3 {
            (0..3).for_each(|j| self.covariance[row + i][column + j] += block[(i, j)]);
        }
    }

    fn record(&mut self, event: impl FnOnce() -> Event) {
        if let Some(journal) = &mut self.journal {
            journal.push(event());
        }
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn subtract_square(covariance: &mut Rows<STATES>, root: &Error) {
    for (row, factor) in covariance.iter_mut().zip(root) {
        for (entry, other) in row.iter_mut().zip(root) {
            *entry -= factor * other;
        }
    }
}
