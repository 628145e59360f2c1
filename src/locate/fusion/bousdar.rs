//! Bousdar Ahmed and Munoz Diaz's filter over position and heading. It turns the sources' legs into one.

use nalgebra::{Matrix3, Matrix3x4, Matrix4, Vector4};

use super::source::{Leg, MOVING};
use crate::base::geometry::{Vec3, wrap};

/// The paper's RMSE of the foot and of the pocket, m. Their inverses weight the lengths.
const RMSE: [f64; 2] = [0.7, 1.2];
/// It predicts a walk at this speed, m/s.
const SPEED: f64 = 1.0;
/// It gives no noise, so these are ours. Process: x, y, z in m/√s and the heading in rad/√s.
const PROCESS: [f64; 4] = [0.3, 0.3, 0.1, 0.5];
/// Measurement: length and rise in m, and the heading in rad.
const MEASUREMENT: [f64; 3] = [0.05, 0.05, 0.05];

#[derive(Clone, Debug, Default)]
pub(super) struct Bousdar {
    heading: f64,
    heading_variance: f64,
    /// Each source's run, and the turn from its frame to ours.
    offsets: Vec<Option<(u64, f64)>>,
}

impl Bousdar {
    /// `legs` are best first, and not empty.
    pub fn step(&mut self, legs: &[Leg], dt: f64, quality_factor: bool) -> Leg {
        let blended = Leg { source: 0, run_id: 0, ..legs[0] };
        // The paper walks on while the wearer stands, and then divides by zero.
        if blended.length() <= MOVING {
            return Leg { way: Vec3::z() * blended.way.z, ..blended };
        }
        let (mut length, mut weights, mut facing) = (0.0, 0.0, nalgebra::Vector2::zeros());
        let by_quality = quality_factor && legs.iter().all(|leg| leg.rate_residual > 0.0);
        for leg in legs.iter().filter(|leg| leg.length() > MOVING) {
            self.offsets.resize(self.offsets.len().max(leg.source + 1), None);
            let known = self.offsets[leg.source].filter(|(run_id, _)| *run_id == leg.run_id);
            let (_, offset) =
                *self.offsets[leg.source].insert(known.unwrap_or((leg.run_id, self.heading - leg.direction())));
            let (weight, (sin, cos)) = (1.0 / RMSE[leg.source.min(1)], (leg.direction() + offset).sin_cos());
            (length, weights) = (length + weight * leg.length(), weights + weight);
            facing +=
                nalgebra::Vector2::new(cos, sin) * if by_quality { 1.0 / leg.rate_residual.max(1e-5) } else { 1.0 };
        }

        // Equations 9 to 11, a hundred times a second, from the last update's position.
        let mut state = Vector4::new(0.0, 0.0, 0.0, self.heading);
        let mut covariance = Matrix4::from_diagonal(&Vector4::new(0.0, 0.0, 0.0, self.heading_variance));
        let count = (dt * 100.0).clamp(1.0, 500.0).round();
        let ((sin, cos), step) = (self.heading.sin_cos(), SPEED * dt / count);
        let mut jacobian = Matrix4::identity();
        (jacobian.m14, jacobian.m24) = (-step * sin, step * cos);
        for _ in 0..count as u32 {
            state += Vector4::new(step * cos, step * sin, 0.0, 0.0);
            covariance = jacobian * covariance * jacobian.transpose()
                + Matrix4::from_diagonal(&Vector4::from(PROCESS).map(|sigma| sigma * sigma * dt / count));
        }

        // Equations 12 to 19.
        let observe = Matrix3x4::new(cos, sin, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0);
        let residual =
            Vec3::new(length / weights - SPEED * dt, blended.way.z, wrap(facing.y.atan2(facing.x) - self.heading));
        let spread = observe * covariance * observe.transpose()
            + Matrix3::from_diagonal(&Vec3::from(MEASUREMENT).map(|sigma| sigma * sigma));
        let gain = covariance * observe.transpose() * spread.try_inverse().unwrap_or_default();
        state += gain * residual;
        (self.heading, self.heading_variance) = (state.w, (covariance - gain * observe * covariance).m44);
        Leg { way: state.xyz(), ..blended }
    }
}
