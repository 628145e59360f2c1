//! Made-up rides, and made-up wearers who do not stand still in them.

use std::f64::consts::{PI, TAU};

use super::*;
use crate::{
    base::{geometry::Quat, units::GRAVITY},
    lab::sim::Dice,
};

/// Each ride starts this long into its recording, s.
const START: f64 = 20.0;

/// The upward acceleration of a car that rises by `height` at a top `speed`, which it gains in `ramp` seconds.
fn car(height: f64, speed: f64, ramp: f64) -> impl Fn(f64) -> f64 {
    let push = move |time: f64| if (0.0..ramp).contains(&time) { (PI * time / ramp).sin() * PI / 2.0 } else { 0.0 };
    move |time| height.signum() * speed / ramp * (push(time - START) - push(time - START - height.abs() / speed))
}

/// The upward acceleration of steps between two times.
fn steps(time: f64, from: f64, to: f64) -> f64 {
    (2.0 * (time - from).min(to - time)).clamp(0.0, 1.0) * 1.5 * (TAU * 1.8 * time).sin()
}

/// What a lift's detector made of a recording.
#[derive(Debug, Default)]
struct Outcome {
    height: f64,
    /// The seconds in each mode.
    up: f64,
    down: f64,
}

/// Two minutes of an uncalibrated sensor with this upward acceleration and this tilt.
fn record(rate: f64, accel: impl Fn(f64) -> f64, tilt: impl Fn(f64) -> f64) -> Outcome {
    let (mut lift, mut dice, mut outcome) = (Lift::default(), Dice::new(0, 0), Outcome::default());
    for time in (0..(120.0 * rate) as u32).map(|i| f64::from(i) / rate) {
        let force = Quat::from_euler_angles(tilt(time), 0.0, 0.0) * Vec3::z() * (GRAVITY + accel(time));
        let read = 1.01 * force + Vec3::new(0.1, -0.2, 0.1) + dice.vector(0.02);
        let gyro = Vec3::x() * (tilt(time) - tilt(time + 1e-3)) / 1e-3;
        outcome.height += lift.step(&read, &gyro, 1.0 / rate);
        outcome.up += f64::from(lift.mode() == Some(Mode::LiftUp)) / rate;
        outcome.down += f64::from(lift.mode() == Some(Mode::LiftDown)) / rate;
    }
    outcome
}

#[test]
fn gentle_and_fast_lifts_are_followed_at_any_rate() {
    for (height, speed, ramp) in [(3.0, 0.6, 3.0), (-6.0, 1.0, 1.5), (-15.0, 1.6, 3.0), (200.0, 6.0, 7.0)] {
        for rate in [5.0, 12.0, 100.0] {
            let outcome = record(rate, car(height, speed, ramp), |_| 0.0);
            let (right, wrong) = if height > 0.0 { (outcome.up, outcome.down) } else { (outcome.down, outcome.up) };
            assert!((outcome.height / height - 1.0).abs() < 0.04, "{height} m at {rate} Hz: {outcome:?}");
            assert!(
                right > (height.abs() / speed + ramp) / 2.0 && wrong == 0.0,
                "{height} m at {rate} Hz: {outcome:?}"
            );
        }
    }
}

#[test]
fn steps_at_the_start_in_the_cruise_or_at_the_stop_leave_the_height() {
    let car = car(12.0, 1.5, 3.0);
    for (from, to) in [(-4.0, 1.5), (-2.0, 4.0), (4.0, 7.0), (9.5, 25.0)] {
        let outcome = record(50.0, |time| car(time) + steps(time - START, from, to), |_| 0.0);
        assert!((outcome.height - 12.0).abs() < 0.6 && outcome.down == 0.0, "from {from} s: {outcome:?}");
    }
}

#[test]
fn a_sensor_that_is_turned_over_on_the_way_reads_another_gravity_and_the_same_height() {
    let outcome = record(50.0, car(-12.0, 1.5, 3.0), |time| 1.5 * ((time - START - 4.0) / 2.0).clamp(0.0, 1.0));
    assert!((outcome.height + 12.0).abs() < 0.5 && outcome.up == 0.0, "{outcome:?}");
}

#[test]
fn stepping_on_an_escalator_and_lying_down_are_no_ride() {
    let slope = car(6.0, 0.3, 1.5);
    let escalator = |time| slope(time) + steps(time, 5.0, START) + steps(time, START + 21.0, 60.0);
    let lying = |time: f64| 1.5 * ((time - START) / 3.0).clamp(0.0, 1.0);
    for outcome in [record(50.0, escalator, |_| 0.0), record(50.0, |_| 0.0, lying)] {
        assert!(outcome.height == 0.0 && outcome.up + outcome.down == 0.0, "{outcome:?}");
    }
}

#[test]
fn a_ride_is_taken_back_when_its_wearer_walks_away_without_a_stop() {
    let endless = car(1e3, 1.0, 2.0);
    let outcome = record(50.0, |time| endless(time) + steps(time, 30.0, 60.0), |_| 0.0);
    assert!(outcome.height.abs() < 1e-9 && (5.0..20.0).contains(&outcome.up), "{outcome:?}");
}

#[test]
fn a_short_rest_before_the_start_is_not_taken_for_the_push() {
    // The sensor reads 0.4 m/s² too much, so the start brings the force nearer to gravity than the rest is.
    let car = car(-12.0, 1.2, 3.0);
    for rest in [1.0, 2.0, 3.0, 5.0] {
        let outcome = record(50.0, |time| 0.2 + car(time) + 3.0 * steps(time, 0.0, START - rest), |_| 0.0);
        assert!((outcome.height + 12.0).abs() < 0.6, "after {rest} s: {outcome:?}");
    }
}
