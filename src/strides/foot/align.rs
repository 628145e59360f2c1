//! Finds the first attitude, for any mounting, from the first samples.

use std::{f64::consts::FRAC_PI_2, ops::Range};

use super::{
    config::{PriorConfig, StartConfig},
    ekf::{Ekf, state::*},
    stance::Judged,
};
use crate::base::{
    geometry::{Quat, Vec3, about_z, exp, sensor_yaw, twist, upright, wrap},
    time::reaches,
    units::GRAVITY,
};

/// This much stance averages out enough noise to find the vertical, s.
const ENOUGH_STANCE: f64 = 0.3;
/// The longest wait for that much stance, since all output is held back meanwhile, s.
const LONGEST_WAIT: f64 = 2.0;
/// The most samples that are held, which bounds the memory where stamps hardly advance.
const MOST_HELD: usize = 8192;
/// Outside stance, a slower foot is only fidgeting, and the start still counts as at rest, rad/s.
const FIDGET_RATE: f64 = 1.0;
/// A scale of the accelerometer outside this range comes from movement, and not from poor calibration.
const PLAUSIBLE_SCALE: Range<f64> = 0.75..1.35;
/// Sway can explain a squared mean rate of up to this multiple of the rate's variance. The rest is bias.
const SWAY_FACTOR: f64 = 4.0;
/// A gyroscope with a greater bias has not been calibrated, and its scales and axes will be off too, rad/s.
const CALIBRATED_BIAS: f64 = 0.02;

/// The start defines the position, m. The sigma is not zero so that the covariance stays positive definite.
const POSITION_SIGMA: f64 = 0.001;
/// The sigma of a heading that the start defines, likewise all but zero, rad.
const YAW_SIGMA: f64 = 0.001;
/// The sigma of a magnetometer's heading indoors, rad.
const COMPASS_SIGMA: f64 = 0.15;
/// The sigma of the first velocity of a foot on the ground, m/s.
const STANCE_SPEED_SIGMA: f64 = 0.02;
/// The sigma of the first velocity of a foot that may be in mid-swing, m/s.
const SWING_SPEED_SIGMA: f64 = 2.0;
/// The sigma of the first tilt where the wearer stands, rad.
const TILT_SIGMA_AT_REST: f64 = 0.01;
/// The sigma of the first tilt where it comes from the short stances of a walk, rad.
const TILT_SIGMA_WALKING: f64 = 0.1;
/// The sigma of the first tilt where it comes from the mean force of a foot that never stood, rad.
const TILT_SIGMA_WITHOUT_STANCE: f64 = 0.3;
/// The step of the numerical derivative of the heading by the tilt, rad.
const DERIVATIVE_STEP: f64 = 1e-6;
/// That derivative is capped here, since the heading jumps where `sensor_yaw` changes its axis, rad/rad.
const MOST_YAW_PER_TILT: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Alignment {
    /// At the first sample.
    pub attitude: Quat,
    /// At the first stance, where the foot is flat.
    pub flat_attitude: Quat,
    pub tilt_sigma: f64,
    /// Makes the accelerometer read gravity at rest.
    pub accel_scale: f64,
    /// The part of the rate at rest that the foot's own sway does not explain, rad/s. It shows
    /// a gyroscope whose bias is far larger than the settings expect.
    pub steady_rate: f64,
    pub at_rest: bool,
    /// Whether the heading is the magnetometer's.
    pub compass: bool,
}

impl Alignment {
    /// The heading of a foot with this attitude, rad.
    pub fn heading(&self, attitude: &Quat) -> f64 {
        sensor_yaw(&self.flat_attitude) + twist(&(attitude * self.flat_attitude.inverse()))
    }

    pub fn is_uncalibrated(&self) -> bool {
        self.steady_rate > CALIBRATED_BIAS
    }

    /// The filter at the first sample, which may be in `stance`.
    pub fn filter(&self, position: Vec3, prior: &PriorConfig, stance: bool) -> Ekf {
        let mut ekf = Ekf::new(State { position, attitude: self.attitude, ..State::default() });
        let sigmas = [
            (POSITION..POSITION + 3, POSITION_SIGMA),
            (VELOCITY..VELOCITY + 3, if stance { STANCE_SPEED_SIGMA } else { SWING_SPEED_SIGMA }),
            (YAW..YAW + 1, if self.compass { COMPASS_SIGMA } else { YAW_SIGMA }),
            (GYRO_BIAS..GYRO_BIAS + 3, prior.gyro_bias.hypot(self.steady_rate)),
            (ACCEL_BIAS..ACCEL_BIAS + 3, prior.accel_bias),
            (LEVER..LEVER + 3, prior.lever),
        ];
        sigmas.into_iter().for_each(|(range, sigma)| ekf.widen(range, sigma * sigma));
        // Levelling mistook the accelerometer's bias for tilt. The sensor's own axis defines the
        // heading, so where that axis slopes, an error of tilt is one of heading too.
        let tilt = self.tilt_sigma.hypot(prior.accel_bias / GRAVITY);
        let yaw_per_tilt = |axis: Vec3| {
            let tilted = exp(axis * DERIVATIVE_STEP) * self.flat_attitude;
            let derivative = wrap(sensor_yaw(&tilted) - sensor_yaw(&self.flat_attitude)) / DERIVATIVE_STEP;
            derivative.clamp(-MOST_YAW_PER_TILT, MOST_YAW_PER_TILT)
        };
        let [x, y] = [Vec3::x(), Vec3::y()].map(|axis| (axis - Vec3::z() * yaw_per_tilt(axis)) * tilt);
        ekf.add_attitude_noise(&(x * x.transpose() + y * y.transpose()));
        ekf
    }
}

/// Holds the first samples back until they can be aligned.
#[derive(Clone, Debug, Default)]
pub(super) struct Aligner {
    pub held: Vec<Judged>,
    stance_time: f64,
}

impl Aligner {
    /// Returns whether enough is held.
    pub fn push(&mut self, judged: &Judged) -> bool {
        if let Some(last) = self.held.last().filter(|last| last.stance && judged.stance) {
            self.stance_time += judged.sample.stamp - last.sample.stamp;
        }
        self.held.push(*judged);
        reaches(self.stance_time, ENOUGH_STANCE)
            || reaches(judged.sample.stamp - self.held[0].sample.stamp, LONGEST_WAIT)
            || self.held.len() > MOST_HELD
    }

    /// `None` if nothing is held.
    pub fn align(&self, config: &StartConfig) -> Option<Alignment> {
        let mut last = self.held.first()?.sample;
        let any_stance = self.held.iter().any(|judged| judged.stance);
        // Sums in the first sample's frame. With no stance, the mean force over some strides is gravity too.
        let (mut turned, mut flat) = (Quat::identity(), None);
        let (mut force, mut field, mut count) = (Vec3::zeros(), Vec3::zeros(), 0.0);
        for Judged { sample, stance, still, .. } in &self.held {
            if !still {
                turned *= exp((last.gyro + sample.gyro) / 2.0 * (sample.stamp - last.stamp));
            }
            if *stance || !any_stance {
                flat = flat.or(Some(turned));
                force += turned * sample.accel;
                field += turned * sample.mag.unwrap_or_default();
                count += 1.0;
            }
            last = *sample;
        }
        let flat = flat?;
        let level = upright(&force);
        let north = (level * field).xy();
        let compass = config.use_magnetometer && north.norm() > 0.0;
        let yaw = match compass {
            true => FRAC_PI_2 - config.declination_deg.to_radians() - north.y.atan2(north.x),
            false => config.yaw_deg.to_radians() - sensor_yaw(&(level * flat)),
        };
        let at_rest =
            self.held.iter().all(|judged| judged.stance || judged.sample.gyro.norm() < FIDGET_RATE) && any_stance;
        let scale = GRAVITY * count / force.norm();
        let scaled = config.scale_accel && reaches(self.stance_time, ENOUGH_STANCE) && PLAUSIBLE_SCALE.contains(&scale);
        let attitude = about_z(yaw) * level;
        Some(Alignment {
            attitude,
            flat_attitude: attitude * flat,
            tilt_sigma: if at_rest {
                TILT_SIGMA_AT_REST
            } else if any_stance {
                TILT_SIGMA_WALKING
            } else {
                TILT_SIGMA_WITHOUT_STANCE
            },
            accel_scale: if scaled { scale } else { 1.0 },
            steady_rate: self.steady_rate(),
            at_rest,
            compass,
        })
    }

    fn steady_rate(&self) -> f64 {
        let rates = || self.held.iter().filter(|judged| judged.stance).map(|judged| judged.sample.gyro);
        let count = rates().count().max(1) as f64;
        let mean = rates().sum::<Vec3>() / count;
        let variance = rates().map(|rate| (rate - mean).norm_squared()).sum::<f64>() / count;
        ((mean.norm_squared() - SWAY_FACTOR * variance).max(0.0) / 3.0).sqrt()
    }
}
