//! Where more surveying would help most: the walkable areas whose field is least known.

use std::collections::BTreeMap;

use super::{grid::FieldGrid, plan::Plan, routes::Map};
use crate::base::geometry::{Plane, Vec3};

/// The floor is judged in squares of this side, m, and gaps are at least three of them apart.
const BLOCK: f64 = 10.0;
/// The field is unknown where this share of its variance is left.
const UNKNOWN: f64 = 0.7;
/// How many gaps are named on a floor, and the least area of one, m².
const MOST: usize = 5;
const LEAST_AREA: f64 = 20.0;

pub(crate) struct Gap {
    pub position: Vec3,
    /// m².
    pub area: f64,
}

/// On the floor at height `z`, largest first. Only a plan tells where people can walk, so without one there are none.
pub(crate) fn largest(map: &Map, z: f64) -> Vec<Gap> {
    let Some((plan, mut grid)) = Plan::at(&map.plans, &(Vec3::z() * z)).zip(FieldGrid::new(map, z)) else {
        return Vec::new();
    };
    let (corner, size) = (plan.raster.corner, plan.raster.far_corner() - plan.raster.corner);
    let metres =
        (0..size.re as u32).flat_map(|x| (0..size.im as u32).map(move |y| corner + Plane::new(x.into(), y.into())));
    let mut blocks = BTreeMap::<[i64; 2], Vec<Plane>>::new();
    for at in metres.filter(|&at| plan.clearance(at) > 0.0 && grid.at(at).unknown > UNKNOWN) {
        blocks.entry([at.re, at.im].map(|part| (part / BLOCK).floor() as i64)).or_default().push(at);
    }
    // Walkers are lost most where a gap lies near the ways that they use, so those come first among equals.
    let routes =
        Vec::from_iter(map.nodes().step_by(8).filter(|node| plan.is_for(node.position.z)).map(|node| node.position));
    let mut all = Vec::from_iter(blocks.into_values().map(|spots| {
        let middle =
            spots.iter().copied().max_by(|a, b| plan.clearance(*a).total_cmp(&plan.clearance(*b))).unwrap_or_default();
        let gap = Gap { position: Vec3::new(middle.re, middle.im, z), area: spots.len() as f64 };
        let away = routes.iter().map(|at| (at - gap.position).norm()).fold(f64::MAX, f64::min);
        (gap.area / (1.0 + away / BLOCK), gap)
    }));
    all.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut gaps = Vec::<Gap>::new();
    for (_, gap) in all.into_iter().filter(|(_, gap)| gap.area >= LEAST_AREA) {
        if gaps.len() < MOST && gaps.iter().all(|other| (other.position - gap.position).norm() > 3.0 * BLOCK) {
            gaps.push(gap);
        }
    }
    gaps
}
