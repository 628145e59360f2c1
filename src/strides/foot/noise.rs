//! How much each time step adds to the filter's uncertainty.

use nalgebra::Matrix3;

use super::{
    config::NoiseConfig,
    ekf::{Ekf, state::*},
};
use crate::{
    base::{geometry::Vec3, units::GRAVITY},
    strides::screen::{Clipped, unseen},
};

/// The accelerometer's noise for each m/s² beyond gravity, from its errors of scale, m/s/√s.
const ACCEL_PER_FORCE: f64 = 0.003;
/// The accelerometer's noise for each rad/s, since it is not exactly aligned with the gyroscope, m/s/√s.
const ACCEL_PER_RATE: f64 = 0.003;
/// The accelerometer's noise from impacts, m/s/√s for each m/s² between two samples times the root of their interval.
const ACCEL_PER_JERK: f64 = 0.06;
/// The gyroscope's noise for each rad/s, from its errors of scale and alignment, rad/√s.
const GYRO_PER_RATE: f64 = 0.0015;
/// A foot turns mostly about level axes, so only this share of that noise reaches the heading.
const HEADING_SHARE: f64 = 0.5;
/// The random walk of the lever arm, as the point that the foot rolls about moves along the sole, m/√s.
const LEVER_WALK: f64 = 0.001;

/// A gap adds this times its square to the velocity's sigma, m/s³. A walking foot's jerk is about 400 m/s³.
const GAP_SPEED_GROWTH: f64 = 100.0;
/// The cap on that sigma, since a foot's speed is bounded, m/s.
const GAP_SPEED_SIGMA_CAP: f64 = 2.0;
/// A gap adds this times its cube to the position's sigma, which is about the integral of the velocity's, m/s³.
const GAP_POSITION_GROWTH: f64 = 30.0;
/// A gap adds this times its square to the attitude's sigma, rad/s².
/// A walking foot's rate is far from linear: its second derivative is about 1000 rad/s³.
const GAP_ANGLE_GROWTH: f64 = 15.0;
/// The cap on that sigma, since a foot turns only so far in a swing, rad.
const GAP_ANGLE_SIGMA_CAP: f64 = 0.5;

/// The sigma of the part that is cut off a brief peak, as a share of the sensor's range.
const CLIPPED_SHARE: f64 = 0.3;
/// A longer peak is a higher one, so that share grows by one for each second of clipping, up to this many, s.
const CLIPPED_GROWTH_TIME: f64 = 0.3;
/// An axis counts as clipped if it reads more than this share of the largest axis.
const CLIPPED_AXIS_SHARE: f64 = 0.9;
/// A longer plateau cuts off the same part of every stride, so its errors add up and do not average out, s.
const SYSTEMATIC_PLATEAU: f64 = 0.05;
/// The height's sigma grows by this for each second of such plateaus, m/s.
const PLATEAU_DRIFT: f64 = 3.0;
/// The height gets this many times the variance of a level axis, as it is nearly always the foot's pitch that clips.
const PLATEAU_VERTICAL_TO_LEVEL_VARIANCE: f64 = 36.0;

/// Adds the sensors' noise, which grows in violent motion: errors of scale and alignment grow
/// with the signal, and an impact is sampled too coarsely.
#[inline]
pub(super) fn add_sensor_noise(ekf: &mut Ekf, config: &NoiseConfig, from: &ForceAndRate, to: &ForceAndRate, dt: f64) {
    let force = to.accel.norm() - GRAVITY;
    let rate_square = to.gyro.norm_squared();
    let jerk_square = (to.accel - from.accel).norm_squared() * dt;
    let motion = config.motion.powi(2);
    let accel_motion =
        (ACCEL_PER_FORCE * force).powi(2) + ACCEL_PER_JERK.powi(2) * jerk_square + ACCEL_PER_RATE.powi(2) * rate_square;
    let gyro_motion = Vec3::new(1.0, 1.0, HEADING_SHARE.powi(2)) * (motion * GYRO_PER_RATE.powi(2) * rate_square);
    ekf.widen(VELOCITY..VELOCITY + 3, (config.accel.powi(2) + motion * accel_motion) * dt);
    ekf.add_attitude_noise(&Matrix3::from_diagonal(&(gyro_motion.add_scalar(config.gyro.powi(2)) * dt)));
    ekf.widen(GYRO_BIAS..GYRO_BIAS + 3, config.gyro_bias_walk.powi(2) * dt);
    ekf.widen(ACCEL_BIAS..ACCEL_BIAS + 3, config.accel_bias_walk.powi(2) * dt);
    ekf.widen(LEVER..LEVER + 3, motion * LEVER_WALK.powi(2) * dt);
}

/// Adds the noise of a gap of `dt` seconds, across which the readings of a moving foot were interpolated linearly.
pub(super) fn add_gap_noise(ekf: &mut Ekf, dt: f64) {
    ekf.widen(VELOCITY..VELOCITY + 3, (GAP_SPEED_GROWTH * dt * dt).min(GAP_SPEED_SIGMA_CAP).powi(2));
    ekf.widen(POSITION..POSITION + 3, (GAP_POSITION_GROWTH * dt.powi(3)).min(unseen::SPEED * dt).powi(2));
    ekf.add_attitude_noise(&Matrix3::from_diagonal_element(
        (GAP_ANGLE_GROWTH * dt * dt).min(GAP_ANGLE_SIGMA_CAP).powi(2),
    ));
}

/// Adds to the heading what a gap too long to interpolate may hide: the walker's turn, and that of a `moving` foot.
pub(super) fn add_unseen_turn(ekf: &mut Ekf, dt: f64, moving: bool) {
    let least = if moving { GAP_ANGLE_SIGMA_CAP } else { 0.0 };
    ekf.widen(YAW..YAW + 1, unseen::turn_sigma(dt).max(least).powi(2));
}

/// The process noise for what a clipped sensor did not measure.
#[derive(Clone, Debug, Default)]
pub(super) struct ClippingNoise {
    /// For how many seconds each sensor has been clipped.
    accel_time: f64,
    gyro_time: f64,
    /// The sigma of the drift that clipping has caused so far, m.
    drift: f64,
}

impl ClippingNoise {
    pub fn add(&mut self, ekf: &mut Ekf, reading: &ForceAndRate, clipped: Clipped, dt: f64) {
        if let Some(covariance) = cut_off_covariance(ekf, &reading.accel, clipped.accel, &mut self.accel_time, dt) {
            ekf.add_velocity_noise(&covariance);
        }
        if let Some(covariance) = cut_off_covariance(ekf, &reading.gyro, clipped.gyro, &mut self.gyro_time, dt) {
            ekf.add_attitude_noise(&covariance);
        }
        if self.accel_time.max(self.gyro_time) > SYSTEMATIC_PLATEAU {
            let before = self.drift;
            self.drift += PLATEAU_DRIFT * dt;
            let added = self.drift.powi(2) - before.powi(2);
            ekf.widen(POSITION..HEIGHT, added / PLATEAU_VERTICAL_TO_LEVEL_VARIANCE);
            ekf.widen(HEIGHT..HEIGHT + 1, added);
        }
    }
}

/// The covariance that one step adds to the integral of the cut-off part of a peak. That part
/// is a share of the range, which grows with the peak's duration, and lies along the clipped axis.
fn cut_off_covariance(ekf: &Ekf, reading: &Vec3, clipped: bool, time: &mut f64, dt: f64) -> Option<Matrix3<f64>> {
    if !clipped {
        *time = 0.0;
        return None;
    }
    let range = reading.amax();
    let variance = |time: f64| (range * time * (CLIPPED_SHARE + time.min(CLIPPED_GROWTH_TIME))).powi(2);
    let added = variance(*time + dt) - variance(*time);
    *time += dt;
    let rotation = ekf.state.attitude.to_rotation_matrix();
    let axes = reading.map(|value| if value.abs() > CLIPPED_AXIS_SHARE * range { added } else { 0.0 });
    Some(rotation * Matrix3::from_diagonal(&axes) * rotation.transpose())
}
