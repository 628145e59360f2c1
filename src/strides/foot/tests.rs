//! The stages together, against simulated truth.

use std::io::Cursor;

use nalgebra::Vector4;

use super::*;
use crate::{
    base::{
        geometry::{Quat, Vec3, about_z, twist, wrap},
        sample::ImuSample,
        stride::{Mode, Stride},
        time::Stamp,
        track::TrackPoint,
    },
    lab::sim::{Dice, Grade, Scenario, Walk},
    rig::{
        settings::Settings,
        tracker::{Finisher, FootTracker},
    },
};

#[derive(Default)]
pub(super) struct Run {
    pub points: Vec<TrackPoint>,
    pub strides: Vec<Stride>,
    pub warnings: String,
}

pub(super) fn settings(changes: &[(&str, &str)]) -> Settings {
    let mut settings = Settings::default();
    changes.iter().for_each(|(key, value)| settings.set(key, value).unwrap());
    settings
}

pub(super) fn run(samples: impl Iterator<Item = ImuSample>, settings: &Settings, smooth: bool) -> Run {
    let mut tracker = FootTracker::new(settings);
    let mut finisher = if smooth { Finisher::smoothing(settings, Cursor::new(vec![])) } else { Finisher::Live };
    let (mut points, mut strides) = (vec![], vec![]);
    for sample in samples.map(Some).chain([None]) {
        let _faults_withhold_points = tracker.step(sample.as_ref(), &mut |estimate| {
            finisher.push(&estimate, &mut points).unwrap();
            strides.extend(estimate.stride.filter(|stride| !stride.partial));
        });
    }
    let keep = |point: &TrackPoint| {
        points.push(*point);
        std::io::Result::Ok(())
    };
    finisher.finish(|_| {}, keep).unwrap();
    Run { points, strides, warnings: tracker.warnings().join("\n") }
}

pub(super) fn track(walk: &Walk, rate: f64, changes: &[(&str, &str)]) -> Run {
    run(walk.foot_samples(&Grade::default(), rate), &settings(changes), false)
}

pub(super) fn error(walk: &Walk, point: &TrackPoint) -> Vec3 {
    point.position - walk.foot_pose(point.stamp.secs()).translation.vector
}

pub(super) fn worst(walk: &Walk, run: &Run, size: impl Fn(Vec3) -> f64) -> f64 {
    run.points.iter().map(|point| size(error(walk, point))).fold(0.0, f64::max)
}

/// The mean squared error over its covariance, per degree of freedom, of final positions and of strides.
/// `lever` scales the sensor's distance from the point that the foot rolls about.
fn nees(lever: f64, track: impl Fn(&Walk) -> Run) -> [f64; 2] {
    let (mut positions, mut strides) = (vec![], vec![]);
    for seed in 0..400 {
        let mut walk = Walk::new(Scenario::Walk, 0.0, seed);
        walk.foot_mounting.translation.vector *= lever;
        let run = track(&walk);
        let last = run.points.last().unwrap();
        positions.push(
            error(&walk, last).dot(&(last.position_covariance.try_inverse().unwrap() * error(&walk, last))) / 3.0,
        );
        for stride in run.strides.iter().filter(|stride| stride.mode == Mode::Walking) {
            let [from, to] = [stride.start, stride.end].map(|stamp| walk.foot_pose(stamp.secs()));
            let [before, after] = [from, to].map(|pose| twist(&(pose.rotation * run.points[0].attitude.inverse())));
            let real = about_z(-before) * (to.translation.vector - from.translation.vector);
            let off: Vector4<f64> = (stride.displacement - real).push(wrap(stride.turn - after + before));
            strides.push(off.dot(&(stride.covariance.try_inverse().unwrap() * off)) / 4.0);
        }
    }
    [positions, strides].map(|values| values.iter().sum::<f64>() / values.len() as f64)
}

/// Here the 15 states' model is true: the filter is told the sensor's errors and the true stances.
#[test]
fn errors_agree_with_the_covariance() {
    let grade = Grade { accel_noise: 0.02, gyro_noise: 0.002, scale: 0.0, ..Grade::default() };
    let settings = settings(&[
        ("noise.accel", "0.02"),
        ("noise.gyro", "0.002"),
        ("noise.motion", "0"),
        ("noise.accel_bias_walk", "0"),
        ("noise.gyro_bias_walk", "0"),
        ("noise.zupt", "0.003"),
        ("prior.accel_bias", "0.1"),
        ("prior.gyro_bias", "0.004"),
        ("prior.lever", "0"),
        ("start.scale_accel", "false"),
        ("level_floor", "false"),
        ("heading.compass", "false"),
        ("heading.straight", "false"),
    ]);
    let all = nees(0.0, |walk| {
        let (mut ins, mut run) = (FootIns::new(&settings.sections.foot_ins, 0), Run::default());
        for sample in walk.foot_samples(&grade, 200.0).take(6000) {
            let [before, after] =
                [-1e-3, 1e-3].map(|dt| walk.foot_pose(sample.stamp.secs() + dt) * walk.foot_mounting.inverse());
            let stance = (after.translation.vector - before.translation.vector).norm() < 1e-12;
            ins.step(&Judged { sample, stance, ..Judged::default() }, &mut |estimate| {
                run.points.push(estimate.point());
                run.strides.extend(estimate.stride.filter(|stride| !stride.partial));
            });
        }
        run
    });
    println!("NEES of positions and strides: {all:.2?}");
    assert!(all.iter().all(|nees| (0.85..1.15).contains(nees)), "{all:?}");
}

/// The default allows for real feet, which the simulator is kinder than.
#[test]
fn default_sigmas_cover_the_errors() {
    let all =
        nees(1.0, |walk| run(walk.foot_samples(&Grade::default(), 100.0).take(3000), &Settings::default(), false));
    println!("NEES of positions and strides: {all:.2?}");
    assert!(all.iter().all(|nees| (0.1..1.0).contains(nees)), "{all:?}");
}

#[test]
fn one_default_serves_every_gait_and_rate() {
    for scenario in [Scenario::Walk, Scenario::Run, Scenario::Mixed, Scenario::Stairs] {
        for (rate, look_ahead) in [(50.0, "0.25"), (200.0, "0.25"), (200.0, "0"), (1000.0, "0.3")] {
            let walk = Walk::new(scenario, 0.0, 1);
            let run = track(&walk, rate, &[("look_ahead", look_ahead)]);
            let share = worst(&walk, &run, |error| error.norm()) / run.strides.last().unwrap().distance;
            assert!(share < 0.015, "{scenario:?} at {rate} Hz, {look_ahead} s ahead: {share}");
            assert_eq!(run.warnings.is_empty(), rate > 90.0, "{}", run.warnings);
        }
    }
}

#[test]
fn any_mounting_gives_the_same_shape() {
    let mut dice = Dice::new(7, 0);
    let upside_down_and_on_end = [Vec3::x() * std::f64::consts::PI, Vec3::y() * std::f64::consts::FRAC_PI_2];
    for axis in upside_down_and_on_end.into_iter().chain((0..4).map(|_| dice.vector(2.0))) {
        let mut walk = Walk::new(Scenario::Walk, 0.0, 2);
        walk.foot_mounting.rotation = Quat::from_scaled_axis(axis);
        let points = track(&walk, 100.0, &[]).points;
        let range = |point: &TrackPoint| point.position.norm() - (point.position - error(&walk, point)).norm();
        assert!(points.iter().all(|point| range(point).abs() < 0.3 && error(&walk, point).z.abs() < 0.1), "{axis}");
    }
}

#[test]
fn the_magnetometer_gives_the_heading_only_when_asked() {
    let mut walk = Walk::new(Scenario::Walk, 0.0, 3);
    walk.foot_mounting.rotation = about_z(2.0) * walk.foot_mounting.rotation;
    let course = |changes: &[(&str, &str)]| {
        let position = track(&walk, 100.0, changes).points[1000].position;
        position.y.atan2(position.x)
    };
    let compass = ("start.use_magnetometer", "true");
    assert!((course(&[]) + 2.0).abs() < 0.03);
    assert!(course(&[compass]).abs() < 0.05);
    assert!(
        (course(&[compass, ("start.declination_deg", "10")]) - course(&[compass]) + 10f64.to_radians()).abs() < 1e-3
    );
}

#[test]
fn floors_stay_level_while_ramps_and_stairs_rise() {
    for seed in 0..5 {
        for (scenario, allowed) in [(Scenario::Walk, 0.04), (Scenario::Ramp, 0.14), (Scenario::Stairs, 0.14)] {
            let walk = Walk::new(scenario, 0.0, seed);
            let height_error = worst(&walk, &track(&walk, 200.0, &[]), |error| error.z.abs());
            assert!(height_error < allowed, "{scenario:?} {seed}: {height_error}");
        }
    }
}

#[test]
fn strides_chain_and_name_the_gait() {
    for (scenario, modes) in
        [(Scenario::Mixed, [Mode::Walking, Mode::Running]), (Scenario::Stairs, [Mode::StairsUp, Mode::StairsDown])]
    {
        let run = track(&Walk::new(scenario, 0.0, 4), 200.0, &[]);
        for pair in run.strides.windows(2) {
            let (last, next) = (&pair[0], &pair[1]);
            assert_eq!((next.start, next.sequence), (last.end, last.sequence + 1));
            assert!((about_z(-last.heading) * (next.position - last.position) - next.displacement).norm() < 1e-9);
            assert!(next.end - next.start < 2.2 && next.covariance.cholesky().is_some());
        }
        let count = |mode| run.strides.iter().filter(|stride| stride.mode == mode).count();
        match scenario {
            Scenario::Stairs => assert_eq!(modes.map(count), [8, 8]),
            _ => assert!(count(modes[0]) >= 56 && (14..=18).contains(&count(modes[1])), "{:?}", modes.map(count)),
        }
    }
}

#[test]
fn an_uncalibrated_sensor_is_learnt() {
    let walk = Walk::new(Scenario::Walk, 0.0, 5);
    let samples = walk.foot_samples(&Grade::default(), 100.0).map(|sample| ImuSample {
        accel: sample.accel * 1.08 + Vec3::new(0.4, -0.3, 0.2),
        gyro: sample.gyro + Vec3::new(0.1, -0.15, 0.08),
        ..sample
    });
    let error = worst(&walk, &run(samples, &Settings::default(), false), |error| error.norm());
    assert!(error < 1.0, "{error}");
}

#[test]
fn clipping_is_reported_and_its_error_covered() {
    for (grade, sensor) in [
        (Grade { gyro_range: 4.4, ..Grade::default() }, "gyroscope"),
        (Grade { accel_range: 19.6, ..Grade::default() }, "accelerometer"),
    ] {
        let walk = Walk::new(Scenario::Mixed, 0.0, 6);
        let run = run(walk.foot_samples(&grade, 200.0), &Settings::default(), false);
        assert!(run.warnings.contains(&format!("{sensor} at the end of its range")), "{}", run.warnings);
        assert!(run.strides.iter().any(|stride| stride.degraded));
        let last = run.points.last().unwrap();
        assert!(
            error(&walk, last).norm() < 3.0 * Vec3::from(last.sigma()).norm(),
            "{sensor}: {} {:?}",
            error(&walk, last),
            last.sigma()
        );
    }
}

#[test]
fn missed_stances_are_reported_and_the_track_recovers() {
    let walk = Walk::new(Scenario::Walk, 0.0, 7);
    let (mut detector, mut ins) =
        (StanceDetector::new(&StanceConfig::default()), FootIns::new(&InsConfig::default(), 0));
    let mut points = vec![];
    for sample in walk.foot_samples(&Grade::default(), 100.0) {
        let mut pass_on = |judged: &Judged| {
            let stance = judged.stance && !(6.0..16.0).contains(&judged.sample.stamp.secs());
            ins.step(&Judged { stance, ..*judged }, &mut |estimate| points.push(estimate.point()));
        };
        detector.step(&sample, &mut pass_on).unwrap();
    }
    assert_eq!(ins.health().tallies()[0].notice, crate::base::health::Notice::NoStance);
    let (resumed, last) = (&points[1800], points.last().unwrap());
    assert!(error(&walk, last).norm() < 3.0 * last.sigma()[0]);
    assert!((error(&walk, last) - error(&walk, resumed)).norm() < 1.5);
}

#[test]
fn smoothing_is_better_and_has_no_jumps() {
    let walk = Walk::new(Scenario::Walk, 0.0, 8);
    let grade = Grade { accel_noise: 0.02, ..Grade::default() };
    // How far a step differs from what the velocity explains.
    let jump = |pair: &[TrackPoint]| {
        (pair[1].position - pair[0].position - (pair[0].velocity + pair[1].velocity) / 400.0).norm()
    };
    let largest_jump = |run: &Run| run.points.windows(2).map(jump).fold(0.0, f64::max);
    for changes in [&[][..], &[("correction", "dedrift"), ("attitude", "mahony")]] {
        let [live, smooth] =
            [false, true].map(|smooth| run(walk.foot_samples(&grade, 200.0), &settings(changes), smooth));
        assert!(live.points.iter().map(|point| point.stamp).eq(smooth.points.iter().map(|point| point.stamp)));
        assert!(largest_jump(&live) > 0.01 && largest_jump(&smooth) < 0.001, "{}", largest_jump(&smooth));
        let speed_error = |point: &TrackPoint| {
            let [before, after] = [-1e-3, 1e-3].map(|dt| walk.foot_pose(point.stamp.secs() + dt).translation.vector);
            (point.velocity - (after - before) / 2e-3).norm_squared()
        };
        let [live_error, smooth_error] = [&live, &smooth].map(|run| run.points.iter().map(speed_error).sum::<f64>());
        assert!(smooth_error < 0.7 * live_error, "{smooth_error} {live_error}");
        for (live, smooth) in live.points.iter().zip(&smooth.points) {
            assert!((0..3).all(|i| smooth.sigma()[i] > 0.0 && smooth.sigma()[i] <= live.sigma()[i] + 1e-9));
        }
    }
}

#[test]
fn no_input_gives_a_point_that_is_not_finite() {
    for seed in 0..40 {
        let (walk, mut dice, mut shift) = (Walk::new(Scenario::Mixed, 0.0, seed), Dice::new(seed, 9), 0);
        let samples = walk.foot_samples(&Grade::default(), 100.0).take(2500).map(|mut sample| {
            let wild = [f64::NAN, f64::INFINITY, 1e300, 9e4, -3e3, 60.0, 0.0][(dice.normal().abs() * 1e3) as usize % 7];
            match (dice.normal().abs() * 1e6) as u64 % 300 {
                0 => sample.accel.x = wild,
                1 => sample.gyro.y = wild,
                2 => sample.accel = Vec3::zeros(),
                3 => shift += (dice.normal() * 10f64.powi(6 + seed as i32 % 11)) as i64,
                _ => {}
            }
            ImuSample { stamp: Stamp::from_nanos(sample.stamp.nanos() + shift), ..sample }
        });
        let run = run(samples, &Settings::default(), false);
        assert!(run.points.len() > 1000, "{seed}");
        for point in &run.points {
            let size =
                point.position.norm() + point.velocity.norm() + point.attitude.w + point.position_covariance.norm();
            assert!(size.is_finite(), "{seed}: {point:?}");
        }
        assert!(run.strides.iter().all(|stride| (stride.position.norm() + stride.covariance.norm()).is_finite()));
    }
}
