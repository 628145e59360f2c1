//! The filter over the pose and what the aids refer it to, for one guess at how much the gyroscope drifts.

use nalgebra::{Matrix2, Rotation2, SMatrix, SVector};

use super::{observation::Observation, wearing::Wearing};
use crate::{
    base::{
        geometry::{Plane, plane},
        stride::Mode,
    },
    estimate::kalman::{Measurement, Term, Update},
};

/// The position's x and y, m.
pub(super) const POSITION: usize = 0;
pub(super) const HEADING: usize = 2;
/// The rate that the source's turns lack, rad/s.
pub(super) const DRIFT: usize = 3;
/// The direction of the present straight stretch, and of the building's corridors, rad.
pub(super) const STRETCH: usize = 4;
pub(super) const GRID: usize = 5;
/// The mean horizontal field, as x and y, µT.
pub(super) const NORTH: usize = 6;
/// The magnetometer's hard iron, in its own frame, µT.
pub(super) const IRON: usize = 8;
pub(super) const STATES: usize = 11;

pub(super) type Vector = SVector<f64, STATES>;
/// A measurement's terms. Those that are not needed have no weight, so that none allocates.
pub(super) type Terms = [Term; 5];

/// A heading with this variance may be any, rad². More would only cost precision.
const UNKNOWN_HEADING: f64 = 10.0;

pub(super) fn terms(given: &[Term]) -> Terms {
    std::array::from_fn(|i| given.get(i).copied().unwrap_or_default())
}

/// One step of the filter, which turned the error `x` into `x - gain rowᵀ x`.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub terms: Terms,
    pub gain: Vector,
    /// A measurement's innovation over its variance, or 0.
    pub pull: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Filter {
    /// The sigma that the drift wanders within, rad/s.
    wander: f64,
    wearing: Wearing,
    pub state: Vector,
    pub covariance: SMatrix<f64, STATES, STATES>,
    /// The steps so far, if a smoother wants them.
    pub journal: Option<Vec<Entry>>,
}

impl Filter {
    pub fn new(wander: f64, wearing: &Wearing) -> Self {
        Self { wander, wearing: *wearing, state: Vector::zeros(), covariance: SMatrix::zeros(), journal: None }
    }

    pub fn position(&self) -> Plane {
        Plane::new(self.state[POSITION], self.state[POSITION + 1])
    }

    /// Moves on by one stride. `revised` is the share of the source's revisions to take, and `kept` the share of the
    /// drift that the source has not learnt for itself meanwhile.
    pub fn advance(&mut self, observation: &Observation, revised: f64, kept: f64) {
        let stride = &observation.stride;
        self.state[HEADING] += revised * observation.revised_heading;
        let heading = self.state[HEADING];
        let way = Plane::cis(heading) * (plane(&stride.displacement) + revised * observation.revised_position);
        self.shift(POSITION, way.re, &[(HEADING, -way.im)]);
        self.shift(POSITION + 1, way.im, &[(HEADING, way.re)]);
        let rotation = Rotation2::new(heading);
        let noise: Matrix2<f64> = rotation * stride.covariance.fixed_view::<2, 2>(0, 0) * rotation.transpose();
        let mut block = self.covariance.fixed_view_mut::<2, 2>(POSITION, POSITION);
        block += noise.symmetric_part();

        let is_resting = self.wearing.rests && stride.mode == Mode::Stationary;
        let moving = if is_resting { 0.0 } else { stride.end - stride.start };
        self.shift(HEADING, stride.turn + self.state[DRIFT] * moving, &[(DRIFT, moving)]);
        self.widen(HEADING, stride.covariance.m44.min(UNKNOWN_HEADING));
        let lasting = (-moving / self.wearing.drift_time).exp();
        self.fade(DRIFT, lasting * kept);
        self.widen(DRIFT, self.wander.powi(2) * (1.0 - lasting * lasting) + observation.bias_variance * (1.0 - kept));
    }

    pub fn widen(&mut self, index: usize, variance: f64) {
        self.covariance[(index, index)] += variance;
    }

    /// Gives a state a new value, whose error is `error` of the others' plus noise of this variance.
    pub fn set(&mut self, index: usize, value: f64, error: &[Term], variance: f64) {
        self.fade(index, 0.0);
        self.shift(index, value, error);
        self.widen(index, variance);
    }

    fn fade(&mut self, index: usize, kept: f64) {
        self.shift(index, (kept - 1.0) * self.state[index], &[(index, kept - 1.0)]);
    }

    /// Adds `change` to one state. `derivatives` are those of that change.
    fn shift(&mut self, index: usize, change: f64, derivatives: &[Term]) {
        let mut transition = SMatrix::<f64, 1, STATES>::zeros();
        transition[index] = 1.0;
        derivatives.iter().for_each(|&(other, weight)| transition[other] += weight);
        let mut row = transition * self.covariance;
        row[index] = row.dot(&transition);
        self.covariance.set_row(index, &row);
        self.covariance.set_column(index, &row.transpose());
        self.state[index] += change;
        if let Some(journal) = &mut self.journal {
            journal.push(Entry { terms: terms(derivatives), gain: -Vector::ith(index, 1.0), pull: 0.0 });
        }
    }

    /// Takes measurements, and returns the logarithm of their likelihood, apart from a constant.
    pub fn update(&mut self, measurements: &[Measurement<Terms>]) -> f64 {
        let mut fit = 0.0;
        let outcome = Update::new(measurements)
            .observe(&mut |step| {
                let pull = step.innovation / step.variance;
                fit -= (pull * step.innovation + step.variance.ln()) / 2.0;
                if let Some(journal) = &mut self.journal {
                    journal.push(Entry {
                        terms: step.measurement.terms,
                        gain: Vector::from_column_slice(step.gain),
                        pull,
                    });
                }
            })
            .apply(&mut self.covariance);
        // With no gate, only numbers that have broken down are refused, and they tell nothing.
        self.state += outcome.unwrap_or_default();
        fit
    }
}
