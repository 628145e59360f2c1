//! Guidance with SLAM, along ways that grow and move while the walker is led.
//!
//! Only the walker's place against the nearby ways matters, and not the pose in `map`, whose sigma may be metres. So
//! the walker is put at the end of SLAM's own trail, and moved on from there by `odom`. A closure then moves the
//! walker, the route and the goal at once.

use super::{
    Guide, MAX_PATH_DISTANCE, State,
    config::CueConfig,
    cue::{Cue, Kind},
    odometry::{Odometry, Placement},
    places,
    pose::Walker,
    walls::Walls,
};
use crate::{
    base::{
        geometry::{Vec3, about_z},
        time::Stamp,
    },
    locate::{
        map::{Graph, Map, Place, Walked, Waypoint, Ways},
        slam::START,
    },
};

/// The sigma of the walker against a way that was just walked or recognised, m.
const ON_TRAIL_SIGMA: f64 = 0.4;
/// What each metre adds to it, while SLAM does not recognise the way that the walker is led along. It is small, since
/// the error of the steps' length is the same on both passes.
const DRIFT: f64 = 0.01;
/// The sigma of the yaw against the nearby ways, rad. The heading's drift is common to both.
const YAW_SIGMA: f64 = 0.15;
/// Fusion holds a pose back for up to this long while it waits for SLAM, s. Turns are called that much sooner.
const POSE_DELAY: f64 = 0.5;
/// A trail is one pass, which may have kept to a wall, so a walker may be this much farther from it than from a survey, m.
const TRAIL_OFFSET: f64 = 1.0;
/// A walker who is this near to the route is led back onto it, m, and not along the trail that they left beside it.
const NEAR_ROUTE: f64 = 4.5;
const NEAR_ROUTE_HEIGHT: f64 = 1.0;
/// The walker is sought this many waypoints on and back, which are 6 m, since a route may seem to pass one spot twice.
const SEARCHED_WAYPOINTS: usize = 24;
/// A route that is under way is given up only for one that saves this much, m, and this share of the rest.
const WORTHWHILE_SAVING: f64 = 15.0;
const SAVING_SHARE: f64 = 0.1;
/// A closure that moves the walker this far against the route, m, overrules what walls have shown.
const LEAST_CORRECTION: f64 = 1.5;

pub(crate) struct WayBack {
    guide: Guide,
    known: Option<Known>,
    odometry: Odometry,
    /// The newest ways, until the poses have caught up with them.
    coming: Option<Ways>,
    /// The ways in use. `walked` is `None` until the guide has their graph, which is made only for a goal.
    ways: Ways,
    walked: Option<Walked>,
    /// The graph has the walk up to this time. What is walked along a route only repeats it, less tidily.
    until: Stamp,
    placement: Option<Placement>,
    /// The way that had been walked when the walker was last sure to be on the route's trail, m.
    confirmed: f64,
    walls: Walls,
}

/// The map that SLAM extends.
struct Known {
    graph: Graph,
    places: Vec<Place>,
}

impl WayBack {
    pub fn new(config: &CueConfig, known: Option<&Map>) -> Self {
        let config = CueConfig {
            lead_time: config.lead_time + POSE_DELAY,
            off_route: config.off_route + TRAIL_OFFSET,
            ..config.clone()
        };
        let mut guide = Guide::new(&config, known.unwrap_or(&Map::default()));
        let known = known.map(|map| Known { graph: std::mem::take(&mut guide.graph), places: map.places.clone() });
        // It can be asked for before the first ways have come, and those say where it is.
        guide.places.push(Place { name: START.into(), ..Place::default() });
        Self {
            guide,
            known,
            odometry: Odometry::default(),
            coming: None,
            ways: Ways::default(),
            walked: None,
            until: Stamp::default(),
            placement: None,
            confirmed: 0.0,
            walls: Walls::default(),
        }
    }

    pub fn goal(&self) -> Option<&str> {
        self.guide.goal()
    }

    pub fn set_goal(&mut self, name: &str) -> Option<Cue> {
        // The new route begins at the end of the walker's own trail.
        self.confirmed = self.placement.map_or(0.0, |placement| placement.walked);
        self.guide.route.clear();
        self.walls = Walls::default();
        self.guide.set_goal(name)
    }

    pub fn route(&self) -> Vec<Vec3> {
        self.guide.route()
    }

    pub fn doubt(&mut self) -> Option<Cue> {
        self.guide.doubt()
    }

    pub fn push_ways(&mut self, ways: Ways) {
        self.coming = Some(ways);
    }

    /// Takes the walker's pose in `odom`.
    pub fn step(&mut self, in_odom: &Walker) -> Option<Cue> {
        if !self.odometry.push(in_odom) {
            (self.placement, self.confirmed) = (None, 0.0);
        }
        let is_reached = |ways: &mut Ways| ways.last().is_none_or(|last| last.stamp <= in_odom.stamp);
        let has_changed = self.coming.take_if(is_reached).is_some_and(|ways| self.take_up(ways, in_odom));
        let Some(placement) = self.placement else { return self.guide.doubt() };
        let sigma = ON_TRAIL_SIGMA.hypot(DRIFT * (self.odometry.walked() - self.confirmed));
        let mut walker = Walker { sigma, yaw_sigma: YAW_SIGMA, ..placement.of(in_odom) };
        let is_blocked = self.heed_walls(&walker);
        if self.guide.goal.is_some() {
            self.find_entry(&walker.position, has_changed);
        }
        walker.position += self.walls.slip;
        self.guide.trust.matched(walker.stamp, Some(walker.position));
        let mut cue = self.guide.step(&walker)?;
        if let State::Walking(follower) = &self.guide.state {
            let facing = about_z(walker.yaw) * Vec3::x();
            self.walls.hear(&cue, self.odometry.walked(), follower.offset(walker.position), facing);
        }
        if is_blocked && cue.kind == Kind::SetOff {
            cue.text.insert_str(0, "Blocked? ");
        }
        Some(cue)
    }

    /// Updates the slip. Returns whether the walker is taken to be blocked, and will be told another way.
    fn heed_walls(&mut self, walker: &Walker) -> bool {
        let (guide, before, walked) = (&mut self.guide, self.walls.slip, self.odometry.walked());
        let State::Walking(follower) = &guide.state else { return false };
        let position = walker.position + before;
        self.walls.follow(position, walked, follower.offset(position));
        let is_blocked = walker.stamp - guide.idle.since > guide.idle.patience
            && self.walls.stall(position, about_z(walker.yaw) * Vec3::x(), walked, &guide.route[guide.progress..]);
        guide.displace(self.walls.slip - before);
        is_blocked
    }

    /// Moves all that the guide holds onto newer ways. Returns false if the walker cannot be placed on them.
    fn take_up(&mut self, ways: Ways, in_odom: &Walker) -> bool {
        let Some(placement) = ways.stretches.last().and_then(|steps| self.odometry.place_on(steps)) else {
            return false;
        };
        let guide = &mut self.guide;
        let before = self.placement.replace(placement);
        let jump = before.map_or(Vec3::zeros(), |before| placement.of(in_odom).position - before.of(in_odom).position);
        if ways.is_located || before.is_none() || guide.goal.is_none() {
            self.confirmed = placement.walked;
        }
        if guide.goal.is_none() {
            guide.route.clear();
        }
        guide.displace(jump);
        let (mut shift, walked) = (jump, self.walked.take());
        let shifts = Vec::from_iter(guide.route.iter_mut().map(|point| {
            shift =
                walked.as_ref().and_then(|walked| walked.shift(&guide.graph, &point.position, &ways)).unwrap_or(shift);
            point.position += shift;
            shift
        }));
        let is_corrected = shifts.get(guide.progress).is_none_or(|shift| (jump - shift).norm() > LEAST_CORRECTION);
        if is_corrected && !self.walls.is_searching() {
            guide.displace(-std::mem::take(&mut self.walls).slip);
        }
        match &mut guide.state {
            State::Walking(follower) => follower.section.shift(&shifts),
            State::Riding { exit, .. } => *exit += jump,
            State::Waiting { .. } => {}
        }
        let known = self.known.iter().flat_map(|known| &known.places);
        let kept = known.filter(|old| !ways.places.iter().any(|new| new.is_named(&old.name)));
        guide.places = ways.places.iter().chain(kept).cloned().collect();
        if let Some(goal) = &mut guide.goal
            && let Some(moved) = places::find(&guide.places, &goal.name)
        {
            goal.position = moved.position;
        }
        self.ways = ways;
        true
    }

    /// Tells the guide where a new route would begin. If the ways have changed, it also looks for a shorter one.
    fn find_entry(&mut self, walker: &Vec3, has_changed: bool) {
        let guide = &mut self.guide;
        let offsets = guide.route.iter().map(|point| point.position - walker - self.walls.slip).enumerate();
        // The first waypoint may be where the walker stood, off every way.
        let first = guide.progress.saturating_sub(SEARCHED_WAYPOINTS).max(1);
        let offsets = offsets.take(guide.progress + SEARCHED_WAYPOINTS).skip(first);
        let reach = NEAR_ROUTE + self.walls.searched();
        guide.reach = MAX_PATH_DISTANCE + self.walls.searched();
        let near = offsets.filter(|(_, offset)| offset.xy().norm() < reach && offset.z.abs() < NEAR_ROUTE_HEIGHT);
        let nearest = near.min_by(|(_, a), (_, b)| a.norm().total_cmp(&b.norm())).map(|(i, _)| i);
        if let Some(last) = self.ways.last().filter(|last| nearest.is_none() && last.stamp != self.until) {
            (self.until, self.walked) = (last.stamp, None);
        }
        let walked = self.walked.get_or_insert_with(|| {
            guide.graph = self.known.as_ref().map(|known| known.graph.clone()).unwrap_or_default();
            if self.known.is_none() {
                guide.floors = self.ways.map().floors();
            }
            Walked::add_to(&mut guide.graph, &self.ways, self.until)
        });
        let (Some(nearest), Some(goal)) = (nearest, &guide.goal) else {
            guide.displace(-std::mem::take(&mut self.walls).slip);
            guide.entry = walked.underfoot(&guide.graph, walker);
            return;
        };
        let rest = &guide.route[nearest..];
        (guide.entry, guide.progress) = (Some(rest[0].position), nearest);
        if has_changed && !self.walls.is_searching() && matches!(guide.state, State::Walking(_)) {
            let cost = |path: &[Waypoint]| -> f64 {
                path.windows(2).map(|pair| guide.cost(pair[1].way, (pair[1].position - pair[0].position).norm())).sum()
            };
            // SLAM may have recognised another pass than the route's, which is nearer to the goal.
            let last_steps = self.ways.stretches.iter().flatten().rev().take(SEARCHED_WAYPOINTS);
            let tie = last_steps.filter_map(|step| step.tie).find(|tie| (tie - walker).norm() < guide.config.off_route);
            let from = tie.unwrap_or(rest[0].position);
            let best = guide.graph.path(&from, &goal.position, |way, length| guide.cost(way, length));
            if best.is_some_and(|best| cost(rest) - cost(&best) > WORTHWHILE_SAVING.max(SAVING_SHARE * cost(rest))) {
                (guide.state, guide.entry) = (State::Waiting { excuse: None }, Some(from));
            }
        }
    }
}
