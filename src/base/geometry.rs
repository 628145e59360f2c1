//! Vectors and rotations. An attitude turns the sensor's frame into a world frame whose z is up.

use std::f64::consts::{PI, TAU};

use nalgebra::{Complex, UnitQuaternion, Vector3};

pub(crate) type Vec3 = Vector3<f64>;
pub(crate) type Quat = UnitQuaternion<f64>;
/// A horizontal vector as x + iy, so that a product turns and scales it.
pub(crate) type Plane = Complex<f64>;

/// The horizontal part of a vector.
pub(crate) fn plane(vector: &Vec3) -> Plane {
    Plane::new(vector.x, vector.y)
}

/// Below this squared angle, rad², three terms of the series give a rotation to 1e-10.
const SMALL_ANGLE_SQUARED: f64 = 0.01;

/// The same angle within ±π.
pub(crate) fn wrap(angle: f64) -> f64 {
    angle - TAU * (angle / TAU).round()
}

pub(crate) fn about_z(angle: f64) -> Quat {
    Quat::from_axis_angle(&Vec3::z_axis(), angle)
}

/// The rotation by `|v|` about `v`. It avoids trigonometry for one sample's small angles.
#[inline]
pub(crate) fn exp(v: Vec3) -> Quat {
    let square = v.norm_squared();
    if square > SMALL_ANGLE_SQUARED {
        return Quat::from_scaled_axis(v);
    }
    let cos = 1.0 - square * (1.0 / 8.0 - square * (1.0 / 384.0));
    let sinc = 0.5 - square * (1.0 / 48.0 - square * (1.0 / 3840.0));
    Quat::new_unchecked(nalgebra::Quaternion::from_parts(cos, v * sinc))
}

/// How far `rotation` turns about z, whatever else it tilts.
pub(crate) fn twist(rotation: &Quat) -> f64 {
    wrap(2.0 * rotation.k.atan2(rotation.w))
}

/// The least rotation that makes `up` point along z.
pub(crate) fn upright(up: &Vec3) -> Quat {
    Quat::rotation_between(up, &Vec3::z())
        .filter(|rotation| rotation.w.is_finite())
        .unwrap_or_else(|| Quat::from_axis_angle(&Vec3::x_axis(), PI))
}

/// Where the sensor's x axis points, counter-clockwise from the world's x. Where that axis is
/// within 30° of vertical, its y axis stands in.
pub(crate) fn sensor_yaw(attitude: &Quat) -> f64 {
    let x = attitude * Vec3::x();
    if x.xy().norm() >= 0.5 {
        return x.y.atan2(x.x);
    }
    let y = attitude * Vec3::y();
    (-y.x).atan2(y.y)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_agrees_with_trigonometry() {
        for angle in [0.0, 1e-6, 0.05, 0.099, 0.2, 3.0] {
            let v = Vec3::new(2.0, -1.0, 2.0) / 3.0 * angle;
            assert!((exp(v).coords - Quat::from_scaled_axis(v).coords).norm() < 1e-10);
        }
    }

    #[test]
    fn any_direction_can_be_made_upright() {
        for up in [Vec3::z(), -Vec3::z(), Vec3::x(), Vec3::new(1e-9, 0.0, -9.0), Vec3::new(3.0, -4.0, -5.0)] {
            assert!((upright(&up) * up.normalize() - Vec3::z()).norm() < 1e-7, "{up}");
        }
    }

    #[test]
    fn yaw_follows_a_turn_for_any_mounting() {
        for up in [Vec3::z(), Vec3::x(), -Vec3::x(), Vec3::y()] {
            let level = upright(&up);
            let turned = about_z(0.7) * level;
            assert!((wrap(sensor_yaw(&turned) - sensor_yaw(&level)) - 0.7).abs() < 1e-12);
            assert!((twist(&(turned * level.inverse())) - 0.7).abs() < 1e-12);
        }
    }
}
