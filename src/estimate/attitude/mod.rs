//! The attitude of a sensor in the hand, in a pocket or at the waist. docs/attitude.md has the method.
//!
//! The gyroscope alone keeps a frame that hardly turns. In that frame a wearer's accelerations average out, so a slow
//! low-pass filter leaves gravity, whatever the mounting. Only a rest changes the rate about the vertical, so neither
//! waving nor walking in a curve can spoil the heading.

mod rest;
#[cfg(test)]
mod tests;

use rest::RestBias;

use crate::base::{
    geometry::{Quat, Vec3, exp, upright},
    sample::ImuSample,
    time::exceeds,
};

/// The time constant of each of the two low-pass filters, s. It is longer than a stride, so that strides average out.
const TILT_TIME: f64 = 1.5;
/// Once the filters have settled for this long, their corrections are drift and no longer the initial error, s.
const SETTLED_TIME: f64 = 4.0 * TILT_TIME;
/// The time constant with which the drift of the tilt is learnt, s. It is long so that manoeuvres leave no trace.
const DRIFT_TIME: f64 = 30.0;
/// No gyroscope's bias is larger, rad/s.
const LARGEST_BIAS: f64 = 0.2;
/// While the sensor turns faster than this, the gyroscope's errors of scale outweigh its bias, rad/s.
const WAVING_RATE: f64 = 3.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Attitude {
    steady_from_sensor: Quat,
    world_from_steady: Quat,
    /// The specific force in the steady frame, after the first low-pass filter.
    smoothed_force: Vec3,
    /// The same after the second, which leaves gravity.
    gravity: Vec3,
    rest: RestBias,
    /// The bias that is left about the level axes, in the sensor's frame. It is never applied about the vertical.
    tilt_drift: Vec3,
    /// The recent mean of the rate's magnitude, rad/s.
    mean_rate: f64,
    last_gyro: Vec3,
    /// Seconds since the start, or since a gap.
    age: f64,
}

impl Attitude {
    /// Sensor to world.
    pub fn get(&self) -> Quat {
        self.world_from_steady * self.steady_from_sensor
    }

    /// The variance of the gyroscope's bias along any axis, once rests have measured it well, (rad/s)².
    pub fn measured_bias_variance(&self) -> Option<f64> {
        self.rest.measured_variance()
    }

    /// With `dt` of 0, as at the start and after a gap, the tilt is found anew.
    pub fn step(&mut self, sample: &ImuSample, dt: f64) {
        let rate = (std::mem::replace(&mut self.last_gyro, sample.gyro) + sample.gyro) / 2.0 - self.rest.bias;
        let up = self.get().inverse() * Vec3::z();
        self.steady_from_sensor *= exp((rate - self.tilt_drift + up * up.dot(&self.tilt_drift)) * dt);
        self.steady_from_sensor.renormalize_fast();
        self.age = if dt > 0.0 { self.age + dt } else { 0.0 };

        // At first the filters are plain means.
        let gain = if self.age > dt { dt / self.age.min(TILT_TIME) } else { 1.0 };
        self.smoothed_force = self.smoothed_force.lerp(&(self.steady_from_sensor * sample.accel), gain);
        self.gravity = self.gravity.lerp(&self.smoothed_force, gain);
        self.mean_rate += (rate.norm() - self.mean_rate) * gain;
        let tilt = upright(&(self.world_from_steady * self.gravity));
        self.world_from_steady = tilt * self.world_from_steady;
        self.world_from_steady.renormalize_fast();

        if let Some(share) = self.rest.step(sample, dt) {
            self.tilt_drift *= 1.0 - share;
        } else if exceeds(self.age, SETTLED_TIME) && self.mean_rate < WAVING_RATE {
            let correction = self.get().inverse() * tilt.imag() * 2.0;
            self.tilt_drift = (self.tilt_drift - correction / DRIFT_TIME).cap_magnitude(LARGEST_BIAS);
        }
    }
}
