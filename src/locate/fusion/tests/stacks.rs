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
