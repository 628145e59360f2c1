//! Magnetic SLAM: the walk is its own map. It takes one source's strides and a levelled field, and gives fixes.
//!
//! `reckoning` turns strides into odometry. The `mapper` adds that to the `trail`, whose `chart` the matcher searches.
//! `closing` judges what that finds, and `retiring` bounds the graph. `hindsight` gives the smoothed track, and
//! `sketch` what there is to draw. docs/slam.md has the method.

mod chart;
mod closing;
mod config;
mod hindsight;
mod mapper;
mod outlook;
mod reckoning;
mod retiring;
mod sketch;
#[cfg(test)]
mod tests;
mod trail;
#[cfg_attr(not(feature = "ros"), allow(dead_code))]
mod ways;

pub(crate) use config::SlamConfig;
pub(crate) use hindsight::Hindsight;
use mapper::Mapper;
pub(crate) use sketch::Sketch;
#[cfg(test)]
pub(crate) use sketch::{Revisit, Spot};

use crate::{
    base::{
        fix::{Located, Match, Start},
        geometry::Vec3,
        health::{Health, Notice},
        stride::Stride,
        time::Stamp,
    },
    estimate::pose_graph::Solver,
    locate::{
        field::FieldSample,
        map::{FloorLevels, Map, Mark, Place, Route, Tracer, survey},
    },
};

/// The name of the place where the walk began.
pub(crate) const START: &str = "start";
/// The most places that a wearer can name.
const MOST_PLACES: usize = 1000;

/// What a map says of the walk that a route comes from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Surveyor {
    pub name: String,
    pub sensor: String,
}

/// A place that moves with a node.
#[derive(Clone, Debug)]
struct Named {
    name: String,
    node: usize,
    reckoned: Vec3,
}

#[derive(Clone, Debug)]
pub(crate) struct Slam {
    config: SlamConfig,
    start: Option<Start>,
    tracer: Tracer,
    mapper: Mapper,
    floors: Option<FloorLevels>,
    places: Vec<Named>,
    /// Of this walk's last stride.
    last_end: Option<Stamp>,

    health: Health,
}

impl Slam {
    /// It extends the `known` map, if any. With neither that nor a `start`, the first stride goes along x from the origin.
    pub fn new(config: &SlamConfig, known: Option<&Map>, start: Option<Start>) -> Self {
        let mut mapper = Mapper::new(config, known);
        mapper.begin_walk(start);
        Self {
            config: config.clone(),
            start,
            tracer: Tracer::default(),
            mapper,
            floors: known.map(Map::floors),
            places: Vec::new(),
            last_end: None,

            health: Health::default(),
        }
    }

    /// Keeps the whole walk for `finish`, so that the memory grows with it.
    pub fn keep_all(&mut self) {
        self.mapper.archive.get_or_insert_default();
    }

    /// Begins another walk, which may be anywhere and on any clock.
    pub fn next_walk(&mut self, start: Option<Start>) {
        self.mapper.begin_walk(start);
        (self.tracer, self.last_end, self.health) = Default::default();
    }

    pub fn health(&self) -> &Health {
        &self.health
    }

    pub fn push_field(&mut self, sample: &FieldSample) {
        self.tracer.push_field(sample);
    }

    pub fn push_stride(&mut self, stride: &Stride) {
        self.tracer.push_stride(stride);
    }

    /// The match of the next stride, once its field has come or is overdue. With `flush`, it does not wait.
    pub fn pop(&mut self, flush: bool) -> Option<Match> {
        let mut stride = self.tracer.pop(flush)?;
        if self.last_end.replace(stride.end).is_some_and(|last| stride.end < last) {
            // A bag has looped, and fusion starts anew as well.
            self.health.note(Notice::TimeJumpedBack, stride.end);
            let Self { mapper, places, .. } = Self::new(&self.config, self.mapper.known.as_ref(), self.start);
            (self.mapper, self.places) = (mapper, places);
        }
        let was_full = self.mapper.is_full();
        let located = self.mapper.step(&mut stride).map(|located| Located {
            floor: self.floors.as_ref().map_or(0, |floors| floors.at(located.position.z)),
            ..located
        });
        if self.mapper.is_full() && !was_full {
            self.health.note(Notice::MapFull, stride.end);
        }

        Some(Match { start: stride.start, end: stride.end, located, guess: None })
    }

    /// Names the walker's present spot, in place of any other of that name. Returns false before the walker has set
    /// off, for a blank name, and if there are too many.
    pub fn name_place(&mut self, name: &str) -> bool {
        let Some((node, _)) = self.mapper.trail.last().filter(|_| self.mapper.has_begun()) else { return false };
        let place = Place { name: name.trim().into(), ..Place::default() };
        self.places.retain(|other| !place.is_named(&other.name));
        let fits = !place.name.is_empty() && self.places.len() < MOST_PLACES;
        if fits {
            self.places.push(Named { name: place.name, node, reckoned: self.mapper.reckoning.position });
            self.mapper.pinned.retain(|&pinned| pinned != node);
            self.mapper.pinned.push(node);
        }
        fits
    }

    /// For each walk that has set off, the first walk that it is joined to, or `None` if that is the known map.
    pub fn parts(&self) -> Vec<Option<usize>> {
        let known = usize::from(self.mapper.known.is_some());
        self.mapper.trail.parts().into_iter().skip(known).map(|part| part.checked_sub(known)).collect()
    }

    /// The one of the `parts` that makes the map.
    pub fn main_part(&self) -> Option<usize> {
        let parts = self.parts();
        let length =
            |part: &Option<usize>| self.mapper.trail.nodes.values().filter(|node| parts[node.walk] == *part).count();
        if self.mapper.known.is_some() { None } else { parts.iter().copied().rev().max_by_key(length).flatten() }
    }

    /// The known map, with the ways and places of the walks that are joined to it. With none, it is the longest part.
    /// `surveyors` describes each walk that has set off.
    pub fn map(&self, surveyors: &[Surveyor]) -> Map {
        let part = self.main_part();
        let (trail, parts) = (&self.mapper.trail, self.parts());
        let known = usize::from(self.mapper.known.is_some());
        let is_in = |node: usize| trail.nodes[&node].walk.checked_sub(known).is_some_and(|walk| parts[walk] == part);
        let mut map = self.mapper.known.clone().unwrap_or_default();
        // A part that is not tied to the first walk has been kept out of the way, high above it.
        let first = part.filter(|&walk| walk > 0).map(|walk| &trail.nodes[&trail.walks[walk].first]);
        let origin = first.map_or(Vec3::zeros(), |first| first.pose.position);
        for stretch in chart::stretches(trail, |node| is_in(node) && self.mapper.is_mapped(node)) {
            let routes = survey::routes(&Vec::from_iter(
                stretch.marks.iter().map(|(_, mark)| Mark { position: mark.position - origin, ..*mark }),
            ))
            .unwrap_or_default();
            let Surveyor { name, sensor } = surveyors.get(stretch.walk - known).cloned().unwrap_or_default();
            map.routes.extend(routes.into_iter().map(|nodes| Route {
                name: name.clone(),
                sensor: sensor.clone(),
                nodes,
            }));
        }
        let first = trail.walks.get(known).filter(|_| parts.len() == 1).map(|walk| walk.first);
        let start = first.map(|node| Named { name: START.into(), node, reckoned: trail.nodes[&node].reckoned });
        for Named { name, node, reckoned } in start.iter().chain(&self.places).filter(|named| is_in(named.node)) {
            map.places.retain(|place| !place.is_named(name));
            map.places.push(Place { name: name.clone(), position: trail.place(*node, reckoned).0 });
        }
        map
    }

    /// The present walk's graph. It is empty until that walk is tied to `map`.
    pub fn sketch(&self) -> Sketch {
        let trail = &self.mapper.trail;
        let walk = trail.walks.last().filter(|_| self.mapper.has_begun() && trail.parts().last() == Some(&0));
        walk.map_or_else(Sketch::default, |walk| Sketch::of(trail, walk.first))
    }

    /// Optimises all that was kept, once the walks have ended. After `keep_all`, returns the last walk's best track,
    /// unless it has no closure.
    pub fn finish(&mut self) -> Option<Hindsight> {
        let mapper = &mut self.mapper;
        let mut archive = mapper.archive.take();
        archive.iter_mut().for_each(|archive| archive.restore(&mut mapper.trail));
        mapper.trail.nodes.values().find(|node| node.closure.is_some())?;
        let mut solver = Solver::new(mapper.trail.graph(&[]))?;
        solver.settle();
        mapper.trail.set_poses(&solver.graph.poses);
        let archive = archive.filter(|_| mapper.trail.parts().last() == Some(&0))?;
        Some(
            archive
                .hindsight(&mapper.trail, &solver, mapper.known.as_ref(), |position| mapper.scale_variance(position)),
        )
    }
}
