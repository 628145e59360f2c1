//! Two feet.

use super::*;

const FEET: [(&str, &str); 1] = [("sources", "foot/revised other_foot/revised")];

fn feet(walk: &Walk) -> [Vec<Stride>; 2] {
    let (grade, settings) = (Grade::default().times(0.3), Settings::default());
    [
        foot_strides(walk.foot_samples(&grade, 100.0), &settings),
        foot_strides(walk.other_foot_samples(&grade, 100.0), &settings),
    ]
}

/// The strides of a foot whose heading is off by `error` at each time, and which does not know it.
pub(super) fn veering(strides: &[Stride], error: impl Fn(f64) -> f64) -> Vec<Stride> {
    let mut last = Stride { heading: strides[0].heading - strides[0].turn + error(0.0), ..Stride::default() };
    let veer = |stride: &Stride| {
        let heading = stride.heading + error(stride.end.secs());
        let position = last.position + about_z(last.heading) * stride.displacement;
        if stride.partial {
            return Stride { position, heading: last.heading, hindsight: Vec3::zeros(), ..*stride };
        }
        last = Stride { position, heading, turn: heading - last.heading, hindsight: Vec3::zeros(), ..*stride };
        last
    };
    strides.iter().map(veer).collect()
}

fn later(strides: &[Stride], by: f64) -> Vec<Stride> {
    strides.iter().map(|stride| Stride { start: stride.start.plus(by), end: stride.end.plus(by), ..*stride }).collect()
}

fn together(one: &Vec<Stride>, other: &Vec<Stride>) -> Run {
    fuse(strides(&[one, other]), &FEET, true)
}

/// The RMSE after the best turn about the start, since the first stride defines x only roughly.
fn shape_error(walk: &Walk, run: &Run) -> f64 {
    let product = |point: &TrackPoint| plane(&walk.position(point.stamp.secs())) * plane(&point.position).conj();
    let turn = about_z(run.best().map(product).sum::<Plane>().arg());
    let turned = Vec::from_iter(run.best().map(|point| TrackPoint { position: turn * point.position, ..*point }));
    rmse(walk, turned.iter(), 0.0)
}

#[test]
fn the_simulated_feet_take_turns_and_stay_within_a_step() {
    for scenario in [Scenario::Mixed, Scenario::Building, Scenario::Lift] {
        let walk = Walk::new(scenario, 0.0, 1);
        let times = (0..(walk.duration() * 50.0) as u32).map(|i| f64::from(i) / 50.0);
        let gap =
            |time| (walk.foot_pose(time).translation.vector - walk.other_foot_pose(time).translation.vector).norm();
        let widest = times.map(gap).fold(0.0, f64::max);
        assert!((0.3..1.2).contains(&widest), "{scenario:?}: {widest}");
    }
}

#[test]
fn opposite_drifts_cancel_whatever_the_order_the_clocks_and_the_first_headings() {
    let walk = Walk::new(Scenario::Corridors, 150.0, 1);
    let [one, other] = feet(&walk);
    let [one, other] = [veering(&one, |time| 0.002 * time), veering(&other, |time| 2.5 - 0.002 * time)];
    let alone = shape_error(&walk, &fuse(strides(&[&one]), &[], false));
    for offset in [-0.5, 0.0, 0.5] {
        let other = later(&other, offset);
        let (run, swapped) = (together(&one, &other), together(&other, &one));
        let error = shape_error(&walk, &run);
        assert!(error < 0.4 * alone, "{offset} s: {error} m, and {alone} m alone");
        let apart = run.best().zip(swapped.best()).map(|(a, b)| (a.position - b.position).norm()).fold(0.0, f64::max);
        assert!(apart < 0.05, "{offset} s: {apart} m");
        assert!(run.largest_step() < 0.32 && run.count(Notice::SourcesDisagree) == 0, "{offset} s");
    }
}

#[test]
fn every_gait_and_a_change_of_floor_keep_the_feet_together() {
    for scenario in [Scenario::Mixed, Scenario::Run, Scenario::Building, Scenario::Lift] {
        let walk = Walk::new(scenario, 0.0, 2);
        let [one, other] = feet(&walk);
        let run = together(&one, &later(&other, 0.5));
        let error = shape_error(&walk, &run);
        let height_error = |point: &TrackPoint| (point.position.z - walk.position(point.stamp.secs()).z).abs();
        let worst_height = run.smooth.iter().map(height_error).fold(0.0, f64::max);
        // A ride shows only once the lift has gathered speed.
        let most = if matches!(scenario, Scenario::Lift) { 0.9 } else { 0.6 };
        assert!(error < 1.0 && worst_height < most, "{scenario:?}: {error} m, and {worst_height} m in height");
        assert!(run.count(Notice::SourcesDisagree) == 0, "{scenario:?}");
    }
}

#[test]
fn a_heading_that_jumps_is_put_down_to_its_own_foot() {
    let walk = Walk::new(Scenario::Corridors, 0.0, 3);
    let sound = feet(&walk);
    for (faulty, is_reported, jump) in
        [(0, true, 0.5), (1, true, -2.0), (0, false, 0.5), (1, false, -0.5), (1, false, 3.0)]
    {
        let mut feet = sound.clone();
        feet[faulty] = veering(&sound[faulty], |time| if time > 12.0 { jump } else { 0.0 });
        let at_fault = feet[faulty].iter_mut().find(|stride| !stride.partial && stride.end.secs() > 12.0).unwrap();
        if is_reported {
            (at_fault.degraded, at_fault.covariance.m44) = (true, 0.01);
        }
        let run = together(&feet[0], &feet[1]);
        let error = shape_error(&walk, &run);
        assert!(error < 1.0, "foot {faulty}, {jump} rad, reported {is_reported}: {error} m");
    }
}

#[test]
fn either_foot_may_drop_out_and_return() {
    let walk = Walk::new(Scenario::Corridors, 100.0, 4);
    let (grade, settings) = (Grade::default().times(0.3), Settings::default());
    // The walker turns several corners meanwhile.
    let is_sent = |sample: &ImuSample| !(18.0..42.0).contains(&sample.stamp.secs());
    let [one, other] = feet(&walk);
    let with_gap = foot_strides(walk.foot_samples(&grade, 100.0).filter(is_sent), &settings);
    let restarted = veering(&other, |time| if time > 30.0 { 2.0 } else { 0.0 });
    let restarted = restarted.iter().filter(|stride| !(18.0..42.0).contains(&stride.end.secs()));
    let restarted =
        Vec::from_iter(restarted.map(|stride| Stride { run_id: u64::from(stride.end.secs() > 30.0), ..*stride }));
    // The foot that has returned must carry the track alone at the end, once its aids have turned its heading back.
    let until_late =
        |strides: &[Stride]| Vec::from_iter(strides.iter().copied().filter(|stride| stride.end.secs() < 90.0));
    for run in [together(&with_gap, &until_late(&other)), together(&until_late(&one), &restarted)] {
        let error = shape_error(&walk, &run);
        assert!(error < 1.0 && run.largest_step() < 0.32, "{error} m, in steps of {} m", run.largest_step());
    }
}

#[test]
fn a_foot_that_corrects_its_heading_is_not_undone_by_the_other() {
    let walk = Walk::new(Scenario::Corridors, 150.0, 5);
    // Both drift the same way, and each takes that back every ten seconds, with a variance to match.
    let corrected = |strides: &[Stride], phase: f64| {
        let mut strides = veering(strides, |time| 0.003 * ((time + phase) % 10.0 - 5.0));
        let period = |stamp: Stamp| ((stamp.secs() + phase) / 10.0).floor();
        let corrections = strides.iter_mut().filter(|stride| period(stride.start) < period(stride.end));
        corrections.for_each(|stride| stride.covariance.m44 += 0.03f64.powi(2));
        strides
    };
    let [one, other] = feet(&walk);
    let error = shape_error(&walk, &together(&corrected(&one, 0.0), &corrected(&other, 5.0)));
    assert!(error < 0.7, "{error} m");
}

#[test]
fn gnss_ties_two_feet_to_the_earth() {
    let walk = Walk::new(Scenario::Corridors, 150.0, 6);
    let [one, other] = feet(&walk);
    let settings = [&FEET[..], &AT_SITE].concat();
    let both = fuse(with_gnss(strides(&[&one, &later(&other, 0.3)]), walk.fixes(), 0.0), &settings, true);
    let alone = fuse(with_gnss(strides(&[&one]), walk.fixes(), 0.0), &AT_SITE, true);
    let [both, alone] = [both, alone].map(|run| [rmse(&walk, run.best(), 60.0), rmse(&walk, run.smooth.iter(), 0.0)]);
    assert!(both[0] < alone[0] + 0.3 && both[1] < alone[1] + 0.3, "{both:?} m, and {alone:?} m alone");
}
