//! Fusion against simulated truth.

mod feet;
mod hindsight;
mod stacks;

use std::io::Cursor;

use super::*;
use crate::{
    base::{
        geodesy::LocalFrame,
        geometry::{Plane, Vec3, about_z, plane, twist},
        sample::ImuSample,
        stride::Mode,
    },
    lab::sim::{Dice, Grade, SITE, Scenario, Walk},
    rig::{settings::Settings, tracker::FootTracker},
    strides::{pocket::PocketIns, stage::StrideStage},
};

fn settings(changes: &[(&str, &str)]) -> Settings {
    let mut settings = Settings::default();
    changes.iter().for_each(|(key, value)| settings.set(key, value).unwrap());
    settings
}

fn foot_strides(samples: impl Iterator<Item = ImuSample>, settings: &Settings) -> Vec<Stride> {
    let (mut tracker, mut strides) = (FootTracker::new(settings), vec![]);
    samples.for_each(|sample| tracker.step(Some(&sample), &mut |estimate| strides.extend(estimate.stride)).unwrap());
    strides
}

/// Indoors, so with no compass.
fn pocket_strides(samples: impl Iterator<Item = ImuSample>, settings: &Settings) -> Vec<Stride> {
    let mut ins = PocketIns::new(&settings.sections.pocket_ins, 0);
    samples.filter_map(|sample| ins.step(&ImuSample { mag: None, ..sample }).unwrap()).collect()
}

fn both(walk: &Walk) -> [Vec<Stride>; 2] {
    let (grade, settings) = (Grade::default(), Settings::default());
    [
        foot_strides(walk.foot_samples(&grade, 100.0), &settings),
        pocket_strides(walk.pocket_samples(&grade, 50.0), &settings),
    ]
}

#[derive(Clone, Copy)]
enum Input {
    Stride(usize, Stride),
    Gnss(GnssFix),
    Pose(Stamp, PoseFix),
    Odometry(TrackPoint),
}

/// Inputs, each with the time at which it arrives.
type Inputs = Vec<(f64, Input)>;

fn strides(sources: &[&Vec<Stride>]) -> Inputs {
    let each = sources
        .iter()
        .enumerate()
        .flat_map(|(i, strides)| strides.iter().map(move |stride| (stride.end.secs(), Input::Stride(i, *stride))));
    each.collect()
}

fn with_gnss(mut inputs: Inputs, fixes: impl Iterator<Item = GnssFix>, delay: f64) -> Inputs {
    inputs.extend(fixes.map(|fix| (fix.stamp.secs() + delay, Input::Gnss(fix))));
    inputs
}

struct Run {
    live: Vec<Fused>,
    smooth: Vec<TrackPoint>,
    health: Health,
}

impl Run {
    fn count(&self, notice: Notice) -> u64 {
        self.health.tallies().iter().find(|tally| tally.notice == notice).map_or(0, |tally| tally.count)
    }

    fn best(&self) -> impl Iterator<Item = &TrackPoint> {
        self.live.iter().map(|fused| &fused.best().point)
    }

    /// In `odom`, over a tenth of a second.
    fn largest_step(&self) -> f64 {
        self.live
            .windows(2)
            .map(|pair| (pair[1].odom.point.position - pair[0].odom.point.position).norm())
            .fold(0.0, f64::max)
    }
}

fn fuse(mut inputs: Inputs, changes: &[(&str, &str)], smooth: bool) -> Run {
    let mut config = settings(changes).sections.fusion;
    let sources = inputs.iter().map(|(_, input)| if let Input::Stride(i, _) = input { i + 1 } else { 0 }).max();
    if changes.iter().all(|(key, _)| *key != "sources") {
        config.sources = "source ".repeat(sources.unwrap());
    }
    config.use_gnss = inputs.iter().any(|(_, input)| matches!(input, Input::Gnss(_)));
    let (mut fusion, mut live, mut smoothed) = (Fusion::new(&config), vec![], vec![]);
    let smoother = smooth.then(|| FusionSmoother::new(&mut fusion, [Cursor::new(vec![]), Cursor::new(vec![])]));
    inputs.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (_, input) in &inputs {
        match input {
            Input::Stride(source, stride) => fusion.push_stride(*source, stride),
            Input::Gnss(fix) => {
                fix.velocity.iter().for_each(|&velocity| fusion.push_velocity(fix.stamp, velocity));
                fusion.push_gnss(fix);
            }
            Input::Pose(stamp, fix) => fusion.push_pose(*stamp, fix),
            Input::Odometry(pose) => fusion.push_odometry(pose),
        }
        fusion.poll(false, &mut |fused| live.push(*fused));
    }
    fusion.poll(true, &mut |fused| live.push(*fused));
    let keep = |point: &TrackPoint| {
        smoothed.push(*point);
        io::Result::Ok(())
    };
    if let Some(smoother) = smoother {
        smoother.finish(&mut fusion, keep).unwrap();
    }
    Run { live, smooth: smoothed, health: fusion.health }
}

const AT_SITE: [(&str, &str); 4] =
    [("datum.given", "true"), ("datum.lat", "47"), ("datum.lon", "8"), ("datum.alt", "500")];

fn error(walk: &Walk, point: &TrackPoint) -> nalgebra::Vector2<f64> {
    (point.position - walk.position(point.stamp.secs())).xy()
}

fn rmse<'a>(walk: &Walk, points: impl Iterator<Item = &'a TrackPoint>, after: f64) -> f64 {
    let squares: Vec<_> =
        points.filter(|point| point.stamp.secs() > after).map(|point| error(walk, point).norm_squared()).collect();
    mean(&squares).sqrt()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The share of the points whose 95 % ellipse holds the truth.
fn coverage<'a>(walk: &Walk, points: impl Iterator<Item = &'a TrackPoint>) -> f64 {
    let inside = |point: &TrackPoint| {
        let (error, covariance) = (error(walk, point), point.position_covariance.fixed_view::<2, 2>(0, 0).into_owned());
        f64::from(error.dot(&(covariance.try_inverse().unwrap() * error)) < 5.991)
    };
    mean(&points.map(inside).collect::<Vec<_>>())
}

/// A ten-minute walk with one of six faults, and the strides of its foot and its pocket.
fn faulty_walk(seed: u64, settings: &Settings) -> (Walk, [Vec<Stride>; 2]) {
    let (walk, mut dice) = (Walk::new(Scenario::Walk, 600.0, seed), Dice::new(seed, 10));
    let (fault, onset) = (seed % 6, 60.0 + 120.0 * dice.normal().abs().min(3.0));
    // A gyroscope that warms up drifts by about 0.2 deg/s.
    let warm = dice.vector(0.003);
    let spoil = |sample: ImuSample, drifts: bool, drops: bool| {
        let since = sample.stamp.secs() - onset;
        let gyro = sample.gyro + warm * if drifts { (since / 120.0).clamp(0.0, 1.0) } else { 0.0 };
        (!(drops && (0.0..40.0).contains(&since))).then_some(ImuSample { gyro, ..sample })
    };
    let foot_grade = Grade { accel_range: if fault == 5 { 19.6 } else { 157.0 }, ..Grade::default() };
    let foot = foot_strides(
        walk.foot_samples(&foot_grade, 100.0).filter_map(|sample| spoil(sample, fault == 1, fault == 3)),
        settings,
    );
    // Every wearer's strides differ from the model's.
    let mut wearer = settings.clone();
    wearer.sections.pocket_ins.bounce_gain *= 1.0 + 0.06 * dice.normal();
    let pocket = pocket_strides(
        walk.pocket_samples(&Grade::default(), 50.0).filter_map(|sample| spoil(sample, fault == 2, fault == 4)),
        &wearer,
    );
    (walk, [foot, pocket])
}

/// The error rate is Bousdar's: the error over the time so far, here once a minute.
#[test]
fn over_many_faulty_walks_fusion_beats_each_source_and_its_sigmas_hold() {
    let with_quality = settings(&[("quality_factor", "true")]);
    let measure = |seed: u64| {
        let (walk, [foot, pocket]) = faulty_walk(seed, &with_quality);
        let runs =
            [(&[&foot][..], "false"), (&[&pocket], "false"), (&[&foot, &pocket], "false"), (&[&foot, &pocket], "true")];
        let runs = runs.map(|(sources, quality)| fuse(strides(sources), &[("quality_factor", quality)], false));
        let rate = |run: &Run| {
            mean(
                &run.best()
                    .skip(600)
                    .step_by(600)
                    .map(|point| error(&walk, point).norm() / point.stamp.secs())
                    .collect::<Vec<_>>(),
            )
        };
        let [foot, pocket, fused, by_quality] = runs.each_ref().map(rate);
        [foot, pocket, fused, by_quality, coverage(&walk, runs[2].best())]
    };
    let results: Vec<[f64; 5]> = std::thread::scope(|scope| {
        let halves = [0..51, 51..102].map(|seeds| scope.spawn(|| seeds.map(measure).collect::<Vec<_>>()));
        halves.into_iter().flat_map(|half| half.join().unwrap()).collect()
    });
    let column = |i: usize| results.iter().map(|row| row[i]).collect::<Vec<_>>();
    let [foot, pocket, fused, by_quality] = [0, 1, 2, 3].map(|i| {
        let middle = mean(&column(i));
        [middle, mean(&column(i).iter().map(|rate| (rate - middle).powi(2)).collect::<Vec<_>>()).sqrt()]
    });
    let covered = mean(&column(4));
    println!(
        "m/s, mean and spread: foot {foot:.4?}, pocket {pocket:.4?}, fused {fused:.4?}, by quality {by_quality:.4?}; covered {covered:.3}"
    );
    assert!((0..2).all(|i| fused[i] < foot[i].min(pocket[i])));
    assert!((0.90..0.99).contains(&covered));
}

#[test]
fn the_pocket_finds_strides_and_gait_for_any_lie() {
    for seed in 0..8 {
        let (scenario, mode) = [(Scenario::Walk, Mode::Walking), (Scenario::Run, Mode::Running)][seed as usize % 2];
        let walk = Walk::new(scenario, 0.0, seed);
        let mut strides = pocket_strides(walk.pocket_samples(&Grade::default(), 100.0), &Settings::default());
        strides.retain(|stride| !stride.partial);
        let (count, last) = (strides.iter().filter(|stride| stride.mode == mode).count(), strides.last().unwrap());
        let distance = 44.0 * if mode == Mode::Running { 2.3 } else { 1.4 };
        println!("{seed}: {count} strides, {:.2} of the distance", last.distance / distance);
        assert!((41..=46).contains(&count) && strides[1].mode == Mode::Stationary, "{seed}: {count}");
        // The length's model is not fitted to the simulated people.
        assert!((last.distance / distance - 1.0).abs() < 0.25, "{seed}: {}", last.distance);
        assert!((5.5..6.5).contains(&last.heading) && last.position.norm() < 0.05 * distance, "{seed}: {last:?}");
    }
}

#[test]
fn the_foot_calibrates_the_pocket_which_then_carries_on_alone() {
    let walk = Walk::new(Scenario::Walk, 150.0, 1);
    let [mut foot, _] = both(&walk);
    let pocket = pocket_strides(walk.pocket_samples(&Grade::default(), 50.0), &settings(&[("bounce_gain", "6.1")]));
    // The foot's node dies for half a minute, and comes back as a new run in a frame of its own.
    foot.retain(|stride| !(70.0..100.0).contains(&stride.end.secs()));
    for stride in foot.iter_mut().filter(|stride| stride.end.secs() > 90.0) {
        (stride.run_id, stride.position, stride.heading) =
            (7, about_z(2.0) * stride.position + Vec3::x() * 50.0, stride.heading + 2.0);
    }
    let [alone, fused] = [&[&pocket][..], &[&foot, &pocket]].map(|sources| fuse(strides(sources), &[], false));
    assert!(
        rmse(&walk, fused.best(), 70.0) < 1.2 && rmse(&walk, alone.best(), 70.0) > 2.5,
        "{}",
        rmse(&walk, fused.best(), 70.0)
    );
    assert!(fused.largest_step() < 0.32 && fused.count(Notice::SourceRestarted) == 1, "{}", fused.largest_step());
}

#[test]
fn a_source_that_goes_wrong_unawares_is_outvoted() {
    let walk = Walk::new(Scenario::Walk, 100.0, 2);
    for wrong in 0..2 {
        let mut sources = both(&walk);
        // The sensor is knocked round by a quarter turn.
        let at = sources[wrong].iter().position(|stride| stride.end.secs() > 62.0 && !stride.partial).unwrap();
        let pivot = sources[wrong][at].position;
        for stride in &mut sources[wrong][at + 1..] {
            (stride.position, stride.heading) =
                (pivot + about_z(1.5) * (stride.position - pivot), stride.heading + 1.5);
        }
        let run = fuse(strides(&[&sources[0], &sources[1]]), &[], false);
        assert!(
            rmse(&walk, run.best(), 70.0) < 1.5 && run.count(Notice::SourcesDisagree) > 0,
            "{wrong}: {}",
            rmse(&walk, run.best(), 70.0)
        );
    }
}

#[test]
fn whole_strides_are_enough_and_lost_ones_are_bridged() {
    let walk = Walk::new(Scenario::Walk, 0.0, 3);
    let [mut foot, _] = both(&walk);
    foot.retain(|stride| !stride.partial && !(10.0..20.0).contains(&stride.end.secs()));
    let run = fuse(strides(&[&foot]), &[], false);
    assert!(
        rmse(&walk, run.best(), 35.0) < 0.7 && run.count(Notice::StridesLost) == 1,
        "{}",
        rmse(&walk, run.best(), 35.0)
    );
    assert!(run.live.windows(2).all(|pair| (pair[1].odom.point.stamp - pair[0].odom.point.stamp - 0.1).abs() < 1e-6));
    assert!(coverage(&walk, run.best()) > 0.9);
}

#[test]
fn the_walker_faces_forward_whatever_the_mounting_and_the_way() {
    let mut walk = Walk::new(Scenario::Mixed, 0.0, 4);
    walk.foot_mounting.rotation = about_z(2.0) * walk.foot_mounting.rotation;
    let run = fuse(strides(&[&both(&walk)[0]]), &[], false);
    let backward = |point: &&TrackPoint| point.velocity.x < -0.5 && point.stamp.secs() < 45.0;
    assert!(run.best().filter(backward).count() > 40);
    assert!(run.best().take_while(|point| point.stamp.secs() < 45.0).all(|point| twist(&point.attitude).abs() < 0.25));
}

#[test]
fn gnss_finds_the_heading_and_smoothing_improves_on_it() {
    let (mut live, mut smooth, mut covered) = (vec![], vec![], vec![]);
    for seed in 0..12 {
        let walk = Walk::new(Scenario::Walk, 200.0, seed);
        let run = fuse(with_gnss(strides(&[&both(&walk)[seed as usize % 2]]), walk.fixes(), 0.0), &AT_SITE, true);
        live.push(rmse(&walk, run.best(), 20.0));
        smooth.push(rmse(&walk, run.smooth.iter(), 0.0));
        covered.push(coverage(&walk, run.best().skip(50)));
        assert!(run.count(Notice::FixRefused) > 0 && run.count(Notice::Relocated) == 0, "{seed}");
        assert!(run.largest_step() < 0.35, "{seed}: {}", run.largest_step());
        assert_eq!(run.smooth.len(), run.live.len());
        let jump = run.smooth.windows(2).find(|pair| (pair[1].position - pair[0].position).norm() > 0.25);
        assert!(jump.is_none(), "{seed}: {jump:?}");
        let last = run.smooth.last().unwrap();
        assert!(
            (LocalFrame::new(SITE).local(last.geodetic.unwrap()) - last.position).norm() < 1e-6
                && last.position.z.abs() < 4.0
        );
    }
    println!("live {:.2} m, smoothed {:.2} m, covered {:.3}", mean(&live), mean(&smooth), mean(&covered));
    assert!(mean(&live) < 1.5 && mean(&smooth) < 0.85 * mean(&live) && (0.88..0.995).contains(&mean(&covered)));
}

#[test]
fn late_fixes_count_at_their_own_time() {
    let walk = Walk::new(Scenario::Walk, 100.0, 5);
    let [foot, _] = both(&walk);
    let exact = || {
        walk.fixes().map(|fix| {
            GnssFix::new(fix.stamp, LocalFrame::new(SITE).geodetic(&walk.position(fix.stamp.secs())), [0.01; 3])
        })
    };
    let [prompt, jittered, late] =
        [0.0, 0.45, 5.0].map(|delay| fuse(with_gnss(strides(&[&foot]), exact(), delay), &AT_SITE, false));
    assert!(prompt.best().eq(jittered.best()));
    assert!(rmse(&walk, late.best(), 30.0) < 0.35, "{}", rmse(&walk, late.best(), 30.0));
}

#[test]
fn a_wrong_lock_is_left_and_a_receiver_alone_carries_on() {
    let walk = Walk::new(Scenario::Walk, 200.0, 6);
    let [mut foot, _] = both(&walk);
    foot.retain(|stride| stride.end.secs() < 170.0);
    let locked_wrong = |mut fix: GnssFix| {
        fix.place.iter_mut().filter(|_| fix.stamp.secs() < 25.0).for_each(|place| place[0] += 0.0005);
        GnssFix { variance: None, ..fix }
    };
    let run = fuse(with_gnss(strides(&[&foot]), walk.fixes().map(locked_wrong), 0.0), &AT_SITE, false);
    assert_eq!(run.count(Notice::Relocated), 1);
    assert!(rmse(&walk, run.best().take(1700), 75.0) < 2.0 && run.largest_step() < 0.35);
    assert!(run.live.len() > 1950 && rmse(&walk, run.best(), 180.0) < 7.0, "{}", rmse(&walk, run.best(), 180.0));
}

#[test]
fn a_click_places_the_walker_and_a_glitch_in_a_stream_does_not() {
    let (walk, far) = (Walk::new(Scenario::Walk, 0.0, 7), Vec3::new(5e5, 5e6, 0.0));
    let in_map = |time: f64| about_z(2.0) * walk.position(time) + far;
    let fix = |time: f64, position, yaw_variance| {
        (
            time,
            Input::Pose(
                Stamp::from_secs(time),
                PoseFix { position, yaw: 2.0, variances: Vec3::new(0.04, 0.04, 0.0), yaw_variance },
            ),
        )
    };
    let mut inputs = strides(&[&both(&walk)[0]]);
    inputs.extend([fix(5.0, far + Vec3::x() * 30.0, 0.001), fix(10.0, in_map(10.0), 0.001)]);
    inputs.extend(
        (30..45)
            .map(f64::from)
            .map(|time| fix(time, in_map(time) + Vec3::x() * if time == 38.0 { 20.0 } else { 0.0 }, 0.0)),
    );
    let run = fuse(inputs, &[], false);
    assert!(run.live[40].map.is_none() && run.largest_step() < 0.32);
    assert_eq!([Notice::Relocated, Notice::FixRefused].map(|notice| run.count(notice)), [1, 1]);
    assert!(run.best().skip(120).all(|point| (point.position - in_map(point.stamp.secs())).norm() < 1.0));
}

#[test]
fn another_stacks_odometry_is_one_more_source() {
    let walk = Walk::new(Scenario::Walk, 100.0, 8);
    let [_, mut pocket] = both(&walk);
    pocket.retain(|stride| stride.end.secs() < 40.0);
    let mut inputs = strides(&[&pocket]);
    inputs.extend((0..3000).map(|i| f64::from(i) / 30.0).map(|time| {
        let position = about_z(-1.0) * walk.position(time) + Vec3::y() * 9.0;
        (time, Input::Odometry(TrackPoint { stamp: Stamp::from_secs(time), position, ..TrackPoint::default() }))
    }));
    let run = fuse(inputs, &[], false);
    assert!(run.live.len() > 990 && rmse(&walk, run.best(), 0.0) < 1.0, "{}", rmse(&walk, run.best(), 0.0));
}

#[test]
fn the_papers_filter_follows_a_walk() {
    let walk = Walk::new(Scenario::Walk, 0.0, 9);
    let [foot, pocket] = both(&walk);
    let [ours, theirs] = ["kalman", "bousdar"]
        .map(|blend| rmse(&walk, fuse(strides(&[&foot, &pocket]), &[("blend", blend)], false).best(), 0.0));
    assert!(ours < theirs && theirs < 2.0, "{ours} {theirs}");
}

#[test]
fn no_input_gives_a_pose_that_is_not_finite() {
    let walk = Walk::new(Scenario::Walk, 0.0, 10);
    let [foot, pocket] = both(&walk);
    for seed in 0..60 {
        let (mut inputs, mut dice) = (with_gnss(strides(&[&foot, &pocket]), walk.fixes(), 0.0), Dice::new(seed, 0));
        for (_, input) in &mut inputs {
            let wild = [f64::NAN, f64::INFINITY, 1e300, 1e8, -9e4, 0.0, -1.0][(dice.normal().abs() * 1e3) as usize % 7];
            match (input, (dice.normal().abs() * 1e6) as u64 % 100) {
                (Input::Stride(_, stride), 0) => stride.position.x = wild,
                (Input::Stride(_, stride), 1) => stride.covariance *= wild,
                (Input::Stride(_, stride), 2) => stride.displacement.y = wild,
                (Input::Stride(_, stride), 3) => {
                    (stride.run_id, stride.sequence, stride.heading) = (seed, u64::MAX, wild)
                }
                (Input::Stride(_, stride), 4) if seed % 2 == 0 => stride.start = Stamp::from_nanos(wild as i64),
                (Input::Gnss(fix), ..20) => *fix = GnssFix::new(fix.stamp, [wild, 8.0, wild], [wild; 3]),
                _ => {}
            }
        }
        let run = fuse(inputs, &[], false);
        assert!(run.live.len() > 500);
        for Pose { point, yaw_variance } in run.live.iter().flat_map(|fused| [fused.odom, *fused.best()]) {
            assert!(
                (point.position.sum()
                    + point.velocity.sum()
                    + point.attitude.w
                    + point.position_covariance.sum()
                    + yaw_variance)
                    .is_finite(),
                "{seed}"
            );
        }
    }
}
