//! A walker explores a building that has no map, and is led back. SLAM and fusion are in the loop.

use std::ops::Range;

use super::{
    super::*,
    phone::Phone,
    walker::{DT, Person},
};
use crate::locate::{
    fusion::{Fusion, FusionConfig},
    slam::{Slam, SlamConfig},
};

const UPSTAIRS: [[f64; 3]; 5] = [[64., 0., 0.], [68., 0., 1.8], [68., 2.4, 1.8], [64., 2.4, 3.6], [60., 2.4, 3.6]];

/// The corners of a walk from its start.
fn tour(number: u64) -> Vec<Vec3> {
    let level =
        |z: f64, corners: &[[i8; 2]]| Vec::from_iter(corners.iter().map(|&[x, y]| Vec3::new(x.into(), y.into(), z)));
    let stairs = UPSTAIRS.map(Vec3::from).to_vec();
    match number % 4 {
        // It never returns.
        0 => {
            [level(0.0, &[[20, -12], [20, 20], [40, 20], [40, 0]]), stairs, level(3.6, &[[60, 20], [30, 20], [30, 35]])]
                .concat()
        }
        // A loop, and then on along its first side.
        1 => level(0.0, &[[20, -12], [20, 0], [60, 0], [60, 20], [0, 20], [0, 0], [40, 0], [40, 20], [50, 30]]),
        // A loop, the stairs, and a dead end.
        2 => [
            level(0.0, &[[0, 10], [0, 0], [40, 0], [40, 20], [20, 20], [20, 0]]),
            stairs,
            level(3.6, &[[60, 20], [45, 20], [45, 10], [45, 20], [10, 20]]),
        ]
        .concat(),
        // From upstairs, down and round two loops.
        _ => [
            level(3.6, &[[45, 10], [45, 20], [60, 20]]),
            stairs.into_iter().rev().collect(),
            level(0.0, &[[20, 0], [20, 20], [60, 20], [60, 0], [40, 0], [40, 20], [0, 20]]),
        ]
        .concat(),
    }
}

#[derive(Default)]
struct Outing {
    cues: Vec<Cue>,
    /// How far from the goal's true spot the walker stopped, if told of arriving.
    miss: Option<f64>,
    /// The metres out and back, and the seconds from asking to the first directions.
    out: f64,
    back: f64,
    wait: Option<f64>,
    /// Fusion's sigma in `map` when the walker asked, m.
    sigma: f64,
}

impl Outing {
    fn has_arrived(&self) -> bool {
        self.miss.is_some_and(|miss| miss < 3.0)
    }
    fn count(&self, kind: Kind) -> usize {
        self.cues.iter().filter(|cue| cue.kind == kind).count()
    }
}

/// The walker names the tour's third corner `hose`, and asks for `goal` at its end. From then on the field is `lost`, or not.
fn outing(seed: u64, goal: &str, is_field_lost: bool, config: &CueConfig) -> Outing {
    let corners = tour(seed);
    let mut person = Person::new(seed, corners[0]);
    let (mut phone, mut slam) = (Phone::new(seed, &person), Slam::new(&SlamConfig::default(), None, None));
    let mut fusion = Fusion::new(&FusionConfig { use_slam: true, ..FusionConfig::default() });
    let mut guide = WayBack::new(config, None);
    let (mut outing, mut target, mut next) = (Outing::default(), person.position, 1);
    let (mut viewed, mut asked, mut arrived) = (Stamp::default(), None, None);
    for tick in 1..12_000 {
        let time = f64::from(tick) * DT;
        if let Some(corner) = corners.get(next) {
            next += usize::from((corner - person.position).xy().norm() < 0.6);
            if next == 3 && goal == "hose" && target == corners[0] && slam.name_place(goal) {
                target = person.position;
            }
            person.head_for(corners.get(next).copied());
        } else if asked.is_none() {
            (asked, outing.out) = (Some(time), person.walked);
            outing.cues.extend(guide.set_goal(goal));
        }
        person.step(time);
        let (field, stride) = phone.sense(tick, &person);
        if !(is_field_lost && asked.is_some()) {
            slam.push_field(&field);
        }
        slam.push_stride(&stride);
        fusion.push_stride(0, &stride);
        while let Some(found) = slam.pop(true) {
            fusion.push_match(&found);
            if found.end - viewed >= slam.view_interval() {
                viewed = found.end;
                slam.ways().into_iter().for_each(|ways| guide.push_ways(ways));
            }
        }
        fusion.poll(false, &mut |fused| {
            let point = fused.odom.point;
            if asked.is_none() {
                outing.sigma = fused.best().point.sigma()[0].max(fused.best().point.sigma()[1]);
            }
            let yaw = bearing(point.attitude * Vec3::x());
            let Some(cue) =
                guide.step(&Walker { stamp: point.stamp, position: point.position, yaw, ..Walker::default() })
            else {
                return;
            };
            person.hear(time, &cue);
            outing.wait = outing.wait.or(asked.filter(|_| cue.kind == Kind::SetOff).map(|asked| time - asked));
            arrived = (cue.kind == Kind::Arrived).then_some(time);
            outing.cues.push(cue);
        });
        if arrived.is_some_and(|then| time > then + 2.0) {
            break;
        }
    }
    Outing { miss: arrived.map(|_| (person.position - target).norm()), back: person.walked - outing.out, ..outing }
}

/// Outings back to the start. It prints their figures.
fn returns(seeds: Range<u64>) -> Vec<Outing> {
    let all = Vec::from_iter(seeds.map(|seed| outing(seed, "start", false, &CueConfig::default())));
    let median = |of: fn(&Outing) -> f64| {
        let mut values = Vec::from_iter(all.iter().map(of));
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    println!(
        "medians: miss {:.1} m, out {:.0} m, back {:.0} m, sigma in map {:.1} m; {} rerouted; {:.1} cues per 100 m",
        median(|it| it.miss.unwrap_or(f64::MAX)),
        median(|it| it.out),
        median(|it| it.back),
        median(|it| it.sigma),
        all.iter().filter(|it| it.count(Kind::OffRoute) > 0).count(),
        100.0 * all.iter().map(|it| it.cues.len()).sum::<usize>() as f64 / all.iter().map(|it| it.back).sum::<f64>(),
    );
    println!("{} of {} came back", all.iter().filter(|it| it.has_arrived()).count(), all.len());
    all
}

#[test]
fn walkers_are_led_back_at_once_by_the_shortest_way_that_they_have_walked() {
    let all = returns(0..4);
    // A few walkers in a hundred get lost, and one who misses turns walks farther.
    assert!(all.iter().filter(|it| it.has_arrived()).count() >= 3);
    // Along the corridors' middles. The last three would be over 1.4 times as long with their loops and dead ends.
    let is_short = |(it, shortest): &(&Outing, f64)| it.has_arrived() && it.back < 1.4 * shortest;
    assert!(all[1..].iter().zip([66.0, 156.0, 143.0]).filter(is_short).count() >= 2);
    assert!(all.iter().all(|it| it.wait.is_some_and(|wait| wait < 1.0)));
    assert!([0, 2, 3].iter().all(|&i| all[i].count(Kind::Stairs) > 0 || !all[i].has_arrived()));
    assert!(all[0].sigma > CueConfig::default().max_sigma, "the first is on new ground, with a wide sigma");
}

#[test]
fn a_named_place_moves_with_the_closures() {
    assert!(outing(1, "hose", false, &CueConfig::default()).has_arrived());
}

#[test]
fn directions_stop_on_a_long_way_that_slam_does_not_recognise() {
    // This sigma is reached after 30 m.
    let outing = outing(0, "start", true, &CueConfig { max_sigma: 0.5, ..CueConfig::default() });
    assert_eq!((outing.cues.last().map(|cue| cue.kind), outing.miss), (Some(Kind::Unsure), None));
    assert!((25.0..36.0).contains(&outing.back), "{}", outing.back);
}

#[test]
#[ignore = "takes minutes"]
fn nineteen_walkers_in_twenty_are_led_back() {
    assert!(returns(100..400).iter().filter(|it| it.has_arrived()).count() >= 285);
}
