//! The default matcher on a map that keeps changing: the front end of SLAM.

use super::{
    atlas::Atlas, config::MatcherConfig, contender::Sighting, proposal::Expectation, recursive::Recursive,
    search::Search,
};
use crate::{
    base::fix::Located,
    estimate::pose_graph::Pose,
    locate::map::{Map, TracedStride},
};

/// Multiplies the strides' roughness, since the map was laid out by such strides too.
const ROUGHNESS_FACTOR: f64 = 1.5;

#[derive(Clone, Debug)]
pub(crate) struct Recogniser {
    config: MatcherConfig,
    atlas: Atlas,
    /// It is built when it is first needed.
    search: Option<Search>,
    recursive: Recursive,
}

impl Recogniser {
    pub fn new(config: &MatcherConfig) -> Self {
        Self {
            config: config.clone(),
            atlas: Atlas::new(&Map::default()),
            search: None,
            recursive: Recursive::default(),
        }
    }

    /// Forgets the walk so far, and keeps the map.
    pub fn restart(&mut self) {
        self.recursive = Recursive::default();
    }

    /// Takes a new map, with an anchor for each of its nodes. `moved` gives an anchor's pose in the old map and in
    /// the new, unless it is gone.
    pub fn redraw(&mut self, map: &Map, anchors: &[usize], moved: impl Fn(usize) -> Option<[Pose; 2]>) {
        (self.atlas, self.search) = (Atlas::new(map), None);
        self.atlas.spots.iter_mut().zip(anchors).for_each(|(spot, &anchor)| spot.anchor = anchor);
        self.recursive.carry(moved);
    }

    /// Where the stride ends, if that is on the map. `numbers` has one entry for each mark.
    pub fn step(
        &mut self,
        stride: &TracedStride,
        numbers: &[Option<usize>],
        expectation: &impl Expectation,
    ) -> Option<Located> {
        let Self { config, atlas, recursive, .. } = self;
        for (mark, &number) in stride.marks.iter().zip(numbers) {
            recursive.take(mark, number, ROUGHNESS_FACTOR * stride.roughness, atlas, config);
        }
        if recursive.wants_search(config) && !atlas.spots.is_empty() {
            recursive.search(
                self.search.get_or_insert_with(|| Search::new(atlas)),
                atlas,
                config,
                expectation,
                super::recursive::MAX_CANDIDATES,
            );
        }
        recursive.locate(stride, config).filter(|_| recursive.located && !recursive.is_faltering())
    }

    /// The log-odds that the field gives the place that `step` has returned.
    pub fn proof(&self) -> f64 {
        self.recursive.proof()
    }

    /// Where the last numbered marks were, by the place that `step` has returned.
    pub fn sightings(&self) -> &[Sighting] {
        self.recursive.sightings()
    }
}
