//! Do's two-stage indirect Kalman filter over the errors of the attitude and of the gyroscope's bias.
//! The accelerometer corrects the tilt. The magnetometer then corrects the heading, and nothing else.

use nalgebra::{Matrix3, Matrix6, Vector6};

use crate::base::{
    geometry::{Quat, Vec3, exp, upright, wrap},
    sample::ImuSample,
    time::reaches,
    units::GRAVITY,
};
use crate::estimate::kalman::{Measurement, Term, Update};

// The error state is a rotation about the world's axes, and then the bias in the sensor's frame.
const TILT_X: usize = 0;
const TILT_Y: usize = 1;
const HEADING: usize = 2;
const BIAS: usize = 3;

/// The variance of a tilt taken from one sample, rad². It is wide because the wearer may be moving.
const START_TILT_VARIANCE: f64 = 0.1;
/// The variance of the bias before anything is known of it, (rad/s)².
const START_BIAS_VARIANCE: f64 = 1e-4;
/// The gyroscope's noise at rest, rad/√s.
const GYRO_NOISE: f64 = 0.001;
/// The noise added for each rad/s, since errors of scale and alignment grow with the rate, rad/√s.
const GYRO_NOISE_PER_RATE: f64 = 0.002;
/// The random walk of the bias, rad/s/√s.
const BIAS_WALK: f64 = 0.00005;
/// The estimate of the bias is capped here, so that bad input cannot make it diverge, rad/s.
const LARGEST_BIAS: f64 = 0.2;

/// The noise density of the specific force's direction, which is mostly the wearer's own acceleration, rad √s.
const TILT_NOISE: f64 = 0.03;
/// The level part of the specific force is capped here, so that an impact cannot upset the tilt, g.
const LARGEST_LEAN: f64 = 2.0;

/// The noise density of the field's heading, rad √s. It is large, so that the compass only checks slow drift.
const COMPASS_NOISE: f64 = 0.5;
/// The field is used only while the tilt's sigma is below this, since a wrong tilt would turn it, rad.
const SETTLED_TILT_SIGMA: f64 = 0.03;
/// A field whose strength or dip differs from the reference by more than this share is disturbed.
const FIELD_CHANGE_LIMIT: f64 = 0.06;
/// A field whose heading differs from the filter's by more than this is disturbed, rad.
const HEADING_LIMIT: f64 = 0.15;
/// That limit widens by this many sigmas of the heading, so that a heading that has drifted can be recovered.
const HEADING_LIMIT_SIGMAS: f64 = 2.0;
/// The sigma counts only up to this, or a long disturbance would end up being accepted, rad.
const LARGEST_HEADING_SIGMA: f64 = 0.1;
/// The field is used after this long undisturbed, since a disturbed one may match the reference briefly, s.
const UNDISTURBED_TIME: f64 = 2.0;

/// The rate is averaged over blocks of this length to measure the bias, s.
const REST_BLOCK: f64 = 0.5;
/// A block whose rate has a greater standard deviation is movement, rad/s.
const REST_DEVIATION: f64 = 0.03;
/// A block with a greater mean rate is a steady turn, and not a bias, rad/s.
const REST_RATE: f64 = 0.1;
/// The sigma of a block's mean as a measurement of the bias, for a sensor that lies still, rad/s.
const REST_SIGMA: f64 = 0.002;
/// A wearer's sway does not average out, so this multiple of the rate's variance is added to the noise.
const SWAY_FACTOR: f64 = 4.0;

#[derive(Clone, Debug, Default)]
pub(super) struct TwoStage {
    pub attitude: Quat,
    bias: Vec3,
    covariance: Matrix6<f64>,
    last_gyro: Vec3,
    /// The magnetic field at the start, in the world frame.
    reference_field: Option<Vec3>,
    /// For how many seconds the field has matched the reference.
    undisturbed: f64,
    rest: RestBlock,
}

/// Integrals over a block of samples in which the sensor may be at rest.
#[derive(Clone, Copy, Debug, Default)]
struct RestBlock {
    duration: f64,
    rate: Vec3,
    /// Of the product of successive rates. Unlike the square, it holds the sway and none of the white noise.
    rate_product: f64,
}

/// A measurement of one entry of the error state.
fn direct(index: usize, residual: f64, noise: f64) -> Measurement<[Term; 1]> {
    Measurement { terms: [(index, 1.0)], residual, noise }
}

impl TwoStage {
    /// With `dt` of 0, as at the start and after a gap, the tilt is taken from this sample.
    pub fn step(&mut self, sample: &ImuSample, dt: f64, use_compass: bool) {
        let last_gyro = std::mem::replace(&mut self.last_gyro, sample.gyro);
        if dt == 0.0 {
            self.attitude = upright(&(self.attitude * sample.accel)) * self.attitude;
            let (tilt, bias) = (START_TILT_VARIANCE, START_BIAS_VARIANCE);
            self.covariance = Matrix6::from_diagonal(&Vector6::new(tilt, tilt, 0.0, bias, bias, bias));
            return;
        }
        self.predict((last_gyro + sample.gyro) / 2.0 - self.bias, dt);

        // The force is not normalised, so that a walker's own accelerations average out.
        let lean = (self.attitude * sample.accel / GRAVITY).cross(&Vec3::z()).cap_magnitude(LARGEST_LEAN);
        let up = self.attitude.inverse() * Vec3::z();
        let about_up = up * up.transpose();
        let noise = TILT_NOISE.powi(2) / dt;
        let tilt = [direct(TILT_X, lean.x, noise), direct(TILT_Y, lean.y, noise)];
        self.update(&tilt, Vec3::new(1.0, 1.0, 0.0), Matrix3::identity() - about_up);

        if use_compass
            && let Some(field) = sample.mag
            && let Some(error) = self.heading_error(self.attitude * field, dt)
        {
            self.update(&[direct(HEADING, error, COMPASS_NOISE.powi(2) / dt)], Vec3::z(), about_up);
        }
        self.learn_at_rest(last_gyro, sample.gyro, dt);
    }

    fn predict(&mut self, rate: Vec3, dt: f64) {
        self.attitude *= exp(rate * dt);
        self.attitude.renormalize_fast();
        let mut transition = Matrix6::identity();
        let turn_per_bias = self.attitude.to_rotation_matrix().into_inner() * -dt;
        transition.fixed_view_mut::<3, 3>(0, BIAS).copy_from(&turn_per_bias);
        let turn = (GYRO_NOISE.powi(2) + GYRO_NOISE_PER_RATE.powi(2) * rate.norm_squared()) * dt;
        let bias = BIAS_WALK.powi(2) * dt;
        self.covariance = transition * self.covariance * transition.transpose()
            + Matrix6::from_diagonal(&Vector6::new(turn, turn, turn, bias, bias, bias));
    }

    /// The heading's error according to `field`, in the world frame. `None` while the field is disturbed.
    fn heading_error(&mut self, field: Vec3, dt: f64) -> Option<f64> {
        if self.covariance[(TILT_X, TILT_X)] >= SETTLED_TILT_SIGMA.powi(2) {
            return None;
        }
        let reference = *self.reference_field.get_or_insert(field);
        let change = (field.xy().norm() - reference.xy().norm()).hypot(field.z - reference.z) / reference.norm();
        let error = wrap(reference.y.atan2(reference.x) - field.y.atan2(field.x));
        let sigma = self.covariance[(HEADING, HEADING)].max(0.0).sqrt().min(LARGEST_HEADING_SIGMA);
        let matches = change < FIELD_CHANGE_LIMIT && error.abs() < HEADING_LIMIT + HEADING_LIMIT_SIGMAS * sigma;
        self.undisturbed = if matches { self.undisturbed + dt } else { 0.0 };
        reaches(self.undisturbed, UNDISTURBED_TIME).then_some(error)
    }

    /// Measures the bias as the mean rate of each block in which the sensor does not turn.
    fn learn_at_rest(&mut self, last_gyro: Vec3, gyro: Vec3, dt: f64) {
        self.rest.duration += dt;
        self.rest.rate += gyro * dt;
        self.rest.rate_product += gyro.dot(&last_gyro) * dt;
        if !reaches(self.rest.duration, REST_BLOCK) {
            return;
        }
        let block = std::mem::take(&mut self.rest);
        let mean = block.rate / block.duration;
        let variance = block.rate_product / block.duration - mean.norm_squared();
        if variance < REST_DEVIATION.powi(2) && mean.norm() < REST_RATE {
            let noise = REST_SIGMA.powi(2) + variance.max(0.0) * SWAY_FACTOR;
            let bias = [0, 1, 2].map(|i| direct(BIAS + i, mean[i] - self.bias[i], noise));
            self.update(&bias, Vec3::zeros(), Matrix3::identity());
        }
    }

    /// An update that turns the attitude only about the world's `axes`, and changes only the part of the
    /// bias onto which `bias_part` projects.
    fn update(&mut self, measurements: &[Measurement<[Term; 1]>], axes: Vec3, bias_part: Matrix3<f64>) {
        let confine = |gain: &mut [f64]| {
            let (turn, bias) = gain.split_at_mut(BIAS);
            turn.iter_mut().zip(&axes).for_each(|(gain, axis)| *gain *= axis);
            let projected = bias_part * Vec3::from_column_slice(bias);
            bias.copy_from_slice(projected.as_slice());
        };
        // With no gate, only numbers that have broken down are refused. The gyroscope then carries on alone.
        let Ok(correction) = Update::new(measurements).gain(&confine).apply(&mut self.covariance) else { return };
        self.covariance = self.covariance.symmetric_part();
        self.attitude = exp(correction.xyz()) * self.attitude;
        self.bias = (self.bias + correction.fixed_rows::<3>(BIAS)).cap_magnitude(LARGEST_BIAS);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::geometry::{about_z, twist};

    /// A level sensor for 30 s at 50 Hz. `reading` gives its rate and its field by the time.
    fn run(reading: impl Fn(f64) -> (Vec3, Option<Vec3>)) -> TwoStage {
        let mut filter = TwoStage::default();
        for i in 0..1500 {
            let (gyro, mag) = reading(f64::from(i) * 0.02);
            let sample = ImuSample { accel: Vec3::z() * GRAVITY, gyro, mag, ..ImuSample::default() };
            filter.step(&sample, if i == 0 { 0.0 } else { 0.02 }, true);
        }
        filter
    }

    #[test]
    fn the_bias_about_the_vertical_is_learnt_at_rest_and_not_in_a_turn_or_a_sway() {
        let learnt = |mean: f64, sway: f64| {
            run(|time| (Vec3::z() * (mean + sway * (std::f64::consts::TAU * 2.0 * time).sin()), None)).bias.z
        };
        assert!((learnt(0.05, 0.0) - 0.05).abs() < 1e-4);
        assert!(learnt(0.15, 0.0).abs() < 1e-4 && learnt(0.05, 0.1).abs() < 1e-4);
    }

    #[test]
    fn a_field_that_turns_is_followed_unless_its_dip_changes_too() {
        let turned = |upward: f64| {
            let field = |time| if time < 10.0 { (0.0, -44.0) } else { (0.1, upward) };
            // The slow rocking keeps the bias from being learnt at rest, which would pin the heading.
            let filter = run(|time| {
                let (yaw, upward) = field(time);
                let (sin, cos) = (std::f64::consts::TAU * time).sin_cos();
                let rocked = 0.1 * sin / std::f64::consts::TAU;
                (Vec3::z() * 0.1 * cos, Some(about_z(-yaw - rocked) * Vec3::new(20.0, 0.0, upward)))
            });
            twist(&filter.attitude)
        };
        assert!(turned(-44.0) > 0.04 && turned(-50.0).abs() < 0.01, "{} {}", turned(-44.0), turned(-50.0));
    }

    #[test]
    fn a_faster_turn_leaves_the_heading_less_certain() {
        let variance = |rate: f64| run(|_| (Vec3::z() * rate, None)).covariance[(HEADING, HEADING)];
        assert!(variance(4.0) > variance(0.5) + 0.001);
    }
}
