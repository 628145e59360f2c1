//! The walker at the present, for those who cannot wait for the measurements.

use nalgebra::Matrix3;

use super::output::{Fused, Pose};
use crate::base::{geometry::Vec3, time::Stamp};

/// The walker is taken to go on for at most this long after the last pose, s: about one slow stride.
const LONGEST_COAST: f64 = 1.5;
/// The time constant with which a new pose is taken up, s, so that the prediction stays continuous.
const SMOOTHING_TIME: f64 = 0.1;
/// After a longer pause between predictions, the last one is not smoothed from, s.
const LONGEST_PAUSE: f64 = 1.0;
/// The sigma of a walker's acceleration, m/s², and of the rate of a turn that has not been seen yet, rad/s.
const ACCELERATION_SIGMA: f64 = 1.0;
const TURN_RATE_SIGMA: f64 = 0.5;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Predictor {
    /// The last prediction's time, and its position in `odom`.
    last: Option<(Stamp, Vec3)>,
}

impl Predictor {
    /// The pose in `odom` at `now`. The yaw is held: the known rate is the last stride's, and a corner takes about one.
    pub fn step(&mut self, latest: &Fused, now: Stamp) -> Pose {
        let Pose { mut point, yaw_variance } = latest.odom;
        let age = (now - point.stamp).max(0.0);
        let target = point.position + point.velocity * age.min(LONGEST_COAST);
        if age > LONGEST_COAST {
            point.velocity = Vec3::zeros();
        }
        let lag = match self.last {
            Some((then, position)) if (0.0..LONGEST_PAUSE).contains(&(now - then)) => {
                (position + point.velocity * (now - then) - target) * (-(now - then) / SMOOTHING_TIME).exp()
            }
            _ => Vec3::zeros(),
        };
        let unseen = latest.velocity_variance * age.powi(2) + (ACCELERATION_SIGMA * age.powi(2) / 2.0).powi(2);
        point.position_covariance += Matrix3::identity() * (unseen + lag.norm_squared());
        (point.stamp, point.position) = (now, target + lag);
        self.last = Some((now, point.position));
        Pose { point, yaw_variance: yaw_variance + (point.rate.z.powi(2) + TURN_RATE_SIGMA.powi(2)) * age.powi(2) }
    }
}
