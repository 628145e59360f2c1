//! The heading against the plain integral of the rate about the true vertical.

use std::f64::consts::TAU;

use super::*;
use crate::{
    base::{
        geometry::{about_z, twist, wrap},
        time::Stamp,
        units::GRAVITY,
    },
    lab::sim::Dice,
};

const DT: f64 = 0.01;

/// The errors at the end, rad.
struct Errors {
    heading: f64,
    plain_heading: f64,
    tilt: f64,
}

/// Two minutes of a sensor with this attitude and this acceleration. Its gyroscope has a `bias`, and errors of scale.
fn follow(attitude: impl Fn(f64) -> Quat, accel: impl Fn(f64) -> Vec3, bias: f64, seed: u64) -> Errors {
    let mut dice = Dice::new(seed, 0);
    let (mounting, bias, scale) = (exp(dice.vector(2.0)), dice.vector(bias), dice.vector(0.002));
    let (mut filter, mut plain_heading, mut first, mut error) = (Attitude::default(), 0.0, None, Quat::identity());
    for i in 0..12_000 {
        let time = f64::from(i) * DT;
        let [before, now, after] = [-1e-4, 0.0, 1e-4].map(|offset| attitude(time + offset) * mounting);
        let rate = (before.inverse() * after).scaled_axis() / 2e-4;
        let rate_error = bias + scale.component_mul(&rate) + dice.vector(0.002);
        let force = now.inverse() * (accel(time) + Vec3::z() * GRAVITY) + dice.vector(0.03);
        let sample = ImuSample::new(Stamp::from_secs(time), force.into(), (rate + rate_error).into());
        filter.step(&sample, if i == 0 { 0.0 } else { DT });
        plain_heading += (now * rate_error).z * DT;
        error = filter.get() * now.inverse();
        first.get_or_insert(twist(&error));
    }
    let heading = wrap(twist(&error) - first.unwrap()).abs();
    Errors { heading, plain_heading: plain_heading.abs(), tilt: (error * Vec3::z()).xy().norm() }
}

fn steps(time: f64) -> Vec3 {
    Vec3::new(0.8 * (2.0 * TAU * time).sin(), 0.5 * (TAU * time).sin(), 1.5 * (2.0 * TAU * time).cos())
}

fn sway(time: f64) -> Quat {
    Quat::from_euler_angles(0.04 * (TAU * time).sin(), 0.03 * (2.0 * TAU * time).sin(), 0.05 * (TAU * time).cos())
}

/// Figures of eight from 5 to 35 s.
fn waving(time: f64) -> Quat {
    let size = (TAU * ((time - 5.0) / 60.0).clamp(0.0, 0.5)).sin();
    exp(Vec3::new(1.5 * (4.0 * time).sin(), (8.0 * time).sin(), (2.3 * time).sin()) * size)
}

#[test]
fn the_heading_is_never_worse_than_the_plain_integral() {
    let motions: [&dyn Fn(f64) -> Quat; 4] = [
        &sway,
        &|time| waving(time) * sway(time),
        // A long curve, and corners.
        &|time| about_z(0.1 * time) * sway(time),
        &|time| about_z(time / 8.0 + (time / 2.0).sin() / 4.0) * sway(time),
    ];
    for (number, motion) in motions.into_iter().enumerate() {
        for (seed, bias) in [(0, 0.0), (1, 0.002), (2, 0.005)] {
            let Errors { heading, plain_heading, tilt } = follow(motion, steps, bias, seed);
            // The margin is 2° in two minutes.
            assert!(
                heading < plain_heading + 0.035 && tilt < 0.02,
                "{number} {seed}: {heading} {plain_heading} {tilt}"
            );
        }
    }
}

#[test]
fn a_smooth_slow_turn_is_no_rest() {
    for rate in [0.03, 0.1, 0.5] {
        let errors = follow(|time| about_z(rate * time), |_| Vec3::zeros(), 0.0, 3);
        assert!(errors.heading < errors.plain_heading + 0.01, "{rate}: {}", errors.heading);
    }
}

#[test]
fn a_rest_takes_the_bias_out() {
    let moving = |time: f64| ((time - 10.0) / 2.0).clamp(0.0, 1.0);
    let attitude = |time: f64| sway(time).powf(moving(time));
    let sum = |error: fn(Errors) -> f64| -> f64 {
        (0..4).map(|seed| error(follow(attitude, |time| steps(time) * moving(time), 0.01, seed))).sum()
    };
    assert!(sum(|errors| errors.heading) < 0.15 * sum(|errors| errors.plain_heading));
}

#[test]
fn the_tilts_drift_is_learnt_while_walking() {
    // Unlearnt, this bias would leave the tilt about 0.07 rad behind.
    let tilts = (0..4).map(|seed| follow(sway, steps, 0.02, seed).tilt);
    assert!(tilts.sum::<f64>() / 4.0 < 0.015);
}

#[test]
fn the_first_tilt_is_a_mean_and_a_rest_measures_the_bias() {
    let (mut filter, mut dice, lying) = (Attitude::default(), Dice::new(0, 0), exp(Vec3::new(0.5, -0.4, 0.0)));
    for i in 0..1000 {
        let force = lying.inverse() * Vec3::z() * GRAVITY + dice.vector(0.2) + Vec3::x() * 3.0 * f64::from(i == 0);
        let sample = ImuSample::new(Stamp::from_secs(f64::from(i) * DT), force.into(), [0.01, 0.01, 0.0]);
        filter.step(&sample, if i == 0 { 0.0 } else { DT });
        if i == 50 {
            assert!((filter.get() * lying.inverse() * Vec3::z()).xy().norm() < 0.02);
            assert_eq!(filter.measured_bias_variance(), None);
        }
    }
    // About sixteen blocks, each with a sigma of 0.002 rad/s.
    assert!(filter.measured_bias_variance().is_some_and(|variance| (1e-7..1e-6).contains(&variance)));
}

#[test]
fn swaying_shaking_and_a_turning_field_are_no_rest() {
    let learns = |sway: f64, shaking: f64, turning: f64| {
        let mut rest = RestBias::default();
        (0..500).map(|i| f64::from(i) * DT).any(|time| {
            let wave = (2.0 * TAU * time).sin();
            let (force, rate) = ([0.0, 0.0, GRAVITY + shaking * wave], [0.02 + sway * wave, 0.0, 0.02]);
            let field = about_z(turning * time) * Vec3::new(20.0, 0.0, -40.0);
            let sample = ImuSample::new(Stamp::from_secs(time), force, rate).with_magnetic_field(field.into());
            rest.step(&sample, DT).is_some()
        })
    };
    assert!(learns(0.02, 0.2, 0.0));
    assert!(!learns(0.1, 0.0, 0.0) && !learns(0.0, 1.0, 0.0) && !learns(0.0, 0.0, 0.1));
}
