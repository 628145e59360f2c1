//! The way that a sensor faces, however it is tilted.

use super::config::{FieldConfig, FieldPlace, Forward};
use crate::base::geometry::{Quat, Vec3, twist, wrap};

/// The yaw follows a level forward axis within so many seconds, but gains on the sensor's turning by no more rad/s.
const LAG: f64 = 0.05;
const FASTEST: f64 = 5.0;

/// The forward axis in the sensor's frame, where `up` is this.
pub(super) fn forward(config: &FieldConfig, up: &Vec3) -> Vec3 {
    match (config.forward, config.place) {
        // A flat phone may roll about its top, and an upright one about its back, without turning.
        // One that stands on its long edge looks out of its back too.
        (Forward::Auto, FieldPlace::Hand) => {
            Vec3::new(0.0, 2.0 * up.z.powi(3), -2.0 * up.y.powi(3) - 10.0 * (up.x.abs() - 0.95).max(0.0))
        }
        (Forward::Auto | Forward::X, _) => Vec3::x(),
        (Forward::Y, _) => Vec3::y(),
        (Forward::Z, _) => Vec3::z(),
        (Forward::MinusX, _) => -Vec3::x(),
        (Forward::MinusY, _) => -Vec3::y(),
        (Forward::MinusZ, _) => -Vec3::z(),
    }
}

/// The last attitude and yaw.
#[derive(Clone, Debug, Default)]
pub(super) struct Facing(Option<(Quat, f64)>);

impl Facing {
    /// An axis that nears the vertical tells ever less, and the sensor's turning carries the yaw on.
    pub fn step(&mut self, attitude: &Quat, dt: f64, config: &FieldConfig) -> f64 {
        let ahead = (attitude * forward(config, &(attitude.inverse() * Vec3::z()))).xy();
        let told = ahead.y.atan2(ahead.x);
        let yaw = self.0.map_or(told, |(before, yaw)| {
            let carried = yaw + twist(&(attitude * before.inverse()));
            let pull = wrap(told - carried) * (ahead.norm_squared().min(1.0) * dt / LAG).min(1.0);
            wrap(carried + pull.clamp(-FASTEST * dt.abs(), FASTEST * dt.abs()))
        });
        self.0 = Some((*attitude, yaw));
        yaw
    }
}
