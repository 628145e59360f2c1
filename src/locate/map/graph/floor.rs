//! Paths across the walkable areas of floor plans.

use std::collections::HashMap;

use petgraph::graph::NodeIndex;

use super::{Graph, Vertex, Way, Waypoint};
use crate::{
    base::geometry::{Vec3, plane},
    locate::map::{
        plan::{CELL, Plan},
        routes::{Map, SPACING},
    },
};

/// The lattice has a vertex in every second cell each way, so that one falls in each door.
const STRIDE: usize = 2;
/// A path keeps this far from walls where it can, m.
const BERTH: f64 = 1.2;
/// Right beside a wall, a metre costs this many more.
const WALL_COST: f64 = 3.0;
/// A shortcut may come this much nearer to a wall than the path that it replaces, m.
const SHORTCUT_SLACK: f64 = 0.1;
/// The most waypoints that one shortcut replaces, which bounds the work.
const LONGEST_SHORTCUT: usize = 200;
/// The vertex for a position is sought among this many of the nearest.
const CANDIDATES: usize = 200;

impl Graph {
    /// The routes, and the floors that have plans. On those, no link goes through a wall.
    pub fn walkable(map: &Map) -> Self {
        let mut graph = Self { plans: map.plans.clone(), ..Self::new(map) };
        let surveyed = Vec::from_iter(graph.links.node_indices());
        graph.links.retain_edges(|links, link| {
            let ends = links.edge_endpoints(link).map(|(a, b)| [a, b].map(|end| links[end].position));
            links[link] != Way::Level || ends.is_some_and(|[a, b]| is_clear(&map.plans, &a, &b))
        });
        for plan in &map.plans {
            let lattice = graph.add_lattice(plan);
            for &spot in &surveyed {
                let at = graph.position(spot);
                // A plan may cut the stairwell out, so stairs and lifts are joined to the floor wherever they meet it.
                let leaves = graph.links.edges(spot).any(|link| *link.weight() != Way::Level);
                let is_joined = |other: &NodeIndex| {
                    let to = graph.position(*other);
                    (to - at).xy().norm() < if leaves { 3.0 } else { 1.0 }
                        && (leaves || plan.clearance_between(&at, &to) > 0.0)
                };
                let near = graph.index.nearest_neighbor_iter(super::key(&at)).take(CANDIDATES).map(|entry| entry.data);
                let is_level = (at.z - plan.z).abs() < super::LEAST_FLIGHT;
                let joined =
                    is_level.then(|| near.filter(|other| lattice.contains(&other.index())).find(is_joined)).flatten();
                if let Some(other) = joined {
                    graph.links.add_edge(spot, other, Way::Level);
                }
            }
        }
        graph
    }

    /// Returns the indices of its vertices.
    fn add_lattice(&mut self, plan: &Plan) -> std::ops::Range<usize> {
        let (raster, first, mut spots) = (&plan.raster, self.links.node_count(), HashMap::new());
        for row in (0..raster.height()).step_by(STRIDE) {
            for column in (0..raster.width).step_by(STRIDE).filter(|column| raster.cells[row * raster.width + column]) {
                let centre = raster.centre(row * raster.width + column);
                let position = Vec3::new(centre.re, centre.im, plan.z);
                let here = self.add(Vertex { position, on_stairs: false, route: 0, node: 0 });
                let (x, y) = ((column / STRIDE) as i64, (row / STRIDE) as i64);
                spots.insert((x, y), here);
                for &other in
                    [(x - 1, y), (x - 1, y - 1), (x, y - 1), (x + 1, y - 1)].iter().filter_map(|at| spots.get(at))
                {
                    if plan.clearance(centre) > 4.0 * CELL
                        || plan.clearance_between(&position, &self.position(other)) > 0.0
                    {
                        self.links.add_edge(here, other, Way::Level);
                    }
                }
            }
        }
        first..self.links.node_count()
    }

    /// The nearest spot that has a link, and where possible no wall in between.
    pub(super) fn nearest(&self, position: &Vec3) -> Option<NodeIndex> {
        // The tree panics on a distance that is no number.
        if !position.norm().is_finite() {
            return None;
        }
        let near = || self.index.nearest_neighbor_iter(super::key(position)).map(|entry| entry.data);
        let linked = || near().filter(|&spot| self.links.neighbors(spot).next().is_some());
        let is_seen = |spot: &NodeIndex| is_clear(&self.plans, position, &self.position(*spot));
        linked().take(CANDIDATES).find(is_seen).or_else(|| linked().next()).or_else(|| near().next())
    }

    /// What a metre counts for at a position.
    pub(super) fn crowding(&self, position: &Vec3) -> f64 {
        let clearance = Plan::at(&self.plans, position).map_or(BERTH, |plan| plan.clearance(plane(position)));
        1.0 + WALL_COST * (1.0 - clearance / BERTH).clamp(0.0, 1.0)
    }

    /// Replaces the lattice's zigzags by straight lines, which keep as far from the walls.
    pub(super) fn straightened(&self, path: Vec<Waypoint>) -> Vec<Waypoint> {
        let (mut straight, mut from) = (Vec::from_iter(path.first().copied()), 0);
        while from + 1 < path.len() {
            let (start, mut to) = (path[from].position, from + 1);
            if let Some(plan) = Plan::at(&self.plans, &start) {
                let mut berth = plan.clearance(plane(&start)).min(BERTH);
                let ahead = path.iter().enumerate().skip(from + 1).take(LONGEST_SHORTCUT);
                for (i, point) in
                    ahead.take_while(|(_, point)| point.way == Way::Level && plan.is_for(point.position.z))
                {
                    berth = berth.min(plan.clearance(plane(&point.position)));
                    if plan.clearance_between(&start, &point.position) > (berth - SHORTCUT_SLACK).max(0.0) {
                        to = i;
                    }
                }
            }
            let count =
                if to > from + 1 { ((path[to].position - start).norm() / SPACING).ceil().max(1.0) } else { 1.0 };
            let point =
                |i: u32| Waypoint { position: start.lerp(&path[to].position, f64::from(i) / count), way: path[to].way };
            straight.extend((1..count as u32).map(point).chain([path[to]]));
            from = to;
        }
        straight
    }
}

fn is_clear(plans: &[Plan], from: &Vec3, to: &Vec3) -> bool {
    Plan::at(plans, from).is_none_or(|plan| plan.clearance_between(from, to) > 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::locate::map::{plan::tests::hall, survey};

    #[test]
    fn a_path_crosses_the_hall_by_its_door_although_a_survey_went_through_the_wall() {
        let routes = vec![survey(&[[10.0, 2.0, 0.0], [25.0, 2.0, 0.0]], 0.0, 0)];
        let graph = Graph::walkable(&Map { plans: vec![hall()], routes, ..Map::default() });
        let path = graph.path(&Vec3::new(2.0, 2.0, 0.0), &Vec3::new(25.0, 2.0, 0.0), |_, length| length).unwrap();
        assert!(path.windows(2).all(|pair| hall().clearance_between(&pair[0].position, &pair[1].position) > 0.0));
        // Round the pillar and through the door, it is 37 m at the least.
        let length: f64 = path.windows(2).map(|pair| (pair[1].position - pair[0].position).norm()).sum();
        assert!((37.0..42.0).contains(&length), "{length}");
    }
}
