//! The matcher: one source's strides and a levelled field in, a place on the map or "lost" out.

mod atlas;
mod background;
pub(crate) mod dtw;
mod hypothesis;
mod pass;
mod recursive;
mod refine;
mod search;
mod windowed;

use atlas::Atlas;
use nalgebra::Matrix2;
use recursive::Recursive;
use refine::Refiner;
use search::Search;
use windowed::Windowed;

use crate::{
    base::{
        fix::{Located, Match},
        health::{Health, Notice},
        schema::{choice, settings},
        stride::Stride,
    },
    locate::{
        field::FieldSample,
        map::{
            FloorLevels, Map,
            trace::{Leg, Tracer},
        },
    },
};

choice! {
    enum Method {
        Recursive = "recursive",
        Windowed = "windowed",
    }
}

settings! {
    struct MatcherConfig {
        /// The map's file. The command takes it from `--map`.
        map: String;
        /// The topic of whole strides: of the foot where there is one, otherwise of the hand.
        strides: String = "hand/stride".into();
        /// `recursive` follows every likely place with a filter; `windowed` is Ammanabrolu's DTW and position filter.
        method: Method = Method::Recursive;
        /// How much of the walk DTW looks for, m.
        window: f64 = 10.0, 4.0..=50.0;
        /// The logarithm of the odds that a place needs against being off the map. More is surer, and slower.
        evidence: f64 = 5.0, 0.0..=100.0;
        /// How much the sensor's offset may differ from the surveyor's, µT.
        offset_sigma: f64 = 6.0, 0.1..=100.0;
        /// How far the map's routes may be from the true ones, m. It widens every fix.
        survey_sigma: f64 = 0.25, 0.0..=100.0;
        /// Bring the map's field up to date wherever the place is sure. The node then rewrites the file.
        refine: bool = false;
    }
}

#[derive(Clone, Debug)]
enum Estimator {
    Recursive(Box<Recursive>),
    Windowed(Box<Windowed>),
}

#[derive(Clone, Debug)]
pub(crate) struct Matcher {
    config: MatcherConfig,
    atlas: Atlas,
    /// Made when first needed, and again once the map has changed; with the metres refined by then.
    search: Option<(Search, f64)>,
    floors: FloorLevels,
    tracer: Tracer,
    estimator: Estimator,
    refiner: Refiner,
    last: Option<Located>,
    health: Health,
}

impl Estimator {
    fn new(method: Method) -> Self {
        match method {
            Method::Recursive => Self::Recursive(Box::default()),
            Method::Windowed => Self::Windowed(Box::default()),
        }
    }
}

impl Matcher {
    pub fn new(map: &Map, config: &MatcherConfig) -> Self {
        Self {
            config: config.clone(),
            atlas: Atlas::new(map),
            search: None,
            floors: map.floors(),
            tracer: Tracer::default(),
            estimator: Estimator::new(config.method),
            refiner: Refiner::default(),
            last: None,
            health: Health::default(),
        }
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

    /// The match of the next stride whose field has come. With `flush`, that is not waited for.
    pub fn pop(&mut self, flush: bool) -> Option<Match> {
        let leg = self.tracer.pop(flush)?;
        if leg.restarted {
            self.estimator = Estimator::new(self.config.method);
            self.refiner.restart();
        }
        let place = self.locate(&leg).map(|located| Located {
            covariance: located.covariance + Matrix2::identity() * self.config.survey_sigma.powi(2),
            floor: self.floors.at(located.position.z),
            relocated: self
                .last
                .is_none_or(|last| (located.position - located.displacement - last.position).norm() > 3.0),
            ..located
        });
        let is_guess = matches!(&self.estimator, Estimator::Recursive(recursive) if !recursive.located);
        let (located, guess) = if is_guess { (None, place) } else { (place, None) };
        if std::mem::replace(&mut self.last, located).is_some() && located.is_none() {
            self.health.note(Notice::Lost, leg.end);
        }
        Some(Match { start: leg.start, end: leg.end, located, guess })
    }

    fn locate(&mut self, leg: &Leg) -> Option<Located> {
        let (atlas, config) = (&mut self.atlas, &self.config);
        let refined = self.refiner.refined;
        self.search.take_if(|(_, then)| refined > *then + 50.0);
        match &mut self.estimator {
            Estimator::Windowed(windowed) => {
                windowed.step(leg, &self.search.get_or_insert_with(|| (Search::new(atlas), refined)).0, atlas, config)
            }
            Estimator::Recursive(recursive) => {
                for mark in &leg.marks {
                    recursive.take(mark, leg.roughness, atlas, config);
                    if config.refine {
                        self.refiner.step(mark, recursive.sure(config), atlas);
                    }
                }
                if recursive.wants_search(config) {
                    recursive.search(
                        &self.search.get_or_insert_with(|| (Search::new(atlas), refined)).0,
                        atlas,
                        config,
                    );
                }
                recursive.locate(leg, config)
            }
        }
    }

    /// How many metres of the walk have refined the map.
    pub fn refined(&self) -> f64 {
        self.refiner.refined
    }

    /// Copies the refined field to those of a map's routes that are still as this matcher got them.
    pub fn refine(&self, map: &mut Map) {
        for spots in self.atlas.spots.chunk_by(|a, b| a.route == b.route) {
            let places = || spots.iter().map(|spot| spot.node.position);
            for route in
                map.routes.iter_mut().filter(|route| route.nodes.iter().map(|node| node.position).eq(places())).take(1)
            {
                route.nodes = spots.iter().map(|spot| spot.node).collect();
            }
        }
    }
}
