//! A path as far as its first lift, straightened, with the spots at which the walker must act.

use super::cue::{Direction, metres};
use crate::{
    base::geometry::{Vec3, wrap},
    locate::map::{FloorLevels, SPACING, Way, Waypoint},
};

/// A path that strays less from a straight line is straight: surveyors sway, and passes lie side by side, m.
const WOBBLE: f64 = 0.9;
/// Corners that are nearer to each other are one bend, m.
const BEND: f64 = 2.2;
/// Flights with a shorter landing between them are one staircase, m.
const LANDING: f64 = 4.0;
/// A turn so near to the start is part of setting off, m.
pub(super) const STEP: f64 = 1.2;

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

#[derive(Clone, Copy, Debug)]
pub(super) struct Mark {
    /// Measured level from the leg's start, m.
    pub along: f64,
    pub event: Event,
}

impl Mark {
    /// What follows a turn. An event is named only if there will be no time to announce it.
    pub fn outlook(&self, from: f64) -> String {
        match self.along - from {
            distance @ ..6.0 => format!("{} in {}", self.event.words(), metres(distance)),
            distance => format!("go {}", metres(distance)),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Leg {
    /// Each with its distance from the start.
    line: Vec<(f64, Vec3)>,
    /// In order. The last is a lift or the end.
    pub marks: Vec<Mark>,
}

pub(super) fn bearing(way: Vec3) -> f64 {
    way.y.atan2(way.x)
}

/// How far from `from` to `to` a point is, seen from above, from 0 to 1.
fn share(point: Vec3, from: Vec3, to: Vec3) -> f64 {
    let way = (to - from).xy();
    ((point - from).xy().dot(&way) / way.norm_squared().max(1e-12)).clamp(0.0, 1.0)
}

/// The point between two that is farthest from their chord, and how far.
fn farthest(points: &[Vec3], first: usize, last: usize) -> (usize, f64) {
    let (from, to) = (points[first], points[last]);
    let aside = |i: usize| (i, (points[i] - from.lerp(&to, share(points[i], from, to))).xy().norm());
    (first + 1..last).map(aside).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((first, 0.0))
}

/// Douglas and Peucker's corners, with both ends.
fn corners(points: &[Vec3]) -> Vec<usize> {
    let (mut kept, mut open) = (vec![0], vec![points.len() - 1]);
    while let Some(&last) = open.last() {
        match farthest(points, kept[kept.len() - 1], last) {
            (corner, aside) if aside > WOBBLE => open.push(corner),
            _ => kept.extend(open.pop()),
        }
    }
    // A corridor along the chord is split anywhere. So each corner is found again from its neighbours alone.
    for _ in 0..2 {
        let mut i = 1;
        while i + 1 < kept.len() {
            match farthest(points, kept[i - 1], kept[i + 1]) {
                (corner, aside) if aside > WOBBLE => (kept[i], i) = (corner, i + 1),
                _ => drop(kept.remove(i)),
            }
        }
    }
    let bends = kept.windows(3).flat_map(|three| hairpin(points, three[0], three[1], three[2]));
    [0].into_iter().chain(bends).chain([points.len() - 1]).collect()
}

/// A corner itself, or two in its place if it doubles back: a shortest path does that only round a wall or a handrail.
fn hairpin(points: &[Vec3], before: usize, corner: usize, after: usize) -> Vec<usize> {
    let turn = bearing(points[after] - points[corner]) - bearing(points[corner] - points[before]);
    if Direction::of_turn(turn) != Direction::Back {
        return vec![corner];
    }
    // No farther than half way to the neighbours, which may be split too.
    let reach = (3.0 / SPACING) as usize;
    let (first, last) = (corner - reach.min((corner - before) / 2), corner + reach.min((after - corner) / 2));
    let sides = [farthest(points, first, corner), farthest(points, corner, last)];
    let mut both = Vec::from_iter(sides.map(|(side, aside)| if aside > WOBBLE / 3.0 { side } else { corner }));
    both.dedup();
    both
}

fn up_or_down(rise: f64) -> Direction {
    if rise > 0.0 { Direction::Up } else { Direction::Down }
}

impl Leg {
    /// `path` is not empty.
    pub fn new(path: &[Waypoint], floors: &FloorLevels) -> Self {
        let (walk, rest) = path.split_at(path.iter().position(|point| point.way == Way::Lift).unwrap_or(path.len()));
        let points = Vec::from_iter(walk.iter().map(|point| point.position));
        let (corners, mut line) = (corners(&points), vec![(0.0, points[0])]);
        for pair in corners.windows(2) {
            let (from, to, start) = (points[pair[0]], points[pair[1]], line[pair[0]].0);
            let mut reached = 0.0f64;
            for &point in &points[pair[0] + 1..=pair[1]] {
                reached = reached.max(share(point, from, to));
                line.push((start + reached * (to - from).xy().norm(), from.lerp(&to, reached).xy().push(point.z)));
            }
        }
        let mut leg = Self { line, marks: Vec::new() };
        leg.mark_turns(&corners);
        leg.mark_stairs(walk, floors);
        leg.marks.sort_by(|a, b| a.along.total_cmp(&b.along));

        // A lift that the survey left on the way is still one ride.
        let (along, door) = leg.line[leg.line.len() - 1];
        let shaft =
            rest.iter().enumerate().take_while(|(i, point)| *i == 0 || (point.position - door).xy().norm() < 2.0);
        let exit = shaft.filter(|(_, point)| point.way == Way::Lift).last().map(|(_, point)| point.position.z);
        let lift = |height| Event::Lift { direction: up_or_down(height - door.z), floor: floors.at(height), height };
        leg.marks.push(Mark { along, event: exit.map_or(Event::End, lift) });
        leg
    }

    fn mark_turns(&mut self, corners: &[usize]) {
        let mut turns: Vec<(f64, f64, f64)> = Vec::new();
        for three in corners.windows(3) {
            let [before, (along, at), after] = [0, 1, 2].map(|i| self.line[three[i]]);
            let (from, to) = (bearing(at - before.1), bearing(after.1 - at));
            // The two turns on a landing stay two: "turn around" would lead back down.
            let is_one_bend = |(first, start, _): (f64, f64, f64)| {
                along - first < BEND
                    && wrap(to - start).abs().to_degrees() < 120.0
                    && wrap(from - start) * wrap(to - from) > 0.0
            };
            match turns.last_mut() {
                Some(last) if is_one_bend(*last) => *last = (last.0.midpoint(along), last.1, to),
                _ => turns.push((along, from, to)),
            }
        }
        turns.retain(|&(along, from, to)| along >= STEP && wrap(to - from).abs().to_degrees() >= 30.0);
        self.marks.extend(turns.into_iter().map(|(along, from, to)| Mark { along, event: Event::Turn { from, to } }));
    }

    fn mark_stairs(&mut self, walk: &[Waypoint], floors: &FloorLevels) {
        let (mut staircases, mut first) = (Vec::<[(f64, Vec3); 2]>::new(), 0);
        for run in walk.chunk_by(|a, b| a.way == b.way) {
            if run[0].way == Way::Stairs {
                let [start, end] = [first - 1, first + run.len() - 1].map(|i| self.line[i]);
                let goes_on = |[from, to]: [(f64, Vec3); 2]| (to.1.z - from.1.z) * (end.1.z - start.1.z) >= 0.0;
                match staircases.last_mut() {
                    Some(last) if start.0 - last[1].0 < LANDING && goes_on(*last) => last[1] = end,
                    _ => staircases.push([start, end]),
                }
            }
            first += run.len();
        }
        for [(along, start), (_, end)] in staircases {
            let floor = Some(floors.at(end.z)).filter(|&floor| floor != floors.at(start.z));
            self.marks.push(Mark { along, event: Event::Stairs { direction: up_or_down(end.z - start.z), floor } });
        }
    }

    pub fn length(&self) -> f64 {
        self.line[self.line.len() - 1].0
    }

    pub fn at(&self, along: f64) -> Vec3 {
        let next = self.line.partition_point(|point| point.0 < along);
        let [(start, from), (end, to)] = [next.saturating_sub(1), next.min(self.line.len() - 1)].map(|i| self.line[i]);
        from.lerp(&to, ((along - start) / (end - start).max(1e-9)).clamp(0.0, 1.0))
    }

    /// How far along a position is. Only the part near `reached` counts, since a leg may double back.
    pub fn locate(&self, position: Vec3, reached: f64) -> f64 {
        let near = (-10..=50).map(|i| (reached + 0.1 * f64::from(i)).clamp(0.0, self.length()));
        let near = near.map(|along| (along, (self.at(along) - position).norm()));
        near.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(reached, |(along, _)| along)
    }
}
