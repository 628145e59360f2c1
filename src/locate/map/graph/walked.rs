//! The graph of a walk that SLAM is still mapping.
//!
//! Such a walk has drifted, so two passes that seem to cross may be metres apart, and two that a closure joins may lie
//! side by side. They are therefore joined by what is known of them, and not by nearness alone.

use petgraph::{
    graph::NodeIndex,
    visit::{Bfs, Walker},
};

use super::{Graph, Vertex, Way, key};
use crate::{
    base::{geometry::Vec3, stride::Mode, time::Stamp},
    locate::map::routes::{Map, Node, Place, Route},
};

/// So many vertices round a spot, counted along the links, have hardly drifted against it. They are 40 m of path.
const NEIGHBOURHOOD: usize = 160;
/// A stretch begins where the walker left a known way, if there is one this near, m.
const WIDEST_GAP: f64 = 3.0;

/// A spot that the walker has passed. They are `SPACING` apart.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub stamp: Stamp,
    pub position: Vec3,
    pub mode: Mode,
    /// The spot of an earlier pass that a closure ties it to.
    pub tie: Option<Vec3>,
}

/// A walk as SLAM has it at one time.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ways {
    /// In order of time, up to the walker. Between two of them the walker was on known ways.
    pub stretches: Vec<Vec<Step>>,
    pub places: Vec<Place>,
    /// Whether the walker has been recognised on an earlier pass.
    pub is_located: bool,
}

impl Ways {
    pub fn last(&self) -> Option<&Step> {
        self.stretches.last()?.last()
    }

    /// The stretches as a map with no field.
    pub fn map(&self) -> Map {
        let node = |step: &Step| Node { position: step.position, mode: step.mode, ..Node::default() };
        let route = |steps: &Vec<Step>| Route { nodes: steps.iter().map(node).collect(), ..Route::default() };
        Map { routes: self.stretches.iter().map(route).collect(), ..Map::default() }
    }

    /// Where the step with this stamp is, unless SLAM has dropped it.
    pub fn position(&self, stamp: Stamp) -> Option<Vec3> {
        let stretch = self.stretches.iter().rfind(|steps| steps.first().is_some_and(|first| first.stamp <= stamp))?;
        Some(stretch[stretch.binary_search_by_key(&stamp, |step| step.stamp).ok()?].position)
    }
}

/// How the walk's vertices came into a graph.
#[derive(Clone, Debug, Default)]
pub(crate) struct Walked {
    /// For each vertex, the stamp of its step. Those of a known map have none.
    stamps: Vec<Option<Stamp>>,
    /// The vertex of the last step.
    head: Option<NodeIndex>,
}

impl Walked {
    /// Adds the walk, `until` that time, to the `graph` of a known map, which may be empty.
    pub fn add_to(graph: &mut Graph, ways: &Ways, until: Stamp) -> Self {
        let mut stamps = vec![None; graph.links.node_count()];
        let first_route = graph.links.node_weights().map(|vertex| vertex.route + 1).max().unwrap_or(0);
        let mut head = None;
        for ((steps, route), number) in ways.stretches.iter().zip(&ways.map().routes).zip(first_route..) {
            let Some(first) = steps.first().filter(|first| first.stamp <= until) else { break };
            let left_at = first.tie.unwrap_or(first.position);
            head = graph.nearest(&left_at).filter(|&spot| (graph.position(spot) - left_at).norm() < WIDEST_GAP);
            for (node, (step, way)) in
                steps.iter().take_while(|step| step.stamp <= until).zip(Way::along(route)).enumerate()
            {
                let vertex = Vertex { position: step.position, on_stairs: way == Way::Stairs, route: number, node };
                let tied = step.tie.and_then(|tie| graph.nearest(&tie));
                let is_linked = |spot: &NodeIndex| {
                    [head, tied].into_iter().flatten().any(|from| around(graph, from).any(|near| near == *spot))
                };
                let here = graph.joined(&vertex).filter(is_linked).unwrap_or_else(|| {
                    stamps.push(Some(step.stamp));
                    graph.add(vertex)
                });
                for other in [head.replace(here), tied].into_iter().flatten() {
                    if other != here && !graph.links.contains_edge(other, here) {
                        graph.links.add_edge(other, here, way);
                    }
                }
            }
        }
        Self { stamps, head }
    }

    /// The nearest spot to the walker among those that the end of the walk is linked to.
    pub fn underfoot(&self, graph: &Graph, walker: &Vec3) -> Option<Vec3> {
        let distance = |spot: &Vec3| Vec3::from(key(&(spot - walker))).norm();
        around(graph, self.head?).map(|spot| graph.position(spot)).min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// How far the graph's nearest spot has moved in the `newer` ways, unless those have dropped it.
    pub fn shift(&self, graph: &Graph, position: &Vec3, newer: &Ways) -> Option<Vec3> {
        let spot = graph.nearest(position)?;
        self.stamps[spot.index()]
            .map_or(Some(Vec3::zeros()), |stamp| Some(newer.position(stamp)? - graph.position(spot)))
    }
}

fn around(graph: &Graph, spot: NodeIndex) -> impl Iterator<Item = NodeIndex> {
    Bfs::new(&graph.links, spot).iter(&graph.links).take(NEIGHBOURHOOD)
}
