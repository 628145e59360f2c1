//! Guo's filter of 15 errors, as the paper linearises it. Unlike the default's, it lets a stance move the heading.

use nalgebra::{Matrix3, SMatrix, SVector};

use super::{
    config::{InsConfig, Zaru},
    ekf::state::{ForceAndRate, State},
};
use crate::{
    base::geometry::exp,
    estimate::kalman::{Measurement, Update},
};

// Equation 24. Each error is the estimate less the truth.
const ANGLE: usize = 0;
const RATE: usize = 3;
const POSITION: usize = 6;
const VELOCITY: usize = 9;
const ACCEL: usize = 12;

/// The paper's noise values are for samples at this interval, s.
const PAPERS_STEP: f64 = 0.01;

#[derive(Clone, Debug)]
pub(super) struct GuoEkf {
    covariance: SMatrix<f64, 15, 15>,
}

fn variances(sigmas: [f64; 5]) -> SMatrix<f64, 15, 15> {
    SMatrix::from_diagonal(&SVector::from_fn(|i, _| sigmas[i / 3].powi(2)))
}

impl GuoEkf {
    pub fn new(config: &InsConfig) -> Self {
        Self { covariance: variances([0.0, config.prior.gyro_bias, 0.0, 0.0, config.prior.accel_bias]) }
    }

    /// Takes the `state` that `reading` has just been integrated into, and in stance corrects it.
    pub fn step(&mut self, state: &mut State, reading: &ForceAndRate, stance: bool, dt: f64, config: &InsConfig) {
        // Equations 26 and 32.
        let (rotation, noise) = (state.attitude.to_rotation_matrix().into_inner(), &config.noise);
        let mut transition = SMatrix::<f64, 15, 15>::identity();
        let force = rotation * (reading.accel - state.accel_bias);
        for (row, column, block) in [
            (ANGLE, RATE, rotation),
            (POSITION, VELOCITY, Matrix3::identity()),
            (VELOCITY, ANGLE, -force.cross_matrix()),
            (VELOCITY, ACCEL, rotation),
        ] {
            transition.fixed_view_mut::<3, 3>(row, column).copy_from(&(block * dt));
        }
        let process = variances([noise.gyro, noise.gyro_bias_walk, 0.0, noise.accel, noise.accel_bias_walk]);
        self.covariance = (transition * self.covariance * transition.transpose() + process * dt).symmetric_part();
        if !stance || dt <= 0.0 {
            return;
        }

        // Equations 29 to 35.
        let measure = |index: usize, residual: f64, sigma: f64| Measurement {
            terms: [(index, 1.0)],
            residual,
            noise: sigma * sigma * PAPERS_STEP / dt,
        };
        let rates = (0..3).map(|i| measure(RATE + i, reading.gyro[i] - state.gyro_bias[i], noise.zaru));
        let speeds = (0..3).map(|i| measure(VELOCITY + i, state.velocity[i], noise.zupt));
        let measurements = Vec::from_iter(rates.filter(|_| config.zaru == Zaru::Stance).chain(speeds));
        let Ok(error) = Update::new(&measurements).apply(&mut self.covariance) else { return };

        // Equations 12 to 15.
        state.attitude = exp(-error.fixed_rows::<3>(ANGLE)) * state.attitude;
        state.position -= error.fixed_rows::<3>(POSITION);
        state.velocity -= error.fixed_rows::<3>(VELOCITY);
        state.gyro_bias += error.fixed_rows::<3>(RATE);
        state.accel_bias += error.fixed_rows::<3>(ACCEL);
    }
}
