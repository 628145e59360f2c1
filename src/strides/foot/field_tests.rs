//! The faults of real recordings, put into simulated ones.

use std::ops::Range;

use super::{tests::*, *};
use crate::{
    base::{
        geometry::{Vec3, wrap},
        sample::ImuSample,
        stride::{Mode, Stride},
        track::TrackPoint,
    },
    lab::sim::{Dice, Grade, Scenario, Walk},
    rig::settings::Settings,
};

const RATE: f64 = 200.0;
/// Near sea level, Pa/m.
const PRESSURE_PER_METRE: f64 = 12.0;

/// Tracks the walk after `change` has altered or dropped each sample.
fn spoilt(walk: &Walk, settings: &Settings, smooth: bool, change: impl FnMut(ImuSample) -> Option<ImuSample>) -> Run {
    run(walk.foot_samples(&Grade::default(), RATE).filter_map(change), settings, smooth)
}

/// Adds a noisy barometer, which reads `off` metres too high.
fn with_barometer(walk: &Walk, sample: ImuSample, off: f64, dice: &mut Dice) -> ImuSample {
    let height = walk.foot_pose(sample.stamp.secs()).translation.z + off;
    sample.with_pressure(101_325.0 - PRESSURE_PER_METRE * height + 2.0 * dice.normal())
}

/// The times of the swing of the walk's third stride in this mode.
fn swing(walk: &Walk, mode: Mode) -> Range<f64> {
    let clean = track(walk, RATE, &[]);
    let stride = clean.strides.iter().filter(|stride| stride.mode == mode).nth(2).unwrap();
    let swinging = |point: &&TrackPoint| !point.stance && (stride.start..stride.end).contains(&point.stamp);
    let times: Vec<f64> = clean.points.iter().filter(swinging).map(|point| point.stamp.secs()).collect();
    times[0]..times[times.len() - 1]
}

fn outside(gap: Range<f64>) -> impl FnMut(ImuSample) -> Option<ImuSample> {
    move |sample| (!gap.contains(&sample.stamp.secs())).then_some(sample)
}

/// An error of 1.5 m/s that builds up too gently for the filter to suspect it, from the time `start`.
fn pushed(start: f64) -> impl FnMut(ImuSample) -> Option<ImuSample> {
    move |sample| {
        let push = if (start..start + 0.15).contains(&sample.stamp.secs()) { 10.0 } else { 0.0 };
        Some(ImuSample { accel: sample.accel + Vec3::new(0.0, 0.6, 0.8) * push, ..sample })
    }
}

fn height_error(walk: &Walk, run: &Run) -> f64 {
    let settled = run.strides.iter().map(|stride| stride.end);
    let errors = settled.map(|end| error(walk, run.points.iter().find(|point| point.stamp == end).unwrap()).z.abs());
    errors.fold(0.0, f64::max)
}

fn degraded(run: &Run) -> Vec<&Stride> {
    run.strides.iter().filter(|stride| stride.degraded).collect()
}

#[test]
fn one_bad_stride_costs_one_stride() {
    let walk = Walk::new(Scenario::Walk, 0.0, 1);
    let clean = track(&walk, RATE, &[]);
    let run = spoilt(&walk, &Settings::default(), false, pushed(swing(&walk, Mode::Walking).start + 0.2));
    assert!(run.warnings.contains("1 stride") && run.warnings.lines().count() == 1, "{}", run.warnings);
    assert_eq!((degraded(&run).len(), run.strides.len()), (1, clean.strides.len()));
    for (stride, clean) in run.strides.iter().zip(&clean.strides) {
        let (off, sigma) = (stride.displacement - clean.displacement, stride.covariance[(0, 0)].sqrt());
        match stride.degraded {
            true => assert!(off.norm() < 0.4 && off.norm() < 3.0 * sigma && sigma > 0.1, "{off} {sigma}"),
            false => assert!(off.norm() < 0.04, "{off}"),
        }
    }
}

#[test]
fn a_false_stance_after_a_blow_in_the_air_is_refused() {
    let walk = Walk::new(Scenario::Walk, 0.0, 2);
    let swing = swing(&walk, Mode::Walking);
    let (mut detector, mut ins) =
        (StanceDetector::new(&StanceConfig::default()), FootIns::new(&InsConfig::default(), 0));
    let (mut run, mut false_stances) = (Run::default(), 0);
    for sample in walk.foot_samples(&Grade::default(), RATE) {
        let mut pass_on = |judged: &Judged| {
            let mut judged = *judged;
            let in_air = judged.sample.stamp.secs() - swing.start;
            // A clipped accelerometer counts as a blow.
            judged.clipped.accel = (0.145..0.15).contains(&in_air);
            judged.stance |= (0.2..0.23).contains(&in_air);
            ins.step(&judged, &mut |estimate| {
                false_stances += u32::from(estimate.point().stance && swing.contains(&judged.sample.stamp.secs()));
                run.points.push(estimate.point());
            });
        };
        detector.step(&sample, &mut pass_on).unwrap();
    }
    assert_eq!(false_stances, 0);
    assert!(worst(&walk, &run, |error| error.z.abs()) < 0.1);
}

#[test]
fn a_gap_costs_less_than_a_stride_and_its_sigmas_cover_it() {
    let walk = Walk::new(Scenario::Walk, 0.0, 3);
    let (clean, start) = (track(&walk, RATE, &[]), swing(&walk, Mode::Walking).start);
    for length in [0.1, 0.25, 0.35] {
        let run = spoilt(&walk, &Settings::default(), false, outside(start + 0.1..start + 0.1 + length));
        let [stride] = degraded(&run)[..] else { panic!("{length} s: {}", run.warnings) };
        let real = clean.strides.iter().find(|real| (real.end - stride.end).abs() < 0.2).unwrap();
        let off = (stride.displacement - real.displacement).push(wrap(stride.turn - real.turn));
        assert!(off.xyz().norm() < 0.5, "{length} s: {off}");
        assert!((0..4).all(|i| off[i].abs() < 3.0 * stride.covariance[(i, i)].sqrt()), "{length} s: {off}");
        assert!(stride.covariance[(3, 3)].sqrt() > 0.1, "{length} s");
    }
}

#[test]
fn the_smoothed_track_is_continuous_across_a_gap_a_bad_stride_and_missed_stances() {
    let walk = Walk::new(Scenario::Walk, 0.0, 4);
    let (settings, start) = (Settings::default(), swing(&walk, Mode::Walking).start);
    // A gyroscope that rattles hides the stances, while the accelerometer drifts.
    let mut sign = 1.0;
    let rattled = |sample: ImuSample| {
        sign = -sign;
        let share = f64::from((start..start + 2.5).contains(&sample.stamp.secs()));
        let (accel, gyro) = (sample.accel + Vec3::z() * share, sample.gyro + Vec3::x() * 3.0 * sign * share);
        Some(ImuSample { accel, gyro, ..sample })
    };
    for (run, warning) in [
        (spoilt(&walk, &settings, true, outside(start + 0.1..start + 0.35)), "gap"),
        (spoilt(&walk, &settings, true, outside(start + 0.1..start + 1.2)), "gap"),
        (spoilt(&walk, &settings, true, pushed(start + 0.2)), "measured badly"),
        (spoilt(&walk, &settings, true, rattled), "missed"),
    ] {
        assert!(run.warnings.contains(warning), "{warning}: {}", run.warnings);
        for pair in run.points.windows(2) {
            let speed = (pair[1].position - pair[0].position).norm() / (pair[1].stamp - pair[0].stamp);
            assert!(speed < 8.0, "{warning}: {speed} m/s at {}", pair[0].stamp);
        }
    }
}

#[test]
fn ramps_and_stairs_keep_their_height_with_a_barometer() {
    for scenario in [Scenario::Ramp, Scenario::Stairs] {
        let (walk, mut dice) = (Walk::new(scenario, 0.0, 5), Dice::new(5, 0));
        for smooth in [false, true] {
            let measure = |sample| Some(with_barometer(&walk, sample, 0.0, &mut dice));
            let error = height_error(&walk, &spoilt(&walk, &Settings::default(), smooth, measure));
            assert!(error < 0.14, "{scenario:?}: {error}");
        }
    }
}

#[test]
fn neither_a_door_nor_a_wandering_barometer_moves_the_track() {
    let door: fn(f64) -> f64 = |time| if time > 12.0 { 1.0 } else { 0.0 };
    let wander: fn(f64) -> f64 = |time| 1.5 * (time / 20.0).sin();
    for (scenario, off, allowed) in
        [(Scenario::Walk, door, 0.01), (Scenario::Walk, wander, 0.01), (Scenario::Stairs, door, 0.05)]
    {
        let (walk, mut dice) = (Walk::new(scenario, 0.0, 6), Dice::new(6, 0));
        let measure = |sample: ImuSample| Some(with_barometer(&walk, sample, off(sample.stamp.secs()), &mut dice));
        let (with, without) = (spoilt(&walk, &Settings::default(), false, measure), track(&walk, RATE, &[]));
        for (with, without) in with.points.iter().zip(&without.points) {
            assert!((with.position - without.position).norm() < allowed, "{scenario:?} at {}", with.stamp);
        }
    }
}

#[test]
fn the_barometer_restores_stairs_that_a_gap_has_hidden() {
    let walk = Walk::new(Scenario::Stairs, 0.0, 7);
    let start = swing(&walk, Mode::StairsUp).start;
    let [with, without] = ["true", "false"].map(|used| {
        let (mut dice, mut gap) = (Dice::new(7, 0), outside(start..start + 4.6));
        let measure = |sample| gap(with_barometer(&walk, sample, 0.0, &mut dice));
        let run = spoilt(&walk, &settings(&[("foot_ins.use_barometer", used)]), false, measure);
        error(&walk, run.points.last().unwrap()).z.abs()
    });
    assert!(with < 0.3 && without > 1.0, "{with} {without}");
}

#[test]
fn a_poor_sensor_stays_level_and_still_climbs_stairs() {
    let clipping =
        |sample: ImuSample| Some(ImuSample { gyro: sample.gyro.map(|rate| rate.clamp(-4.4, 4.4)), ..sample });
    // The accelerometer's axes are also turned against the gyroscope's, which tilts every stride.
    let uncalibrated = |sample: ImuSample| {
        let accel = sample.accel + Vec3::z() * 0.05 * sample.accel.x;
        Some(ImuSample { accel, gyro: sample.gyro + Vec3::new(0.1, 0.0, 0.03), ..sample })
    };
    for (name, change) in [("clipping", clipping as fn(_) -> _), ("uncalibrated", uncalibrated)] {
        for (scenario, allowed) in [(Scenario::Walk, 0.2), (Scenario::Stairs, 0.4)] {
            let walk = Walk::new(scenario, 0.0, 8);
            let error = height_error(&walk, &spoilt(&walk, &Settings::default(), false, change));
            assert!(error < allowed, "{name} {scenario:?}: {error}");
        }
    }
}
