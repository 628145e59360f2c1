//! Takes each survey walk's own offset out of its field, by making walks agree where they cross.
//!
//! The offset turns with the surveyor, as hard iron does. A walk that meets no other is left as it is.

use std::ops::Range;

use nalgebra::Matrix3;
use rstar::{RTree, primitives::GeomWithData};

use super::routes::{Map, SPACING};
use crate::base::geometry::{Vec3, about_z};

/// Nodes this close measure the same field, m.
const SAME_SPOT: f64 = 1.0;
/// The sigma of a phone's offset along each axis, µT.
const OFFSET_SIGMA: f64 = 4.0;
/// What two passes differ by besides their offsets, µT along each axis, and for how far that stays alike, m.
const PASS_SIGMA: f64 = 4.0;
const PASS_LENGTH: f64 = 4.0;
/// Rounds of solving for each walk in turn. A mall's hundred have settled by then.
const ROUNDS: usize = 30;
/// A walk disagrees if it differs from the others by this many times what is usual, and by this much, µT.
const DISAGREEING_FACTOR: f64 = 2.0;
const LEAST_DISAGREEMENT: f64 = 8.0;
/// It is judged only on this much common way, m.
const LEAST_COMMON: f64 = 10.0;

/// What was found of one walk.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Verdict {
    /// Ahead, left and up, µT.
    pub offset: Vec3,
    /// The median by which it still differs from the others, µT, if that is far more than is usual.
    pub disagreement: Option<f64>,
}

#[derive(Clone, Copy)]
struct Reading {
    walk: usize,
    field: Vec3,
    /// From the surveyor's frame to the map's.
    turn: Matrix3<f64>,
}

impl Reading {
    fn corrected(&self, verdicts: &[Verdict]) -> Vec3 {
        self.field - verdicts.get(self.walk).map_or(Vec3::zeros(), |verdict| self.turn * verdict.offset)
    }
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// Each of `walks` is a range of the map's routes. Other routes stay as they are.
pub(crate) fn remove(map: &mut Map, walks: &[Range<usize>]) -> Vec<Verdict> {
    let mut readings = Vec::new();
    for (number, route) in map.routes.iter().enumerate() {
        let walk = walks.iter().position(|routes| routes.contains(&number)).unwrap_or(usize::MAX);
        readings.extend(route.nodes.iter().map(|node| {
            let turn = about_z(node.facing).to_rotation_matrix().into_inner();
            GeomWithData::new(<[f64; 3]>::from(node.position), Reading { walk, field: node.field, turn })
        }));
    }
    let tree = RTree::bulk_load(readings.clone());
    // For each walk: its readings that others share, with theirs.
    let mut shared = vec![Vec::new(); walks.len()];
    for own in readings.iter().filter(|own| own.data.walk < walks.len()) {
        let near = tree.locate_within_distance(*own.geom(), SAME_SPOT * SAME_SPOT).map(|other| &other.data);
        let others = Vec::from_iter(near.filter(|other| other.walk != own.data.walk));
        shared[own.data.walk].extend((!others.is_empty()).then_some((&own.data, others)));
    }
    let theirs = |others: &[&Reading], verdicts: &[Verdict]| {
        others.iter().map(|other| other.corrected(verdicts)).sum::<Vec3>() / others.len() as f64
    };
    let mut verdicts = vec![Verdict::default(); walks.len()];
    for (walk, shared) in (0..ROUNDS).flat_map(|_| shared.iter().enumerate()) {
        let (mut sum, mut weights) = (Vec3::zeros(), OFFSET_SIGMA.powi(-2));
        for (own, others) in shared {
            let others = theirs(others, &verdicts);
            // Cauchy's weight, so that a misplaced stretch counts little.
            let variance = PASS_SIGMA.powi(2) + (own.corrected(&verdicts) - others).norm_squared() / 6.0;
            let weight = SPACING / PASS_LENGTH / variance;
            (sum, weights) = (sum + own.turn.transpose() * (own.field - others) * weight, weights + weight);
        }
        verdicts[walk].offset = sum / weights;
    }
    let misses = Vec::from_iter(shared.iter().map(|shared| {
        let misses = shared.iter().map(|(own, others)| (own.corrected(&verdicts) - theirs(others, &verdicts)).norm());
        median(misses.collect()).filter(|_| shared.len() as f64 * SPACING >= LEAST_COMMON)
    }));
    let usual = median(misses.iter().flatten().copied().collect()).unwrap_or(0.0);
    for ((verdict, miss), routes) in verdicts.iter_mut().zip(misses).zip(walks) {
        verdict.disagreement = miss.filter(|&miss| miss > LEAST_DISAGREEMENT.max(DISAGREEING_FACTOR * usual));
        for node in map.routes[routes.clone()].iter_mut().flat_map(|route| &mut route.nodes) {
            node.field -= about_z(node.facing) * verdict.offset;
        }
    }
    verdicts
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{lab::sim::Building, locate::map::survey};

    #[test]
    fn an_uncalibrated_phone_is_corrected_and_a_misplaced_walk_is_named() {
        let corners = [[0.0, 0.0, 0.0], [60.0, 0.0, 0.0], [60.0, 60.0, 0.0], [0.0, 60.0, 0.0]];
        let mut map = Map { routes: Vec::from_iter((0..9).map(|seed| survey(&corners, 0.1, seed))), ..Map::default() };
        let iron = Vec3::new(12.0, -7.0, 9.0);
        for (i, route) in map.routes.iter_mut().enumerate() {
            for node in &mut route.nodes {
                let field = Building::new(u64::from(i == 1)).field(node.position + 1.1 * Vec3::z());
                node.field = field * if i == 1 { 1.3 } else { 1.0 } + about_z(node.facing) * iron * f64::from(i == 0);
            }
        }
        let verdicts = remove(&mut map, &Vec::from_iter((0..9).map(|i| i..i + 1)));
        assert!((verdicts[0].offset - verdicts[2].offset - iron).norm() < 1.0, "{verdicts:?}");
        assert!(verdicts.iter().enumerate().all(|(i, it)| it.disagreement.is_some() == (i == 1)), "{verdicts:?}");
    }
}
