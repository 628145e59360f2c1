mod matched;
mod phone;
mod walker;
mod way_back;

use std::ops::Range;

use walker::{DT, PLACES, Person, map};

use super::*;
use crate::locate::map::survey;

struct Walk {
    cues: Vec<Cue>,
    /// How far from the place the walker stopped, if told of arriving.
    miss: Option<f64>,
    walked: f64,
}

impl Walk {
    fn has(&self, kind: Kind) -> bool {
        self.cues.iter().any(|cue| cue.kind == kind)
    }
}

/// A walk between two of the places. The seed picks them, the survey and the walker.
fn walk(seed: u64, sigma: f64, blunder: i32) -> Walk {
    let from = seed as usize % PLACES.len();
    let (name, place) = PLACES[(from + 1 + seed as usize / PLACES.len() % (PLACES.len() - 1)) % PLACES.len()];
    let (mut guide, mut person) =
        (Guide::new(&CueConfig::default(), &map(seed)), Person::new(seed, PLACES[from].1.into()));
    person.blunder = blunder;
    let (mut cues, mut arrived) = (Vec::from_iter(guide.set_goal(name)), None);
    for tick in 0..6000 {
        let time = f64::from(tick) * DT;
        let estimate = person.estimate(time, sigma);
        if tick % 10 == 0 {
            guide.matched(estimate.stamp, Some(estimate.position));
        }
        if let Some(cue) = guide.step(&estimate) {
            person.hear(time, &cue);
            arrived = (cue.kind == Kind::Arrived).then_some(time);
            cues.push(cue);
        }
        person.step(time);
        if arrived.is_some_and(|then| time > then + 2.0) {
            break;
        }
    }
    Walk { cues, miss: arrived.map(|_| (person.position - Vec3::from(place)).norm()), walked: person.walked }
}

/// Prints its figures, and returns the walks that ended within 3 m of the place, and cues per 100 m.
fn trial(seeds: Range<u64>, sigma: f64, blunder: i32) -> (Vec<Walk>, f64) {
    let mut walks = Vec::from_iter(seeds.clone().map(|seed| walk(seed, sigma, blunder)));
    let rate = 100.0 * walks.iter().map(|walk| walk.cues.len() as f64).sum::<f64>()
        / walks.iter().map(|walk| walk.walked).sum::<f64>();
    walks.retain(|walk| walk.miss.is_some_and(|miss| miss < 3.0));
    let mut misses = Vec::from_iter(walks.iter().filter_map(|walk| walk.miss));
    misses.sort_by(f64::total_cmp);
    let [stairs, lifts, rerouted] = [Kind::Stairs, Kind::Lift, Kind::OffRoute].map(|kind| count(&walks, kind));
    println!(
        "sigma {sigma} m, wrong turns {blunder}: {} of {} arrive, a median {:.1} m from the place; {rate:.1} cues per 100 m; \
         {stairs} by stairs, {lifts} by lift, {rerouted} rerouted",
        walks.len(),
        seeds.count(),
        misses[misses.len() / 2]
    );
    (walks, rate)
}

fn count(walks: &[Walk], kind: Kind) -> usize {
    walks.iter().filter(|walk| walk.has(kind)).count()
}

/// One walk between every two places, each way.
const EVERY_PAIR: Range<u64> = 0..42;

#[test]
fn walkers_who_obey_only_the_cues_arrive() {
    let (arrived, rate) = trial(EVERY_PAIR, 0.4, 0);
    assert!(arrived.len() == 42 && rate < 16.0);
    assert!(count(&arrived, Kind::Stairs) >= 10 && count(&arrived, Kind::Lift) >= 10);
}

#[test]
fn walkers_arrive_after_a_wrong_turn() {
    let (arrived, _) = trial(EVERY_PAIR, 0.4, 1);
    assert!(arrived.len() == 42 && count(&arrived, Kind::OffRoute) >= 40);
}

#[test]
#[ignore = "takes a minute; gives the figures of docs/guide.md"]
fn a_thousand_walkers() {
    for (sigma, blunder, least) in [(0.4, 0, 990), (0.4, 1, 990), (0.8, 0, 900)] {
        assert!(trial(1000..2000, sigma, blunder).0.len() >= least);
    }
}

fn guide_to(name: &str, config: &CueConfig, map: &Map) -> Guide {
    let mut guide = Guide::new(config, map);
    assert_eq!(guide.set_goal(name), None);
    guide
}

/// Moves along x at a steady speed whatever the cues say. `spoil` changes the pose, and tells the match:
/// located, lost or none. Returns each cue with its x.
fn along_x(
    guide: &mut Guide,
    start: [f64; 3],
    speed: f64,
    spoil: impl Fn(&mut Walker) -> Option<bool>,
) -> Vec<(f64, Cue)> {
    let mut cues = Vec::new();
    for time in (0..).map(|tick| f64::from(tick) * DT).take_while(|time| time * speed.max(1e-3) < 59.0 && *time < 200.0)
    {
        let position = Vec3::from(start) + Vec3::x() * speed * time;
        let mut walker = Walker { stamp: Stamp::from_secs(time), position, yaw: 0.0, sigma: 0.3, yaw_sigma: 0.1 };
        let lost = spoil(&mut walker).and_then(|located| guide.matched(walker.stamp, located.then_some(position)));
        cues.extend(lost.into_iter().chain(guide.step(&walker)).map(|cue| (position.x, cue)));
    }
    cues
}

fn corridor(corners: &[[f64; 3]], place: [f64; 3], seed: u64) -> Map {
    let places = vec![Place { name: "Room 1".into(), position: place.into() }];
    let routes = vec![survey(corners, 0.3, seed), survey(&[[0., 0.5, 0.], [40., 0.5, 0.]], 0.3, seed + 100)];
    Map { routes, places, ..Map::default() }
}

fn kinds(cues: &[(f64, Cue)]) -> Vec<Kind> {
    cues.iter().map(|(_, cue)| cue.kind).collect()
}

#[test]
fn a_wobbling_survey_gives_no_turns_and_the_place_has_a_side() {
    for seed in 0..50 {
        let (y, side) = if seed % 2 == 0 { (1.5, Direction::Left) } else { (-1.5, Direction::Right) };
        let map = corridor(&[[0., 0., 0.], [60., 0., 0.]], [55., y, 0.], seed);
        let cues = along_x(&mut guide_to(" ROOM  1\n", &CueConfig::default(), &map), [0.; 3], 1.0, |_| Some(true));
        assert_eq!(kinds(&cues), [Kind::SetOff, Kind::Distance, Kind::Arrived], "seed {seed}");
        assert_eq!((cues[0].1.direction, cues[2].1.direction), (Direction::Ahead, side), "seed {seed}");
    }
}

#[test]
fn a_faster_walker_is_told_to_turn_sooner() {
    let map = corridor(&[[0., 0., 0.], [50., 0., 0.], [50., -20., 0.]], [50., -20., 0.], 0);
    for speed in [0.6, 1.2, 2.0] {
        let cues = along_x(&mut guide_to("room1", &CueConfig::default(), &map), [0.; 3], speed, |_| Some(true));
        let find = |kind| cues.iter().find(|(_, cue)| cue.kind == kind).unwrap();
        let [(warned, warning), (told, turn)] = [Kind::TurnAhead, Kind::Turn].map(find);
        assert!((50.0 - told - speed).abs() < 0.5 && (told - warned) / speed > 3.0, "{cues:?}");
        assert_eq!((warning.direction, turn.text.as_str()), (Direction::Right, "Turn right, then go 20 metres."));
        let again = &find(Kind::OffRoute).1;
        assert!(matches!(again.direction, Direction::Back | Direction::SharpRight), "{again:?}");
    }
}

#[test]
fn no_directions_are_given_while_the_position_is_in_doubt() {
    let doubts: [fn(&mut Walker) -> Option<bool>; 6] = [
        |_| Some(false),
        |_| None,
        |walker| Some(true).inspect(|_| walker.sigma = 2.0),
        |walker| Some(true).inspect(|_| walker.yaw_sigma = 1.0),
        |walker| Some(true).inspect(|_| walker.position.x = f64::NAN),
        |walker| Some(true).inspect(|_| walker.position.x -= 9.0),
    ];
    // The stairs would be announced in the meantime.
    let map = corridor(&[[0., 0., 0.], [42., 0., 0.], [43., 0., 0.6], [60., 0., 0.6]], [58., 0., 0.6], 0);
    for (i, doubt) in doubts.into_iter().enumerate() {
        let spoil =
            |walker: &mut Walker| if (10.0..48.0).contains(&walker.position.x) { doubt(walker) } else { Some(true) };
        let cues = along_x(&mut guide_to("Room 1", &CueConfig::default(), &map), [0.; 3], 1.0, spoil);
        assert_eq!(kinds(&cues), [Kind::SetOff, Kind::Unsure, Kind::SetOff, Kind::Arrived], "doubt {i}");
        assert!(cues[1].0 < 13.2 && cues[2].0 > 48.0, "doubt {i}");
    }
}

#[test]
fn stairs_and_lifts_are_named_with_their_floor_and_can_be_avoided() {
    let first = |avoid, goal, start| {
        let mut guide = guide_to(goal, &CueConfig { avoid, ..CueConfig::default() }, &Map { first_floor: 1, ..map(0) });
        along_x(&mut guide, start, 1.0, |_| Some(true)).into_iter().map(|(_, cue)| cue)
    };
    let stairs = first(Avoid::Nothing, "Lab", [45., 0., 0.]).find(|cue| cue.kind == Kind::Stairs).unwrap();
    assert!(stairs.text.ends_with("metres, stairs up to floor 2.") && stairs.distance > Some(3.0), "{stairs:?}");
    assert_eq!(first(Avoid::Stairs, "Lab", [45., 0., 0.]).next().unwrap().direction, Direction::Back);
    assert_eq!(
        first(Avoid::Nothing, "Room 12", [-5., 10., 3.6]).next().unwrap().text,
        "Take the lift down to floor 1."
    );
    assert_eq!(first(Avoid::Lifts, "Room 12", [-5., 10., 3.6]).next().unwrap().kind, Kind::SetOff);
}

#[test]
fn a_walker_who_stands_is_reminded_ever_more_rarely() {
    let cues = along_x(&mut guide_to("Shop", &CueConfig::default(), &map(0)), [5., 0., 0.], 0.0, |_| Some(true));
    assert_eq!(kinds(&cues), [Kind::SetOff; 4]);
}

#[test]
fn what_cannot_be_done_is_said_once() {
    let mut map = corridor(&[[0., 30., 0.], [9., 30., 0.]], [5., 30., 0.], 0);
    let run = |map: &Map, y| {
        kinds(&along_x(&mut guide_to("Room 1", &CueConfig::default(), map), [0., y, 0.], 1.0, |_| Some(true)))
    };
    assert_eq!(run(&map, 0.0), [Kind::NoRoute]);
    map.places[0].position.y = 0.0;
    assert_eq!(run(&map, -8.0), [Kind::Unsure]);

    let mut guide = guide_to("Room 1", &CueConfig::default(), &map);
    assert_eq!(guide.set_goal(" ").unwrap().kind, Kind::Cancelled);
    assert_eq!((guide.set_goal(""), guide.doubt()), (None, None));
    assert_eq!(guide.set_goal("Rom 1").unwrap().text, "No place is called Rom 1. Did you mean Room 1?");
    let odd = guide.set_goal("\u{1}9S<audio/>[[h@l'oU]]\0").unwrap();
    assert_eq!(odd.speech(), "No place is called 9S audio/   h@l'oU  .");
}

#[test]
fn cues_that_need_different_actions_feel_different() {
    use Direction::*;
    let turns = [Ahead, Left, Right, Back].into_iter().flat_map(|way| [(Kind::SetOff, way), (Kind::OffRoute, way)]);
    let climbs = [Up, Down].into_iter().flat_map(|way| [(Kind::Stairs, way), (Kind::Lift, way)]);
    let rest = [
        (Kind::Veer, SlightLeft),
        (Kind::Veer, SlightRight),
        (Kind::Arrived, Left),
        (Kind::Unsure, None),
        (Kind::NoRoute, None),
    ];
    let all = Vec::from_iter(turns.chain(climbs).chain(rest).map(|(kind, way)| Cue::new(kind, way, "").pulses()));
    assert!(all.iter().enumerate().all(|(i, pulses)| !pulses.is_empty() && !all[..i].contains(pulses)), "{all:?}");
}
