//! How likely a mark is for a walker who is not on the map. A place must explain it better to gain evidence.

use std::collections::VecDeque;

use super::{atlas::FieldVariances, likelihood::MARK_SHARE};
use crate::{
    base::geometry::{Vec3, about_z, plane},
    locate::map::{Mark, SPACING},
};

/// The field is predicted by its value this many marks before. That is a metre, over which errors stay correlated.
const PREDICTION_LAG: usize = (1.0 / SPACING) as usize;
/// The distance over which the size of the field's changes is averaged, m. It is short, as steel comes in patches.
const MEMORY: f64 = 1.5;
/// The degrees of freedom of the Student's t that the changes follow. Few give heavy tails, for sudden anomalies.
const FREEDOM: f64 = 4.0;
/// The share of the mean squared change that is the t's squared scale. It is under 1, as the tails supply the rest.
const SCALE_SHARE: f64 = 0.7;
/// The cost of a corner, in negative log-likelihood per rad. Corners are rare, so a route that shares one gains.
const CORNER_COST: f64 = 2.0;
/// A smaller change of course is sway and no corner, rad.
const CORNER_ONSET: f64 = 0.15;
/// A corner counts for at most this angle, rad, so that the walk's shape alone does not prove a place.
const MAX_CORNER: f64 = 1.0;

/// A model of the field in a building that is not the map's.
struct Model {
    /// The least variances of the field's change, however steady it has been, µT².
    floor: FieldVariances,
    /// Added to the negative log-likelihood. More lets places on the map gain evidence faster.
    handicap: f64,
}

/// A building with the usual amount of steel. Evidence is gathered against this model.
const USUAL: Model = Model { floor: FieldVariances { level: 2.0, upward: 1.5 }, handicap: 1.0 };
/// A building whose field may be quite flat. Proof must beat this model too, since all flat places look alike.
const FLAT: Model = Model { floor: FieldVariances { level: 0.8, upward: 0.25 }, handicap: 0.3 };

impl Model {
    /// The negative log-likelihood of a change of the field, given its `squares` and their recent `means`.
    fn cost(&self, squares: &FieldVariances, means: &FieldVariances) -> f64 {
        let axis = |square: f64, mean: f64, floor: f64| {
            let variance = SCALE_SHARE * mean + floor;
            ((FREEDOM + 1.0) * (1.0 + square / variance / FREEDOM).ln() + variance.ln()) / 2.0
        };
        let level = axis(squares.level, means.level, self.floor.level);
        let upward = axis(squares.upward, means.upward, self.floor.upward);
        2.0 * level + upward + self.handicap
    }
}

/// What a mark scores off the map.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Baseline {
    /// Its log-likelihood, on the scale of `Hypothesis::update`.
    pub log_likelihood: f64,
    /// How much higher that is under the flat model. Any flat place on the map would gain this much evidence.
    pub flatness: f64,
}

/// A mark's field and position, in the strides' frame.
#[derive(Clone, Copy, Debug)]
struct Passed {
    field: Vec3,
    position: Vec3,
}

/// Off the map, the field is taken to be a random walk whose steps are as large as they have recently been.
#[derive(Clone, Debug, Default)]
pub(super) struct Background {
    recent: VecDeque<Passed>,
    /// The running mean of the field's squared change, and how many marks it is over.
    mean_squares: FieldVariances,
    count: f64,
}

impl Background {
    pub fn step(&mut self, mark: &Mark) -> Baseline {
        let Some(sensed) = mark.sensed else { return Baseline::default() };
        let field = about_z(mark.facing) * sensed.field;
        self.recent.push_back(Passed { field, position: mark.position });
        self.recent.drain(..self.recent.len().saturating_sub(2 * PREDICTION_LAG + 1));
        let oldest = self.recent[0];
        let before = self.recent[self.recent.len().saturating_sub(PREDICTION_LAG + 1)];

        let change = field - before.field;
        let squares = FieldVariances { level: change.xy().norm_squared() / 2.0, upward: change.z.powi(2) };
        self.count = (self.count + 1.0).min(MEMORY / SPACING);
        self.mean_squares.level += (squares.level - self.mean_squares.level) / self.count;
        self.mean_squares.upward += (squares.upward - self.mean_squares.upward) / self.count;
        let usual = USUAL.cost(&squares, &self.mean_squares);
        let flat = FLAT.cost(&squares, &self.mean_squares);

        let bend = plane(&(mark.position - before.position)) * plane(&(before.position - oldest.position)).conj();
        let corner = (bend.arg().abs() - CORNER_ONSET).clamp(0.0, MAX_CORNER);
        Baseline {
            log_likelihood: -MARK_SHARE * (usual + CORNER_COST * corner),
            flatness: MARK_SHARE * (usual - flat).max(0.0),
        }
    }
}
