//! The default matcher on a map that keeps changing: the front end of SLAM.

use super::{atlas::Atlas, config::MatcherConfig, contender::Sighting, recursive::Recursive, search::Search};
use crate::{
    base::{fix::Located, geometry::Vec3},
    locate::map::{Map, TracedStride},
};

/// Where a search's fit ends.
pub(crate) struct Possible {
    pub anchor: usize,
    pub position: Vec3,
    pub is_backward: bool,
}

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

    /// Takes a new map, with an anchor for each of its nodes. `moved` takes a position and a turn beside an anchor from
    /// the old map to the new, or gives `None` if that anchor is gone.
    pub fn redraw(&mut self, map: &Map, anchors: &[usize], moved: impl Fn(usize, Vec3, f64) -> Option<(Vec3, f64)>) {
        (self.atlas, self.search) = (Atlas::new(map), None);
        self.atlas.spots.iter_mut().zip(anchors).for_each(|(spot, &anchor)| spot.anchor = anchor);
        self.recursive.carry(moved);
    }

    /// Where the stride ends, if that is on the map. `numbers` has one entry for each mark.
    pub fn step(
        &mut self,
        stride: &TracedStride,
        numbers: &[Option<usize>],
        is_possible: impl Fn(Possible) -> bool,
    ) -> Option<Located> {
        let Self { config, atlas, recursive, .. } = self;
        for (mark, &number) in stride.marks.iter().zip(numbers) {
            recursive.take(mark, number, stride.roughness, atlas, config);
        }
        if recursive.wants_search(config) && !atlas.spots.is_empty() {
            recursive.search(
                self.search.get_or_insert_with(|| Search::new(atlas)),
                atlas,
                config,
                |spot, is_backward| {
                    let spot = &atlas.spots[spot];
                    is_possible(Possible { anchor: spot.anchor, position: spot.node.position, is_backward })
                },
            );
        }
        recursive.locate(stride, config).filter(|_| recursive.located)
    }

    /// Where the last numbered marks were, by the place that `step` has returned.
    pub fn sightings(&self) -> &[Sighting] {
        self.recursive.sightings()
    }
}
