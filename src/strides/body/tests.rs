//! The body's stage and the lift against simulated truth. test/test_body.py has whole routes.

use std::f64::consts::TAU;

use super::*;
use crate::{
    base::{
        geometry::{Quat, Vec3, about_z, twist},
        time::Stamp,
        units::GRAVITY,
    },
    lab::sim::{Dice, Grade, Scenario, Walk},
};

fn strides(samples: impl Iterator<Item = ImuSample>, config: &BodyConfig) -> Vec<Stride> {
    let mut ins = BodyIns::new(config, 0);
    samples.filter_map(|sample| ins.step(&sample).unwrap()).collect()
}

/// A minute at 50 Hz of a wearer who stays in place, with this upward acceleration and this attitude.
fn in_place(accel: impl Fn(f64) -> f64, attitude: impl Fn(f64) -> Quat) -> impl Iterator<Item = ImuSample> {
    let mut dice = Dice::new(0, 0);
    (0..3000).map(move |i| {
        let time = f64::from(i) / 50.0;
        let gyro = (attitude(time).inverse() * attitude(time + 1e-3)).scaled_axis() / 1e-3 + dice.vector(0.003);
        // An uncalibrated sensor reads another gravity in each posture.
        let force = attitude(time).inverse() * Vec3::z() * (GRAVITY + accel(time))
            + Vec3::new(0.4, 0.0, 0.2)
            + dice.vector(0.02);
        ImuSample::new(Stamp::from_secs(time), force.into(), gyro.into())
    })
}

#[test]
fn any_mounting_and_any_rate_from_25_hz_give_the_same_walk() {
    let (walk, mut dice) = (Walk::new(Scenario::Walk, 0.0, 1), Dice::new(1, 0));
    let ends = [25.0, 50.0, 400.0].map(|rate| {
        let mounting = Quat::from_scaled_axis(dice.vector(2.0));
        let turned = |sample: ImuSample| ImuSample {
            accel: mounting * sample.accel,
            gyro: mounting * sample.gyro,
            mag: sample.mag.map(|field| mounting * field),
            ..sample
        };
        *strides(walk.waist_samples(&Grade::default(), rate).map(turned), &BodyConfig::default()).last().unwrap()
    });
    for end in ends {
        assert!(
            (end.distance / ends[2].distance - 1.0).abs() < 0.05
                && (end.position + end.hindsight).norm() < 1.0
                && (end.heading - TAU).abs() < 0.15,
            "{end:?}"
        );
    }
    let taller = BodyConfig { wearer_height: 1.72 * 1.21, ..BodyConfig::default() };
    let distance = strides(walk.waist_samples(&Grade::default(), 400.0), &taller).last().unwrap().distance;
    assert!((distance / ends[2].distance - 1.1).abs() < 0.02);
}

#[test]
fn a_disturbed_field_neither_tilts_nor_turns_and_a_sound_one_holds_the_heading() {
    let run = |field: &dyn Fn(f64) -> Vec3, drift: f64| {
        let mut filter = two_stage::TwoStage::default();
        let (mut worst_tilt, mut worst_turn) = (0f64, 0f64);
        for i in 0..6000 {
            let time = f64::from(i) / 50.0;
            // The wearer sways, so that the bias is not simply read off.
            let gyro = [0.0, 0.0, drift + 0.1 * (TAU * time).cos()];
            let yaw = 0.1 * (TAU * time).sin() / TAU;
            let sample = ImuSample::new(Stamp::from_secs(time), [0.0, 0.0, GRAVITY], gyro)
                .with_magnetic_field((about_z(-yaw) * field(time)).into());
            filter.step(&sample, if i == 0 { 0.0 } else { 0.02 }, true);
            worst_tilt = worst_tilt.max((filter.attitude * Vec3::z()).xy().norm());
            worst_turn = worst_turn.max((twist(&filter.attitude) - yaw).abs());
        }
        (worst_tilt, worst_turn)
    };
    let earth = Vec3::new(0.0, 20.0, -44.0);
    let past_steel = |time: f64| earth + Vec3::new(25.0, -5.0, 15.0) * (-((time - 60.0) / 2.0).powi(2)).exp();
    let merely_turned = |time: f64| about_z(if time > 60.0 { 0.8 } else { 0.0 }) * earth;
    for (tilt, turn) in [run(&past_steel, 0.0), run(&merely_turned, 0.0)] {
        assert!(tilt < 1e-6 && turn < 0.02, "{tilt} {turn}");
    }
    let (_, turn) = run(&|_| earth, 0.005);
    assert!(turn < 0.1);
}

#[test]
fn sitting_standing_jumping_and_an_escalator_are_no_lift() {
    let pulse = |time: f64, at: f64, length: f64| {
        if (at..at + length).contains(&time) { (TAU * (time - at) / length).sin() } else { 0.0 }
    };
    let seated = |time: f64| ((time - 10.0) / 1.5).clamp(0.0, 1.0) - ((time - 35.0) / 1.5).clamp(0.0, 1.0);
    let (upright, leaning) = (|_| Quat::identity(), |time| Quat::from_euler_angles(0.0, -0.9 * seated(time), 0.0));
    let sitting = in_place(|time| 1.3 * (pulse(time, 35.0, 1.5) - pulse(time, 10.0, 1.5)), leaning);
    let jumping = in_place(|time| 9.0 * (pulse(time, 10.0, 0.5) - pulse(time, 10.5, 0.5)), upright);
    // Its steps bend into the slope within a second and a half, to rise at 0.25 m/s.
    let escalator =
        in_place(|time| 0.26 * (pulse(time, 10.0, 3.0).max(0.0) - pulse(time, 40.0, 3.0).max(0.0)), upright);
    let all: [Box<dyn Iterator<Item = ImuSample>>; 3] = [Box::new(sitting), Box::new(jumping), Box::new(escalator)];
    for samples in all {
        assert!(strides(samples, &BodyConfig::default()).iter().all(|stride| !stride.mode.name().starts_with("lift")));
    }
}

#[test]
fn a_ride_that_never_brakes_is_taken_back() {
    let strides =
        strides(in_place(|time| if time > 10.0 { 0.4 } else { 0.0 }, |_| Quat::identity()), &BodyConfig::default());
    assert!(strides.iter().any(|stride| stride.mode == Mode::LiftUp));
    assert!(strides.last().is_some_and(|last| last.mode == Mode::Stationary && last.position.z.abs() < 1e-9));
}

#[test]
fn weather_and_doors_leave_the_height_alone() {
    let walk = Walk::new(Scenario::Walk, 1800.0, 2);
    let strides = strides(walk.waist_samples(&Grade::default(), 25.0), &BodyConfig::default());
    let highest = strides.iter().map(|stride| stride.position.z.abs()).fold(0.0, f64::max);
    assert!(highest < 1.0, "{highest}");
    let on_stairs = strides.iter().filter(|stride| ![Mode::Stationary, Mode::Walking].contains(&stride.mode)).count();
    assert!(on_stairs < strides.len() / 200, "{on_stairs}");
}

#[test]
fn the_fit_finds_a_rule_that_it_is_shown() {
    let mut dice = Dice::new(3, 0);
    let mut example = |i: usize| Example {
        features: std::array::from_fn(|feature| 50.0 + 0.1 * (dice.normal() + 10.0 * f64::from(feature == i % 4))),
        gait: i % 4,
    };
    let examples: Vec<Example> = (0..400).map(&mut example).collect();
    let classifier = Classifier::fit(&examples[..200].iter().collect::<Vec<_>>());
    assert!(
        examples[200..].iter().all(|Example { features, gait }| classifier.probabilities(features).imax() == *gait)
    );
}

#[test]
fn no_input_gives_a_stride_that_is_not_finite() {
    let walk = Walk::new(Scenario::Lift, 0.0, 4);
    for seed in 0..30 {
        let (mut dice, mut shift, mut ins) = (Dice::new(seed, 0), 0, BodyIns::new(&BodyConfig::default(), 0));
        let mut pocket = crate::strides::pocket::PocketIns::new(&Default::default(), 0);
        for mut sample in walk.waist_samples(&Grade::default(), 50.0) {
            let wild = [f64::NAN, f64::INFINITY, 1e300, 9e4, -3e3, 60.0, 0.0][(dice.normal().abs() * 1e3) as usize % 7];
            match (dice.normal().abs() * 1e6) as u64 % 300 {
                0 => sample.accel.x = wild,
                1 => sample.gyro.y = wild,
                2 => sample = sample.with_pressure(wild).with_magnetic_field([wild; 3]),
                3 => shift += (dice.normal() * 10f64.powi(6 + seed as i32 % 11)) as i64,
                _ => {}
            }
            sample.stamp = Stamp::from_nanos(sample.stamp.nanos() + shift);
            for stride in [ins.step(&sample), pocket.step(&sample)].into_iter().flatten().flatten() {
                assert!(
                    (stride.position.sum() + stride.heading + stride.covariance.sum()).is_finite(),
                    "{seed}: {stride:?}"
                );
            }
        }
    }
}
