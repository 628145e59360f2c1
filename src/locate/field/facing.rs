//! The yaw of a sensor's forward axis, however the sensor is tilted.

use super::config::{FieldConfig, FieldPlace, Forward};
use crate::base::geometry::{Quat, Vec3, twist, wrap};

/// The time constant with which the yaw follows a level forward axis, s. It is as short as one of the stage's means.
const TIME_CONSTANT: f64 = 0.05;
/// The fastest that the yaw is corrected, rad/s, so that it does not jump when the axis swings through the vertical.
const MAX_CORRECTION_RATE: f64 = 5.0;
/// The weight of a phone's top when it lies flat, and of its back when it is upright. Being over 1, it keeps their
/// blend long enough to be trusted at the tilts in between.
const BLEND_WEIGHT: f64 = 2.0;
/// A phone stands on its long edge once the upward part of its x axis exceeds this, which is within 18° of vertical.
const LANDSCAPE_ONSET: f64 = 0.95;
/// How fast the back's weight grows beyond that onset. It reaches 0.5 when the phone is exactly on its edge.
const LANDSCAPE_SLOPE: f64 = 10.0;

/// The forward axis, given the upward direction. Both are in the sensor's frame. A shorter axis is trusted less.
fn forward(config: &FieldConfig, up: &Vec3) -> Vec3 {
    match (config.forward, config.place) {
        // A flat phone points with its top, and an upright one with its back, as each can roll about that axis without
        // turning. One that stands on its long edge also points with its back.
        (Forward::Auto, FieldPlace::Hand) => {
            let top = BLEND_WEIGHT * up.z.powi(3);
            let back = BLEND_WEIGHT * up.y.powi(3);
            let landscape = LANDSCAPE_SLOPE * (up.x.abs() - LANDSCAPE_ONSET).max(0.0);
            Vec3::new(0.0, top, -back - landscape)
        }
        (Forward::Auto | Forward::X, _) => Vec3::x(),
        (Forward::Y, _) => Vec3::y(),
        (Forward::Z, _) => Vec3::z(),
        (Forward::MinusX, _) => -Vec3::x(),
        (Forward::MinusY, _) => -Vec3::y(),
        (Forward::MinusZ, _) => -Vec3::z(),
    }
}

#[derive(Clone, Copy, Debug)]
struct Previous {
    attitude: Quat,
    yaw: f64,
}

/// A complementary filter: the sensor's turning carries the yaw on, and the forward axis corrects it.
#[derive(Clone, Debug, Default)]
pub(super) struct Facing {
    previous: Option<Previous>,
    /// The first attitude of a sensor on a leg.
    reference: Option<Quat>,
}

impl Facing {
    /// Returns the yaw, rad. The nearer the forward axis is to vertical, the less it corrects.
    pub fn step(&mut self, attitude: &Quat, dt: f64, config: &FieldConfig) -> f64 {
        if config.place.swings() && config.forward == Forward::Auto {
            // Any axis may swing through the vertical. A swing about a level one has no twist.
            return twist(&(attitude * self.reference.get_or_insert(*attitude).inverse()));
        }
        let ahead = (attitude * forward(config, &(attitude.inverse() * Vec3::z()))).xy();
        let measured = ahead.y.atan2(ahead.x);
        let yaw = self.previous.map_or(measured, |previous| {
            let predicted = previous.yaw + twist(&(attitude * previous.attitude.inverse()));
            let gain = (ahead.norm_squared().min(1.0) * dt / TIME_CONSTANT).min(1.0);
            let limit = MAX_CORRECTION_RATE * dt.abs();
            wrap(predicted + (wrap(measured - predicted) * gain).clamp(-limit, limit))
        });
        self.previous = Some(Previous { attitude: *attitude, yaw });
        yaw
    }
}
