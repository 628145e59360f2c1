//! A map as the matcher needs it: nodes indexed by position, with how much a new pass may differ from each.

use std::{collections::HashMap, ops::Range};

use crate::{
    base::geometry::{Plane, Vec3, plane},
    locate::map::{Map, Node, SPACING},
};

/// How many links of a route make a metre.
const METRE: usize = (1.0 / SPACING) as usize;
/// The side of a cell in the grid of nodes, m. It is about a usual look-up's radius, so that few cells are read.
const CELL: f64 = 2.0;
/// A node farther above or below is on another floor, m. It is about half a storey.
const HEADROOM: f64 = 1.6;
/// The least sigma of the level field between two passes, µT. It exceeds the upward one, as errors of tilt and heading
/// show mostly in the level field.
const LEVEL_SIGMA: f64 = 2.0;
/// The least sigma of the upward field between two passes, µT.
const UPWARD_SIGMA: f64 = 1.0;
/// How far apart the lines of two passes are, m. Times the field's slope, it is how much more they differ.
const PASS_SEPARATION: f64 = 0.5;
/// The field's slope is averaged over this many links to each side, so that it covers a whole anomaly.
const SLOPE_REACH: usize = 2 * METRE;
/// A route whose neighbouring nodes are nearer than this has no direction there, as in a lift, m.
const MIN_CHORD: f64 = 0.01;
/// The rise over a metre of stairs, m: more than a ramp's, and less than a lift's.
const STAIR_RISE: Range<f64> = 0.25..1.2;
/// A level node is a landing if stairs lie within this many links. A step counter may lag behind the stairs that far.
const LANDING_REACH: usize = 4 * METRE;

/// Variances of the field, µT².
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct FieldVariances {
    /// Along each level axis.
    pub level: f64,
    pub upward: f64,
}

/// A node of the map, with what the matcher derives from its surroundings.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spot {
    pub node: Node,
    pub route: usize,
    /// In a walk's own map, the number of the pose that it moves with.
    pub anchor: usize,
    /// The unit vector along the route.
    pub along: Plane,
    /// The unit vector along which the surveyor faced.
    pub faced: Plane,
    /// How much a new pass differs from the node's field.
    pub variances: FieldVariances,
    pub ground: Ground,
    /// Whether its route ends within a metre. A filter clings to such a node after the walker has passed it.
    pub is_end: bool,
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

/// The nodes within `reach` links of node `i`.
fn around(nodes: &[Node], i: usize, reach: usize) -> &[Node] {
    &nodes[i.saturating_sub(reach)..(i + reach + 1).min(nodes.len())]
}

/// How much passes differ along some nodes. They keep different lines, so they differ more where the field is steep.
fn variances(nodes: &[Node]) -> FieldVariances {
    let changes = nodes.windows(METRE + 1).map(|span| (span[METRE].field - span[0].field).norm_squared());
    let count = changes.len().max(1) as f64;
    // The RMS slope of one of the three axes, µT/m.
    let slope = (changes.sum::<f64>() / count / 3.0).sqrt();
    let variance = |least: f64| least * least + (PASS_SEPARATION * slope).powi(2);
    FieldVariances { level: variance(LEVEL_SIGMA), upward: variance(UPWARD_SIGMA) }
}

/// Whether any metre along some nodes rises or falls as stairs do.
fn has_stairs(nodes: &[Node]) -> bool {
    nodes.windows(METRE + 1).any(|span| STAIR_RISE.contains(&(span[METRE].position.z - span[0].position.z).abs()))
}

impl Spot {
    /// Node `i` of a route.
    fn new(route: usize, nodes: &[Node], i: usize) -> Self {
        let faced = Plane::cis(nodes[i].facing);
        let near = around(nodes, i, 1);
        let chord = plane(&(near[near.len() - 1].position - near[0].position));
        let along = if chord.norm() > MIN_CHORD { chord / chord.norm() } else { faced };
        let ground = if has_stairs(around(nodes, i, METRE / 2)) {
            Ground::Stairs
        } else if has_stairs(around(nodes, i, LANDING_REACH)) {
            Ground::Landing
        } else {
            Ground::Level
        };
        Self {
            node: nodes[i],
            route,
            anchor: 0,
            along,
            faced,
            variances: variances(around(nodes, i, SLOPE_REACH)),
            ground,
            is_end: i < METRE || i + METRE >= nodes.len(),
        }
    }
}

impl Atlas {
    pub fn new(map: &Map) -> Self {
        let mut spots = Vec::with_capacity(map.nodes().count());
        for (number, route) in map.routes.iter().enumerate() {
            spots.extend((0..route.nodes.len()).map(|i| Spot::new(number, &route.nodes, i)));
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
