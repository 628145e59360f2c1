//! The filter's estimate, strapdown integration, and the layout of its error.

use nalgebra::Quaternion;

use crate::base::{
    geometry::{Quat, Vec3, exp},
    units::GRAVITY,
};

// Where each part of the error starts. docs/foot.md defines them.
pub(crate) const POSITION: usize = 0;
pub(crate) const HEIGHT: usize = POSITION + 2;
pub(crate) const VELOCITY: usize = 3;
pub(crate) const ATTITUDE: usize = 6;
pub(crate) const YAW: usize = ATTITUDE + 2;
pub(crate) const GYRO_BIAS: usize = 9;
pub(crate) const ACCEL_BIAS: usize = 12;
pub(crate) const LEVER: usize = 15;
pub(crate) const ANCHOR: usize = 18;
pub(crate) const ANCHOR_YAW: usize = 21;
pub(crate) const STATES: usize = 22;

/// The indices of an error, and of its copy from the end of the last stride.
pub(crate) struct Anchored {
    pub current: usize,
    pub anchor: usize,
}

/// The errors that `Ekf::anchor` copies.
pub(crate) const ANCHORED: [Anchored; 4] = [
    Anchored { current: POSITION, anchor: ANCHOR },
    Anchored { current: POSITION + 1, anchor: ANCHOR + 1 },
    Anchored { current: POSITION + 2, anchor: ANCHOR + 2 },
    Anchored { current: YAW, anchor: ANCHOR_YAW },
];

/// One number for each entry of the error: a correction, a gain, or a row of the covariance.
pub(crate) type ErrorVector = [f64; STATES];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct State {
    pub position: Vec3,
    pub velocity: Vec3,
    /// Sensor to odometry frame.
    pub attitude: Quat,
    pub gyro_bias: Vec3,
    pub accel_bias: Vec3,
    /// From the point that the foot rolls about to the sensor, in the sensor's frame.
    pub lever: Vec3,
    /// Position and heading at the end of the last stride.
    pub anchor: Vec3,
    pub anchor_heading: f64,
}

/// The specific force and the angular rate at one end of a time step.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ForceAndRate {
    pub accel: Vec3,
    pub gyro: Vec3,
}

impl State {
    /// Strapdown integration over `dt` seconds, by the trapezoidal rule.
    pub fn integrate(&mut self, from: &ForceAndRate, to: &ForceAndRate, dt: f64) {
        let before = self.attitude * (from.accel - self.accel_bias);
        let first = (from.gyro - self.gyro_bias) * dt;
        let second = (to.gyro - self.gyro_bias) * dt;
        // The cross product is the coning correction, for an axis that itself turns during the step.
        self.attitude *= exp((first + second) / 2.0 + first.cross(&second) / 12.0);
        self.attitude.renormalize_fast();
        let after = self.attitude * (to.accel - self.accel_bias);
        let gained = ((before + after) / 2.0 - Vec3::z() * GRAVITY) * dt;
        self.position += (self.velocity + gained / 2.0) * dt;
        self.velocity += gained;
    }

    /// The same by the rectangle rule, as in Guo's equations 6 to 11. Their approximation of a turn is a quaternion's
    /// first-order step.
    pub fn integrate_plainly(&mut self, reading: &ForceAndRate, dt: f64) {
        self.attitude *= Quat::new_normalize(Quaternion::from_parts(1.0, (reading.gyro - self.gyro_bias) * dt / 2.0));
        self.attitude.renormalize_fast();
        self.velocity += (self.attitude * (reading.accel - self.accel_bias) - Vec3::z() * GRAVITY) * dt;
        self.position += self.velocity * dt;
    }

    /// Moves the estimate by an error. The velocity turns with the attitude, so that a stance
    /// never appears to tell anything about the heading. Its correction turns too, so that a foot which
    /// is stopped stays stopped, however far its tilt is corrected.
    pub fn correct(&mut self, error: &ErrorVector) {
        let part = |at: usize| Vec3::new(error[at], error[at + 1], error[at + 2]);
        let turn = exp(part(ATTITUDE));
        self.position += part(POSITION);
        self.velocity = turn * (self.velocity + part(VELOCITY));
        self.attitude = turn * self.attitude;
        self.gyro_bias += part(GYRO_BIAS);
        self.accel_bias += part(ACCEL_BIAS);
        self.lever += part(LEVER);
        self.anchor += part(ANCHOR);
        self.anchor_heading += error[ANCHOR_YAW];
    }
}
