//! A sensor's own integrals over one sample, as the acceleration and the rate of turn in the middle of it.

use super::geometry::{Vec3, exp};

/// The rate of turn in rad/s, from the vector part of the quaternion that turns by `period` seconds of it.
pub(crate) fn rate_of_turn(delta_q: Vec3, period: f64) -> Vec3 {
    let sine = delta_q.norm();
    delta_q * if sine > 0.0 { 2.0 * sine.min(1.0).asin() / sine / period } else { 0.0 }
}

/// The acceleration in m/s², from a change of velocity in the frame that the sensor had when the `period` began.
pub(crate) fn acceleration(delta_v: Vec3, rate_of_turn: Vec3, period: f64) -> Vec3 {
    exp(rate_of_turn * (-period / 2.0)) * delta_v / period
}

#[test]
fn increments_give_back_the_motion_that_was_integrated() {
    let (rate, force, period) = (Vec3::new(3.0, -8.0, 1.0), Vec3::new(1.0, 2.0, 15.0), 1.0 / 60.0);
    let delta_v: Vec3 =
        (0..100).map(|i| exp(rate * period * (f64::from(i) + 0.5) / 100.0) * force * period / 100.0).sum();
    assert!((rate_of_turn(exp(rate * period).imag(), period) - rate).norm() < 1e-6);
    assert!((acceleration(delta_v, rate, period) - force).norm() < 0.02);
}
