//! The error-state Kalman filter of a foot-mounted IMU. docs/foot.md has its equations.

pub(super) mod measurements;
pub(super) mod state;
#[cfg(test)]
mod tests;
pub(super) mod transition;

use std::{array::from_fn, ops::Range};

use measurements::Terms;
use nalgebra::{Matrix3, SMatrix};
use state::*;
pub(super) use state::{ANCHORED, Anchored};
use transition::{Rows, Transition};

use crate::estimate::kalman::{Measurement, Refusal, Step, Term, Update};

/// One linear step of the filter, as the smoother retraces it.
#[derive(Clone, Debug)]
pub(super) enum Event {
    Predict(Transition),
    /// One scalar measurement. `variance` is that of the innovation.
    Update {
        terms: Terms,
        innovation: f64,
        variance: f64,
        gain: ErrorVector,
    },
    Anchor,
    Forget(Range<usize>),
}

#[derive(Clone, Debug)]
pub(super) struct Ekf {
    pub state: State,
    pub covariance: Rows<STATES>,
    /// The steps so far. It is `None` unless the smoother is replaying the filter.
    pub journal: Option<Vec<Event>>,
}

impl Ekf {
    /// A filter whose covariance is zero. The caller adds the prior with `widen`.
    pub fn new(state: State) -> Self {
        Self { state, covariance: [[0.0; STATES]; STATES], journal: None }
    }

    pub fn block<const R: usize, const C: usize>(&self, row: usize, column: usize) -> SMatrix<f64, R, C> {
        SMatrix::from_fn(|i, j| self.covariance[row + i][column + j])
    }

    pub fn is_finite(&self) -> bool {
        let state = &self.state;
        let variances = (0..transition::MOVING).map(|i| self.covariance[i][i]);
        (state.position.sum() + state.velocity.sum() + state.attitude.w + variances.sum::<f64>()).is_finite()
    }

    /// Adds `variance` to each of the errors in `range`.
    pub fn widen(&mut self, range: Range<usize>, variance: f64) {
        range.for_each(|i| self.covariance[i][i] += variance);
    }

    /// Adds process noise with this covariance to the velocity.
    pub fn add_velocity_noise(&mut self, covariance: &Matrix3<f64>) {
        self.add_block(VELOCITY, VELOCITY, covariance);
    }

    /// Adds an error of velocity with this variance, which arose at any moment of the last `span` seconds and has
    /// moved the position since.
    pub fn add_past_velocity_noise(&mut self, variance: f64, span: f64) {
        let shared = Matrix3::from_diagonal_element(variance * span / 2.0);
        self.widen(VELOCITY..VELOCITY + 3, variance);
        self.widen(POSITION..POSITION + 3, variance * span * span / 3.0);
        self.add_block(POSITION, VELOCITY, &shared);
        self.add_block(VELOCITY, POSITION, &shared);
    }

    /// Adds process noise with this covariance to the attitude, in the odometry frame. The velocity's error is
    /// defined to turn with the attitude's, so it gets the matching noise that leaves the true velocity alone.
    pub fn add_attitude_noise(&mut self, covariance: &Matrix3<f64>) {
        let lever = self.state.velocity.cross_matrix();
        let across = lever * covariance;
        self.add_block(ATTITUDE, ATTITUDE, covariance);
        self.add_block(VELOCITY, ATTITUDE, &across);
        self.add_block(ATTITUDE, VELOCITY, &across.transpose());
        self.add_block(VELOCITY, VELOCITY, &(across * lever.transpose()));
    }

    /// Integrates one time step and carries the covariance along. The caller adds the noise.
    pub fn predict(&mut self, from: &ForceAndRate, to: &ForceAndRate, dt: f64) {
        self.predict_by(|state| state.integrate(from, to, dt), dt);
    }

    /// The same, with any rule of integration.
    #[inline]
    pub fn predict_by(&mut self, integrate: impl FnOnce(&mut State), dt: f64) {
        let before = self.state;
        integrate(&mut self.state);
        let transition = Transition {
            dt,
            rotation: before.attitude.nlerp(&self.state.attitude, 0.5).to_rotation_matrix().into_inner(),
            velocity: (before.velocity + self.state.velocity) / 2.0,
        };
        transition::propagate(&transition, &mut self.covariance);
        self.record(|| Event::Predict(transition));
    }

    /// The Kalman update, with no gate.
    pub fn update(&mut self, measurements: &[Measurement<Terms>]) {
        // Only numbers that have broken down are refused then. The navigator checks `is_finite` after every sample.
        let _broken_down = self.update_gated(measurements, None);
    }

    /// The Kalman update, unless the measurements are together `gate` sigmas away or more.
    pub fn update_gated(&mut self, measurements: &[Measurement<Terms>], gate: Option<f64>) -> Result<(), Refusal> {
        let mut record = |Step { measurement, innovation, variance, gain }: Step<Terms>| {
            if let Some(journal) = &mut self.journal {
                let gain = from_fn(|i| gain[i]);
                journal.push(Event::Update { terms: measurement.terms, innovation, variance, gain });
            }
        };
        let mut update = Update::new(measurements).observe(&mut record);
        if let Some(sigmas) = gate {
            update = update.gate(sigmas);
        }
        let correction = update.apply(&mut self.covariance)?;
        self.state.correct(&correction);
        Ok(())
    }

    /// An update with a fixed gain, given by its entries that are not zero. It is left out of the journal, since
    /// the smoother's equations hold only for the Kalman gain.
    pub fn update_with_gain(&mut self, measurement: Measurement<Terms>, entries: &[Term]) {
        let fix = |gain: &mut [f64]| {
            gain.fill(0.0);
            entries.iter().for_each(|&(index, value)| gain[index] = value);
        };
        // As in `update`, only numbers that have broken down are refused.
        if let Ok(correction) = Update::new(&[measurement]).gain(&fix).apply(&mut self.covariance) {
            self.state.correct(&correction);
        }
    }

    /// Remembers the present position and `heading` as the start of the next stride.
    pub fn anchor(&mut self, heading: f64) {
        self.state.anchor = self.state.position;
        self.state.anchor_heading = heading;
        ANCHORED.iter().for_each(|pair| self.covariance[pair.anchor] = self.covariance[pair.current]);
        for row in &mut self.covariance {
            ANCHORED.iter().for_each(|pair| row[pair.anchor] = row[pair.current]);
        }
        self.record(|| Event::Anchor);
    }

    /// Resets the errors in `range` to this variance, and to no correlation with any other error.
    pub fn forget(&mut self, range: Range<usize>, variance: f64) {
        self.covariance.iter_mut().for_each(|row| row[range.clone()].fill(0.0));
        self.covariance[range.clone()].fill([0.0; STATES]);
        self.widen(range.clone(), variance);
        self.record(|| Event::Forget(range));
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
