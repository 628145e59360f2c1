//! A map as the matcher needs it: nodes by place, with how much each may differ from a new pass.

use std::collections::HashMap;

use crate::{
    base::geometry::{Plane, Vec3, plane},
    locate::{
        map,
        map::{Map, Node, SPACING},
    },
};

const CELL: f64 = 2.0;
/// A node farther above or below is on another floor, m.
const HEADROOM: f64 = 1.6;

#[derive(Clone, Copy, Debug)]
pub(super) struct Spot {
    pub node: Node,
    pub route: usize,
    /// Unit vectors along the route, and the way that the surveyor faced.
    pub along: Plane,
    pub faced: Plane,
    /// Of a new pass's level and upward field, µT².
    pub variances: [f64; 2],
    pub ground: Ground,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Ground {
    #[default]
    Level,
    /// Level, within a few steps of stairs.
    Landing,
    Stairs,
}

#[derive(Clone, Debug)]
pub(super) struct Atlas {
    pub spots: Vec<Spot>,
    cells: HashMap<[i64; 2], Vec<usize>>,
}

fn cell(coordinate: f64) -> i64 {
    (coordinate / CELL).floor() as i64
}

/// How much passes differ where the field changes by `slope` in a metre, as variances of its level and upward parts.
/// They keep different lines through the field, so where it is steep they differ more.
pub(super) fn variances(slope: f64) -> [f64; 2] {
    [2.0, 1.0].map(|least| least * least + (0.5 * slope).powi(2))
}

/// Whether a metre of a route rises as stairs do: more than a ramp, and less than a lift.
fn is_flight(nodes: &[Node]) -> bool {
    (0.25..1.2).contains(&(nodes[nodes.len() - 1].position.z - nodes[0].position.z).abs())
}

impl Atlas {
    pub fn new(map: &Map) -> Self {
        let mut spots = Vec::with_capacity(map.nodes().count());
        let metre = (1.0 / SPACING) as usize;
        for (route, nodes) in map.routes.iter().map(|route| &route.nodes).enumerate() {
            let around = |i: usize, reach: usize| &nodes[i.saturating_sub(reach)..(i + reach + 1).min(nodes.len())];
            spots.extend(nodes.iter().enumerate().map(|(i, node)| {
                let (near, faced) = (around(i, 1), Plane::cis(node.facing));
                let way = plane(&(near[near.len() - 1].position - near[0].position));
                let changes = around(i, 2 * metre).windows(metre + 1).map(|span| span[metre].field - span[0].field);
                let slope =
                    changes.clone().map(|change| change.norm_squared()).sum::<f64>() / changes.count().max(1) as f64;
                let along = if way.norm() > 0.01 { way / way.norm() } else { faced };
                let has_stairs = |reach: usize| around(i, reach).windows(metre + 1).any(is_flight);
                let ground = match (has_stairs(metre / 2), has_stairs(4 * metre)) {
                    (true, _) => Ground::Stairs,
                    (_, true) => Ground::Landing,
                    _ => Ground::Level,
                };
                Spot { node: *node, route, along, faced, variances: variances((slope / 3.0).sqrt()), ground }
            }));
        }
        let mut cells = HashMap::<_, Vec<_>>::new();
        for (i, spot) in spots.iter().enumerate() {
            cells.entry([cell(spot.node.position.x), cell(spot.node.position.y)]).or_default().push(i);
        }
        Self { spots, cells }
    }

    /// The spots within `radius` on the same floor, with their indices.
    pub fn near(&self, position: Vec3, radius: f64) -> impl Iterator<Item = (usize, &Spot)> {
        let span = move |middle: f64| cell(middle - radius)..=cell(middle + radius);
        let cells = span(position.x).flat_map(move |x| span(position.y).map(move |y| [x, y]));
        cells.filter_map(|cell| self.cells.get(&cell)).flatten().map(|&i| (i, &self.spots[i])).filter(
            move |(_, spot)| {
                let way = spot.node.position - position;
                way.xy().norm_squared() < radius * radius && way.z.abs() < HEADROOM
            },
        )
    }
}
