//! The attitude of a sensor that is never at rest while its wearer walks.
//!
//! The gyroscope alone keeps a frame that hardly turns. In that frame a walker's accelerations
//! average out, so a slow low-pass filter leaves gravity, whatever the mounting.

use crate::base::{
    geometry::{Quat, Vec3, about_z, exp, upright, wrap},
    sample::ImuSample,
    time::{exceeds, reaches},
};

/// The time constant of each of the two low-pass filters, s. It is longer than a stride, so that strides average out.
const TILT_TIME: f64 = 1.5;
/// Once the filters have settled for this long, their corrections are drift and no longer the initial error, s.
const SETTLED_TIME: f64 = 4.0 * TILT_TIME;
/// The time constant with which corrections of tilt move the bias, s. It is long so that manoeuvres do not.
const BIAS_TIME: f64 = 60.0;
/// The compass moves the bias this many times more slowly than the heading, which damps that loop critically.
const COMPASS_BIAS_SLOWNESS: f64 = 4.0;
/// A floor on the compass's time constant in that loop, so that a very short one cannot jerk the bias about, s.
const LEAST_COMPASS_TIME: f64 = 1.0;
/// No gyroscope's bias is larger, rad/s.
const LARGEST_BIAS: f64 = 0.15;

/// The rate is averaged over blocks of this length to measure the bias, s.
const REST_BLOCK: f64 = 0.5;
/// A block whose rate has a greater standard deviation is movement, rad/s.
const REST_DEVIATION: f64 = 0.03;
/// The sigma of a block's mean for a sensor that lies still, which bounds one block's weight, rad/s.
const REST_SIGMA: f64 = 0.005;
/// The sigma of the bias before any rest, which keeps a first poor block from setting it outright, rad/s.
const PRIOR_BIAS_SIGMA: f64 = 0.03;
/// The share of earlier blocks' weight that is kept at each block, so that the bias can wander over about a minute.
const REST_MEMORY: f64 = 0.99;

/// North is the mean direction of the field over this first time, which spans several strides, s.
const NORTH_TIME: f64 = 5.0;
/// The time constant of the usual field, s. It is long enough for a passing disturbance to stand out.
const USUAL_FIELD_TIME: f64 = 30.0;
/// A field that differs from the usual by more than this share of the horizontal strength is disturbed.
const DISTURBED_SHARE: f64 = 0.3;
/// The compass's error is capped here, so that a disturbance that goes unnoticed turns the heading only slowly, rad.
const LARGEST_COMPASS_ERROR: f64 = 0.5;

#[derive(Clone, Debug, Default)]
pub(super) struct ThighAttitude {
    steady_from_sensor: Quat,
    world_from_steady: Quat,
    /// The specific force in the steady frame, after the first low-pass filter.
    smoothed_force: Vec3,
    /// The same after the second, which leaves gravity.
    gravity: Vec3,
    bias: Vec3,
    /// The vertical in the sensor's frame, on average.
    up: Vec3,
    last_gyro: Vec3,
    /// Seconds since the start, or since a gap.
    age: f64,
    rest: RestBlocks,
    compass: Compass,
}

impl ThighAttitude {
    /// Sensor to world.
    pub fn get(&self) -> Quat {
        self.world_from_steady * self.steady_from_sensor
    }

    /// After a gap, the tilt is found anew.
    pub fn forget_tilt(&mut self) {
        self.age = 0.0;
    }

    /// `compass_time` is the time constant with which the magnetometer corrects the heading, s; 0 leaves it out.
    pub fn step(&mut self, sample: &ImuSample, dt: f64, compass_time: f64) {
        self.steady_from_sensor *= exp(((self.last_gyro + sample.gyro) / 2.0 - self.bias) * dt);
        self.steady_from_sensor.renormalize_fast();
        self.last_gyro = sample.gyro;
        self.age += dt;

        // At first the filters are plain means.
        let gain = |time: f64| if self.age > dt { dt / self.age.min(time) } else { 1.0 };
        self.smoothed_force = self.smoothed_force.lerp(&(self.steady_from_sensor * sample.accel), gain(TILT_TIME));
        self.gravity = self.gravity.lerp(&self.smoothed_force, gain(TILT_TIME));
        let tilt = upright(&(self.world_from_steady * self.gravity));
        let use_compass = compass_time > 0.0 && reaches(self.age, TILT_TIME);
        let field = sample.mag.filter(|_| use_compass).map(|field| self.get() * field);
        let turn = field.map_or(0.0, |field| self.compass.error(&field, dt) * dt / compass_time);
        self.world_from_steady = about_z(turn) * tilt * self.world_from_steady;
        self.world_from_steady.renormalize_fast();

        let to_sensor = self.get().inverse();
        self.up = self.up.lerp(&(to_sensor * Vec3::z()), gain(BIAS_TIME));
        if let Some((mean, gain)) = self.rest.step(sample, dt) {
            self.bias = self.bias.lerp(&mean, gain);
        } else if exceeds(self.age, SETTLED_TIME) {
            // The tilt tells nothing of the bias about the vertical, but would creep into it as the thigh swings.
            let up = self.up.normalize();
            let from_tilt = to_sensor * (2.0 * tilt.imag() / BIAS_TIME);
            let compass_bias_time = COMPASS_BIAS_SLOWNESS * compass_time.max(LEAST_COMPASS_TIME);
            let from_compass = to_sensor * Vec3::z() * turn / compass_bias_time;
            let correction = from_tilt - up * up.dot(&from_tilt) + from_compass;
            self.bias = (self.bias - correction).cap_magnitude(LARGEST_BIAS);
        }
    }
}

/// Finds blocks of samples in which the sensor does not turn.
#[derive(Clone, Debug, Default)]
struct RestBlocks {
    time: f64,
    sum: Vec3,
    square_sum: f64,
    /// The fading sum of the earlier blocks' inverse variances.
    information: f64,
}

impl RestBlocks {
    /// The mean rate of such a block that has just ended, and the gain with which it should correct the bias.
    fn step(&mut self, sample: &ImuSample, dt: f64) -> Option<(Vec3, f64)> {
        self.time += dt;
        self.sum += sample.gyro * dt;
        self.square_sum += sample.gyro.norm_squared() * dt;
        if !reaches(self.time, REST_BLOCK) {
            return None;
        }
        let mean = self.sum / self.time;
        let variance = self.square_sum / self.time - mean.norm_squared();
        *self = Self { information: REST_MEMORY * self.information, ..Self::default() };
        if variance > REST_DEVIATION.powi(2) || mean.norm() > LARGEST_BIAS {
            return None;
        }
        // A standing wearer sways. The steadier a block is, the more it counts.
        let weight = 1.0 / (variance.max(0.0) + REST_SIGMA.powi(2));
        self.information += weight;
        Some((mean, weight / (self.information + PRIOR_BIAS_SIGMA.powi(-2))))
    }
}

/// Holds the field's direction where it was at the start.
#[derive(Clone, Debug, Default)]
struct Compass {
    north: Vec3,
    /// The recent means of the field's two parts, µT.
    usual_horizontal: f64,
    usual_vertical: f64,
    age: f64,
}

impl Compass {
    /// The heading's error according to `field`, rad. It is 0 where the field is disturbed.
    fn error(&mut self, field: &Vec3, dt: f64) -> f64 {
        self.age += dt;
        let horizontal = field.xy().norm();
        let gain = dt / self.age.clamp(1e-9, USUAL_FIELD_TIME);
        self.usual_horizontal += gain * (horizontal - self.usual_horizontal);
        self.usual_vertical += gain * (field.z - self.usual_vertical);
        if !exceeds(self.age, NORTH_TIME) {
            self.north += field * dt;
            return 0.0;
        }
        let disturbance = (horizontal - self.usual_horizontal).hypot(field.z - self.usual_vertical);
        let error = wrap(self.north.y.atan2(self.north.x) - field.y.atan2(field.x));
        if disturbance < DISTURBED_SHARE * self.usual_horizontal {
            error.clamp(-LARGEST_COMPASS_ERROR, LARGEST_COMPASS_ERROR)
        } else {
            0.0
        }
    }
}
