//! Follows a walker over open floor, from a given start or from the last sure place on a route.

use super::{
    cloud::{Cloud, Moments, Seed},
    config::MatcherConfig,
};
use crate::{
    base::{
        fix::{Located, Start},
        geometry::{Plane, Vec3, plane, wrap},
        stride::Mode,
    },
    locate::map::{FieldGrid, Map, Mark, Plan, SPACING, Sensed, TracedStride, knob},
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
    Spread(Cloud),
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
}

impl Open {
    pub fn new(map: &Map, config: &MatcherConfig) -> Self {
        let floor = |&z: &f64| Floor {
            z,
            grid: FieldGrid::new(map, z).filter(|_| knob("FIELD", 1.0) > 0.0),
            plan: Plan::at(&map.plans, &(Vec3::z() * z)).cloned(),
        };
        Self {
            floors: map.floors().heights.iter().map(floor).collect(),
            north: (!map.routes.is_empty() || map.origin.is_some()).then(|| map.north()),
            offset_sigma: knob("OS", config.offset_sigma),
            walker: None,
        }
    }

    /// With `None`, the walker is nowhere until `anchor` says where.
    pub fn begin(&mut self, start: Option<Start>) {
        self.walker = start.map(|start| {
            // With one floor, a start needs no height.
            let z = if let [only] = &self.floors[..] { only.z } else { start.position.z };
            Walker { belief: Belief::Given(start), z, reckoned: None, marks: Vec::new(), unaided: 0.0 }
        });
    }

    /// Takes over a sure place at the end of `stride`.
    pub fn anchor(&mut self, located: &Located, stride: &TracedStride) {
        let seed = Seed {
            position: plane(&located.position),
            sigma: (located.covariance.trace() / 2.0).sqrt(),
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
    pub fn step(&mut self, stride: &TracedStride) -> Option<Located> {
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
            covariance: covariance * knob("INF", 1.0),
            yaw: wrap(stride.facing + similarity.arg()),
            yaw_variance: turn_variance,
            displacement: Vec3::new(displacement.re, displacement.im, way.z),
            ..Located::default()
        };
        let is_known =
            walker.unaided <= knob("UN", LONGEST_UNAIDED) && covariance.diagonal().max() < LARGEST_SIGMA.powi(2);
        self.walker.take_if(|walker| walker.unaided > LONGEST_ABSENCE);
        (is_known && position.is_finite()).then_some(located)
    }
}

/// Whether a place on a route is one that the particles allow.
pub(super) fn agrees(on_route: &Located, open: &Located) -> bool {
    let sigma = (open.covariance.trace() / 2.0).sqrt();
    (on_route.position - open.position).norm() < knob("AG", AGREEING_SIGMAS) * sigma + knob("AD", AGREEING_DISTANCE)
}

impl Walker {
    fn cloud(&mut self) -> Option<&mut Cloud> {
        if let Belief::Seeded(seed) = &self.belief {
            self.belief = Belief::Spread(Cloud::new(seed));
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
