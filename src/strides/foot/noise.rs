//! How much each time step adds to the filter's uncertainty.

use nalgebra::Matrix3;

use super::{
    config::NoiseConfig,
    ekf::{Ekf, state::*},
};
use crate::{
    base::{geometry::Vec3, units::GRAVITY},
    strides::screen::Clipped,
};

// What violent motion adds to the accelerometer's noise, in m/s/√s: per m/s² beyond gravity,
// per rad/s, and per m/s² of change between samples times the root of their interval.
const ACCEL_PER_FORCE: f64 = 0.003;
const ACCEL_PER_RATE: f64 = 0.003;
const ACCEL_PER_JERK: f64 = 0.06;
/// What it adds to the gyroscope's, in rad/√s per rad/s.
const GYRO_PER_RATE: f64 = 0.0015;
/// A foot turns mostly about level axes, so less of that reaches the heading.
const HEADING_SHARE: f64 = 0.5;
/// How fast the point that the foot rolls about wanders, m/√s.
const LEVER_WALK: f64 = 0.001;

/// Adds the sensors' noise, which grows in violent motion: errors of scale and alignment grow
/// with the signal, and an impact is sampled too coarsely.
#[inline]
pub(super) fn add_sensor_noise(ekf: &mut Ekf, config: &NoiseConfig, from: &Reading, to: &Reading, dt: f64) {
    let (force, rate_square) = (to.accel.norm() - GRAVITY, to.gyro.norm_squared());
    let jerk_square = (to.accel - from.accel).norm_squared() * dt;
    let motion = config.motion.powi(2);
    let pushed =
        (ACCEL_PER_FORCE * force).powi(2) + ACCEL_PER_JERK.powi(2) * jerk_square + ACCEL_PER_RATE.powi(2) * rate_square;
    let turned = Vec3::new(1.0, 1.0, HEADING_SHARE.powi(2)) * (motion * GYRO_PER_RATE.powi(2) * rate_square);
    ekf.widen(VELOCITY..VELOCITY + 3, (config.accel.powi(2) + motion * pushed) * dt);
    ekf.shake(&Matrix3::from_diagonal(&(turned.add_scalar(config.gyro.powi(2)) * dt)));
    ekf.widen(GYRO_BIAS..GYRO_BIAS + 3, config.gyro_bias_walk.powi(2) * dt);
    ekf.widen(ACCEL_BIAS..ACCEL_BIAS + 3, config.accel_bias_walk.powi(2) * dt);
    ekf.widen(LEVER..LEVER + 3, motion * LEVER_WALK.powi(2) * dt);
}

/// Adds what a moving foot may have done in a gap of `dt` seconds, beyond a straight line
/// between the readings at its ends.
pub(super) fn add_gap_noise(ekf: &mut Ekf, dt: f64) {
    // A walking foot's jerk is about 400 m/s³, and its rate curves by about 1000 rad/s³.
    ekf.widen(VELOCITY..VELOCITY + 3, (100.0 * dt * dt).min(2.0).powi(2));
    ekf.widen(POSITION..POSITION + 3, (30.0 * dt.powi(3)).min(dt).powi(2));
    ekf.shake(&Matrix3::from_diagonal_element((15.0 * dt * dt).min(0.5).powi(2)));
}

/// Adds what a clipped sensor did not measure.
#[derive(Clone, Debug, Default)]
pub(super) struct ClippingNoise {
    /// For how many seconds each sensor has been clipped.
    accel_time: f64,
    gyro_time: f64,
    /// The sigma of the drift that clipping has caused so far, m.
    drift: f64,
}

impl ClippingNoise {
    pub fn add(&mut self, ekf: &mut Ekf, reading: &Reading, clipped: Clipped, dt: f64) {
        if let Some(lost) = lost(ekf, &reading.accel, clipped.accel, &mut self.accel_time, dt) {
            ekf.jolt(&lost);
        }
        if let Some(lost) = lost(ekf, &reading.gyro, clipped.gyro, &mut self.gyro_time, dt) {
            ekf.shake(&lost);
        }
        // A long plateau cuts off the same part of every stride, so those errors add up and do not average.
        if self.accel_time.max(self.gyro_time) > 0.05 {
            let before = self.drift;
            self.drift += 3.0 * dt;
            // Most of it is in height, since the clipped axis is nearly always the one that the foot pitches about.
            let added = self.drift.powi(2) - before.powi(2);
            ekf.widen(POSITION..POSITION + 2, added / 36.0);
            ekf.widen(POSITION + 2..POSITION + 3, added);
        }
    }
}

/// The covariance that one step adds to the integral of the cut-off part of a peak. That part
/// is a share of the range, which grows with the peak's duration, and lies along the clipped axis.
fn lost(ekf: &Ekf, reading: &Vec3, clipped: bool, time: &mut f64, dt: f64) -> Option<Matrix3<f64>> {
    if !clipped {
        *time = 0.0;
        return None;
    }
    let range = reading.amax();
    let variance = |time: f64| (range * time * (0.3 + time.min(0.3))).powi(2);
    let added = variance(*time + dt) - variance(*time);
    *time += dt;
    let rotation = ekf.state.attitude.to_rotation_matrix();
    let axes = reading.map(|value| if value.abs() > 0.9 * range { added } else { 0.0 });
    Some(rotation * Matrix3::from_diagonal(&axes) * rotation.transpose())
}
