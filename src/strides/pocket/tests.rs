//! A thigh that moves without walking. test/test_gaits.py has real walks and runs.

use std::f64::consts::{PI, TAU};

use super::*;
use crate::base::{geometry::Quat, units::GRAVITY};

/// The distance after half a minute at 100 Hz of a thigh with this pitch, rad.
fn distance(pitch: impl Fn(f64) -> f64) -> f64 {
    let mut ins = PocketIns::new(&PocketConfig { lifts: false, ..PocketConfig::default() }, 0);
    let strides = (0..3000).filter_map(|i| {
        let time = f64::from(i) / 100.0;
        let [before, now, after] = [-0.01, 0.0, 0.01].map(|offset| pitch(time + offset));
        // The pocket is 0.4 m above the knee.
        let rise = 0.4 * (before.cos() - 2.0 * now.cos() + after.cos()) / 1e-4;
        let force = Quat::from_euler_angles(0.0, now, 0.0) * Vec3::z() * (GRAVITY + rise);
        let rate = [0.0, (before - after) / 0.02, 0.0];
        ins.step(&ImuSample::new(Stamp::from_secs(time), force.into(), rate)).unwrap()
    });
    strides.last().unwrap().distance
}

#[test]
fn sitting_down_and_getting_up_are_no_strides() {
    for (angle, duration) in [(1.1, 1.0), (1.5, 1.0), (1.1, 2.0), (1.5, 3.0)] {
        let ramp = |time: f64| (1.0 - (PI * (time / duration).clamp(0.0, 1.0)).cos()) / 2.0;
        assert_eq!(distance(|time| angle * (ramp(time - 5.0) - ramp(time - 18.0))), 0.0, "{angle} {duration}");
    }
}

#[test]
fn shifting_weight_is_no_stride() {
    assert_eq!(distance(|time| 0.12 * (1.0 - (TAU * time / 1.5).cos())), 0.0);
}
