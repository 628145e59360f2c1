//! The part of a route that is walked before its first lift, straightened, with its manoeuvres.

use std::ops::RangeInclusive;

use super::{
    corners::{bearing, corners, share_of_chord},
    cue::{Direction, metres},
};
use crate::{
    base::geometry::{Vec3, wrap},
    locate::map::{FloorLevels, Way, Waypoint},
};

/// A turn this near to the start is part of setting off, m. It is about one stride.
pub(super) const SET_OFF_DISTANCE: f64 = 1.2;
/// Corners that are nearer to each other are one bend, m, as there is no time for two cues.
const BEND_LENGTH: f64 = 2.2;
/// Corners that add up to this stay separate, degrees. On a landing, "turn around" would lead back down.
const MAX_BEND_DEG: f64 = 120.0;
/// A gentler bend is not announced as a turn, degrees, since walkers follow it unprompted.
const MIN_TURN_DEG: f64 = 30.0;
/// Flights with a shorter landing between them are announced as one staircase, m.
const LANDING_LENGTH: f64 = 4.0;
/// A path that stays this near to a lift's door is still in its shaft, m. It is about the size of a car.
const SHAFT_RADIUS: f64 = 2.0;
/// A manoeuvre that follows within this distance is named at once, m, as there will be no time to announce it.
const IMMINENT_DISTANCE: f64 = 6.0;
/// The walker is sought along the section in steps of this length, m, which is well under the position's error.
const SEARCH_STEP: f64 = 0.1;
/// How many such steps are tried around the farthest point reached. More would find a part that doubles back.
const SEARCH_STEPS: RangeInclusive<i32> = -10..=50;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Event {
    /// From one bearing to another, rad.
    Turn {
        from: f64,
        to: f64,
    },
    Stairs {
        direction: Direction,
        floor: Option<i32>,
    },
    Lift {
        direction: Direction,
        floor: i32,
        height: f64,
    },
    End,
}

impl Event {
    /// Such as "stairs up to floor 2".
    pub fn words(&self) -> String {
        match *self {
            Self::Turn { from, to } => format!("turn {}", Direction::of_corner(wrap(to - from)).words()),
            Self::Stairs { direction, floor: None } => format!("stairs {}", direction.words()),
            Self::Stairs { direction, floor: Some(floor) } => format!("stairs {} to floor {floor}", direction.words()),
            Self::Lift { direction, floor, .. } => format!("lift {} to floor {floor}", direction.words()),
            Self::End => "destination".into(),
        }
    }
}

/// A spot at which the walker must act.
#[derive(Clone, Copy, Debug)]
pub(super) struct Manoeuvre {
    /// The horizontal distance from the section's start, m.
    pub along: f64,
    pub event: Event,
}

impl Manoeuvre {
    /// How a cue that is given `from` metres along the section ends, if this manoeuvre is the next.
    pub fn outlook(&self, from: f64) -> String {
        match self.along - from {
            distance @ ..IMMINENT_DISTANCE => format!("{} in {}", self.event.words(), metres(distance)),
            distance => format!("go {}", metres(distance)),
        }
    }
}

/// A point of the straightened path.
#[derive(Clone, Copy, Debug)]
struct LinePoint {
    /// The horizontal distance from the section's start, m.
    along: f64,
    position: Vec3,
}

/// A change of bearing, over one corner or several.
#[derive(Clone, Copy, Debug)]
struct Bend {
    along: f64,
    from: f64,
    to: f64,
}

impl Bend {
    fn angle(&self) -> f64 {
        wrap(self.to - self.from)
    }

    /// This bend and the `next` as one, if they are close and go the same way.
    fn joined(&self, next: &Self) -> Option<Self> {
        let joined = Self { along: self.along.midpoint(next.along), from: self.from, to: next.to };
        let is_one_bend = next.along - self.along < BEND_LENGTH
            && joined.angle().abs().to_degrees() < MAX_BEND_DEG
            && wrap(next.from - self.from) * next.angle() > 0.0;
        is_one_bend.then_some(joined)
    }
}

/// One flight of stairs or several.
#[derive(Clone, Copy, Debug)]
struct Staircase {
    start: LinePoint,
    end: LinePoint,
}

impl Staircase {
    fn rise(&self) -> f64 {
        self.end.position.z - self.start.position.z
    }

    fn is_continued_by(&self, flight: &Self) -> bool {
        flight.start.along - self.end.along < LANDING_LENGTH && self.rise() * flight.rise() >= 0.0
    }
}

#[derive(Clone, Debug)]
pub(super) struct RouteSection {
    /// One point for each waypoint.
    line: Vec<LinePoint>,
    /// In order. The last is a lift or the end.
    pub manoeuvres: Vec<Manoeuvre>,
}

impl RouteSection {
    /// `path` is not empty.
    pub fn new(path: &[Waypoint], floors: &FloorLevels) -> Self {
        let (walk, rest) = path.split_at(path.iter().position(|point| point.way == Way::Lift).unwrap_or(path.len()));
        let points = Vec::from_iter(walk.iter().map(|point| point.position));
        let corners = corners(&points);
        let line = straighten(&points, &corners);
        let mut manoeuvres = turns(&line, &corners);
        manoeuvres.extend(stairs(&line, walk, floors));
        manoeuvres.sort_by(|a, b| a.along.total_cmp(&b.along));
        let end = line[line.len() - 1];
        manoeuvres.push(Manoeuvre { along: end.along, event: lift(end.position, rest, floors).unwrap_or(Event::End) });
        Self { line, manoeuvres }
    }

    pub fn length(&self) -> f64 {
        self.line[self.line.len() - 1].along
    }

    /// Moves each waypoint by its shift. The manoeuvres keep their distances, so that none is told twice or missed.
    pub fn shift(&mut self, shifts: &[Vec3]) {
        let before = self.clone();
        self.line.iter_mut().zip(shifts).for_each(|(point, shift)| point.position += shift);
        for (i, Manoeuvre { along, event }) in before.manoeuvres.iter().enumerate() {
            if let Event::Turn { from, to } = event {
                let chord = |section: &Self| bearing(section.at(along + BEND_LENGTH) - section.at(along - BEND_LENGTH));
                let turn = wrap(chord(self) - chord(&before));
                self.manoeuvres[i].event = Event::Turn { from: from + turn, to: to + turn };
            }
        }
    }

    /// A lift, or the end of the route.
    pub fn last_event(&self) -> Event {
        self.manoeuvres[self.manoeuvres.len() - 1].event
    }

    pub fn at(&self, along: f64) -> Vec3 {
        let next = self.line.partition_point(|point| point.along < along);
        let (before, after) = (self.line[next.saturating_sub(1)], self.line[next.min(self.line.len() - 1)]);
        let share = (along - before.along) / (after.along - before.along).max(1e-9);
        before.position.lerp(&after.position, share.clamp(0.0, 1.0))
    }

    /// How far along the section a position is. Only the part near `reached` is searched.
    pub fn locate(&self, position: Vec3, reached: f64) -> f64 {
        let candidates = SEARCH_STEPS.map(|i| (reached + SEARCH_STEP * f64::from(i)).clamp(0.0, self.length()));
        let distances = candidates.map(|along| (along, (self.at(along) - position).norm()));
        distances.min_by(|(_, a), (_, b)| a.total_cmp(b)).map_or(reached, |(along, _)| along)
    }
}

fn up_or_down(rise: f64) -> Direction {
    if rise > 0.0 { Direction::Up } else { Direction::Down }
}

/// Projects each point onto the chord between its two corners, without ever going back. Heights are kept.
fn straighten(points: &[Vec3], corners: &[usize]) -> Vec<LinePoint> {
    let mut line = vec![LinePoint { along: 0.0, position: points[0] }];
    for pair in corners.windows(2) {
        let (first, last) = (pair[0], pair[1]);
        let (from, to) = (points[first], points[last]);
        let start = line[first].along;
        let mut share = 0.0f64;
        for &point in &points[first + 1..=last] {
            share = share.max(share_of_chord(point, from, to));
            let position = from.lerp(&to, share).xy().push(point.z);
            line.push(LinePoint { along: start + share * (to - from).xy().norm(), position });
        }
    }
    line
}

fn turns(line: &[LinePoint], corners: &[usize]) -> Vec<Manoeuvre> {
    let mut bends: Vec<Bend> = Vec::new();
    for three in corners.windows(3) {
        let [before, corner, after] = [0, 1, 2].map(|i| line[three[i]]);
        let bend = Bend {
            along: corner.along,
            from: bearing(corner.position - before.position),
            to: bearing(after.position - corner.position),
        };
        if let Some(last) = bends.last_mut()
            && let Some(joined) = last.joined(&bend)
        {
            *last = joined;
        } else {
            bends.push(bend);
        }
    }
    bends.retain(|bend| bend.along >= SET_OFF_DISTANCE && bend.angle().abs().to_degrees() >= MIN_TURN_DEG);
    bends.into_iter().map(|Bend { along, from, to }| Manoeuvre { along, event: Event::Turn { from, to } }).collect()
}

fn stairs(line: &[LinePoint], walk: &[Waypoint], floors: &FloorLevels) -> Vec<Manoeuvre> {
    let mut staircases: Vec<Staircase> = Vec::new();
    let mut first = 0;
    for run in walk.chunk_by(|a, b| a.way == b.way) {
        if run[0].way == Way::Stairs {
            let flight = Staircase { start: line[first - 1], end: line[first + run.len() - 1] };
            match staircases.last_mut() {
                Some(last) if last.is_continued_by(&flight) => last.end = flight.end,
                _ => staircases.push(flight),
            }
        }
        first += run.len();
    }
    let manoeuvre = |staircase: &Staircase| {
        let (from, to) = (floors.at(staircase.start.position.z), floors.at(staircase.end.position.z));
        let event = Event::Stairs { direction: up_or_down(staircase.rise()), floor: (to != from).then_some(to) };
        Manoeuvre { along: staircase.start.along, event }
    };
    staircases.iter().map(manoeuvre).collect()
}

/// The ride with which `rest` begins at `door`, if any. It is one ride even if the surveyor stepped out on the way.
fn lift(door: Vec3, rest: &[Waypoint], floors: &FloorLevels) -> Option<Event> {
    let (first, later) = rest.split_first()?;
    let in_shaft = later.iter().take_while(|point| (point.position - door).xy().norm() < SHAFT_RADIUS);
    let height = in_shaft.filter(|point| point.way == Way::Lift).last().unwrap_or(first).position.z;
    Some(Event::Lift { direction: up_or_down(height - door.z), floor: floors.at(height), height })
}
