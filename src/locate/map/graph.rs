//! The paths that can be walked: a map's routes, joined where they meet or run together.

mod floor;
#[cfg_attr(not(feature = "ros"), allow(dead_code))]
pub(super) mod walked;

use petgraph::{
    algo::{astar, connected_components},
    graph::{NodeIndex, UnGraph},
    unionfind::UnionFind,
    visit::EdgeRef,
};
use rstar::{RTree, primitives::GeomWithData};

use super::{
    plan::Plan,
    routes::{Map, Route, SPACING},
};
use crate::base::{geometry::Vec3, stride::Mode};

/// Passes that come this near are joined, m. People on either side of a wall are farther apart.
const JOIN_DISTANCE: f64 = 0.75;
/// How much the heights of two passes over one spot may differ, m. It allows for drift, and is well under a storey.
const JOIN_HEIGHT: f64 = 1.0;
/// Heights are multiplied by this in the search for near spots, so that the nearest is on the same floor.
const HEIGHT_WEIGHT: f64 = 2.0;
/// A steeper route is stairs, in rise over run. Ramps are at most half as steep, and stairs about twice.
const STAIR_SLOPE: f64 = 0.25;
/// The slope is measured over this many links to each side, about a metre in all, to smooth out single treads.
const SLOPE_REACH: usize = 2;
/// A smaller rise, which is under two stairs, is noise in the heights, m.
const LEAST_FLIGHT: f64 = 0.3;
/// A larger rise from one node to the next is a lift, m. No stairs are that steep.
const LEAST_RIDE: f64 = 1.5;
/// An arm of a junction must lead this far from it, m. A shorter one is a step aside.
const ARM_LENGTH: f64 = 3.0;
/// Arms whose ends are nearer to each other than this are passes along one corridor, m.
const CORRIDOR: f64 = 2.0;
/// Forks that are nearer to each other than this are one junction, m. Their arms would overlap.
const JUNCTION_SPACING: f64 = ARM_LENGTH + CORRIDOR / 2.0;

/// What lies between two neighbouring spots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Way {
    Level,
    Stairs,
    Lift,
}

impl Way {
    /// Classifies the link to each node of a route from the one before.
    pub fn along(route: &Route) -> Vec<Self> {
        let nodes = &route.nodes;
        let link = |i: usize| nodes[i].position - nodes[i.saturating_sub(1)].position;
        let is_ride = |i: usize| {
            let is_labelled = matches!(nodes[i].mode, Mode::LiftUp | Mode::LiftDown);
            link(i).z.abs() > if is_labelled { LEAST_FLIGHT } else { LEAST_RIDE }
        };
        let is_steep = |i: usize| {
            let near = i.saturating_sub(SLOPE_REACH)..(i + SLOPE_REACH + 1).min(nodes.len());
            let near = near.filter(|&j| !is_ride(j)).map(link);
            let (rise, run) = near.fold((0.0, 0.0), |(rise, run), link| (rise + link.z, run + link.xy().norm()));
            rise.abs() > STAIR_SLOPE * run
        };
        let way = |i: usize| match nodes[i].mode {
            _ if is_ride(i) => Self::Lift,
            Mode::StairsUp | Mode::StairsDown => Self::Stairs,
            _ if is_steep(i) => Self::Stairs,
            _ => Self::Level,
        };
        let mut ways = Vec::from_iter((0..nodes.len()).map(way));
        // A run that hardly changes the height is level, whatever it was labelled.
        let mut first = 0usize;
        for run in ways.chunk_by_mut(|a, b| a == b) {
            let heights = nodes[first.saturating_sub(1)..first + run.len()].iter().map(|node| node.position.z);
            if heights.clone().fold(f64::MIN, f64::max) - heights.fold(f64::MAX, f64::min) < LEAST_FLIGHT {
                run.fill(Self::Level);
            }
            first += run.len();
        }
        ways
    }
}

/// A spot on a path, and the way to it from the one before.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Waypoint {
    pub position: Vec3,
    pub way: Way,
}

/// A vertex of the graph.
#[derive(Clone, Copy, Debug)]
struct Vertex {
    position: Vec3,
    on_stairs: bool,
    /// The indices of the route and the node that it was made from.
    route: usize,
    node: usize,
}

/// A vertex from which three or more arms lead away.
struct Fork {
    position: Vec3,
    /// The sum of the distances between the arms' ends, m.
    spread: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    links: UnGraph<Vertex, Way>,
    index: RTree<GeomWithData<[f64; 3], NodeIndex>>,
    /// Those that `walkable` has added.
    plans: Vec<Plan>,
}

/// A position as the spatial index holds it.
fn key(position: &Vec3) -> [f64; 3] {
    [position.x, position.y, HEIGHT_WEIGHT * position.z]
}

impl Graph {
    /// The first pass along a corridor lays its path. Later ones run on it for as long as they stay near.
    pub fn new(map: &Map) -> Self {
        let mut graph = Self::default();
        for (number, route) in map.routes.iter().enumerate() {
            let mut last = None;
            for (i, (node, way)) in route.nodes.iter().zip(Way::along(route)).enumerate() {
                let vertex = Vertex { position: node.position, on_stairs: way == Way::Stairs, route: number, node: i };
                let here = graph.joined(&vertex).unwrap_or_else(|| graph.add(vertex));
                if let Some(last) = last.replace(here)
                    && last != here
                    && !graph.links.contains_edge(last, here)
                {
                    graph.links.add_edge(last, here, way);
                }
            }
        }
        graph
    }

    fn add(&mut self, vertex: Vertex) -> NodeIndex {
        let added = self.links.add_node(vertex);
        self.index.insert(GeomWithData::new(key(&vertex.position), added));
        added
    }

    /// The vertex of an earlier pass that a new one merges with. Stairs merge only with stairs, as a handrail may part
    /// them from the level floor beside them.
    fn joined(&self, new: &Vertex) -> Option<NodeIndex> {
        let radius_squared = JOIN_DISTANCE.powi(2) + (HEIGHT_WEIGHT * JOIN_HEIGHT).powi(2);
        let near = self.index.locate_within_distance(key(&new.position), radius_squared);
        let apart = |spot: &NodeIndex| self.position(*spot) - new.position;
        let fits = |spot: &NodeIndex| {
            let old = &self.links[*spot];
            let just_left = old.route == new.route && (new.node - old.node) as f64 * SPACING <= 2.0 * JOIN_DISTANCE;
            !just_left
                && old.on_stairs == new.on_stairs
                && apart(spot).xy().norm() <= JOIN_DISTANCE
                && apart(spot).z.abs() <= JOIN_HEIGHT
        };
        near.map(|entry| entry.data).filter(fits).min_by(|a, b| apart(a).norm().total_cmp(&apart(b).norm()))
    }

    fn position(&self, spot: NodeIndex) -> Vec3 {
        self.links[spot].position
    }

    /// How many parts there are with no path between them.
    pub fn parts(&self) -> usize {
        connected_components(&self.links)
    }

    /// Where three or more ways meet.
    pub fn junctions(&self) -> Vec<Vec3> {
        let mut forks = Vec::from_iter(self.links.node_indices().filter_map(|spot| self.fork(spot)));
        // Passes side by side fork many times near one junction. Its middle is where the arms spread widest.
        forks.sort_by(|a, b| b.spread.total_cmp(&a.spread));
        let mut junctions: Vec<Vec3> = Vec::new();
        for fork in forks {
            if junctions.iter().all(|junction| (junction - fork.position).norm() >= JUNCTION_SPACING) {
                junctions.push(fork.position);
            }
        }
        junctions
    }

    fn fork(&self, spot: NodeIndex) -> Option<Fork> {
        if self.links.neighbors(spot).count() < 3 {
            return None;
        }
        let arms = self.arms(spot);
        let spread = arms.iter().flat_map(|a| arms.iter().map(move |b| (a - b).norm())).sum();
        (arms.len() >= 3).then(|| Fork { position: self.position(spot), spread })
    }

    /// The arms' ends: where each separate way leaves the circle of radius `ARM_LENGTH` around a spot.
    fn arms(&self, centre: NodeIndex) -> Vec<Vec3> {
        let (mut seen, mut open, mut exits) = (vec![centre], vec![centre], Vec::new());
        while let Some(spot) = open.pop() {
            for link in self.links.edges(spot) {
                let next = link.target();
                if seen.contains(&next) {
                    continue;
                }
                seen.push(next);
                if *link.weight() == Way::Lift || (self.position(next) - self.position(centre)).norm() >= ARM_LENGTH {
                    exits.push(self.position(next));
                } else {
                    open.push(next);
                }
            }
        }
        let mut arms = UnionFind::new(exits.len());
        let pairs = (0..exits.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
        for (i, j) in pairs.filter(|&(i, j)| (exits[i] - exits[j]).norm() < CORRIDOR) {
            arms.union(i, j);
        }
        (0..exits.len()).filter(|&i| arms.find(i) == i).map(|i| exits[i]).collect()
    }

    /// The cheapest path between the spots nearest to two positions. `cost` is given each link's way and length.
    pub fn path(&self, from: &Vec3, to: &Vec3, cost: impl Fn(Way, f64) -> f64) -> Option<Vec<Waypoint>> {
        let (from, to) = (self.nearest(from)?, self.nearest(to)?);
        let length = |a, b| (self.position(a) - self.position(b)).norm() * self.crowding(&self.position(b));
        let (_, spots) = astar(
            &self.links,
            from,
            |spot| spot == to,
            |link| cost(*link.weight(), length(link.source(), link.target())),
            |_| 0.0,
        )?;
        let ways = spots.windows(2).map(|pair| self.links.find_edge(pair[0], pair[1]));
        let ways = std::iter::once(None).chain(ways).map(|link| link.map_or(Way::Level, |link| self.links[link]));
        Some(self.straightened(
            spots.iter().zip(ways).map(|(&spot, way)| Waypoint { position: self.position(spot), way }).collect(),
        ))
    }
}

#[cfg(test)]
pub(crate) mod tests;
