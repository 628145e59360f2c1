//! Do's two-stage indirect Kalman filter over the errors of the attitude and of the gyroscope's bias.
//! The accelerometer corrects the tilt. The magnetometer then corrects the heading, and nothing else.

use nalgebra::{Matrix3, Matrix6, Vector6};

use crate::base::{
    geometry::{Quat, Vec3, exp, upright, wrap},
    sample::ImuSample,
    time::SLACK,
    units::GRAVITY,
};

/// The gyroscope's noise, rad/√s, at rest and for each rad/s; and how fast its bias wanders, rad/s/√s.
const GYRO_NOISE: (f64, f64) = (0.001, 0.002);
const BIAS_WALK: f64 = 0.00005;
/// How far the force and the field point off, rad √s.
const TILT_NOISE: f64 = 0.03;
const COMPASS_NOISE: f64 = 0.5;
/// A field that changes more in strength or dip, as a share, or whose heading strays more from the
/// gyroscope's, in rad, is disturbed.
const DISTURBED: (f64, f64) = (0.06, 0.15);
/// The length of a spell in which the bias is measured, s.
const REST: f64 = 0.5 - SLACK;

#[derive(Clone, Debug, Default)]
pub(crate) struct Attitude {
    pub attitude: Quat,
    bias: Vec3,
    covariance: Matrix6<f64>,
    last_gyro: Vec3,
    /// The field in the world frame at the start, and for how many seconds it has been like that.
    field: Option<Vec3>,
    undisturbed: f64,
    /// Of a spell in which the sensor does not turn: seconds, and the integrals of the rate and its square.
    rest: (f64, Vec3, f64),
}

impl Attitude {
    /// With `dt` of 0, as at the start and after a gap, the tilt is taken from this sample.
    pub fn step(&mut self, sample: &ImuSample, dt: f64, use_compass: bool) {
        self.step_knowing(sample, dt, use_compass, true);
    }

    /// The same for a caller that can tell when the sensor moves, however steady its rate is.
    pub fn step_knowing(&mut self, sample: &ImuSample, dt: f64, use_compass: bool, may_rest: bool) {
        let last_gyro = std::mem::replace(&mut self.last_gyro, sample.gyro);
        let rate = (last_gyro + sample.gyro) / 2.0 - self.bias;
        if dt == 0.0 {
            self.attitude = upright(&(self.attitude * sample.accel)) * self.attitude;
            self.covariance = Matrix6::from_diagonal(&Vector6::new(0.1, 0.1, 0.0, 1e-4, 1e-4, 1e-4));
            return;
        }
        self.attitude *= exp(rate * dt);
        self.attitude.renormalize_fast();
        let mut transition = Matrix6::identity();
        transition.fixed_view_mut::<3, 3>(0, 3).copy_from(&(self.attitude.to_rotation_matrix().into_inner() * -dt));
        let [turned, wandered] = [GYRO_NOISE.0.powi(2) + GYRO_NOISE.1.powi(2) * rate.norm_squared(), BIAS_WALK.powi(2)]
            .map(|density| density * dt);
        self.covariance = transition * self.covariance * transition.transpose()
            + Matrix6::from_diagonal(&Vector6::new(turned, turned, turned, wandered, wandered, wandered));

        // The force is not normalised, so that a walker's own accelerations average out.
        let lean = (self.attitude * sample.accel / GRAVITY).cross(&Vec3::z()).cap_magnitude(2.0);
        let up = self.attitude.inverse() * Vec3::z();
        let about_up = up * up.transpose();
        self.update(
            &[(0, lean.x), (1, lean.y)],
            TILT_NOISE.powi(2) / dt,
            Vec3::new(1.0, 1.0, 0.0),
            Matrix3::identity() - about_up,
        );
        if let Some(error) =
            sample.mag.filter(|_| use_compass).and_then(|field| self.compass(self.attitude * field, dt))
        {
            self.update(&[(2, error)], COMPASS_NOISE.powi(2) / dt, Vec3::z(), about_up);
        }
        if may_rest { self.learn_at_rest([last_gyro, sample.gyro], dt) } else { self.rest = Default::default() }
    }

    /// The heading's error by the field, while that is undisturbed.
    fn compass(&mut self, field: Vec3, dt: f64) -> Option<f64> {
        let settled = self.covariance.m11 < 0.03f64.powi(2);
        let usual = *self.field.get_or_insert(Some(field).filter(|_| settled)?);
        let change = (field.xy().norm() - usual.xy().norm()).hypot(field.z - usual.z) / usual.norm();
        let error = wrap(usual.y.atan2(usual.x) - field.y.atan2(field.x));
        let steady =
            change < DISTURBED.0 && error.abs() < DISTURBED.1 + 2.0 * self.covariance.m33.max(0.0).sqrt().min(0.1);
        self.undisturbed = if steady { self.undisturbed + dt } else { 0.0 };
        (self.undisturbed > 2.0 - SLACK).then_some(error)
    }

    fn learn_at_rest(&mut self, [last, gyro]: [Vec3; 2], dt: f64) {
        // The product of successive samples holds the sway, and none of the white noise, which grows with the rate.
        let (time, sum, squares) = (self.rest.0 + dt, self.rest.1 + gyro * dt, self.rest.2 + gyro.dot(&last) * dt);
        self.rest = if time < REST { (time, sum, squares) } else { Default::default() };
        let (mean, variance) = (sum / time, squares / time - (sum / time).norm_squared());
        if time >= REST && variance < 0.03f64.powi(2) && mean.norm() < 0.1 {
            // A wearer's sway makes the mean less sure.
            let residuals = [0, 1, 2].map(|i| (3 + i, mean[i] - self.bias[i]));
            self.update(&residuals, 0.002f64.powi(2) + variance.max(0.0) * 4.0, Vec3::zeros(), Matrix3::identity());
        }
    }

    /// Measures single errors. The correction is confined to the world's `axes` and to the part of the
    /// bias that `bias_part` projects on, so the gain is not Kalman's, and Joseph's form is needed.
    fn update(&mut self, residuals: &[(usize, f64)], noise: f64, axes: Vec3, bias_part: Matrix3<f64>) {
        let mut error = Vector6::zeros();
        for &(index, residual) in residuals {
            let shared = self.covariance.column(index).into_owned();
            let variance = shared[index] + noise;
            let (turn, bias) = (shared.xyz().component_mul(&axes), bias_part * shared.fixed_rows::<3>(3));
            let gain = Vector6::from_iterator(turn.iter().chain(&bias).map(|value| value / variance));
            error += gain * (residual - error[index]);
            self.covariance +=
                gain * gain.transpose() * variance - gain * shared.transpose() - shared * gain.transpose();
        }
        self.covariance = self.covariance.symmetric_part();
        self.attitude = exp(error.xyz()) * self.attitude;
        self.bias = (self.bias + error.fixed_rows::<3>(3)).cap_magnitude(0.2);
    }
}
