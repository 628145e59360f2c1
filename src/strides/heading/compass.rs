//! The magnetometer as a weak compass. Indoors the field is wrong at each spot, and right on average.
//!
//! A reading is `m = Rᵀ B + h`, with the attitude `R`, the field `B` and the hard iron `h`. Over one stride `B` is
//! about constant, so with means over the stride,
//!
//! ```text
//! mean(R m) = B + mean(R) h                                       measures the heading
//! mean(m) - mean(R)ᵀ mean(R m) = (I - mean(R)ᵀ mean(R)) h          measures h, about any axis that the sensor turned
//! ```

use std::ops::Range;

use nalgebra::Matrix3;

use super::{
    bank::Bank,
    filter::{Filter, HEADING, IRON, NORTH, Terms, terms},
    observation::{FieldSums, Observation},
};
use crate::{
    base::geometry::{Vec3, about_z},
    estimate::kalman::Measurement,
};

/// The sigma of the Earth's horizontal field along any axis, and of an uncalibrated sensor's hard iron, µT.
const NORTH_SIGMA: f64 = 30.0;
const IRON_SIGMA: f64 = 100.0;
/// Readings of another strength are in other units, or of a magnet, µT.
const PLAUSIBLE: Range<f64> = 5.0..2000.0;
/// Readings that vary less over a stride are stuck, µT. Any sensor's noise is more.
const STUCK: f64 = 0.01;
/// A shorter stride is at the same spot, and so has the same disturbance, m.
const SHORTEST: f64 = 0.3;
/// The sigma of the disturbance along each axis until it has been learnt, µT. It is usual for a steel floor.
const FIRST_DISTURBANCE: f64 = 10.0;
/// The least that it is taken to be, µT. It covers the sensor's soft iron.
const LEAST_DISTURBANCE: f64 = 5.0;
/// The distance over which the disturbance is learnt, m.
const DISTURBANCE_MEMORY: f64 = 30.0;
/// A disturbance lasts about this far, so that strides within it count as one measurement, m.
const DISTURBANCE_LENGTH: f64 = 5.0;
/// The errors have Student's heavy tails with this many degrees of freedom, so that a magnet counts for little.
const FREEDOM: f64 = 4.0;
/// One stride raises the disturbance by no more than this surprise would, so that a magnet is soon forgotten.
const GREATEST_SURPRISE: f64 = 4.0;
/// The compass stands down while its disturbance is more than this share of the horizontal field.
const WORST_SHARE: f64 = 0.7;

/// It also stands down while the field varies in the world by more than this share of how it varies in the sensor's
/// frame. Then the magnetometer's axes are not the IMU's, as on many boards.
const MOST_UNSTEADY: f64 = 0.6;
/// That shows only in a stride over which the sensor's attitude has this variance, rad². A foot's has 0.2 or more.
const LEAST_TURNING: f64 = 0.05;

/// A sensor whose attitude has a greater variance over a stand is being waved, rad².
const WAVING: f64 = 0.3;
/// After standing down for this far, the compass takes the field to have changed for good, and learns it anew, m.
const RELEARNING: f64 = 30.0;

#[derive(Clone, Debug)]
pub(super) struct Compass {
    /// The variance of the disturbance along each axis, µT².
    disturbance: f64,
    /// The running mean of `Means::unsteady_share`.
    unsteady: f64,
    /// How far it has stood down for the disturbance, m.
    idle: f64,
    /// Multiplies the sigma of every measurement.
    factor: f64,
}

impl Compass {
    pub fn new(bank: &mut Bank, factor: f64) -> Self {
        bank.each(|filter| {
            (NORTH..NORTH + 2).for_each(|i| filter.widen(i, NORTH_SIGMA.powi(2)));
            (IRON..IRON + 3).for_each(|i| filter.widen(i, IRON_SIGMA.powi(2)));
        });
        Self { disturbance: FIRST_DISTURBANCE.powi(2), unsteady: MOST_UNSTEADY / 2.0, idle: 0.0, factor }
    }

    /// Takes a stride that the bank has just advanced by.
    pub fn step(&mut self, bank: &mut Bank, observation: &Observation) {
        if observation.iron_jump > 0.0 {
            bank.each(|filter| (IRON..IRON + 3).for_each(|i| filter.widen(i, observation.iron_jump.powi(2))));
        }
        let length = observation.stride.displacement.xy().norm();
        let Some(means) = Means::of(&observation.field.turned(-observation.stride.turn)) else { return };
        if length <= SHORTEST {
            // A sensor that is waved on the spot shows its hard iron at once.
            if means.turning().trace() > WAVING {
                means.learn_iron(bank, self.disturbance);
            }
            return;
        }
        let sum = |part: &dyn Fn(&Filter, &Measurement<Terms>) -> f64| {
            bank.mean(|filter| means.measure(filter, 0.0).iter().map(|axis| part(filter, axis)).sum())
        };
        let predicted = sum(&|filter, axis| axis.predicted_variance(&filter.covariance)) / 2.0;
        // Along one axis, in sigmas squared.
        let surprise = sum(&|_, axis| axis.residual.powi(2)) / 2.0 / (self.disturbance + predicted);
        let widening = ((FREEDOM + 2.0 * surprise) / (FREEDOM + 2.0)).max(1.0);
        let noise = self.factor.powi(2) * self.disturbance * widening * (DISTURBANCE_LENGTH / length).max(1.0);
        let gain = (length / DISTURBANCE_MEMORY).min(1.0);
        self.disturbance *= 1.0 + (surprise.min(GREATEST_SURPRISE) - 1.0) * gain;
        self.disturbance = self.disturbance.max(LEAST_DISTURBANCE.powi(2));
        means.learn_iron(bank, noise);
        if means.turning().trace() > LEAST_TURNING {
            self.unsteady += (bank.mean(|filter| means.unsteady_share(filter)).min(GREATEST_SURPRISE * MOST_UNSTEADY)
                - self.unsteady)
                * gain;
        }

        let field =
            bank.mean(|filter| (NORTH..NORTH + 2).map(|i| filter.state[i].powi(2) + filter.covariance[(i, i)]).sum());
        let is_disturbed = self.disturbance >= WORST_SHARE.powi(2) * field;
        self.idle = if is_disturbed { self.idle + length } else { 0.0 };
        if self.idle > RELEARNING {
            bank.each(|filter| (NORTH..NORTH + 2).for_each(|i| filter.set(i, 0.0, &[], NORTH_SIGMA.powi(2))));
            (self.disturbance, self.idle) = (FIRST_DISTURBANCE.powi(2), 0.0);
        } else if !is_disturbed && self.unsteady < MOST_UNSTEADY {
            bank.update(|filter| means.measure(filter, noise));
        }
    }
}

/// Means over a stride, in a level frame that has the heading of its end.
struct Means {
    rotation: Matrix3<f64>,
    in_sensor: Vec3,
    in_world: Vec3,
    /// The variance of the readings, µT².
    variance: f64,
}

impl Means {
    /// `None` unless the readings can be a working magnetometer's.
    fn of(sums: &FieldSums) -> Option<Self> {
        let (in_sensor, square) = (sums.in_sensor / sums.count, sums.square / sums.count);
        let variance = square - in_sensor.norm_squared();
        let works = PLAUSIBLE.contains(&square.sqrt()) && variance > STUCK.powi(2);
        works.then(|| Self {
            rotation: sums.rotation / sums.count,
            in_sensor,
            in_world: sums.in_world / sums.count,
            variance,
        })
    }

    /// The covariance of the attitude's matrix.
    fn turning(&self) -> Matrix3<f64> {
        Matrix3::identity() - self.rotation.tr_mul(&self.rotation)
    }

    /// The variance of the field in the world, over that in the sensor's frame.
    fn unsteady_share(&self, filter: &Filter) -> f64 {
        let iron = filter.state.fixed_rows::<3>(IRON);
        let square = self.variance + (self.in_sensor - iron).norm_squared();
        (square - (self.in_world - self.rotation * iron).norm_squared()) / self.variance
    }

    fn learn_iron(&self, bank: &mut Bank, noise: f64) {
        let turning = self.turning().symmetric_eigen();
        let sensed = self.in_sensor - self.rotation.tr_mul(&self.in_world);
        bank.update(|filter| {
            [0, 1, 2].map(|i| {
                let (axis, spread) = (turning.eigenvectors.column(i), turning.eigenvalues[i].max(1e-9));
                Measurement {
                    terms: terms(&[0, 1, 2].map(|j| (IRON + j, spread * axis[j]))),
                    residual: axis.dot(&(sensed - spread * filter.state.fixed_rows::<3>(IRON))),
                    noise: spread * noise,
                }
            })
        });
    }

    /// The horizontal field along x and y.
    fn measure(&self, filter: &Filter, noise: f64) -> [Measurement<Terms>; 2] {
        let turn = about_z(filter.state[HEADING]).to_rotation_matrix();
        let rotation = turn * self.rotation;
        let field = turn * self.in_world - rotation * filter.state.fixed_rows::<3>(IRON);
        // The derivative is taken at the mean field, since that at this spot's would share its disturbance.
        let turning = [filter.state[NORTH + 1], -filter.state[NORTH]];
        [0, 1].map(|i| {
            let iron = |j: usize| (IRON + j, rotation[(i, j)]);
            Measurement {
                terms: [(NORTH + i, 1.0), (HEADING, turning[i]), iron(0), iron(1), iron(2)],
                residual: field[i] - filter.state[NORTH + i],
                noise,
            }
        })
    }
}
