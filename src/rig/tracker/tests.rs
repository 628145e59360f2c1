//! Simulated walks that a map must cope with, from survey to track.

use super::{Chain, Purpose, Run};
use crate::{
    base::{geometry::Vec3, sample::Reading, sensor::Sensor, time::Stamp, track::TrackPoint},
    lab::sim::{Building, Grade, Walk},
    locate::map::{Map, Route, survey},
    rig::{self, Rig, settings::Settings},
};

const CORRIDORS: [[f64; 3]; 4] = [[0.0, 0.0, 0.0], [30.0, 0.0, 0.0], [30.0, 20.0, 0.0], [5.0, 20.0, 0.0]];

fn walk(waypoints: &[[f64; 3]], speed: f64, seed: u64) -> Walk {
    Walk::along(&Vec::from_iter(waypoints.iter().copied().map(Vec3::from)), speed, 0.2, seed)
}

fn run(walk: &Walk, rig: &Rig) -> (Vec<TrackPoint>, Option<Purpose>) {
    let mut chain = Chain::new(rig, Run::Recorded);
    for sample in walk.hand_samples(&Building::new(3), &Grade::default(), 50.0) {
        chain.step(Sensor::Hand, Some(&Reading::Imu(sample)), &mut |_| {}).unwrap();
    }
    chain.step(Sensor::Hand, None, &mut |_| {}).unwrap();
    let mut track = Vec::new();
    let keep = |point: &TrackPoint| {
        track.push(*point);
        std::io::Result::Ok(())
    };
    let purpose = chain.finish(|_| {}, keep).unwrap();
    (track, purpose)
}

/// Each route has a landmark every five seconds.
fn surveyed(routes: &[&[[f64; 3]]]) -> Map {
    let route = |waypoints: &&[[f64; 3]]| {
        let walk = walk(waypoints, 1.25, 100);
        let (_, Some(Purpose::Survey(_, marks))) =
            run(&walk, &Rig::new(&[Sensor::Hand], &Settings::default()).unwrap().surveying())
        else {
            unreachable!()
        };
        let times = (0..=walk.duration() as u32 / 5 + 1).map(|i| (f64::from(i) * 5.0).min(walk.duration()));
        let landmarks = Vec::from_iter(
            times.map(|time| survey::Landmark { stamp: Stamp::from_secs(time), position: walk.position(time) }),
        );
        let nodes = survey::routes(&survey::place(&marks, &landmarks).unwrap()).unwrap().remove(0);
        Route { nodes, ..Route::default() }
    };
    Map { routes: routes.iter().map(route).collect(), ..Map::default() }
}

/// Each point of the track, with the truth.
fn located(map: &Map, walk: &Walk, method: &str) -> Vec<(TrackPoint, Vec3)> {
    let mut settings = Settings::default();
    settings.set("magnetic_matcher.method", method).unwrap();
    let map = rig::Map { name: "given".into(), contents: map.clone().into() };
    let (track, _) = run(walk, &Rig::new(&[Sensor::Hand], &settings).unwrap().with_map(&map).unwrap());
    track.into_iter().map(|point| (point, walk.position(point.stamp.secs()))).collect()
}

/// The share of the time that was located, and the median and the greatest error then.
fn figures<'a>(track: impl IntoIterator<Item = &'a (TrackPoint, Vec3)>) -> (f64, f64, f64) {
    let track = Vec::from_iter(track);
    let found = track.iter().filter(|(point, _)| point.located);
    let mut errors = Vec::from_iter(found.map(|(point, truth)| (point.position - truth).norm()));
    errors.sort_by(f64::total_cmp);
    let at = |index: usize| errors.get(index).copied().unwrap_or(0.0);
    let figures = (errors.len() as f64 / track.len() as f64, at(errors.len() / 2), at(errors.len().saturating_sub(1)));
    println!("{figures:.2?}");
    figures
}

#[test]
fn either_direction_and_any_speed() {
    let (map, mut backward) = (surveyed(&[&CORRIDORS]), CORRIDORS);
    backward.reverse();
    for (seed, (waypoints, speed)) in
        [(CORRIDORS, 0.8), (CORRIDORS, 1.7), (backward, 0.9), (backward, 1.5)].iter().enumerate()
    {
        for (method, least, most, limit) in [("recursive", 0.7, 0.6, 3.0), ("windowed", 0.6, 1.3, 4.0)] {
            let (share, median, worst) = figures(&located(&map, &walk(waypoints, *speed, seed as u64), method));
            assert!(share > least && median < most && worst < limit, "{method} {seed}");
        }
    }
}

#[test]
fn stops_and_turn_rounds_keep_the_place() {
    let [stop, corner] = [[22.0, 0.0, 0.0], CORRIDORS[1]];
    let waypoints = [CORRIDORS[0], stop, stop, stop, stop, corner, [30.0, 8.0, 0.0], corner, [12.0, 0.0, 0.0], corner];
    let track = located(&surveyed(&[&CORRIDORS]), &walk(&waypoints, 1.2, 5), "recursive");
    let (share, median, worst) = figures(track.iter().filter(|(point, _)| point.stamp.secs() > 18.0));
    assert!(share == 1.0 && median < 0.6 && worst < 2.0);
}

#[test]
fn off_the_map_it_is_lost_until_it_comes_back() {
    let waypoints =
        [CORRIDORS[0], [20.0, 0.0, 0.0], [20.0, -15.0, 0.0], [45.0, -15.0, 0.0], [45.0, 20.0, 0.0], CORRIDORS[3]];
    let track = located(&surveyed(&[&CORRIDORS]), &walk(&waypoints, 1.3, 6), "recursive");
    // The particles carry on for some metres beyond the surveyed field.
    let is_away = |truth: &Vec3| truth.y < -11.0 || truth.x > 41.0;
    assert_eq!(figures(track.iter().filter(|(_, truth)| is_away(truth))).0, 0.0);
    let (share, median, _) = figures(track.iter().filter(|(_, truth)| truth.y > 19.0 && truth.x < 20.0));
    assert!(share == 1.0 && median < 0.6);
    // Meanwhile the strides carry on, with sigmas that cover their error.
    for (point, truth) in track.iter().filter(|(point, _)| point.in_map) {
        assert!(
            (point.position - truth).xy().norm() < 3.0 * point.position_covariance.trace().sqrt(),
            "{point:?} {truth}"
        );
    }
}

#[test]
fn the_place_holds_from_one_route_to_another_and_through_a_lift() {
    let [junction, lift] = [[15.0, 0.0, 0.0], [15.0, -14.0, 0.0]];
    let [upstairs, end] = [[15.0, -14.0, 6.0], [-10.0, -14.0, 6.0]];
    let map = surveyed(&[&CORRIDORS, &[junction, lift, upstairs, end]]);
    let track = located(&map, &walk(&[CORRIDORS[1], junction, lift, upstairs, end], 1.1, 7), "recursive");
    let (share, median, worst) =
        figures(track.iter().filter(|(point, truth)| point.stamp.secs() > 16.0 && truth.z % 6.0 == 0.0));
    assert!(share > 0.95 && median < 0.7 && worst < 3.0);
    let floors = Vec::from_iter(track.iter().filter_map(|(point, _)| point.floor));
    assert_eq!((floors[0], floors[floors.len() - 1], map.floors().heights.len()), (0, 1, 2));
}
