//! Searches the map for the last few metres of a walk, in both directions, by DTW.

use std::{cmp::Ordering, f64::consts::PI, ops::Range};

use super::{atlas::Atlas, dtw::subsequence_costs};
use crate::{
    base::geometry::{Plane, plane, wrap},
    locate::{
        field::Gradient,
        map::{Mark, SPACING, Sensed},
    },
};

/// Features compare a spot with the one this many before it. Those 1.5 m are about the size of an anomaly.
pub(super) const LAG: usize = 6;
/// How many features need no array: three of the field, and the turn.
const FIELD_FEATURES: usize = 4;
/// How many features there are with the two of the gradient.
const FEATURES: usize = 6;
/// The share of the earlier spot's field that a feature subtracts. More cancels more of the sensor's offset, but also
/// more of the field's absolute value, which helps to tell places apart.
const SUBTRACTED: f64 = 0.7;
/// The weight of the level field's strength against the upward field. It differs about twice as much between passes.
const LEVEL_WEIGHT: f64 = 0.5;
/// The weight of the level field's change of direction. It is lower still, as it includes the error of the turn.
const SWERVE_WEIGHT: f64 = 0.4;
/// The swerve is divided by a field of at least this strength, µT. A weaker level field has no clear direction.
const MIN_LEVEL_FIELD: f64 = 1.0;
/// The weight of the walker's turn, µT/rad. It makes a corner count like a distinct anomaly.
const TURN_WEIGHT: f64 = 4.0;
/// The weight of a gradient without noise, m. It counts as the change of the field over this distance.
const GRADIENT_WEIGHT: f64 = 0.5;
/// The variance of a building's gradients, (µT/m)². A gradient's weight falls as its noise nears this.
const GRADIENT_SIGNAL: f64 = 25.0;
/// Multiplies a gradient's noise variance in that comparison, so that a noisy array does not drown the other features.
const GRADIENT_NOISE_FACTOR: f64 = 4.0;
/// What DTW charges for a step that warps, µT². The strides' lengths are nearly right, so a match should warp little.
const WARP_PENALTY: f32 = 2.0;
/// The most by which a match may be longer or shorter than the walk, as a factor. It bounds the search for its start.
const MAX_WARP: usize = 2;
/// A fit must be the best within this many rows to each side. These 1.5 m keep one place from being proposed twice.
const SEPARATION: usize = (1.5 / SPACING) as usize;
/// The features of the row between two routes, µT. It is so large that no match runs from one route into the next.
const WALL: f32 = 1e3;

/// One column for each feature, with one row for each spot.
type Columns = [Vec<f32>; FEATURES];

/// What a walker senses at a spot, and the sensor's yaw there.
struct View {
    sensed: Sensed,
    facing: f64,
}

/// The features of a spot. None depends on how the sensor is held, and most of its offset cancels in the differences.
fn features(before: &View, now: &View) -> [f64; FEATURES] {
    let (level, earlier) = (plane(&now.sensed.field), plane(&before.sensed.field));
    let upward = now.sensed.field.z - SUBTRACTED * before.sensed.field.z;
    let strength = level.norm() - SUBTRACTED * earlier.norm();
    let turn = wrap(now.facing - before.facing);
    // How far the level field has swung sideways, once the sensor's own turn is taken out.
    let swerve =
        (level * earlier.conj() * Plane::cis(turn)).im / (level.norm() * earlier.norm()).sqrt().max(MIN_LEVEL_FIELD);
    // The slopes of the upward field, upward and in the level.
    let [upward_slope, level_slope] = now.sensed.gradient.map_or([0.0; 2], |Gradient { tensor, variance }| {
        let total = GRADIENT_SIGNAL + GRADIENT_NOISE_FACTOR * variance;
        [tensor.m33, tensor.m13.hypot(tensor.m23)].map(|slope| slope * (GRADIENT_WEIGHT * GRADIENT_SIGNAL) / total)
    });
    [upward, LEVEL_WEIGHT * strength, SWERVE_WEIGHT * swerve, TURN_WEIGHT * turn, upward_slope, level_slope]
}

/// Appends the features of a walk's spots after the first `LAG`.
fn describe(walk: &[View], columns: &mut Columns) {
    for (before, now) in walk.iter().zip(walk.iter().skip(LAG)) {
        for (column, value) in columns.iter_mut().zip(features(before, now)) {
            column.push(value as f32);
        }
    }
}

/// The sum of the squared deviations of the field's features from their means.
fn variation(columns: &Columns) -> f32 {
    let of_column = |column: &Vec<f32>| {
        let mean = column.iter().sum::<f32>() / column.len() as f32;
        column.iter().map(|value| (value - mean).powi(2)).sum::<f32>()
    };
    columns[..FIELD_FEATURES].iter().map(of_column).sum()
}

/// The features of the walk that is searched for.
struct Query {
    columns: Columns,
    /// Whether both the walk and the map have a gradient throughout.
    with_gradient: bool,
}

impl Query {
    fn rows(&self) -> usize {
        self.columns[0].len()
    }

    /// The cost of the best match that ends at each row of `series`.
    fn costs(&self, series: [&[f32]; FEATURES]) -> Vec<f32> {
        let query = self.columns.each_ref().map(Vec::as_slice);
        if self.with_gradient {
            subsequence_costs(query, series, WARP_PENALTY)
        } else {
            let [query, series] = [query, series].map(|all| std::array::from_fn(|d| all[d]));
            subsequence_costs::<FIELD_FEATURES>(query, series, WARP_PENALTY)
        }
    }
}

/// The row at which a match ends, and the cost of that match.
#[derive(Clone, Copy)]
struct End {
    row: usize,
    cost: f32,
}

impl End {
    fn cheapest_first(&self, other: &Self) -> Ordering {
        self.cost.total_cmp(&other.cost).then(self.row.cmp(&other.row))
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
    /// DTW's cost, as a share of the variation of the walk's own features.
    pub misfit: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Search {
    /// Every route forward, then every route backward.
    columns: Columns,
    /// The spot that each row describes, or `None` for a wall.
    spots: Vec<Option<usize>>,
    has_gradient: bool,
}

impl Search {
    pub fn new(atlas: &Atlas) -> Self {
        let mut columns = Columns::default();
        let mut spots = Vec::new();
        let all = Vec::from_iter(0..atlas.spots.len());
        for reversal in [0.0, PI] {
            for route in all.chunk_by(|&a, &b| atlas.spots[a].route == atlas.spots[b].route) {
                let mut route = route.to_vec();
                if reversal > 0.0 {
                    route.reverse();
                }
                let view = |&i: &usize| {
                    let node = &atlas.spots[i].node;
                    let facing = node.facing + reversal;
                    View { sensed: Sensed { field: node.field, gradient: node.gradient }.turned(-facing), facing }
                };
                describe(&Vec::from_iter(route.iter().map(view)), &mut columns);
                spots.extend(route.iter().skip(LAG).copied().map(Some).chain([None]));
                columns.iter_mut().for_each(|column| column.push(WALL));
            }
        }
        Self { columns, spots, has_gradient: atlas.spots.iter().all(|spot| spot.node.gradient.is_some()) }
    }

    /// The `count` best distinct fits, best first. With `within`, only those that end on one of these spots.
    /// `is_possible` is given the spot at which a fit ends, and whether it goes backward.
    pub fn best(
        &self,
        walk: &[Mark],
        count: usize,
        within: Option<&[usize]>,
        is_possible: impl Fn(usize, bool) -> bool,
    ) -> Vec<Candidate> {
        let Some(mut query) = self.query(walk) else { return Vec::new() };
        let mut ends = self.local_minima(&query, within);
        ends.retain(|end| self.spots[end.row].is_some_and(|spot| is_possible(spot, end.row >= self.spots.len() / 2)));
        if ends.len() > count {
            ends.select_nth_unstable_by(count, End::cheapest_first);
            ends.truncate(count);
        }
        ends.sort_by(End::cheapest_first);

        let variation = variation(&query.columns).max(1e-6);
        query.columns.iter_mut().for_each(|column| column.reverse());
        let candidate = |end: End| {
            Some(Candidate {
                first: self.spots[self.start_row(&query, end.row)?]?,
                last: self.spots[end.row]?,
                reversal: if end.row >= self.spots.len() / 2 { PI } else { 0.0 },
                misfit: (end.cost / variation).into(),
            })
        };
        ends.into_iter().filter_map(candidate).collect()
    }

    /// `None` if the walk is too short to have features, or lacks the field somewhere.
    fn query(&self, walk: &[Mark]) -> Option<Query> {
        let view = |mark: &Mark| Some(View { sensed: mark.sensed?, facing: mark.facing });
        let views: Vec<View> = walk.iter().map(view).collect::<Option<_>>()?;
        let mut columns = Columns::default();
        describe(&views, &mut columns);
        let with_gradient = self.has_gradient && views.iter().all(|view| view.sensed.gradient.is_some());
        (views.len() > LAG).then_some(Query { columns, with_gradient })
    }

    /// The ends of the matches that cost less than their neighbours, and cross no wall.
    fn local_minima(&self, query: &Query, within: Option<&[usize]>) -> Vec<End> {
        let mut ends = Vec::new();
        for span in self.spans(within) {
            let from = span.start.saturating_sub(MAX_WARP * query.rows());
            let costs = query.costs(self.columns.each_ref().map(|column| &column[from..span.end]));
            let first = span.start - from;
            // Of equal costs, the first is the minimum.
            let is_minimum = |&i: &usize| {
                costs[i.saturating_sub(SEPARATION).max(first)..i].iter().rev().all(|&other| other > costs[i])
                    && costs[i + 1..(i + 1 + SEPARATION).min(costs.len())].iter().all(|&other| other >= costs[i])
            };
            ends.extend((first..costs.len()).filter(is_minimum).map(|i| End { row: from + i, cost: costs[i] }));
        }
        ends.retain(|end| end.cost < WALL * WALL / 2.0);
        ends
    }

    /// The row at which the match that ends at `end` begins. DTW finds only ends, so it is run on both read backward.
    fn start_row(&self, reversed: &Query, end: usize) -> Option<usize> {
        let rows = reversed.rows();
        let backward = |column: &Vec<f32>| Vec::from_iter(column[..=end].iter().rev().take(MAX_WARP * rows).copied());
        let series = self.columns.each_ref().map(backward);
        let costs = reversed.costs(series.each_ref().map(Vec::as_slice));
        let length = (rows / MAX_WARP..costs.len()).min_by(|&a, &b| costs[a].total_cmp(&costs[b]))?;
        Some(end - length)
    }

    /// The unbroken ranges of rows that describe the spots `within`.
    fn spans(&self, within: Option<&[usize]>) -> Vec<Range<usize>> {
        let Some(within) = within else { return Vec::from_iter(std::iter::once(0..self.spots.len())) };
        let mut wanted = within.to_vec();
        wanted.sort_unstable();
        let (Some(&low), Some(&high)) = (wanted.first(), wanted.last()) else { return Vec::new() };
        let is_wanted = |spot: usize| (low..=high).contains(&spot) && wanted.binary_search(&spot).is_ok();
        let rows = Vec::from_iter((0..self.spots.len()).filter(|&row| self.spots[row].is_some_and(is_wanted)));
        rows.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[run.len() - 1] + 1).collect()
    }
}
