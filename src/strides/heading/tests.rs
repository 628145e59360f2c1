//! The aids on a simulated foot: they take drift out, and do no harm.

use std::{f64::consts::TAU, io::Cursor};

use crate::{
    base::{
        geometry::{Vec3, about_z, wrap},
        sample::ImuSample,
        stride::Stride,
        track::TrackPoint,
    },
    lab::sim::{Building, Grade, Walk},
    rig::{
        settings::Settings,
        tracker::{Finisher, FootTracker},
    },
};

const COMPASS: [&str; 1] = ["straight"];
const STRAIGHT: [&str; 1] = ["compass"];
const UNAIDED: [&str; 2] = ["compass", "straight"];

struct Run {
    live: Vec<TrackPoint>,
    smoothed: Vec<TrackPoint>,
    strides: Vec<Stride>,
}

fn walk(corners: &[[f64; 2]], seed: u64) -> Walk {
    Walk::along(&Vec::from_iter(corners.iter().map(|&[x, y]| Vec3::new(x, y, 0.0))), 1.3, 0.1, seed)
}

fn corridors(seed: u64) -> Walk {
    let mut walk = walk(&[[0.0, 0.0], [70.0, 0.0], [70.0, 50.0], [0.0, 50.0], [0.0, 0.0]], seed);
    walk.building = Some(Building::new(seed));
    walk
}

/// `off` are the aids to leave out, and `spoil` changes each sample.
fn run(walk: &Walk, off: &[&str], spoil: impl Fn(&mut ImuSample)) -> Run {
    let mut settings = Settings::default();
    off.iter().for_each(|aid| settings.set(&format!("foot_ins.heading.{aid}"), "false").unwrap());
    let (mut tracker, mut finisher) =
        (FootTracker::new(&settings), Finisher::smoothing(&settings, Cursor::new(vec![])));
    let mut run = Run { live: vec![], smoothed: vec![], strides: vec![] };
    for mut sample in walk.foot_samples(&Grade::default(), 100.0).map(Some).chain([None]) {
        sample.iter_mut().for_each(&spoil);
        let stepped = tracker.step(sample.as_ref(), &mut |estimate| {
            finisher.push(&estimate, &mut run.smoothed).unwrap();
            run.live.push(estimate.point());
            run.strides.extend(estimate.stride.filter(|stride| !stride.partial));
        });
        stepped.unwrap();
    }
    let keep = |point: &TrackPoint| {
        run.smoothed.push(*point);
        std::io::Result::Ok(())
    };
    finisher.finish(|_| {}, keep).unwrap();
    run
}

fn error(walk: &Walk, point: &TrackPoint) -> f64 {
    (point.position - walk.foot_pose(point.stamp.secs()).translation.vector).xy().norm()
}

fn worst(walk: &Walk, track: &[TrackPoint]) -> f64 {
    track.iter().map(|point| error(walk, point)).fold(0.0, f64::max)
}

/// A board that warms up: after the first stand, its bias about the vertical grows to 0.4 deg/s in a minute.
fn warming(walk: &Walk) -> impl Fn(&mut ImuSample) + use<> {
    let up = walk.foot_mounting.rotation.inverse() * Vec3::z();
    move |sample| sample.gyro += up * 0.007 * ((sample.stamp.secs() - 5.0) / 60.0).clamp(0.0, 1.0)
}

#[test]
fn each_aid_takes_out_a_drift_and_the_sigmas_cover_what_is_left() {
    for seed in 0..3 {
        let walk = corridors(seed);
        let uncalibrated = |sample: &mut ImuSample| {
            warming(&walk)(sample);
            sample.mag = sample.mag.map(|field| field + Vec3::new(60.0, -90.0, 40.0));
        };
        let unaided = worst(&walk, &run(&walk, &UNAIDED, uncalibrated).live);
        assert!(unaided > 20.0);
        // The compass alone cannot tell drift from hard iron before the first corner, so it catches up late.
        for (off, live_share, share) in [(&COMPASS[..], 0.8, 0.5), (&STRAIGHT, 0.1, 0.1), (&[], 0.1, 0.1)] {
            let Run { live, smoothed, .. } = run(&walk, off, uncalibrated);
            assert!(worst(&walk, &live) < live_share * unaided && worst(&walk, &smoothed) < share * unaided, "{off:?}");
            let last = live[live.len() - 1];
            assert!(
                error(&walk, &last) < (share * unaided).min(3.0 * last.sigma()[0].hypot(last.sigma()[1])),
                "{off:?}"
            );
        }
    }
}

#[test]
fn what_is_learnt_late_leaves_the_chain_of_strides_continuous() {
    let walk = corridors(1);
    let Run { live, strides, .. } = run(&walk, &[], warming(&walk));
    for pair in strides.windows(2) {
        let way = about_z(pair[0].heading) * pair[1].displacement;
        assert!((pair[1].position - pair[0].position - way).norm() < 1e-9 && way.norm() < 2.0);
    }
    let (stride, point) = (strides[strides.len() - 1], live[live.len() - 1]);
    assert!(stride.hindsight.norm() > 1.0 && (stride.position + stride.hindsight - point.position).norm() < 0.1);
    assert_eq!((live[0].frame(), point.frame()), ("odom", "map"));
}

#[test]
fn a_circle_of_50_m_radius_is_not_straightened() {
    let points =
        (0..=150).map(|i| TAU * f64::from(i) / 150.0).map(|angle| [50.0 * angle.sin(), 50.0 - 50.0 * angle.cos()]);
    for seed in 0..4 {
        let walk = walk(&Vec::from_iter(points.clone()), seed);
        let [unaided, straight, all] =
            [&UNAIDED[..], &STRAIGHT, &[]].map(|off| worst(&walk, &run(&walk, off, |_| {}).live));
        assert!(straight.max(all) < unaided + 0.3);
    }
}

#[test]
fn a_corridor_that_bends_by_10_degrees_is_not_straightened() {
    let bend = 10f64.to_radians();
    for (seed, before) in [40.0, 42.5, 45.0, 47.5].into_iter().enumerate() {
        let walk = walk(&[[0.0, 0.0], [before, 0.0], [before + 60.0 * bend.cos(), 60.0 * bend.sin()]], seed as u64);
        for off in [&STRAIGHT[..], &[]] {
            let Run { live, smoothed, .. } = run(&walk, off, |_| {});
            for track in [live, smoothed] {
                let at = |x: f64| track.iter().find(|point| point.position.x > x).unwrap().position;
                let [first, second] =
                    [at(before) - at(1.0), at(before + 55.0) - at(before)].map(|way| way.y.atan2(way.x));
                assert!((wrap(second - first) - bend).abs() < 1.5f64.to_radians());
            }
        }
    }
}

#[test]
fn a_magnet_that_passes_by_does_not_move_the_track() {
    let walk = corridors(2);
    // With nothing but the compass, the track is itself 3 m off.
    for (off, most) in [(&[][..], 0.2), (&COMPASS, 1.0)] {
        let clean = run(&walk, off, |_| {}).live;
        for (when, strength) in [(20.0, 30.0), (80.0, 100.0), (150.0, 1000.0)] {
            let magnet = |time: f64| Vec3::new(0.6, -0.8, 0.3) * strength * (-(time - when).powi(2)).exp();
            let spoilt =
                run(&walk, off, |sample| sample.mag = sample.mag.map(|field| field + magnet(sample.stamp.secs()))).live;
            let moved = clean.iter().zip(&spoilt).map(|(a, b)| (a.position - b.position).norm()).fold(0.0, f64::max);
            assert!(moved < most);
        }
    }
}

#[test]
fn a_magnetometer_that_is_stuck_or_has_other_axes_does_no_harm() {
    let walk = corridors(2);
    let unaided = worst(&walk, &run(&walk, &UNAIDED, |_| {}).live);
    let faults: [fn(Vec3) -> Vec3; 4] = [
        |_| Vec3::new(20.0, 5.0, -40.0),
        |field| Vec3::new(field.y, field.x, -field.z),
        |field| -field.yxz(),
        |field| field * 1e6,
    ];
    for fault in faults {
        let spoilt = worst(&walk, &run(&walk, &COMPASS, |sample| sample.mag = sample.mag.map(fault)).live);
        assert!(spoilt < unaided + 0.5);
    }
}

#[test]
fn the_smoother_has_no_seam_where_it_lets_go_of_old_strides() {
    let laps = Vec::from_iter([[0.0, 0.0], [70.0, 0.0], [70.0, 50.0], [0.0, 50.0]].into_iter().cycle().take(21));
    let walk = walk(&laps, 3);
    let Run { smoothed, strides, .. } = run(&walk, &[], warming(&walk));
    assert!(strides.len() > 800 && worst(&walk, &smoothed) < 5.0);
    assert!(smoothed.windows(2).all(|pair| (pair[1].position - pair[0].position).norm() < 0.1));
}
