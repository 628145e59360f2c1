//! The methods without a Kalman gain, as fixed gains on the filter's own errors. They share its
//! integration, strides and covariance.

use std::f64::consts::TAU;

use super::{
    config::{AttitudeSource, InsConfig},
    ekf::{Ekf, measurements::direct, state::*},
    stance::Judged,
};
use crate::base::{
    geometry::{Quat, Vec3, about_z, twist},
    track::TrackPoint,
};

/// The sigma of one sample's tilt, from gravity or from a device, rad. It affects only the covariance.
const TILT_NOISE: f64 = 0.05;
/// A device's own orientation is taken to correct its tilt with this gain, which sets only the covariance, 1/s.
const DEVICE_GAIN: f64 = 1.0;
/// The most points that wait for a stance, which bounds the memory where none comes.
const MOST_WAITING: usize = 1 << 16;

#[derive(Clone, Debug, Default)]
pub(super) struct FixedGain {
    low_passed: Option<Vec3>,
    /// Turns the device's world frame into the odometry frame.
    odom_from_device: Option<Quat>,
}

impl FixedGain {
    pub fn turn(&mut self, angle: f64) {
        self.odom_from_device = self.odom_from_device.map(|offset| about_z(angle) * offset);
    }

    pub fn correct_attitude(&mut self, ekf: &mut Ekf, config: &InsConfig, judged: &Judged, dt: f64) {
        let attitude = ekf.state.attitude;
        let (error, gain) = match (config.attitude, judged.sample.orientation) {
            (AttitudeSource::Gyro, _) => return,
            (AttitudeSource::Device, Some(device)) => {
                let offset =
                    self.odom_from_device.get_or_insert_with(|| about_z(twist(&(attitude * device.inverse()))));
                ekf.state.attitude = *offset * device;
                (Vec3::zeros(), (DEVICE_GAIN * dt).min(1.0))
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
            let tilt = direct(ATTITUDE + i, error[i], TILT_NOISE.powi(2));
            ekf.update_with_gain(tilt, &[(ATTITUDE + i, gain)]);
        }
        // These methods leave the velocity alone when they correct the attitude.
        ekf.state.velocity = velocity;
    }
}

/// Zeroes the velocity. A velocity that has grown linearly for `drifted` seconds has moved the
/// position by half their product, and that is taken back.
pub(super) fn stop(ekf: &mut Ekf, drifted: f64, noise: f64) {
    for i in 0..3 {
        let speed = direct(VELOCITY + i, -ekf.state.velocity[i], noise);
        ekf.update_with_gain(speed, &[(VELOCITY + i, 1.0), (POSITION + i, drifted / 2.0)]);
    }
}

/// Spreads each stance's correction back over the swing before it, as a velocity that drifted linearly.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dedrifter {
    /// The last point in stance, and all since.
    points: Vec<TrackPoint>,
}

impl Dedrifter {
    /// Moves the points that are now final to `out`.
    pub fn push(&mut self, point: &TrackPoint, out: &mut Vec<TrackPoint>) {
        if point.stance
            && let [first, .., last] = &self.points[..]
        {
            let (start, duration) = (first.stamp, point.stamp - first.stamp);
            let jump = point.position - last.position - last.velocity * (point.stamp - last.stamp);
            for swinging in &mut self.points {
                let share = (swinging.stamp - start) / duration;
                swinging.position += jump * share * share;
                swinging.velocity += jump * 2.0 * share / duration;
            }
        }
        if point.stance || self.points.len() >= MOST_WAITING {
            self.flush(out);
        }
        self.points.push(*point);
    }

    pub fn flush(&mut self, out: &mut Vec<TrackPoint>) {
        out.append(&mut self.points);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::{sample::ImuSample, time::Stamp};

    #[test]
    fn mahonys_low_pass_goes_63_percent_of_the_way_in_its_time_constant() {
        let (mut filter, mut ekf) = (FixedGain::default(), Ekf::new(State::default()));
        let config = InsConfig { attitude: AttitudeSource::Mahony, ..InsConfig::default() };
        for ahead in [0.0, 1.0, 1.0, 1.0, 1.0] {
            let sample = ImuSample::new(Stamp::default(), [ahead, 0.0, 9.8], [0.0; 3]);
            let judged = Judged { sample, stance: true, ..Judged::default() };
            filter.correct_attitude(&mut ekf, &config, &judged, 1.0 / (TAU * config.mahony.cutoff) / 4.0);
        }
        assert!((filter.low_passed.unwrap().x - 0.632).abs() < 1e-3);
    }

    #[test]
    fn a_stop_leaves_each_axis_the_variance_of_the_measurement() {
        let mut ekf = Ekf::new(State { velocity: Vec3::new(0.1, 0.2, 0.3), ..State::default() });
        ekf.widen(VELOCITY..VELOCITY + 3, 1.0);
        stop(&mut ekf, 1.0, 1e-4);
        assert!(ekf.state.velocity.norm() < 1e-12);
        assert!((ekf.block::<3, 3>(VELOCITY, VELOCITY).diagonal() - Vec3::repeat(1e-4)).norm() < 1e-12);
    }

    #[test]
    fn a_foot_that_only_seemed_to_move_is_put_back_all_through_the_swing() {
        let (mut dedrifter, mut points) = (Dedrifter::default(), Vec::new());
        for i in 0..=100 {
            // An error of 1 m/s² over a swing of 1 s, which the stance at its end takes back.
            let drifted = Vec3::x() * f64::from(i % 100) / 100.0;
            let (stamp, position) = (Stamp::from_secs(f64::from(i) / 100.0), drifted * drifted.x / 2.0);
            let point = TrackPoint { stamp, position, velocity: drifted, stance: i % 100 == 0, ..Default::default() };
            dedrifter.push(&point, &mut points);
        }
        assert!(points.len() == 100 && points.iter().all(|at| at.position.norm() + at.velocity.norm() < 1e-3));
    }
}
