//! Finds the first attitude, for any mounting, from the first samples.

use std::f64::consts::FRAC_PI_2;

use super::{
    config::{PriorConfig, StartConfig},
    ekf::{Ekf, state::*},
    stance::Judged,
};
use crate::base::{
    geometry::{Quat, Vec3, about_z, exp, sensor_yaw, upright, wrap},
    time::SLACK,
    units::GRAVITY,
};

/// So many seconds of stance are enough to level by.
const ENOUGH: f64 = 0.3 - SLACK;
/// The longest wait for them, s.
const PATIENCE: f64 = 2.0 - SLACK;
/// How far a magnetometer's heading is off indoors, rad.
const COMPASS_SIGMA: f64 = 0.15;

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
    /// The filter at the first sample, which may be in `stance`.
    pub fn filter(&self, position: Vec3, prior: &PriorConfig, stance: bool) -> Ekf {
        let mut ekf = Ekf::new(State { position, attitude: self.attitude, ..State::default() });
        let sigmas = [
            (POSITION..POSITION + 3, 0.001),
            (VELOCITY..VELOCITY + 3, if stance { 0.02 } else { 2.0 }),
            (YAW..YAW + 1, if self.compass { COMPASS_SIGMA } else { 0.001 }),
            (GYRO_BIAS..GYRO_BIAS + 3, prior.gyro_bias.hypot(self.steady_rate)),
            (ACCEL_BIAS..ACCEL_BIAS + 3, prior.accel_bias),
            (LEVER..LEVER + 3, prior.lever),
        ];
        sigmas.into_iter().for_each(|(range, sigma)| ekf.widen(range, sigma * sigma));
        // Levelling mistook the accelerometer's bias for tilt. The sensor's own axis defines the
        // heading, so where that axis slopes, an error of tilt is one of heading too.
        let tilt = self.tilt_sigma.hypot(prior.accel_bias / GRAVITY);
        let swing = |axis: Vec3| {
            wrap(sensor_yaw(&(exp(axis * 1e-6) * self.flat_attitude)) - sensor_yaw(&self.flat_attitude)) / 1e-6
        };
        let [x, y] = [Vec3::x(), Vec3::y()].map(|axis| (axis - Vec3::z() * swing(axis).clamp(-2.0, 2.0)) * tilt);
        ekf.shake(&(x * x.transpose() + y * y.transpose()));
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
        self.stance_time >= ENOUGH
            || judged.sample.stamp - self.held[0].sample.stamp >= PATIENCE
            || self.held.len() > 8192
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
        let (level, flat) = (upright(&force), flat?);
        let north = (level * field).xy();
        let compass = config.use_magnetometer && north.norm() > 0.0;
        let yaw = match compass {
            true => FRAC_PI_2 - config.declination_deg.to_radians() - north.y.atan2(north.x),
            false => config.yaw_deg.to_radians() - sensor_yaw(&(level * flat)),
        };
        let at_rest = self.held.iter().all(|judged| judged.stance || judged.sample.gyro.norm() < 1.0) && any_stance;
        let scale = GRAVITY * count / force.norm();
        let scaled = config.scale_accel && self.stance_time >= ENOUGH && (0.75..1.35).contains(&scale);
        let attitude = about_z(yaw) * level;
        Some(Alignment {
            attitude,
            flat_attitude: attitude * flat,
            tilt_sigma: if at_rest {
                0.01
            } else if any_stance {
                0.1
            } else {
                0.3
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
        let deviation = rates().map(|rate| (rate - mean).norm_squared()).sum::<f64>() / count;
        ((mean.norm_squared() - 4.0 * deviation).max(0.0) / 3.0).sqrt()
    }
}
