//! A walker is guided on a magnetic map, with the matcher and fusion in the loop.

use std::ops::Range;

use super::{
    super::*,
    phone::Phone,
    walker::{DT, PLACES, Person, map},
};
use crate::{
    base::fix::Start,
    lab::sim::{Building, Dice},
    locate::{
        fusion::{Fusion, FusionConfig},
        matcher::{Matcher, MatcherConfig, Method},
    },
};

/// How far from the place the walker stopped, if told of arriving. The walker knows the start, and first goes 3 m.
fn miss(seed: u64, method: Method) -> Option<f64> {
    let (mut map, mut dice) = (map(seed), Dice::new(seed, 2));
    for node in map.routes.iter_mut().flat_map(|route| &mut route.nodes) {
        node.field = Building::new(seed).field(node.position + 1.1 * Vec3::z()) + dice.vector(0.5);
    }
    let (name, place) = PLACES[1 + seed as usize % (PLACES.len() - 1)];
    let mut person = Person::new(seed, PLACES[0].1.into());
    person.yaw = std::f64::consts::FRAC_PI_2;
    let (start, mut config) =
        (Start { position: person.position, yaw: person.yaw, lacks_yaw: false }, FusionConfig::default());
    (config.start.x, config.start.y, config.start.yaw_deg) = (start.position.x, start.position.y, 90.0);
    (config.start.given, config.map) = (true, "map".into());
    let mut matcher = Matcher::new(&map, &MatcherConfig { method, ..MatcherConfig::default() }).starting(Some(start));
    let (mut phone, mut fusion) = (Phone::new(seed, &person), Fusion::new(&config));
    let (mut guide, mut arrived) = (Guide::new(&CueConfig::default(), &map), None);
    guide.set_goal(name);
    for tick in 1..5000 {
        let time = f64::from(tick) * DT;
        if person.walked < 3.0 {
            person.head_for(Some(start.position + 9.0 * Vec3::y()));
        }
        person.step(time);
        let (field, stride) = phone.sense(tick, &person);
        matcher.push_field(&field);
        matcher.push_stride(&stride);
        fusion.push_stride(0, &stride);
        let mut cues = Vec::new();
        while let Some(found) = matcher.pop(true) {
            fusion.push_match(&found);
            cues.extend(guide.matched(found.end, found.located.map(|located| located.position)));
        }
        fusion.poll(false, &mut |fused| {
            let (point, yaw_sigma) = (fused.best().point, fused.best().yaw_variance.sqrt());
            let (yaw, [x, y, _]) = (bearing(point.attitude * Vec3::x()), point.sigma());
            let walker = Walker { stamp: point.stamp, position: point.position, yaw, sigma: x.max(y), yaw_sigma };
            cues.extend(guide.step(&walker));
        });
        // A walker who is told that the place is unsure goes on, as that is the only way to be found.
        for cue in cues.iter().filter(|cue| cue.kind != Kind::Unsure) {
            person.hear(time, cue);
            arrived = (cue.kind == Kind::Arrived).then_some(time);
        }
        if arrived.is_some_and(|then| time > then + 2.0) {
            break;
        }
    }
    arrived.map(|_| (person.position - Vec3::from(place)).norm())
}

fn arrivals(seeds: Range<u64>) -> [usize; 2] {
    let arrive = |method| seeds.clone().filter(|&seed| miss(seed, method).is_some_and(|miss| miss < 3.0)).count();
    let counts = [Method::Recursive, Method::Windowed].map(arrive);
    println!(
        "of {}, {} arrive with the default matcher and {} with Ammanabrolu's",
        seeds.count(),
        counts[0],
        counts[1]
    );
    counts
}

#[test]
fn walkers_arrive_with_either_matcher_in_the_loop() {
    let [ours, theirs] = arrivals(0..6);
    assert!(ours >= 5 && theirs >= 1, "Ammanabrolu's matcher loses most walkers at a junction");
}

#[test]
#[ignore = "takes a minute; gives the figures of docs/papers.md"]
fn sixty_walkers_with_a_matcher() {
    assert!(arrivals(100..160)[0] >= 51);
}
