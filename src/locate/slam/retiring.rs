//! Bounds the graph. A node that is no longer recent stays only if it adds to the map, or to a spot's first revisits.

use super::trail::Trail;
use crate::estimate::pose_graph::Closure;

/// Nodes within this distance are at one spot, m. Each pass leaves about two there.
const SPOT: f64 = 1.5;
/// A spot with this many nodes on the map gets no more, so that a corridor with no features is not mapped for ever.
const MOST_MAPPED: usize = 6;
/// A spot keeps this many nodes in the graph. More passes would average its errors only a little further.
const MOST_KEPT: usize = 10;
/// A node that lacks a closure is still a revisit if there is one within this many nodes on each side.
const BRIDGED: usize = 2;
/// A revisit is mapped for this many nodes at each end, so that the ways overlap.
const OVERLAP: usize = 2;

/// Whether the map lacks this node's marks: it is no revisit, or one in the other direction.
pub(super) fn is_new_ground(trail: &Trail, number: usize) -> bool {
    let facing =
        |number: usize| trail.nodes.get(&number).and_then(|node| Some(node.marks.first()?.facing + node.pose.turn));
    let goes_along = |closure: Closure| {
        facing(closure.to).zip(facing(closure.from)).is_none_or(|(own, earlier)| (own - earlier).cos() > 0.0)
    };
    // An earlier node that is missing has been dropped as a revisit.
    let is_revisit = |other: usize| {
        trail.standing(other).is_some_and(goes_along) || (other < number && !trail.nodes.contains_key(&other))
    };
    let Some((newest, _)) = trail.last().filter(|_| number >= OVERLAP) else { return true };
    let (before, after) = (number - OVERLAP, (number + OVERLAP).min(newest));
    !((before.saturating_sub(BRIDGED)..=before).any(is_revisit)
        && (before..=after).any(is_revisit)
        && (after..=after + BRIDGED).any(is_revisit))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Mapped,
    /// It stays in the graph without its marks.
    Kept,
    Dropped,
}

/// `has_room` is whether the map may still grow.
pub(super) fn fate(trail: &Trail, number: usize, has_room: bool) -> Fate {
    let position = trail.nodes[&number].pose.position;
    let near =
        Vec::from_iter(trail.nodes.range(..number).filter(|(_, node)| (node.pose.position - position).norm() < SPOT));
    let mapped = near.iter().filter(|(_, node)| !node.marks.is_empty()).count();
    if has_room && mapped < MOST_MAPPED && is_new_ground(trail, number) {
        Fate::Mapped
    } else if near.len() < MOST_KEPT && trail.standing(number).is_some() {
        Fate::Kept
    } else {
        Fate::Dropped
    }
}
