//! What a source learns late.

use super::{feet::veering, *};

/// When the source learns of its error, s.
const LEARNT: f64 = 27.0;
/// How far off it then finds itself, in its own frame, m.
const SHIFT: Vec3 = Vec3::new(0.0, 10.0, 0.0);

/// The source's frame is turned, as fusion must turn its hindsight too.
fn turned_foot(walk: &Walk) -> Vec<Stride> {
    veering(&foot_strides(walk.foot_samples(&Grade::default(), 100.0), &Settings::default()), |_| 1.0)
}

fn learning(strides: &[Stride]) -> Vec<Stride> {
    let hindsight = |stride: &Stride| if stride.end.secs() > LEARNT { about_z(1.0) * SHIFT } else { Vec3::zeros() };
    strides.iter().map(|stride| Stride { hindsight: hindsight(stride), ..*stride }).collect()
}

/// How far the live and the smoothed tracks end from those of `plain`.
fn moved(run: &Run, plain: &Run) -> [Vec3; 2] {
    [
        run.best().last().unwrap().position - plain.best().last().unwrap().position,
        run.smooth.last().unwrap().position - plain.smooth.last().unwrap().position,
    ]
}

#[test]
fn it_moves_map_and_leaves_odom_as_it_was() {
    let foot = turned_foot(&Walk::new(Scenario::Walk, 0.0, 1));
    let started = [("start.given", "true"), ("start.yaw_deg", "90")];
    for (settings, expected) in [(&[][..], SHIFT), (&started, about_z(90f64.to_radians()) * SHIFT)] {
        let [run, plain] = [&learning(&foot), &foot].map(|foot| fuse(strides(&[foot]), settings, true));
        assert!(run.live.iter().zip(&plain.live).all(|(ours, plain)| ours.odom.point == plain.odom.point));
        for moved in moved(&run, &plain) {
            assert!((moved - expected).norm() < 0.3, "{moved}");
        }
        let is_tied = !settings.is_empty();
        assert!(plain.best().chain(&plain.smooth).all(|point| point.in_map == is_tied));
        assert!(run.best().all(|point| point.in_map == (is_tied || point.stamp.secs() > LEARNT)
            || (point.stamp.secs() - LEARNT).abs() < 1.5));
        // The smoother spreads it over the way before.
        assert!((run.smooth[0].position - plain.smooth[0].position).norm() < 0.01);
        assert!(run.smooth.windows(2).all(|pair| (pair[1].position - pair[0].position).norm() < 0.2));
    }
}

#[test]
fn it_counts_only_for_the_way_that_no_fix_has_measured() {
    let walk = Walk::new(Scenario::Walk, 0.0, 1);
    let foot = turned_foot(&walk);
    // The walker sets off at 3 s, so 16 s is about halfway to `LEARNT`.
    for (last_fix, share) in [(f64::INFINITY, 0.0), (16.0, 0.5)] {
        let fixes = || walk.fixes().filter(|fix| fix.stamp.secs() < last_fix);
        let [run, plain] =
            [&learning(&foot), &foot].map(|foot| fuse(with_gnss(strides(&[foot]), fixes(), 0.0), &AT_SITE, true));
        for moved in moved(&run, &plain) {
            assert!((moved.norm() / SHIFT.norm() - share).abs() < 0.1, "{last_fix}: {moved}");
        }
    }
}

#[test]
fn it_is_weighted_as_its_sources_strides_are() {
    let walk = Walk::new(Scenario::Walk, 0.0, 1);
    let foot = turned_foot(&walk);
    let other_foot =
        veering(&foot_strides(walk.other_foot_samples(&Grade::default(), 100.0), &Settings::default()), |_| 0.0);
    let mut faulty = other_foot.clone();
    faulty.iter_mut().for_each(|stride| (stride.degraded, stride.covariance.m44) = (true, 0.001));
    for (other, share) in [(other_foot, 0.5), (faulty, 1.0)] {
        let settings = [("sources", "foot/revised other_foot/revised")];
        let [run, plain] = [&learning(&foot), &foot].map(|foot| fuse(strides(&[foot, &other]), &settings, true));
        let [moved, _] = moved(&run, &plain);
        assert!((moved - SHIFT * share).norm() < 1.0, "{share}: {moved}");
    }
}
