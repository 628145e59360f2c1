//! The parts of the gait's choice. test/test_gaits.py has real people.

use std::f64::consts::TAU;

use nalgebra::{Vector2, Vector4, Vector6};

use super::*;
use crate::{
    base::units::GRAVITY,
    strides::body::{config::Place, window::PERIOD},
};

/// The modes of 5 s in which the upward force swings by `bounce` and the sensor tilts at `rate`.
fn modes(bounce: f64, rate: f64, place: Place) -> Vec<Mode> {
    let (mut modes, mut window, config) = (Modes::default(), Window::default(), BodyConfig::default());
    let ticks = (1..=250).filter_map(|i| {
        let time = f64::from(i) * PERIOD;
        window.push(Vector6::z() * (GRAVITY + bounce * (2.0 * TAU * time).sin()), PERIOD);
        let attitude = Quat::from_euler_angles(rate * time, 0.0, 0.0);
        (i % 5 == 0).then(|| modes.step(&window, attitude, place == Place::Waist, &config))
    });
    ticks.skip(20).collect()
}

#[test]
fn a_waist_that_tilts_without_bouncing_sits_down() {
    for (bounce, rate, place, mode) in [
        (1.2, 0.3, Place::Waist, Mode::Stationary),
        (1.2, 0.0, Place::Waist, Mode::Walking),
        (3.0, 0.3, Place::Waist, Mode::Walking),
        (1.2, 0.3, Place::Hand, Mode::Walking),
        (11.0, 0.0, Place::Hand, Mode::Running),
    ] {
        assert_eq!(modes(bounce, rate, place), [mode; 30], "{bounce} {rate}");
    }
}

#[test]
fn stairs_take_longer_to_claim_than_to_give_up() {
    let mut evidence = Evidence::default();
    let mut ticks_until = |gait: usize| {
        (1..100).find(|_| {
            evidence.add(&Vector4::ith(gait, 1.0));
            evidence.gait() == GAITS[gait]
        })
    };
    assert_eq!([ticks_until(2), ticks_until(0)], [Some(7), Some(4)]);
}

#[test]
fn the_lean_is_forward_of_the_level_walk_for_any_mounting() {
    let mounting = Quat::from_euler_angles(2.0, -0.7, 1.1);
    let posture = |roll: f64, pitch: f64| {
        let attitude = Quat::from_euler_angles(roll, pitch, 0.0) * mounting;
        Posture { attitude, up: attitude.inverse() * Vec3::z(), tilt: 0.0 }
    };
    let mut lean = Lean::default();
    assert_eq!(lean.feature(&posture(0.0, 0.2)), 0.0);
    (0..50).for_each(|_| lean.learn(&posture(0.0, 0.0), Vector2::x()));
    for (roll, pitch, feature) in [(0.0, 0.2, 1.0), (0.0, 0.0, -1.0), (0.0, -0.2, -1.0), (0.2, 0.0, -1.0)] {
        assert!((lean.feature(&posture(roll, pitch)) - feature).abs() < 1e-6, "{roll} {pitch}");
    }
    lean.forget_if_bent(&Posture { tilt: 1.0, ..posture(0.0, 1.0) });
    assert_eq!(lean.feature(&posture(0.0, 0.2)), 0.0);
}
