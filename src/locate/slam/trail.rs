//! The walks so far, as nodes of the pose graph with their marks and closures.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;

use crate::{
    base::{
        geometry::{Vec3, about_z},
        time::Stamp,
    },
    estimate::pose_graph::{Closure, GATE, Link, Odometry, Pose, PoseGraph, Prior, Wander},
    locate::map::{Mark, SPACING},
};

/// A node is made at one mark in this many.
pub(super) const MARKS_PER_NODE: usize = 6;
pub(super) const NODE_SPACING: f64 = MARKS_PER_NODE as f64 * SPACING;
/// The sigmas that hold a walk whose place is not known, m and rad. They only keep the equations solvable.
const FREE_POSITION: f64 = 1000.0;
const FREE_TURN: f64 = 10.0;
/// No link is surer than this, m² or rad².
const LEAST_VARIANCE: f64 = 1e-6;

#[derive(Clone, Debug, Default)]
pub(super) struct Node {
    pub walk: usize,
    pub stamp: Stamp,
    /// By dead reckoning, in its walk's frame.
    pub reckoned: Vec3,
    pub pose: Pose,
    /// From the node that was made before it, and over the nodes before that which have been dropped.
    pub odometry: Odometry,
    pub dropped: Odometry,
    /// Its walk's `spread` when it was made.
    pub spread: Vec3,
    /// Its ends are numbers of nodes.
    pub closure: Option<Closure>,
    /// From here to the next node, in the walk's frame. A node that is no part of the map loses them.
    pub marks: Vec<Mark>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Walk {
    /// The number of its first node.
    pub first: usize,
    /// Where its first node is known to be. `at` is not used.
    pub start: Option<Prior>,
    /// As in `Reckoning`.
    pub spread: Vec3,
    pub wander: Wander,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Trail {
    /// By their numbers, which count up from 0 as they are made.
    pub nodes: BTreeMap<usize, Node>,
    pub walks: Vec<Walk>,
}

impl Trail {
    /// The newest node, with its number.
    pub fn last(&self) -> Option<(usize, &Node)> {
        self.nodes.last_key_value().map(|(number, node)| (*number, node))
    }

    pub fn push(&mut self, node: Node) -> usize {
        let number = self.last().map_or(0, |(last, _)| last + 1);
        self.nodes.insert(number, node);
        number
    }

    /// Takes a node out. The one after it, which must exist, takes over its odometry.
    pub fn remove(&mut self, number: usize) -> Option<Node> {
        let node = self.nodes.remove(&number)?;
        let (_, next) = self.nodes.range_mut(number..).next()?;
        next.dropped = node.dropped.then(&node.odometry).then(&next.dropped);
        Some(node)
    }

    /// Whether the poses meet this closure, so that it has not been taken back.
    pub fn meets(&self, closure: &Closure) -> bool {
        let ends = self.nodes.get(&closure.from).zip(self.nodes.get(&closure.to));
        ends.is_some_and(|(from, to)| closure.misfit(&from.pose, &to.pose) < GATE)
    }

    /// A node's closure, if it stands.
    pub fn standing(&self, number: usize) -> Option<Closure> {
        self.nodes.get(&number)?.closure.filter(|closure| self.meets(closure))
    }

    /// For each walk, the first walk that closures tie it to. Walks with a known start are all tied to the first.
    pub fn parts(&self) -> Vec<usize> {
        let mut parts = UnionFind::new(self.walks.len());
        for (walk, _) in self.walks.iter().enumerate().filter(|(_, walk)| walk.start.is_some()) {
            parts.union(0, walk);
        }
        for node in self.nodes.values().filter(|_| self.walks.len() > 1) {
            if let Some(closure) = node.closure.filter(|closure| self.meets(closure)) {
                parts.union(node.walk, self.nodes[&closure.from].walk);
            }
        }
        (0..self.walks.len()).map(|walk| (0..walk).find(|&first| parts.equiv(first, walk)).unwrap_or(walk)).collect()
    }

    /// Where a dead-reckoned position is that came after this node, and the turn there.
    pub fn place(&self, number: usize, reckoned: &Vec3) -> (Vec3, f64) {
        let node = &self.nodes[&number];
        let (way, pose) = (reckoned - node.reckoned, &node.pose);
        let Some(next) = self.nodes.get(&(number + 1)).filter(|next| next.walk == node.walk) else {
            return (pose.reach(&way), pose.turn);
        };
        let whole = next.reckoned - node.reckoned;
        let share = (way.norm() / whole.norm().max(f64::MIN_POSITIVE)).min(1.0);
        let missed = next.pose.position - pose.reach(&whole);
        (pose.reach(&way) + missed * share, pose.turn + (next.pose.turn - pose.turn) * share)
    }

    /// Moves some walks rigidly, so that a position and a turn among them become others.
    pub fn shift(&mut self, is_moved: impl Fn(usize) -> bool, from: (Vec3, f64), to: (Vec3, f64)) {
        let rotation = about_z(to.1 - from.1);
        for node in self.nodes.values_mut().filter(|node| is_moved(node.walk)) {
            node.pose.position = to.0 + rotation * (node.pose.position - from.0);
            node.pose.turn += to.1 - from.1;
        }
    }

    pub fn poses(&self) -> Vec<Pose> {
        self.nodes.values().map(|node| node.pose).collect()
    }

    pub fn set_poses(&mut self, poses: &[Pose]) {
        self.nodes.values_mut().zip(poses).for_each(|(node, pose)| node.pose = *pose);
    }

    /// The graph, whose poses are the nodes in their order. Its first closures are the `extra` ones.
    pub fn graph(&self, extra: &[Closure]) -> PoseGraph {
        let numbers = Vec::from_iter(self.nodes.keys().copied());
        let index = |number: usize| numbers.binary_search(&number).ok();
        let indexed =
            |closure: &Closure| Some(Closure { from: index(closure.from)?, to: index(closure.to)?, ..*closure });
        let closures = extra.iter().chain(self.nodes.values().flat_map(|node| &node.closure)).filter_map(indexed);
        let mut graph = PoseGraph { poses: self.poses(), closures: closures.collect(), ..PoseGraph::default() };
        for (at, (&number, node)) in self.nodes.iter().enumerate() {
            let Walk { first, start, spread, wander } = self.walks[node.walk];
            if number == first {
                let Pose { position, turn, .. } = node.pose;
                let free = Prior { at, position, turn, position_sigma: FREE_POSITION, turn_sigma: FREE_TURN, wander };
                graph.priors.push(start.map_or(free, |start| Prior { at, wander, ..start }));
                continue;
            }
            let whole = node.dropped.then(&node.odometry);
            let odometry = Odometry {
                way: whole.way + (spread - node.spread) * node.odometry.length,
                level_variance: whole.level_variance + LEAST_VARIANCE,
                height_variance: whole.height_variance + LEAST_VARIANCE,
                turn_variance: whole.turn_variance + LEAST_VARIANCE,
                ..whole
            };
            graph.links.push(Link { from: at - 1, to: at, odometry, wander });
        }
        graph
    }
}
