//! Follows a walker over open floor, from a given start or from the last sure place on a route.

use super::{
    cloud::{Cloud, Moments, Seed},
    config::MatcherConfig,
    proposal::Expectation,
    recursive::MAX_CANDIDATES,
};
use crate::{
    base::{
        fix::{Located, Start},
        geometry::{Plane, Vec3, plane, wrap},
        stride::Mode,
    },
    locate::map::{FieldGrid, Map, Mark, Plan, SPACING, Sensed, TracedStride},
};

/// The particles are moved and weighed once in this many marks, which is a metre.
const MARKS_PER_STEP: usize = 4;
/// The sigma of a start that somebody has given, m and rad.
const START_SIGMA: f64 = 0.7;
const START_YAW_SIGMA: f64 = 0.2;
/// The least sigma of the turn that is taken over from a route, rad.
const LEAST_TURN_SIGMA: f64 = 0.05;
/// A walker this near to a floor's height is on it, m. A level stride takes the height this share of the way there.
const ON_FLOOR: f64 = 1.0;
const FLOOR_PULL: f64 = 0.3;
/// The field helps where under this share of its variance is unknown.
const KNOWN: f64 = 0.5;
/// After this far with no help from the field or a plan, the walker has left the map, m.
const LONGEST_UNAIDED: f64 = 5.0;
/// After this far, the particles are dropped, m.
const LONGEST_ABSENCE: f64 = 100.0;
/// With a greater sigma along any axis the walker is lost, m.
const LARGEST_SIGMA: f64 = 10.0;
/// A place on a route agrees with the particles within this many sigmas, plus this, m.
const AGREEING_SIGMAS: f64 = 2.0;
const AGREEING_DISTANCE: f64 = 1.0;

/// A sure place on a route that disagrees with them for this far is right after all, m.
const LONGEST_DISPUTE: f64 = 12.0;
/// Routes are searched near the particles only, for this many places. One search in so many covers the whole map.
const NEAR_CANDIDATES: usize = 3;
const SEARCHES_PER_WHOLE: u32 = 10;

/// Where the routes are searched: within a radius of a position, or anywhere.
pub(super) struct Vicinity(Option<(Vec3, f64)>);

impl Expectation for Vicinity {
    fn is_possible(&self, _anchor: usize, position: &Vec3, _is_backward: bool) -> bool {
        self.0.is_none_or(|(centre, radius)| (position - centre).norm() < radius)
    }
}

#[derive(Clone, Debug)]
struct Floor {
    z: f64,
    grid: Option<FieldGrid>,
    plan: Option<Plan>,
}

#[derive(Clone, Debug)]
enum Belief {
    /// The walker has not set off yet.
    Given(Start),
    /// The particles are drawn only when they are needed.
    Seeded(Seed),
    Spread(Box<Cloud>),
}

#[derive(Clone, Debug)]
struct Walker {
    belief: Belief,
    z: f64,
    /// The position and the sensor's facing in the strides' frame that the belief is for.
    reckoned: Option<(Vec3, f64)>,
    /// The marks since then.
    marks: Vec<Mark>,
    /// Metres since the field or a plan last helped.
    unaided: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Open {
    floors: Vec<Floor>,
    /// Where the map tells it, rad.
    north: Option<f64>,
    offset_sigma: f64,
    walker: Option<Walker>,
    /// What the particles said of the last stride, if they were asked and knew.
    last: Option<Located>,
    searches: u32,
    /// For how far a sure place on a route has disagreed with them, m.
    disputed: f64,
}

impl Open {
    pub fn new(map: &Map, config: &MatcherConfig) -> Self {
        let floor =
            |&z: &f64| Floor { z, grid: FieldGrid::new(map, z), plan: Plan::at(&map.plans, &(Vec3::z() * z)).cloned() };
        Self {
            floors: map.floors().heights.iter().map(floor).collect(),
            north: (!map.routes.is_empty() || map.origin.is_some()).then(|| map.north()),
            offset_sigma: config.offset_sigma,
            walker: None,
            last: None,
            searches: 0,
            disputed: 0.0,
        }
    }

    /// With `None`, the walker is nowhere until a route says where.
    pub fn begin(&mut self, start: Option<Start>) {
        self.last = None;
        self.walker = start.map(|start| {
            // With one floor, a start needs no height.
            let z = if let [only] = &self.floors[..] { only.z } else { start.position.z };
            Walker { belief: Belief::Given(start), z, reckoned: None, marks: Vec::new(), unaided: 0.0 }
        });
    }

    /// Where the next search of the routes is to look, and for how many places.
    pub fn vicinity(&mut self) -> (Vicinity, usize) {
        self.searches = (self.searches + 1) % SEARCHES_PER_WHOLE;
        let near = self
            .last
            .filter(|_| self.searches != 0)
            .map(|last| (last.position, reach(&last) + 2.0 * SPACING * MARKS_PER_STEP as f64));
        (Vicinity(near), if near.is_some() { NEAR_CANDIDATES } else { MAX_CANDIDATES })
    }

    /// Where the stride ends. A place `on_route` is more exact, and is taken unless the particles know better.
    pub fn choose(&mut self, stride: &TracedStride, on_route: Option<Located>, is_sure: bool) -> Option<Located> {
        // While the routes stay sure, the particles rest.
        let rests = is_sure && self.walker.as_ref().is_some_and(|walker| matches!(walker.belief, Belief::Seeded(_)));
        self.last = if rests { None } else { self.step(stride) };
        let agrees =
            |place: &Located| self.last.is_none_or(|open| (place.position - open.position).norm() < reach(&open));
        let is_disputed = is_sure && on_route.is_some_and(|place| !agrees(&place));
        self.disputed = if is_disputed { self.disputed + (stride.to - stride.from).norm() } else { 0.0 };
        let on_route = on_route.filter(|place| agrees(place) || self.disputed > LONGEST_DISPUTE);
        if let Some(place) = on_route.filter(|_| is_sure) {
            self.anchor(&place, stride);
        }
        on_route.or(self.last)
    }

    /// Takes over a sure place at the end of `stride`.
    fn anchor(&mut self, located: &Located, stride: &TracedStride) {
        let seed = Seed {
            position: plane(&located.position),
            sigma: (located.covariance.trace() / 2.0).sqrt().max(START_SIGMA),
            turn: Some((located.yaw - stride.facing, located.yaw_variance.sqrt().max(LEAST_TURN_SIGMA))),
            offset_sigma: self.offset_sigma,
        };
        let reckoned = Some((stride.to, stride.facing));
        self.walker = Some(Walker {
            belief: Belief::Seeded(seed),
            z: located.position.z,
            reckoned,
            marks: Vec::new(),
            unaided: 0.0,
        });
    }

    /// Where the stride ends, unless that is too uncertain or off the map.
    fn step(&mut self, stride: &TracedStride) -> Option<Located> {
        let (walker, way) = (self.walker.as_mut()?, stride.to - stride.from);
        walker.z += way.z;
        let mut floor = self.floors.iter_mut().find(|floor| (floor.z - walker.z).abs() < ON_FLOOR);
        if let Some(floor) = floor.as_ref().filter(|_| matches!(stride.source.mode, Mode::Walking | Mode::Running)) {
            walker.z += FLOOR_PULL * (floor.z - walker.z);
        }
        walker.reckoned.get_or_insert((stride.from, stride.facing));
        if let Belief::Given(start) = walker.belief {
            if way.xy().norm() < 2.0 * SPACING {
                return None;
            }
            let turn = (!start.lacks_yaw).then(|| (start.yaw - plane(&way).arg(), START_YAW_SIGMA));
            walker.belief = Belief::Seeded(Seed {
                position: plane(&start.position),
                sigma: START_SIGMA,
                turn,
                offset_sigma: self.offset_sigma,
            });
        }
        for mark in &stride.marks {
            walker.marks.push(*mark);
            if walker.marks.len() == MARKS_PER_STEP {
                walker.take_marks(floor.as_deref_mut(), self.north);
            }
        }
        let Moments { position, covariance, similarity, turn_variance } = walker.cloud()?.moments();
        let position = position + similarity * plane(&(stride.to - walker.reckoned?.0));
        let displacement = similarity * plane(&way);
        let located = Located {
            position: Vec3::new(position.re, position.im, walker.z),
            covariance,
            yaw: wrap(stride.facing + similarity.arg()),
            yaw_variance: turn_variance,
            displacement: Vec3::new(displacement.re, displacement.im, way.z),
            ..Located::default()
        };
        let is_known = walker.unaided <= LONGEST_UNAIDED && covariance.diagonal().max() < LARGEST_SIGMA.powi(2);
        self.walker.take_if(|walker| walker.unaided > LONGEST_ABSENCE);
        (is_known && position.is_finite()).then_some(located)
    }
}

/// How far from their mean the particles allow a place to be, m.
fn reach(open: &Located) -> f64 {
    AGREEING_SIGMAS * (open.covariance.trace() / 2.0).sqrt() + AGREEING_DISTANCE
}

impl Walker {
    fn cloud(&mut self) -> Option<&mut Cloud> {
        if let Belief::Seeded(seed) = &self.belief {
            self.belief = Belief::Spread(Box::new(Cloud::new(seed)));
        }
        if let Belief::Spread(cloud) = &mut self.belief { Some(cloud) } else { None }
    }

    /// Moves the particles to the middle of the waiting marks, and weighs them by those marks' mean.
    fn take_marks(&mut self, floor: Option<&mut Floor>, north: Option<f64>) {
        let marks = std::mem::take(&mut self.marks);
        let (position, facing) =
            (marks.iter().map(|mark| mark.position).sum::<Vec3>() / marks.len() as f64, marks[marks.len() / 2].facing);
        let sensed = Sensed::mean(marks.iter().filter_map(|mark| Some(mark.sensed?.turned(mark.facing - facing))));
        let (from, faced) = self.reckoned.replace((position, facing)).unwrap_or((position, facing));
        let metres = marks.len() as f64 * SPACING;
        let Some(cloud) = self.cloud() else { return };
        cloud.advance(plane(&(position - from)), wrap(facing - faced));
        let (grid, plan) = floor.map_or((None, None), |floor| (floor.grid.as_mut(), floor.plan.as_ref()));
        plan.into_iter().for_each(|plan| cloud.weigh_walls(plan, metres));
        let at = cloud.moments().position;
        let mut is_aided = plan.is_some_and(|plan| plan.raster.index(at).is_some());
        match (sensed, grid, north) {
            (Some(sensed), Some(grid), _) => {
                cloud.weigh_field(grid, &sensed.field, facing, metres);
                is_aided |= grid.at(at).unknown < KNOWN;
            }
            (Some(sensed), None, Some(north)) => {
                cloud.weigh_compass(north - facing - Plane::new(sensed.field.x, sensed.field.y).arg(), metres)
            }
            _ => {}
        }
        self.unaided = if is_aided { 0.0 } else { self.unaided + metres };
    }
}
