//! The attitude of a sensor that is never at rest while its wearer walks.
//!
//! The gyroscope alone keeps a frame that hardly turns. In that frame a walker's accelerations
//! average out, so a slow low-pass filter leaves gravity, whatever the mounting.

use crate::base::{
    geometry::{Quat, Vec3, about_z, exp, upright, wrap},
    sample::ImuSample,
    time::SLACK,
};

/// Of each of the two low-pass filters, s.
const TILT_TIME: f64 = 1.5;
/// How slowly corrections are put down to the gyroscope's bias, s.
const BIAS_TIME: f64 = 60.0;
/// No gyroscope's bias is larger, rad/s.
const LARGEST_BIAS: f64 = 0.15;

#[derive(Clone, Debug, Default)]
pub(super) struct Attitude {
    steady_from_sensor: Quat,
    world_from_steady: Quat,
    /// The specific force in the steady frame, filtered once and twice.
    force: [Vec3; 2],
    bias: Vec3,
    /// The vertical in the sensor's frame, on average.
    up: Vec3,
    last_gyro: Vec3,
    /// Seconds since the start, or since a gap.
    age: f64,
    rest: Rest,
    compass: Compass,
}

impl Attitude {
    /// Sensor to world.
    pub fn get(&self) -> Quat {
        self.world_from_steady * self.steady_from_sensor
    }

    /// After a gap, the tilt is found anew.
    pub fn forget_tilt(&mut self) {
        self.age = 0.0;
    }

    /// `compass_time` is how slowly the magnetometer corrects the heading, in seconds; 0 leaves it out.
    pub fn step(&mut self, sample: &ImuSample, dt: f64, compass_time: f64) {
        self.steady_from_sensor *= exp(((self.last_gyro + sample.gyro) / 2.0 - self.bias) * dt);
        self.steady_from_sensor.renormalize_fast();
        (self.last_gyro, self.age) = (sample.gyro, self.age + dt);
        // At first the filters are plain means.
        let gain = |time: f64| if self.age > dt { dt / self.age.min(time) } else { 1.0 };
        self.force[0] = self.force[0].lerp(&(self.steady_from_sensor * sample.accel), gain(TILT_TIME));
        self.force[1] = self.force[1].lerp(&self.force[0], gain(TILT_TIME));
        let tilt = upright(&(self.world_from_steady * self.force[1]));
        let field =
            sample.mag.filter(|_| compass_time > 0.0 && self.age > TILT_TIME - SLACK).map(|field| self.get() * field);
        let turn = field.map_or(0.0, |field| self.compass.error(&field, dt) * dt / compass_time);
        self.world_from_steady = about_z(turn) * tilt * self.world_from_steady;
        self.world_from_steady.renormalize_fast();
        let to_sensor = self.get().inverse();
        self.up = self.up.lerp(&(to_sensor * Vec3::z()), gain(BIAS_TIME));
        if let Some((mean, weight)) = self.rest.step(sample, dt) {
            self.bias = self.bias.lerp(&mean, weight);
        } else if self.age > 4.0 * TILT_TIME + SLACK {
            // The tilt tells nothing of the bias about the vertical, but would creep into it as the thigh swings.
            let (tilted, up) = (to_sensor * (2.0 * tilt.imag() / BIAS_TIME), self.up.normalize());
            let corrected =
                tilted - up * up.dot(&tilted) + to_sensor * Vec3::z() * turn / (4.0 * compass_time.max(1.0));
            self.bias = (self.bias - corrected).cap_magnitude(LARGEST_BIAS);
        }
    }
}

/// Finds half-seconds in which the sensor does not turn.
#[derive(Clone, Debug, Default)]
struct Rest {
    time: f64,
    sum: Vec3,
    square_sum: f64,
    /// The weight of the half-seconds so far, which fades.
    evidence: f64,
}

impl Rest {
    /// The mean rate of one that has just ended, and the share of the bias that it should make.
    fn step(&mut self, sample: &ImuSample, dt: f64) -> Option<(Vec3, f64)> {
        self.time += dt;
        self.sum += sample.gyro * dt;
        self.square_sum += sample.gyro.norm_squared() * dt;
        if self.time < 0.5 - SLACK {
            return None;
        }
        let mean = self.sum / self.time;
        let variance = self.square_sum / self.time - mean.norm_squared();
        *self = Self { evidence: 0.99 * self.evidence, ..Self::default() };
        if variance > 0.03f64.powi(2) || mean.norm() > LARGEST_BIAS {
            return None;
        }
        // A standing wearer sways. The steadier a half-second is, the more it counts.
        let weight = 1.0 / (variance.max(0.0) + 0.005f64.powi(2));
        self.evidence += weight;
        Some((mean, weight / (self.evidence + 0.03f64.powi(-2))))
    }
}

/// Holds the field's direction where it was at the start.
#[derive(Clone, Debug, Default)]
struct Compass {
    north: Vec3,
    /// The usual horizontal and vertical strength.
    usual: [f64; 2],
    age: f64,
}

impl Compass {
    /// The turn that the field asks for, rad. Nothing where the field is disturbed.
    fn error(&mut self, field: &Vec3, dt: f64) -> f64 {
        self.age += dt;
        let (parts, gain) = ([field.xy().norm(), field.z], dt / self.age.clamp(1e-9, 30.0));
        self.usual = [0, 1].map(|i| self.usual[i] + gain * (parts[i] - self.usual[i]));
        if self.age < 5.0 + SLACK {
            self.north += field * dt;
            return 0.0;
        }
        let disturbance = (parts[0] - self.usual[0]).hypot(parts[1] - self.usual[1]);
        let error = wrap(self.north.y.atan2(self.north.x) - field.y.atan2(field.x));
        if disturbance < 0.3 * self.usual[0] { error.clamp(-0.5, 0.5) } else { 0.0 }
    }
}
