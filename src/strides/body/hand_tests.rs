//! A phone in the hand against simulated truth: steps, grips, and what is no walk.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{escalator::Escalator, *};
use crate::{
    base::{
        geometry::{Quat, Vec3, about_z, exp, plane, wrap},
        time::Stamp,
        units::GRAVITY,
    },
    lab::sim::{Carry, Dice, Walk},
};

/// The whole strides, with no aids to hide an error of the heading.
fn strides(samples: impl IntoIterator<Item = ImuSample>) -> Vec<Stride> {
    let mut config = BodyConfig { place: Place::Hand, ..BodyConfig::default() };
    config.heading.straight = false;
    let mut ins = BodyIns::new(&config, 0);
    samples.into_iter().filter_map(|sample| ins.step(&sample).unwrap()).filter(|stride| !stride.partial).collect()
}

/// 40 s at 100 Hz of a sensor with this acceleration in the world's frame, and this attitude.
fn moved(accel: impl Fn(f64) -> Vec3, attitude: impl Fn(f64) -> Quat) -> Vec<Stride> {
    let mut dice = Dice::new(0, 0);
    strides((0..4000).map(|i| {
        let time = f64::from(i) / 100.0;
        let gyro = (attitude(time - 1e-4).inverse() * attitude(time + 1e-4)).scaled_axis() / 2e-4 + dice.vector(0.003);
        let force = attitude(time).inverse() * (accel(time) + Vec3::z() * GRAVITY) + dice.vector(0.03);
        ImuSample::new(Stamp::from_secs(time), force.into(), gyro.into())
    }))
}

fn distance(strides: &[Stride]) -> f64 {
    strides.last().unwrap().distance
}

/// Rises smoothly from 0 to 1 in `seconds` from `start`.
fn ramp(time: f64, start: f64, seconds: f64) -> f64 {
    (1.0 - (PI * ((time - start) / seconds).clamp(0.0, 1.0)).cos()) / 2.0
}

/// The direction of the way between two times.
fn course(strides: &[Stride], from: f64, to: f64) -> f64 {
    let at = |time: f64| plane(&strides.iter().find(|stride| stride.end.secs() > time).unwrap().position);
    (at(to) - at(from)).arg()
}

#[test]
fn steps_count_from_slow_and_soft_to_a_run_and_from_mid_step() {
    let mut shorter = 0.0;
    for (cadence, force) in [(0.6, 0.6), (1.0, 0.7), (1.5, 1.0), (2.0, 2.0), (3.0, 8.0)] {
        let lengths = [0.0, 1.5, 3.0, 4.5].map(|phase| {
            let strides = moved(|time| Vec3::z() * force * (TAU * cadence * time + phase).sin(), |_| Quat::identity());
            let steps = 2.0 * strides.iter().filter(|stride| stride.mode != Mode::Stationary).count() as f64;
            assert!((steps - 40.0 * cadence).abs() <= 6.0, "{cadence} {phase}: {steps}");
            distance(&strides) / (40.0 * cadence)
        });
        assert!(lengths.iter().all(|&length| length > shorter && (0.3..1.0).contains(&length)), "{lengths:?}");
        shorter = lengths[0];
    }
}

#[test]
fn steps_that_a_steady_hand_hides_are_filled_in() {
    let heel = |time: f64| 1.2 * (TAU * 6.0 * time).sin() * (TAU * time).sin().powi(2) + 0.3 * (TAU * 2.0 * time).sin();
    let wander = |time: f64| 0.3 * (TAU * 0.43 * time).sin() + 0.2 * (TAU * 0.71 * time).sin();
    let forces: [&dyn Fn(f64) -> f64; 2] = [&|time| heel(time) + wander(time), &|time| 2.0 * (TAU * 2.0 * time).sin()];
    let [hidden, plain] = forces.map(|force| distance(&moved(|time| Vec3::z() * force(time), |_| Quat::identity())));
    assert!((hidden / plain - 1.0).abs() < 0.2, "{hidden} {plain}");
}

#[test]
fn waving_typing_passing_the_phone_over_and_sitting_down_are_no_walk() {
    let bump = |time: f64, at: f64| (TAU * ((time - at) / 1.2).clamp(0.0, 1.0)).sin();
    let tap = |time: f64| (-((time * 3.0).fract() / 0.06 - 2.0).powi(2)).exp();
    let waving = moved(
        |time| Vec3::new(0.0, 3.0 * (4.0 * time).sin(), 4.0 * (8.0 * time).sin()),
        |time| exp(Vec3::new(1.6 * (4.0 * time).sin(), (8.0 * time).sin(), 0.0)),
    );
    let typing = moved(|time| -Vec3::z() * 0.8 * tap(time), |time| exp(Vec3::x() * 0.01 * tap(time)));
    let passing = moved(
        |time| Vec3::new(0.0, 2.0, 1.0) * (bump(time, 10.0) - bump(time, 14.0) + bump(time, 25.0)),
        |time| exp(Vec3::new(0.3, 0.2, 0.3) * (ramp(time, 10.0, 1.2) - ramp(time, 14.0, 1.2))),
    );
    let sitting = moved(|time| Vec3::z() * 2.0 * (bump(time, 25.0) - bump(time, 10.0)), |_| Quat::identity());
    for strides in [waving, typing, passing, sitting] {
        assert_eq!(distance(&strides), 0.0);
    }
}

#[test]
fn a_change_of_grip_does_not_turn_the_track_and_a_corner_after_it_does() {
    let corners = [Vec3::zeros(), Vec3::x() * 50.0, Vec3::new(50.0, 50.0, 0.0)];
    for (seed, carry) in [Carry::Calling, Carry::Swinging, Carry::Pocketed].into_iter().enumerate() {
        let walk = Walk::along(&corners, 1.3, 0.0, seed as u64);
        let strides = strides(walk.carried_samples(&[(18.0, carry), (60.0, Carry::Reading)], 100.0));
        let first = course(&strides, 6.0, 17.0);
        for (from, to, turn) in [(24.0, 38.0, 0.0), (48.0, 59.0, FRAC_PI_2), (66.0, 76.0, FRAC_PI_2)] {
            let error = wrap(course(&strides, from, to) - first - turn);
            println!("{carry:?} at {from} s: {:.1}°", error.to_degrees());
            assert!(error.abs() < 0.15);
        }
        // A swinging arm adds its own rise and fall to the body's, which lengthens the steps.
        let most = if matches!(carry, Carry::Swinging) { 0.3 } else { 0.15 };
        assert!((distance(&strides) / 100.0 - 1.0).abs() < most, "{carry:?}: {}", distance(&strides));
    }
}

#[test]
fn a_phone_that_looks_aside_does_not_take_the_track_with_it() {
    // The body is fastest where it is lowest, and sways once in two steps.
    let gait = |time: f64| {
        let phase = TAU * 1.8 * time;
        Vec3::new(-phase.sin(), 0.5 * (phase / 2.0).sin(), 1.5 * phase.cos())
    };
    let strides = moved(gait, |time| about_z(ramp(time, 20.0, 2.0)));
    let turned = wrap(course(&strides, 24.0, 36.0) - course(&strides, 5.0, 19.0));
    assert!(turned.abs() < 0.25, "{turned}");
}

#[test]
fn an_escalator_carries_its_rider_ahead_and_a_lift_does_not() {
    let run = |waited: f64, speed: f64, mode: Mode| -> f64 {
        let mut escalator = Escalator::default();
        let risen = |time: f64| ((time - waited) * speed).clamp(0.0, 5.0);
        let times = (0..600).map(|i| f64::from(i) / 10.0);
        times.map(|time| escalator.step(risen(time + 0.1) - risen(time), 0.1, mode)).sum()
    };
    assert!((run(1.0, 0.25, Mode::Stationary) - 5.0 / 30f64.to_radians().tan() - 1.6).abs() < 0.1);
    for lift in [run(10.0, 0.25, Mode::Stationary), run(1.0, 1.5, Mode::Stationary), run(1.0, 0.25, Mode::LiftUp)] {
        assert!(lift.abs() < 1e-9);
    }
}
