//! The matcher: it takes one source's strides and a levelled field, and gives a place on the map or "lost".

mod atlas;
mod background;
mod cloud;
mod config;
mod contender;
pub(crate) mod dtw;
mod hypothesis;
mod likelihood;
mod motion;
mod neighbours;
mod open;
mod pass;
mod proposal;
mod recogniser;
mod recursive;
mod refine;
mod search;
mod state;
mod windowed;

use atlas::Atlas;
pub(crate) use config::{MatcherConfig, Method};
pub(crate) use contender::Sighting;
use nalgebra::Matrix2;
use open::Open;
pub(crate) use proposal::Expectation;
pub(crate) use recogniser::Recogniser;
use recursive::Recursive;
use refine::{Placement, Refiner};
use search::Search;
use windowed::Windowed;

use crate::{
    base::{
        fix::{Located, Match, Start},
        geometry::Vec3,
        health::{Health, Notice},
        stride::Stride,
    },
    locate::{
        field::FieldSample,
        map::{FloorLevels, Map, TracedStride, Tracer},
    },
};

/// A fix this far from where the last fix and the stride lead is a new place, m. Corrections of one place are smaller.
const RELOCATION_DISTANCE: f64 = 3.0;
/// The search's features are rebuilt after this much of the walk has refined the map, m. A rebuild is costly.
const REBUILD_AFTER: f64 = 50.0;

#[derive(Clone, Debug)]
enum Estimator {
    Recursive(Box<Recursive>),
    Windowed(Box<Windowed>),
}

impl Estimator {
    fn new(method: Method) -> Self {
        match method {
            Method::Recursive => Self::Recursive(Box::default()),
            Method::Windowed => Self::Windowed(Box::default()),
        }
    }
}

/// The search, built when it is first needed and again once refinement has made it stale.
#[derive(Clone, Debug, Default)]
struct LazySearch {
    search: Option<Search>,
    /// How many metres had refined the map when it was built.
    refined_then: f64,
}

impl LazySearch {
    fn get(&mut self, atlas: &Atlas, refined: f64) -> &Search {
        if refined > self.refined_then + REBUILD_AFTER {
            self.search = None;
        }
        self.search.get_or_insert_with(|| {
            self.refined_then = refined;
            Search::new(atlas)
        })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Matcher {
    config: MatcherConfig,
    atlas: Atlas,
    search: LazySearch,
    floors: FloorLevels,
    tracer: Tracer,
    estimator: Estimator,
    /// It carries on where the default estimator has no route to follow.
    open: Open,
    refiner: Refiner,
    /// The last stride's fix, if it was located.
    last: Option<Located>,
    has_begun: bool,
    health: Health,
}

impl Matcher {
    pub fn new(map: &Map, config: &MatcherConfig) -> Self {
        Self {
            config: config.clone(),
            atlas: Atlas::new(map),
            search: LazySearch::default(),
            floors: map.floors(),
            tracer: Tracer::default(),
            estimator: Estimator::new(config.method),
            open: Open::new(map, config),
            refiner: Refiner::default(),
            last: None,
            has_begun: false,
            health: Health::default(),
        }
    }

    /// Tells it where the walk begins, if that is known.
    pub fn starting(mut self, start: Option<Start>) -> Self {
        match &mut self.estimator {
            Estimator::Windowed(windowed) => windowed.start = start.filter(|start| !start.lacks_yaw),
            Estimator::Recursive(_) => self.open.begin(start),
        }
        self
    }

    /// Forgets where the walker was, because somebody has said where they are now.
    pub fn put_at(&mut self, position: Vec3) {
        self.estimator = Estimator::new(self.config.method);
        self.refiner.restart();
        self.open.begin(Some(Start { position, yaw: 0.0, lacks_yaw: true }));
    }

    pub fn health(&self) -> &Health {
        &self.health
    }

    pub fn is_located(&self) -> bool {
        self.last.is_some()
    }

    pub fn push_field(&mut self, sample: &FieldSample) {
        self.tracer.push_field(sample);
    }

    pub fn push_stride(&mut self, stride: &Stride) {
        self.tracer.push_stride(stride);
    }

    /// The match of the next stride, once its field has come or is overdue. With `flush`, it does not wait.
    pub fn pop(&mut self, flush: bool) -> Option<Match> {
        let stride = self.tracer.pop(flush)?;
        if stride.restarted && std::mem::replace(&mut self.has_begun, true) {
            self.estimator = Estimator::new(self.config.method);
            self.refiner.restart();
            self.open.begin(None);
        }
        let (located, guess) = self.locate(&stride);
        let [located, guess] = [located, guess].map(|place| place.map(|place| self.completed(place)));
        if self.last.is_some() && located.is_none() {
            self.health.note(Notice::Lost, stride.end);
        }
        self.last = located;
        Some(Match { start: stride.start, end: stride.end, located, guess })
    }

    /// The place if it is located, and otherwise any guess.
    fn locate(&mut self, stride: &TracedStride) -> (Option<Located>, Option<Located>) {
        let (atlas, config) = (&mut self.atlas, &self.config);
        let refined = self.refiner.refined;
        let recursive = match &mut self.estimator {
            Estimator::Recursive(recursive) => recursive,
            Estimator::Windowed(windowed) => {
                let located = windowed.step(stride, self.search.get(atlas, refined), atlas, config);
                for mark in stride.marks.iter().filter(|_| config.refine) {
                    self.refiner.step(mark, windowed.placement(mark, stride), atlas);
                }
                return (located, None);
            }
        };
        for mark in &stride.marks {
            recursive.take(mark, None, stride.roughness, atlas, config);
            if config.refine {
                self.refiner.step(mark, recursive.sure(config).map(Placement::of), atlas);
            }
        }
        if recursive.wants_search(config) {
            let (vicinity, count) = self.open.vicinity();
            recursive.search(self.search.get(atlas, refined), atlas, config, &vicinity, count);
        }
        let place = recursive.locate(stride, config);
        let located = self.open.choose(stride, place.filter(|_| recursive.located), recursive.sure(config).is_some());
        (located, place.filter(|_| located.is_none()))
    }

    /// Adds what the estimators do not know: the survey's error, the floor, and whether the place has jumped.
    fn completed(&self, located: Located) -> Located {
        let stride_start = located.position - located.displacement;
        Located {
            covariance: located.covariance + Matrix2::identity() * self.config.survey_sigma.powi(2),
            floor: self.floors.at(located.position.z),
            relocated: self.last.is_none_or(|last| (stride_start - last.position).norm() > RELOCATION_DISTANCE),
            ..located
        }
    }

    /// How many metres of the walk have refined the map.
    pub fn refined(&self) -> f64 {
        self.refiner.refined
    }

    /// Copies the refined field into `map`. Routes are recognised by their positions, as the map may have been edited.
    pub fn refine(&self, map: &mut Map) {
        for spots in self.atlas.spots.chunk_by(|a, b| a.route == b.route) {
            let positions = || spots.iter().map(|spot| spot.node.position);
            let mut routes = map.routes.iter_mut();
            if let Some(route) = routes.find(|route| route.nodes.iter().map(|node| node.position).eq(positions())) {
                route.nodes = spots.iter().map(|spot| spot.node).collect();
            }
        }
    }
}
