//! What the walker's own strides say of where to look for them.

use super::trail::{NODE_SPACING, Trail};
use crate::{
    base::geometry::Vec3,
    locate::matcher::{Expectation, Sighting},
};

/// Up to this many nodes back, a fit that goes forward is the searched walk itself.
const SEARCHED_NODES: usize = 10;
/// The walker is looked for within this distance, m, plus so many sigmas, plus this share of the way since a closure.
const SEARCH_RADIUS: f64 = 10.0;
const SEARCH_SIGMAS: f64 = 4.0;
const SEARCH_SHARE: f64 = 0.5;

/// A spot that is further above or below is on another floor, however alike it looks, m.
const OTHER_FLOOR: f64 = 2.0;
/// A match whose climb differs from the walker's by more is on another way, m.
const OTHER_CLIMB: f64 = 1.2;

pub(super) struct Outlook<'a> {
    trail: &'a Trail,
    /// The newest node, its walk and its position.
    newest: usize,
    walk: usize,
    position: Vec3,
    radius: f64,
}

impl<'a> Outlook<'a> {
    /// The walker was last located at the node `located_at`, with this `variance`, m².
    pub fn new(trail: &'a Trail, located_at: usize, variance: f64) -> Option<Self> {
        let (newest, node) = trail.last()?;
        let radius = SEARCH_RADIUS
            + SEARCH_SIGMAS * variance.sqrt()
            + SEARCH_SHARE * NODE_SPACING * (newest - located_at) as f64;
        Some(Self { trail, newest, walk: node.walk, position: node.pose.position, radius })
    }

    /// Whether the match is on another floor, or has not climbed as the walker has. A filter can cling to a floor.
    pub fn has_changed_floor(&self, sightings: &[Sighting]) -> bool {
        let above = |seen: &Sighting| Some(self.trail.nodes.get(&seen.number)?.reckoned.z - seen.position.z);
        let mut heights = sightings.iter().rev().filter_map(above);
        let is_apart =
            |seen: &Sighting| self.is_own(seen.anchor) && (seen.position.z - self.position.z).abs() > OTHER_FLOOR;
        sightings.last().is_some_and(is_apart)
            || heights.next().is_some_and(|now| heights.any(|before| (now - before).abs() > OTHER_CLIMB))
    }
}

impl Expectation for Outlook<'_> {
    /// No place in another walk is ruled out, since what tied the walker to it may have been wrong.
    fn is_possible(&self, anchor: usize, position: &Vec3, is_backward: bool) -> bool {
        let is_itself = !is_backward && anchor + SEARCHED_NODES > self.newest;
        let way = position - self.position;
        !self.is_own(anchor) || (!is_itself && way.norm() < self.radius && way.z.abs() < OTHER_FLOOR)
    }

    fn is_own(&self, anchor: usize) -> bool {
        self.trail.nodes.get(&anchor).is_some_and(|node| node.walk == self.walk)
    }
}
