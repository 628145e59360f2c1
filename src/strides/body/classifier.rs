//! Tells gaits apart by multinomial logistic regression, and fits its weights.

use std::{array::from_fn, fmt};

use nalgebra::{SMatrix, SVector};

use super::features::FEATURES;
use crate::base::{
    schema::{Leaf, Range, Value},
    stride::Mode,
};

pub(crate) const GAITS: [Mode; 4] = [Mode::Walking, Mode::Running, Mode::StairsUp, Mode::StairsDown];
/// Stored weights may cover only this many of the features. The others then weigh nothing.
const FIRST_FEATURES: usize = 20;
/// The L2 penalty on the weights of standardised features. It keeps a fit to a few people from overfitting them.
const RIDGE: f64 = 0.003;
/// The steps of gradient descent. More come nearer to the optimum, and take longer.
const ITERATIONS: usize = 400;
/// The step size for standardised features. A larger one is faster, until it oscillates.
const LEARNING_RATE: f64 = 0.3;
/// The share of each step that carries over to the next, which speeds up the descent where features are correlated.
const MOMENTUM: f64 = 0.9;

type Features = SVector<f64, { FEATURES + 1 }>;
type Weights = SMatrix<f64, 4, { FEATURES + 1 }>;

/// One labelled window.
pub(crate) struct Example {
    pub features: [f64; FEATURES],
    /// An index into `GAITS`.
    pub gait: usize,
}

/// As a setting, it is its weights in a row, or empty for those that come with pednav.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Classifier {
    weights: Weights,
    built_in: bool,
}

fn with_constant(features: &[f64; FEATURES]) -> Features {
    Features::from_fn(|i, _| features.get(i).copied().unwrap_or(1.0))
}

fn parse(text: &str) -> Option<Weights> {
    let numbers = text.split_whitespace().map(|word| word.parse().ok().filter(|number: &f64| number.is_finite()));
    let mut numbers: Vec<f64> = numbers.collect::<Option<_>>()?;
    if numbers.len() == 4 * (FIRST_FEATURES + 1) {
        numbers.splice(4 * FIRST_FEATURES..4 * FIRST_FEATURES, [0.0; 4 * (FEATURES - FIRST_FEATURES)]);
    }
    (numbers.len() == 4 * (FEATURES + 1)).then(|| Weights::from_column_slice(&numbers))
}

impl Default for Classifier {
    fn default() -> Self {
        Self { weights: parse(include_str!("weights.txt")).unwrap_or_else(Weights::zeros), built_in: true }
    }
}

impl Classifier {
    /// The probability of each of `GAITS`.
    pub fn probabilities(&self, features: &[f64; FEATURES]) -> SVector<f64, 4> {
        softmax(self.weights * with_constant(features))
    }

    /// Gradient descent with momentum. Each gait weighs the same, however many examples it has.
    pub fn fit(examples: &[&Example]) -> Self {
        let rows: Vec<_> = examples.iter().map(|example| with_constant(&example.features)).collect();
        let count = rows.len().max(1) as f64;
        let mut mean = rows.iter().sum::<Features>() / count;
        mean[FEATURES] = 0.0;
        let deviation = (rows.iter().map(|row| (row - mean).map(|value| value * value)).sum::<Features>() / count)
            .map(|variance| variance.sqrt().max(1e-9));
        let rows: Vec<_> = rows.iter().map(|row| (row - mean).component_div(&deviation)).collect();
        let shares: [f64; 4] =
            from_fn(|gait| 0.25 / examples.iter().filter(|example| example.gait == gait).count().max(1) as f64);
        let (mut weights, mut momentum) = (Weights::zeros(), Weights::zeros());
        for _ in 0..ITERATIONS {
            let mut gradient = 2.0 * RIDGE * weights;
            gradient.column_mut(FEATURES).fill(0.0);
            for (row, Example { gait, .. }) in rows.iter().zip(examples) {
                gradient.ger(shares[*gait], &(softmax(weights * row) - SVector::ith(*gait, 1.0)), row, 1.0);
            }
            momentum = MOMENTUM * momentum - LEARNING_RATE * gradient;
            weights += momentum;
        }
        // Back to the features' own scale.
        let mut weights = Weights::from_fn(|gait, i| weights[(gait, i)] / deviation[i]);
        let constant = weights.column(FEATURES) - weights * mean;
        weights.set_column(FEATURES, &constant);
        Self { weights, built_in: false }
    }
}

fn softmax(scores: SVector<f64, 4>) -> SVector<f64, 4> {
    let odds = scores.add_scalar(-scores.max()).map(f64::exp);
    odds / odds.sum()
}

/// One line for each feature, and the constant last.
impl fmt::Display for Classifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.weights
            .column_iter()
            .try_for_each(|row| writeln!(f, "{:.3} {:.3} {:.3} {:.3}", row[0], row[1], row[2], row[3]))
    }
}

impl Leaf for Classifier {
    fn get(&self) -> Value {
        Value::Text(if self.built_in { String::new() } else { self.to_string().replace('\n', " ") })
    }

    fn parse(&mut self, text: &str, _: &Range) -> Option<()> {
        *self = if text.trim().is_empty() { Self::default() } else { Self { weights: parse(text)?, built_in: false } };
        Some(())
    }

    fn allowed(&self, _: &Range) -> String {
        "empty, or the numbers that `pednav fit-modes` prints".into()
    }
}
