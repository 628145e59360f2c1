//! Searches the map for the last few metres of a walk, in both directions, by DTW.

use std::f64::consts::PI;

use super::{atlas::Atlas, dtw::subsequence_costs};
use crate::{
    base::geometry::{Plane, plane, wrap},
    locate::{
        field::Gradient,
        map::{
            SPACING,
            trace::{Mark, Sensed},
        },
    },
};

/// Features compare a spot with the one so many before it.
pub(super) const LAG: usize = 6;
/// The field, the turn, and the gradient of the upward field.
const FEATURES: usize = 6;
/// How much of the earlier spot's field a feature takes away.
const KEPT: f64 = 0.7;
/// What DTW charges for a step that warps, µT².
const WARP_PENALTY: f32 = 2.0;
/// Stands between routes, so that no match runs from one into the next.
const WALL: f32 = 1e3;

type Columns = [Vec<f32>; FEATURES];

/// Adds the features of a walk's spots after the first `LAG`. None depends on how the sensor is held,
/// and most of its offset cancels in the difference.
fn describe(walk: &[(Sensed, f64)], columns: &mut Columns) {
    for ((before, faced), (now, facing)) in walk.iter().zip(&walk[LAG.min(walk.len())..]) {
        let (level, earlier) = (plane(&now.field), plane(&before.field));
        let turn = wrap(facing - faced);
        let swerve = (level * earlier.conj() * Plane::cis(turn)).im / (level.norm() * earlier.norm()).sqrt().max(1.0);
        // A gradient counts as far as it stands out from its noise.
        let gradient = now.gradient.map_or([0.0; 2], |Gradient { tensor, variance }| {
            [tensor.m33, tensor.m13.hypot(tensor.m23)].map(|part| part * 12.5 / (25.0 + 4.0 * variance))
        });
        let level = [0.5 * (level.norm() - KEPT * earlier.norm()), 0.4 * swerve];
        let features = [now.field.z - KEPT * before.field.z, level[0], level[1], 4.0 * turn];
        for (column, value) in columns.iter_mut().zip(features.iter().chain(&gradient)) {
            column.push(*value as f32);
        }
    }
}

/// Where a walk's last metres fit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// The spots of the mark after the first `LAG`, and of the last mark.
    pub first: usize,
    pub last: usize,
    /// π where the route is walked backward, otherwise 0.
    pub reversal: f64,
    /// As a share of the features' own variation.
    pub misfit: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Search {
    /// Every route forward, then every route backward.
    columns: Columns,
    /// The spot that each row describes.
    spots: Vec<Option<usize>>,
    has_gradient: bool,
}

impl Search {
    pub fn new(atlas: &Atlas) -> Self {
        let (mut columns, mut spots) = (Columns::default(), Vec::new());
        let all = Vec::from_iter(0..atlas.spots.len());
        for reversal in [0.0, PI] {
            for route in all.chunk_by(|&a, &b| atlas.spots[a].route == atlas.spots[b].route) {
                let mut route = route.to_vec();
                if reversal > 0.0 {
                    route.reverse();
                }
                let seen = |&i: &usize| {
                    let node = &atlas.spots[i].node;
                    let facing = node.facing + reversal;
                    (Sensed { field: node.field, gradient: node.gradient }.turned(-facing), facing)
                };
                describe(&Vec::from_iter(route.iter().map(seen)), &mut columns);
                spots.extend(route.iter().skip(LAG).copied().map(Some).chain([None]));
                columns.iter_mut().for_each(|column| column.push(WALL));
            }
        }
        Self { columns, spots, has_gradient: atlas.spots.iter().all(|spot| spot.node.gradient.is_some()) }
    }

    fn costs(&self, query: &Columns, series: [&[f32]; FEATURES], with_gradient: bool) -> Vec<f32> {
        if with_gradient && self.has_gradient {
            subsequence_costs::<FEATURES>(std::array::from_fn(|d| &query[d][..]), series, WARP_PENALTY)
        } else {
            subsequence_costs::<4>(
                std::array::from_fn(|d| &query[d][..]),
                std::array::from_fn(|d| series[d]),
                WARP_PENALTY,
            )
        }
    }

    /// The `count` best fits that are apart, best first. With `within`, only those that end on one of these spots.
    pub fn best(&self, walk: &[Mark], count: usize, within: Option<&[usize]>) -> Vec<Candidate> {
        let walk: Option<Vec<_>> = walk.iter().map(|mark| Some((mark.sensed?, mark.facing))).collect();
        let Some(walk) = walk.filter(|walk| walk.len() > LAG) else { return Vec::new() };
        let (mut query, with_gradient) = (Columns::default(), walk.iter().all(|spot| spot.0.gradient.is_some()));
        describe(&walk, &mut query);
        let (rows, apart) = (query[0].len(), (1.5 / SPACING) as usize);
        let mut ends = Vec::new();
        for span in self.spans(within) {
            let from = span.start.saturating_sub(2 * rows);
            let costs =
                self.costs(&query, self.columns.each_ref().map(|column| &column[from..span.end]), with_gradient);
            let first = span.start - from;
            // The first of equals is the least.
            let is_least = |&i: &usize| {
                costs[i.saturating_sub(apart).max(first)..i].iter().rev().all(|&other| other > costs[i])
                    && costs[i + 1..(i + 1 + apart).min(costs.len())].iter().all(|&other| other >= costs[i])
            };
            ends.extend((first..costs.len()).filter(is_least).map(|i| (costs[i], from + i)));
        }
        ends.retain(|&(cost, _)| cost < WALL * WALL / 2.0);
        if ends.len() > count {
            ends.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            ends.truncate(count);
        }
        ends.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));

        let spread = |column: &Vec<f32>| {
            let mean = column.iter().sum::<f32>() / rows as f32;
            column.iter().map(|value| (value - mean).powi(2)).sum::<f32>()
        };
        let variation = query[..4].iter().map(spread).sum::<f32>().max(1e-6);
        query.iter_mut().for_each(|column| column.reverse());
        let candidate = |(cost, end): (f32, usize)| {
            // Where it began is where it ends when both are read backward.
            let back = self
                .columns
                .each_ref()
                .map(|column| Vec::from_iter(column[..=end].iter().rev().take(2 * rows).copied()));
            let costs = self.costs(&query, back.each_ref().map(Vec::as_slice), with_gradient);
            let length = (rows / 2..costs.len()).min_by(|&a, &b| costs[a].total_cmp(&costs[b]))?;
            Some(Candidate {
                first: self.spots[end - length]?,
                last: self.spots[end]?,
                reversal: if end >= self.spots.len() / 2 { PI } else { 0.0 },
                misfit: (cost / variation).into(),
            })
        };
        ends.into_iter().filter_map(candidate).collect()
    }

    /// The unbroken ranges of rows that describe the spots `within`.
    fn spans(&self, within: Option<&[usize]>) -> Vec<std::ops::Range<usize>> {
        let Some(within) = within else { return Vec::from_iter(std::iter::once(0..self.spots.len())) };
        let mut wanted = within.to_vec();
        wanted.sort_unstable();
        let (Some(&low), Some(&high)) = (wanted.first(), wanted.last()) else { return Vec::new() };
        let is_wanted = |spot: usize| (low..=high).contains(&spot) && wanted.binary_search(&spot).is_ok();
        let rows = Vec::from_iter((0..self.spots.len()).filter(|&row| self.spots[row].is_some_and(is_wanted)));
        rows.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[run.len() - 1] + 1).collect()
    }
}
