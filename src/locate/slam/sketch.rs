//! What there is to show of SLAM: the graph before and after its closures.

use super::trail::Trail;
use crate::base::{
    geometry::{Vec3, about_z},
    time::Stamp,
};

/// One node of the graph.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spot {
    pub stamp: Stamp,
    /// By the strides alone from where the graph has the first spot, and as the graph has it now.
    pub reckoned: Vec3,
    pub corrected: Vec3,
    /// Whether the walker came straight from the spot before. Revisits that were dropped leave gaps.
    pub follows: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Revisit {
    /// Indices into the spots. There is no earlier one where the closure is with a known map.
    pub earlier: Option<usize>,
    pub later: usize,
    /// If not, it has been taken back.
    pub stands: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Sketch {
    pub spots: Vec<Spot>,
    pub closures: Vec<Revisit>,
}

impl Sketch {
    /// Of the nodes from number `first` on.
    pub(super) fn of(trail: &Trail, first: usize) -> Self {
        let numbers = Vec::from_iter(trail.nodes.range(first..).map(|(number, _)| *number));
        let mut sketch = Self::default();
        let Some(start) = trail.nodes.get(&first) else { return sketch };
        for (later, (&number, node)) in trail.nodes.range(first..).enumerate() {
            let follows = trail.walks[node.walk].first != number && trail.nodes.contains_key(&(number - 1));
            sketch.spots.push(Spot {
                stamp: node.stamp,
                reckoned: start.pose.position + about_z(start.pose.turn) * (node.reckoned - start.reckoned),
                corrected: node.pose.position,
                follows,
            });
            if let Some(closure) = node.closure.filter(|closure| trail.nodes.contains_key(&closure.from)) {
                let earlier = numbers.binary_search(&closure.from).ok();
                sketch.closures.push(Revisit { earlier, later, stands: trail.meets(&closure) });
            }
        }
        sketch
    }
}
