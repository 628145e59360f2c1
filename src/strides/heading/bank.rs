//! Learns how much the gyroscope drifts: one filter runs for each guess, and the aids' likelihood weighs them.

use std::f64::consts::TAU;

use nalgebra::{Matrix2, Vector2};

use super::{
    filter::{DRIFT, Filter, HEADING, POSITION, Terms},
    observation::{Observation, Pose},
    wearing::{GUESSES, Wearing},
};
use crate::{base::geometry::Plane, estimate::kalman::Measurement};

/// No guess gets less weight, since a gyroscope can change, as when it is carried into the cold.
const LEAST_WEIGHT: f64 = 0.001;
/// What the aids have taught about the heading counts for this long against the source's own revisions, s.
const AID_MEMORY: f64 = 300.0;

#[derive(Clone, Debug)]
pub(super) struct Bank {
    pub filters: [Filter; GUESSES],
    pub weights: [f64; GUESSES],
    /// The variance that the aids have taken from the heading lately, rad².
    explained: f64,
    /// The source's own, at the last stride.
    bias_variance: f64,
}

impl Bank {
    /// Unless it `learns`, it takes the gyroscope for a good one.
    pub fn new(wearing: &Wearing, start: &Pose, bias_variance: f64, learns: bool) -> Self {
        let filters = std::array::from_fn(|i| {
            let wander = wearing.wanders[if learns { i } else { 0 }];
            let mut filter = Filter::new(wander, wearing);
            filter.state.fixed_rows_mut::<2>(POSITION).copy_from(&Vector2::new(start.position.re, start.position.im));
            filter.covariance.fixed_view_mut::<2, 2>(POSITION, POSITION).copy_from(&start.covariance);
            filter.set(HEADING, start.heading, &[], start.heading_variance);
            filter.widen(DRIFT, if wearing.rests { bias_variance } else { wander * wander });
            filter
        });
        Self { filters, weights: wearing.prior, explained: 0.0, bias_variance }
    }

    pub fn mean(&self, value: impl Fn(&Filter) -> f64) -> f64 {
        self.filters.iter().zip(self.weights).map(|(filter, weight)| weight * value(filter)).sum()
    }

    pub fn each(&mut self, change: impl FnMut(&mut Filter)) {
        self.filters.iter_mut().for_each(change);
    }

    fn heading_variance(&self) -> f64 {
        self.mean(|filter| filter.covariance[(HEADING, HEADING)])
    }

    /// The source learns late by a bias that it takes for steady, which overshoots. So its share falls as a square.
    fn aided_share(&self) -> f64 {
        let left = self.heading_variance();
        if self.explained > 0.0 { 1.0 - (left / (left + self.explained)).powi(2) } else { 0.0 }
    }

    pub fn advance(&mut self, observation: &Observation) {
        // What the source learns late, the aids may have found already. It must not be corrected twice.
        let revised = 1.0 - self.aided_share();
        let before = std::mem::replace(&mut self.bias_variance, observation.bias_variance);
        let kept = if observation.bias_variance < before { observation.bias_variance / before } else { 1.0 };
        self.each(|filter| filter.advance(observation, revised, kept));
        self.explained *= ((observation.stride.start - observation.stride.end) / AID_MEMORY).exp();
    }

    /// The probability density of a measurement's residual.
    pub fn density(&self, measure: impl Fn(&Filter) -> Measurement<Terms>) -> f64 {
        self.mean(|filter| {
            let measurement = measure(filter);
            let variance = measurement.predicted_variance(&filter.covariance) + measurement.noise;
            (-measurement.residual.powi(2) / variance / 2.0).exp() / (TAU * variance).sqrt()
        })
    }

    /// Gives each filter its measurements, and weighs it by how well it foresaw them.
    pub fn update<const N: usize>(&mut self, measure: impl Fn(&Filter) -> [Measurement<Terms>; N]) {
        let before = self.heading_variance();
        let fits = self.filters.each_mut().map(|filter| filter.update(&measure(filter)));
        self.explained += (before - self.heading_variance()).max(0.0);
        let best = fits.into_iter().fold(f64::MIN, f64::max);
        self.weights = normalised(std::array::from_fn(|i| self.weights[i] * (fits[i] - best).exp()));
        self.weights = normalised(self.weights.map(|weight| weight.max(LEAST_WEIGHT)));
    }

    /// The mean of the filters, whose spread adds to its covariance.
    pub fn pose(&self) -> Pose {
        let position = Plane::new(self.mean(|filter| filter.position().re), self.mean(|filter| filter.position().im));
        let heading = self.mean(|filter| filter.state[HEADING]);
        let covariance = Matrix2::from_fn(|i, j| {
            self.mean(|filter| {
                let away = filter.position() - position;
                filter.covariance[(POSITION + i, POSITION + j)] + [away.re, away.im][i] * [away.re, away.im][j]
            })
        });
        let heading_variance = self.heading_variance() + self.mean(|filter| (filter.state[HEADING] - heading).powi(2));
        Pose { position, heading, covariance, heading_variance, aided_share: self.aided_share() }
    }
}

fn normalised(weights: [f64; GUESSES]) -> [f64; GUESSES] {
    let sum: f64 = weights.iter().sum();
    weights.map(|weight| weight / sum)
}
