//! Fusion beside other stacks.

use nalgebra::Matrix3;

use super::*;

#[test]
fn a_lost_odometer_counts_for_nothing() {
    let walk = Walk::new(Scenario::Walk, 0.0, 11);
    let mut pocket = pocket_strides(walk.pocket_samples(&Grade::default(), 50.0), &Settings::default());
    pocket.retain(|stride| stride.end.secs() < 32.0);
    // Whether it freezes or else gives zeros, the variance that it then states, and when it is found again.
    for (freezes, variance, found) in [(true, 1e6, 99.0), (true, 100.0, 22.0), (false, 0.0, 99.0), (false, 0.0, 22.0)] {
        let mut inputs = strides(&[&pocket]);
        inputs.extend((0..640).map(|i| f64::from(i) / 20.0).map(|time| {
            let (position, variance) = match time {
                ..12.0 => (walk.position(time), 0.01),
                _ if time < found => (walk.position(12.0) * f64::from(freezes), variance),
                _ => (about_z(1.0) * (walk.position(time) - walk.position(found)) + walk.position(12.0), 0.01),
            };
            let (stamp, position_covariance) = (Stamp::from_secs(time), Matrix3::identity() * variance);
            (time, Input::Odometry(TrackPoint { stamp, position, position_covariance, ..TrackPoint::default() }))
        }));
        let run = fuse(inputs, &[], false);
        let miss = error(&walk, run.best().last().unwrap()).norm();
        println!("lost odometer, {freezes} {variance} {found}: {miss:.2} m");
        assert!(miss < 3.0 && run.count(Notice::OdometryLost) >= 200, "{freezes} {variance} {found}: {miss}");
    }
}

#[test]
fn a_variance_that_grows_steadily_is_that_of_the_strides() {
    let (mut odom_in, config) = (OdomIn::default(), FusionConfig::default());
    let mut at = |second: u32| {
        let time = f64::from(second);
        let position_covariance = Matrix3::from_diagonal(&Vec3::new(2.0 * time, 2.0 * time, 1e6));
        let (stamp, position) = (Stamp::from_secs(time), Vec3::x() * time);
        let pose = TrackPoint { stamp, position, position_covariance, ..TrackPoint::default() };
        assert!(!odom_in.is_lost(&pose));
        odom_in.step(&pose, &config.odom_in)
    };
    assert_eq!((0..5000).filter_map(&mut at).filter(|stride| (stride.covariance.m11 - 2.0).abs() < 0.01).count(), 4999);
}

/// A stride of 1 m along `course` in each second from 1000 s on.
fn straight(number: u32, course: f64) -> Stride {
    let (start, displacement) = (Stamp::from_secs(1000.0 + f64::from(number)), about_z(course) * Vec3::x());
    Stride {
        sequence: number.into(),
        start,
        end: start.plus(1.0),
        displacement,
        position: displacement * f64::from(number + 1),
        covariance: nalgebra::Matrix4::identity() * 1e-4,
        mode: Mode::Walking,
        ..Stride::default()
    }
}

fn walk_straight(fusion: &mut Fusion, numbers: std::ops::Range<u32>, course: f64) -> Vec<Fused> {
    let mut poses = Vec::new();
    numbers.for_each(|number| fusion.push_stride(0, &straight(number, course)));
    fusion.poll(true, &mut |fused| poses.push(*fused));
    poses
}

fn facing_north(x: f64, y: f64) -> PoseFix {
    let (position, variances) = (Vec3::new(x, y, 0.0), Vec3::new(0.01, 0.01, 0.0));
    PoseFix { position, yaw: std::f64::consts::FRAC_PI_2, variances, yaw_variance: 0.01 }
}

#[test]
fn a_pose_before_the_first_stride_places_the_start_whatever_its_stamp() {
    for push in [Fusion::push_pose, Fusion::push_initial_pose] {
        for second in [0.0, 700.0, 999.0, 1.7e9] {
            let mut fusion = Fusion::new(&FusionConfig::default());
            for (stamp, x) in [(second * 0.99, 9.0), (second, 50.0)] {
                push(&mut fusion, Stamp::from_secs(stamp), &facing_north(x, 20.0));
                fusion.poll(true, &mut |_| panic!("a click alone gives no pose"));
            }
            let poses = walk_straight(&mut fusion, 0..10, 0.0);
            assert_eq!(poses.len(), 101, "{second}");
            assert!((poses[100].best().point.position - Vec3::new(50.0, 30.0, 0.0)).norm() < 0.5, "{second}");
        }
    }
}

#[test]
fn an_initial_pose_is_believed_at_once_beside_a_stream() {
    let mut fusion = Fusion::new(&FusionConfig::default());
    (0..5).for_each(|i| fusion.push_pose(Stamp::from_secs(1000.0 + f64::from(i)), &facing_north(0.0, i.into())));
    walk_straight(&mut fusion, 0..5, 0.0);
    fusion.push_initial_pose(Stamp::default(), &facing_north(50.0, 20.0));
    let end = walk_straight(&mut fusion, 5..10, 0.0).pop().unwrap();
    assert!((end.best().point.position - Vec3::new(50.0, 25.0, 0.0)).norm() < 0.5);
}

#[test]
fn the_prediction_is_near_the_pose_that_comes_later_even_while_gnss_is_awaited() {
    const DELAY: f64 = 0.25;
    let walk = Walk::new(Scenario::Walk, 0.0, 12);
    let foot = foot_strides(walk.foot_samples(&Grade::default(), 100.0), &Settings::default());
    let mut fusion = Fusion::new(&FusionConfig { use_gnss: true, ..FusionConfig::default() });
    let (mut strides, mut fixes) = (foot.iter().peekable(), walk.fixes().peekable());
    let (mut predictor, mut measured, mut shown) = (Predictor::default(), Vec::<Fused>::new(), vec![]);
    for now in (0..1000).map(|i| Stamp::from_secs(f64::from(i) / 20.0)) {
        while let Some(stride) = strides.next_if(|stride| now - stride.end >= DELAY) {
            fusion.push_stride(0, stride);
        }
        fixes.next_if(|fix| now - fix.stamp >= DELAY).inspect(|fix| fusion.push_gnss(fix));
        fusion.poll(false, &mut |fused| measured.push(*fused));
        if let Some(latest) = fusion.preview().or(measured.last().copied()) {
            shown.push((predictor.step(&latest, now).point, measured.last().copied().unwrap_or_default().odom.point));
        }
    }
    assert!(shown[0].0.stamp - foot[0].end < DELAY + 0.1);
    assert!(shown.windows(2).all(|pair| (pair[1].0.position - pair[0].0.position).norm() < 0.25));
    let (mut predicted, mut held) = (vec![], vec![]);
    for later in measured.iter().map(|fused| fused.odom.point) {
        if let Some((prediction, then)) = shown.iter().find(|(point, _)| (point.stamp - later.stamp).abs() < 0.025) {
            predicted.push((prediction.position - later.position).norm_squared());
            held.push((then.position - later.position).norm_squared());
        }
    }
    let worst = predicted.iter().copied().fold(0.0, f64::max).sqrt();
    let [predicted, held] = [predicted, held].map(|squares| mean(&squares).sqrt());
    println!("RMS error of the prediction {predicted:.2} m, at worst {worst:.2} m; of the last pose {held:.2} m");
    assert!(predicted < 0.25 && predicted < held / 3.0);
}

#[test]
fn a_restarted_fusion_goes_on_where_the_last_one_was() {
    let walk = Walk::new(Scenario::Walk, 0.0, 13);
    let mut all = strides(&both(&walk).each_ref());
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    let config = FusionConfig { sources: "foot pocket".into(), ..FusionConfig::default() };
    let run = |times: std::ops::Range<f64>, anchors: Vec<Anchor>| {
        let (mut fusion, mut poses) = (Fusion::new(&config), vec![]);
        fusion.resume(anchors);
        for (_, input) in all.iter().filter(|(time, _)| times.contains(time)) {
            let Input::Stride(source, stride) = input else { continue };
            fusion.push_stride(*source, stride);
            fusion.poll(false, &mut |fused| poses.push(fused.odom.point));
        }
        (fusion.anchors(), poses)
    };
    let (whole, anchors) = (run(0.0..99.0, vec![]).1, run(0.0..15.0, vec![]).0);
    for restart in [18.0, 25.3, 33.6] {
        let resumed = run(restart..99.0, anchors.clone()).1;
        let miss = |point: &TrackPoint| {
            let same_time = whole.iter().rfind(|other| other.stamp <= point.stamp).unwrap();
            (point.position - same_time.position).norm()
        };
        let misses = Vec::from_iter(resumed.iter().map(miss));
        println!("restarted at {restart} s: {:.2} m at first, {:.2} m at the end", misses[0], misses[misses.len() - 1]);
        assert!(misses.iter().all(|&miss| miss < 2.0) && misses[misses.len() - 1] < 0.7, "{restart} {misses:.1?}");
    }
}

#[test]
fn with_no_anchor_the_strides_own_frame_is_taken_up_until_a_reset() {
    let mut fusion = Fusion::new(&FusionConfig::default());
    fusion.resume(vec![Anchor { run_id: 99, origin: Vec3::x(), turn: 2.0 }]);
    let poses = walk_straight(&mut fusion, 30..40, 1.0);
    for (pose, metres) in [(poses[0], 30.0), (poses[100], 40.0)] {
        assert!((pose.odom.point.position - about_z(1.0) * Vec3::x() * metres).norm() < 0.2);
    }
    fusion.reset();
    assert!((walk_straight(&mut fusion, 40..50, 1.0)[100].odom.point.position - Vec3::x() * 10.0).norm() < 0.2);
}
