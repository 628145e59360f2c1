//! Bounds the graph. A node that is no longer recent stays only if it adds to the map, or to a spot's first revisits.

use super::trail::Trail;

/// A spot keeps this many later nodes. More would average its errors only a little further.
const MOST_REVISITS: usize = 5;
/// A node with no closure adds nothing to the map if this many of the map's nodes are within `CROWD_RADIUS`, m. That
/// takes several passes, and keeps a corridor with no features from being mapped for ever.
const CROWD: usize = 6;
const CROWD_RADIUS: f64 = 1.5;

/// Whether the map lacks this node's marks. A revisit keeps its first and last node, so that the ways meet.
pub(super) fn is_new_ground(trail: &Trail, number: usize) -> bool {
    let is_closed = |number: usize| trail.standing(number).is_some();
    // The node before may have been dropped, as a revisit.
    let follows_revisit = number > 0 && (is_closed(number - 1) || !trail.nodes.contains_key(&(number - 1)));
    !(follows_revisit && is_closed(number) && is_closed(number + 1))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Mapped,
    /// It stays in the graph without its marks.
    Kept,
    Dropped,
}

/// `has_room` is whether the map may still grow.
pub(super) fn fate(trail: &mut Trail, number: usize, has_room: bool) -> Fate {
    let position = trail.nodes[&number].pose.position;
    let mapped = trail.nodes.range(..number).filter(|(_, node)| !node.marks.is_empty());
    let is_crowded =
        || mapped.filter(|(_, node)| (node.pose.position - position).norm() < CROWD_RADIUS).count() >= CROWD;
    if has_room && is_new_ground(trail, number) && !is_crowded() {
        return Fate::Mapped;
    }
    let anchor = trail.standing(number).and_then(|closure| trail.nodes.get_mut(&closure.from));
    match anchor.filter(|anchor| anchor.revisits < MOST_REVISITS) {
        Some(anchor) => {
            anchor.revisits += 1;
            Fate::Kept
        }
        None => Fate::Dropped,
    }
}
