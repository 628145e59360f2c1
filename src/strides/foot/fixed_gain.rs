//! The methods without a Kalman gain, as fixed gains on the filter's own errors. They share its
//! integration, strides and covariance.

use std::f64::consts::TAU;

use super::{
    config::{AttitudeSource, InsConfig},
    ekf::{Ekf, measurements::Measurement, state::*},
    stance::Judged,
};
use crate::base::{
    geometry::{Quat, Vec3, about_z, twist},
    track::TrackPoint,
};

/// How far the tilt from gravity or from a device is off, as the sigma of one sample, rad.
const TILT_NOISE: f64 = 0.05;

#[derive(Clone, Debug, Default)]
pub(super) struct FixedGain {
    low_passed: Option<Vec3>,
    /// Turns the device's world frame into the odometry frame.
    odom_from_device: Option<Quat>,
}

impl FixedGain {
    pub fn correct_attitude(&mut self, ekf: &mut Ekf, config: &InsConfig, judged: &Judged, dt: f64) {
        let attitude = ekf.state.attitude;
        let (error, gain) = match (config.attitude, judged.sample.orientation) {
            (AttitudeSource::Gyro, _) => return,
            (AttitudeSource::Device, Some(device)) => {
                let offset =
                    self.odom_from_device.get_or_insert_with(|| about_z(twist(&(attitude * device.inverse()))));
                ekf.state.attitude = *offset * device;
                (Vec3::zeros(), dt.min(1.0))
            }
            _ => {
                let mahony = &config.mahony;
                let force = self.low_passed.get_or_insert(judged.sample.accel);
                *force += (judged.sample.accel - *force) * (1.0 - (-TAU * mahony.cutoff * dt).exp());
                let up = attitude * force.try_normalize(1e-9).unwrap_or_default();
                let gain = if judged.stance { mahony.stance_gain } else { mahony.swing_gain };
                (up.cross(&Vec3::z()), (gain * dt).min(1.0))
            }
        };
        let velocity = ekf.state.velocity;
        for i in 0..2 {
            let tilt = Measurement::new(error[i], &[(ATTITUDE + i, 1.0)]);
            ekf.update_with_gain(&tilt, &[(ATTITUDE + i, gain)], TILT_NOISE.powi(2));
        }
        // These methods leave the velocity alone when they correct the attitude.
        ekf.state.velocity = velocity;
    }
}

/// Zeroes the velocity. If it has `drifted` linearly for so many seconds, it has moved the
/// position by half their product, which is taken back.
pub(super) fn stop(ekf: &mut Ekf, drifted: f64, noise: f64) {
    for i in 0..3 {
        let speed = Measurement::new(-ekf.state.velocity[i], &[(VELOCITY + i, 1.0)]);
        ekf.update_with_gain(&speed, &[(VELOCITY + i, 1.0), (POSITION + i, drifted / 2.0)], noise);
    }
}

/// Spreads each stance's correction back over the swing before it, as a velocity that drifted linearly.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dedrifter {
    /// Since the last stance, which is the first.
    points: Vec<TrackPoint>,
}

impl Dedrifter {
    /// Moves the points that are now final to `out`.
    pub fn push(&mut self, point: &TrackPoint, out: &mut Vec<TrackPoint>) {
        if let ([first, .., last], true) = (&self.points[..], point.stance) {
            let (start, duration) = (first.stamp, point.stamp - first.stamp);
            let jump = point.position - last.position - last.velocity * (point.stamp - last.stamp);
            for swinging in &mut self.points {
                let share = (swinging.stamp - start) / duration;
                swinging.position += jump * share * share;
                swinging.velocity += jump * 2.0 * share / duration;
            }
        }
        if point.stance || self.points.len() >= 1 << 16 {
            self.flush(out);
        }
        self.points.push(*point);
    }

    pub fn flush(&mut self, out: &mut Vec<TrackPoint>) {
        out.append(&mut self.points);
    }
}
