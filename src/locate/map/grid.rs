//! The field over one floor, with its uncertainty: a Gaussian process through the nearest surveyed spots.

use std::collections::{BTreeMap, HashMap};

use nalgebra::{DMatrix, DVector};
use rstar::{RTree, primitives::GeomWithData};

use super::routes::Map;
use crate::base::geometry::{Plane, Vec3};

/// Nodes are averaged over squares of this side, m, and the field is worked out at the corners of such squares.
const CELL: f64 = 1.0;
/// A node farther above or below is on another floor, or on stairs, m.
const HEADROOM: f64 = 1.0;
/// The process is conditioned on this many spots, none of them farther than this, m.
const NEIGHBOURS: usize = 20;
const REACH: f64 = 10.0;
/// The distance over which the field changes, m, which is about that to the steel in floors and ceilings.
const LENGTH: f64 = 3.5;
/// The variance of one pass's error, as a share of the field's own.
const PASS_NOISE: f64 = 0.3;
/// No building's field varies less, µT.
const LEAST_SIGMA: f64 = 2.0;
/// The most corners that are remembered, which bounds the memory.
const MOST_CORNERS: usize = 200_000;

/// The field at one position.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Estimate {
    /// µT.
    pub field: Vec3,
    /// The share of the floor's variance that is left: 1 far from every route.
    pub unknown: f64,
}

#[derive(Clone, Copy, Debug)]
struct Spot {
    field: Vec3,
    passes: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct FieldGrid {
    spots: RTree<GeomWithData<[f64; 2], Spot>>,
    pub mean: Vec3,
    /// Of the field about that mean, along each axis, µT².
    pub variances: Vec3,
    corners: HashMap<[i32; 2], Estimate>,
}

/// Matérn's 3/2.
fn correlation([ax, ay]: [f64; 2], [bx, by]: [f64; 2]) -> f64 {
    let apart = (3.0 * ((ax - bx).powi(2) + (ay - by).powi(2))).sqrt() / LENGTH;
    (1.0 + apart) * (-apart).exp()
}

impl FieldGrid {
    /// `None` if nothing was surveyed at this height.
    pub fn new(map: &Map, z: f64) -> Option<Self> {
        // For each square: the sums of the positions and the fields, their count, and the routes.
        let mut squares = BTreeMap::<[i64; 2], (Vec3, Vec3, f64, Vec<usize>)>::new();
        for (number, route) in map.routes.iter().enumerate() {
            for node in route.nodes.iter().filter(|node| (node.position.z - z).abs() < HEADROOM) {
                let sums = squares.entry([0, 1].map(|axis| (node.position[axis] / CELL).floor() as i64)).or_default();
                (sums.0, sums.1, sums.2) = (sums.0 + node.position, sums.1 + node.field, sums.2 + 1.0);
                sums.3.extend((sums.3.last() != Some(&number)).then_some(number));
            }
        }
        let spots = Vec::from_iter(squares.into_values().map(|(position, field, count, routes)| {
            GeomWithData::new(
                (position.xy() / count).into(),
                Spot { field: field / count, passes: routes.len() as f64 },
            )
        }));
        let count = Some(spots.len() as f64).filter(|&count| count > 0.0)?;
        let mean = spots.iter().map(|spot| spot.data.field).sum::<Vec3>() / count;
        let squares = spots.iter().map(|spot| (spot.data.field - mean).map(|part| part * part)).sum::<Vec3>() / count;
        let level = squares.x.midpoint(squares.y);
        let variances = Vec3::new(level, level, squares.z).map(|variance| variance.max(LEAST_SIGMA.powi(2)));
        Some(Self { spots: RTree::bulk_load(spots), mean, variances, corners: HashMap::new() })
    }

    pub fn at(&mut self, position: Plane) -> Estimate {
        let (x, y) = (position.re / CELL, position.im / CELL);
        let mut sum = Estimate::default();
        for [right, up] in [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]] {
            let (column, row) = (x.floor() + right, y.floor() + up);
            let (corner, weight) =
                (self.corner([column as i32, row as i32]), (1.0 - (x - column).abs()) * (1.0 - (y - row).abs()));
            sum = Estimate { field: sum.field + corner.field * weight, unknown: sum.unknown + corner.unknown * weight };
        }
        sum
    }

    fn corner(&mut self, key: [i32; 2]) -> Estimate {
        if let Some(known) = self.corners.get(&key) {
            return *known;
        } else if self.corners.len() >= MOST_CORNERS {
            self.corners.clear();
        }
        let estimate = self.regress(key.map(|index| f64::from(index) * CELL));
        *self.corners.entry(key).or_insert(estimate)
    }

    fn regress(&self, at: [f64; 2]) -> Estimate {
        let near = self.spots.nearest_neighbor_iter_with_distance_2(at).take(NEIGHBOURS);
        let near = Vec::from_iter(near.take_while(|(_, square)| *square < REACH * REACH).map(|(spot, _)| spot));
        let among = DMatrix::from_fn(near.len(), near.len(), |i, j| {
            correlation(*near[i].geom(), *near[j].geom()) + if i == j { PASS_NOISE / near[i].data.passes } else { 0.0 }
        });
        let towards = DVector::from_fn(near.len(), |i, _| correlation(at, *near[i].geom()));
        let Some(weights) = among.cholesky().map(|among| among.solve(&towards)) else {
            return Estimate { field: self.mean, unknown: 1.0 };
        };
        let anomaly: Vec3 =
            near.iter().zip(&weights).map(|(spot, weight)| (spot.data.field - self.mean) * *weight).sum();
        Estimate { field: self.mean + anomaly, unknown: (1.0 - weights.dot(&towards)).clamp(0.0, 1.0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{lab::sim::Building, locate::map::survey};

    #[test]
    fn it_knows_the_field_between_lines_and_says_where_it_does_not() {
        let (building, line) = (Building::new(3), |y: f64| survey(&[[0.0, y, 0.0], [60.0, y, 0.0]], 0.0, 0));
        let mut map = Map { routes: [0.0, 1.5, 3.0, 4.5].map(line).into(), ..Map::default() };
        let truth = |x: f64, y: f64| building.field(Vec3::new(x, y, 1.1));
        for node in map.routes.iter_mut().flat_map(|route| &mut route.nodes) {
            node.field = truth(node.position.x, node.position.y);
        }
        let mut grid = FieldGrid::new(&map, 0.0).unwrap();
        let [between, beyond] = [2.25, 20.0].map(|y| {
            let miss = |x: i32| (grid.at(Plane::new(x.into(), y)).field - truth(x.into(), y)).norm_squared();
            ((5..55).map(miss).sum::<f64>() / 50.0, grid.at(Plane::new(30.0, y)).unknown)
        });
        assert!(between.0 < 0.5 * beyond.0 && between.1 < 0.2 && beyond.1 == 1.0, "{between:?} {beyond:?}");
        assert!(FieldGrid::new(&map, 3.0).is_none());
    }
}
