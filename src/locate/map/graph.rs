//! The paths that can be walked: a map's routes, joined where they meet or run together.

use petgraph::{
    algo::{astar, connected_components},
    graph::{NodeIndex, UnGraph},
    unionfind::UnionFind,
    visit::EdgeRef,
};
use rstar::{RTree, primitives::GeomWithData};

use super::{Map, Route, SPACING};
use crate::base::{geometry::Vec3, stride::Mode};

/// Passes that come so near are joined, m. People on either side of a wall are farther apart.
const JOIN: f64 = 0.75;
/// How much the heights of two passes over one spot may differ, m.
const JOIN_HEIGHT: f64 = 1.0;
/// Ramps are at most half as steep, and stairs about twice.
const STAIR_SLOPE: f64 = 0.25;
/// Less than two steps is noise in the heights, m.
const LEAST_FLIGHT: f64 = 0.3;
/// No stairs rise so much from one node to the next, m.
const LEAST_RIDE: f64 = 1.5;
/// A way counts at a junction if it leads so far from it, m.
const ARM: f64 = 3.0;
/// Ways that are no farther apart by then are one corridor, m.
const CORRIDOR: f64 = 2.0;

/// What lies between two neighbouring spots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Way {
    Level,
    Stairs,
    Lift,
}

impl Way {
    /// For each node of a route, the way to it from the one before.
    pub fn along(route: &Route) -> Vec<Self> {
        let nodes = &route.nodes;
        let link = |i: usize| nodes[i].position - nodes[i.saturating_sub(1)].position;
        let is_ride = |i: usize| {
            let said = matches!(nodes[i].mode, Mode::LiftUp | Mode::LiftDown);
            link(i).z.abs() > if said { LEAST_FLIGHT } else { LEAST_RIDE }
        };
        let is_steep = |i: usize| {
            let near = (i.saturating_sub(2)..(i + 3).min(nodes.len())).filter(|&j| !is_ride(j)).map(link);
            let (rise, run) = near.fold((0.0, 0.0), |(rise, run), link| (rise + link.z, run + link.xy().norm()));
            rise.abs() > STAIR_SLOPE * run
        };
        let way = |i: usize| match nodes[i].mode {
            _ if is_ride(i) => Self::Lift,
            Mode::StairsUp | Mode::StairsDown => Self::Stairs,
            _ if is_steep(i) => Self::Stairs,
            _ => Self::Level,
        };
        let (mut ways, mut first): (Vec<_>, _) = ((0..nodes.len()).map(way).collect(), 0usize);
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

#[derive(Clone, Copy, Debug)]
struct Spot {
    position: Vec3,
    on_stairs: bool,
    /// The route and the node that it was made from.
    source: (usize, usize),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    links: UnGraph<Spot, Way>,
    index: RTree<GeomWithData<[f64; 3], NodeIndex>>,
}

/// Heights count double, so that what is nearest is on the same floor.
fn key(position: &Vec3) -> [f64; 3] {
    [position.x, position.y, 2.0 * position.z]
}

impl Graph {
    /// The first pass along a corridor lays its path. Later ones run on it for as long as they stay near.
    pub fn new(map: &Map) -> Self {
        let mut graph = Self::default();
        for (number, route) in map.routes.iter().enumerate() {
            let mut last = None;
            for (i, (node, way)) in route.nodes.iter().zip(Way::along(route)).enumerate() {
                let spot = Spot { position: node.position, on_stairs: way == Way::Stairs, source: (number, i) };
                let here = graph.joined(&spot).unwrap_or_else(|| graph.add(spot));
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

    fn add(&mut self, spot: Spot) -> NodeIndex {
        let added = self.links.add_node(spot);
        self.index.insert(GeomWithData::new(key(&spot.position), added));
        added
    }

    /// The spot of an earlier pass that a new one is at. Stairs join only stairs: a handrail may be between.
    fn joined(&self, new: &Spot) -> Option<NodeIndex> {
        let near = self.index.locate_within_distance(key(&new.position), JOIN.powi(2) + (2.0 * JOIN_HEIGHT).powi(2));
        let apart = |spot: &NodeIndex| self.position(*spot) - new.position;
        let fits = |spot: &NodeIndex| {
            let old = &self.links[*spot];
            let just_left =
                old.source.0 == new.source.0 && (new.source.1 - old.source.1) as f64 * SPACING <= 2.0 * JOIN;
            !just_left
                && old.on_stairs == new.on_stairs
                && apart(spot).xy().norm() <= JOIN
                && apart(spot).z.abs() <= JOIN_HEIGHT
        };
        near.map(|entry| entry.data).filter(fits).min_by(|a, b| apart(a).norm().total_cmp(&apart(b).norm()))
    }

    fn position(&self, spot: NodeIndex) -> Vec3 {
        self.links[spot].position
    }

    fn nearest(&self, position: &Vec3) -> Option<NodeIndex> {
        self.index.nearest_neighbor(key(position)).map(|entry| entry.data)
    }

    /// How many parts there are with no path between them.
    pub fn parts(&self) -> usize {
        connected_components(&self.links)
    }

    /// Where three or more ways meet. Those within four metres of each other count as one.
    pub fn junctions(&self) -> Vec<Vec3> {
        let forks = self.links.node_indices().filter(|&spot| self.links.neighbors(spot).count() >= 3);
        let spread = |arms: &[Vec3]| arms.iter().flat_map(|a| arms.iter().map(move |b| (a - b).norm())).sum::<f64>();
        let forks = forks.map(|fork| (self.arms(fork), self.position(fork))).filter(|(arms, _)| arms.len() >= 3);
        // Passes side by side fork many times near one junction. Its middle is where the arms spread widest.
        let mut forks = Vec::from_iter(forks.map(|(arms, position)| (spread(&arms), position)));
        forks.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut junctions: Vec<Vec3> = Vec::new();
        for (_, position) in forks {
            if junctions.iter().all(|junction| (junction - position).norm() >= ARM + CORRIDOR / 2.0) {
                junctions.push(position);
            }
        }
        junctions
    }

    /// Where each separate way leads out of the circle around a spot.
    fn arms(&self, centre: NodeIndex) -> Vec<Vec3> {
        let (mut seen, mut open, mut exits) = (vec![centre], vec![centre], Vec::new());
        while let Some(spot) = open.pop() {
            for link in self.links.edges(spot) {
                let next = link.target();
                if seen.contains(&next) {
                    continue;
                }
                seen.push(next);
                if *link.weight() == Way::Lift || (self.position(next) - self.position(centre)).norm() >= ARM {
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
        let length = |a, b| (self.position(a) - self.position(b)).norm();
        let (_, spots) = astar(
            &self.links,
            from,
            |spot| spot == to,
            |link| cost(*link.weight(), length(link.source(), link.target())),
            |_| 0.0,
        )?;
        let ways = spots.windows(2).map(|pair| self.links.find_edge(pair[0], pair[1]));
        let ways = std::iter::once(None).chain(ways).map(|link| link.map_or(Way::Level, |link| self.links[link]));
        Some(spots.iter().zip(ways).map(|(&spot, way)| Waypoint { position: self.position(spot), way }).collect())
    }
}

#[cfg(test)]
pub(crate) mod tests;
