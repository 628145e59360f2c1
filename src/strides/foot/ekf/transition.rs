//! How errors grow over one time step. The matrix is mostly identity, so it is never formed.

#![expect(clippy::needless_range_loop, reason = "the loops are over columns, which are not slices")]

use nalgebra::Matrix3;

use super::state::*;
use crate::base::{geometry::Vec3, units::GRAVITY};

/// Only position, velocity and attitude change with time; they come first.
pub(crate) const MOVING: usize = 9;

/// `W` error vectors side by side: with `W = STATES`, a covariance.
pub(crate) type Rows<const W: usize> = [[f64; W]; STATES];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Transition {
    pub dt: f64,
    /// Sensor to odometry frame, in the middle of the step.
    pub rotation: Matrix3<f64>,
    pub velocity: Vec3,
}

impl Transition {
    /// The first entries of F x, where `x(i)` gives the entries of x.
    #[inline(always)]
    pub fn apply(&self, x: impl Fn(usize) -> f64) -> [f64; MOVING] {
        let (r, v, dt) = (&self.rotation, &self.velocity, self.dt);
        let part = |at: usize| [x(at), x(at + 1), x(at + 2)];
        let rotate = |[a, b, c]: [f64; 3]| {
            [r.m11 * a + r.m12 * b + r.m13 * c, r.m21 * a + r.m22 * b + r.m23 * c, r.m31 * a + r.m32 * b + r.m33 * c]
        };
        let cross = |[a, b, c]: [f64; 3]| [v.y * c - v.z * b, v.z * a - v.x * c, v.x * b - v.y * a];
        let (velocity, angle) = (part(VELOCITY), part(ATTITUDE));
        // The errors of the biases, in the odometry frame.
        let (gyro_bias, accel_bias) = (rotate(part(GYRO_BIAS)), rotate(part(ACCEL_BIAS)));
        let (v_cross_gyro_bias, v_cross_angle) = (cross(gyro_bias), cross(angle));
        let g_cross_angle = [GRAVITY * angle[1], -GRAVITY * angle[0], 0.0];
        let mut moved = [0.0; MOVING];
        for i in 0..3 {
            moved[POSITION + i] = x(POSITION + i) + (velocity[i] - v_cross_angle[i]) * dt;
            moved[VELOCITY + i] = velocity[i] + (g_cross_angle[i] - accel_bias[i] - v_cross_gyro_bias[i]) * dt;
            moved[ATTITUDE + i] = angle[i] - gyro_bias[i] * dt;
        }
        moved
    }

    /// Multiplies by the transpose of F from the left.
    pub fn apply_transposed<const W: usize>(&self, rows: &mut Rows<W>) {
        let (back, v, dt) = (self.rotation.transpose() * self.dt, self.velocity, self.dt);
        for column in 0..W {
            let part = |at: usize| Vec3::from_fn(|i, _| rows[at + i][column]);
            let (position, velocity, angle) = (part(POSITION), part(VELOCITY), part(ATTITUDE));
            let changes = [
                (VELOCITY, position * dt),
                (ATTITUDE, (v.cross(&position) + Vec3::z().cross(&velocity) * GRAVITY) * dt),
                (GYRO_BIAS, back * (v.cross(&velocity) - angle)),
                (ACCEL_BIAS, -back * velocity),
            ];
            for (at, change) in changes {
                (0..3).for_each(|i| rows[at + i][column] += change[i]);
            }
        }
    }
}

/// Turns P into F P Fᵀ. Wider registers change the speed, and no digit of the result.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub(super) fn propagate(transition: &Transition, covariance: &mut Rows<STATES>) {
    for column in 0..STATES {
        let moved = transition.apply(|i| covariance[i][column]);
        (0..MOVING).for_each(|i| covariance[i][column] = moved[i]);
    }
    // Fᵀ changes only the first columns. Below the corner, symmetry gives them.
    let (moving, constant) = covariance.split_at_mut(MOVING);
    for (i, row) in moving.iter_mut().enumerate() {
        let moved = transition.apply(|j| row[j]);
        row[..MOVING].copy_from_slice(&moved);
        constant.iter_mut().zip(&row[MOVING..]).for_each(|(below, &value)| below[i] = value);
    }
}
