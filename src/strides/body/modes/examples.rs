//! Gathers a labelled recording's examples for the classifier's fit.

use nalgebra::Vector6;

use super::lean::{Lean, Posture, TICK};
use crate::{
    base::{geometry::Vec3, stride::Mode},
    strides::body::{
        classifier::{Example, GAITS},
        features::Shape,
        window::{PERIOD, Samples},
    },
};

/// One tick in this many gives an example. Closer windows are nearly the same.
const TICKS_PER_EXAMPLE: u64 = 4;
/// A varied sensor sits up to this far from the real one on each axis, m.
const LARGEST_SHIFT: f64 = 0.08;
/// A varied wearer moves more or less by up to this factor: level, upward and in rotation.
const LARGEST_VIGOUR: f64 = 1.4;
/// A varied mount follows the body with a time constant of up to this, s.
const SOFTEST_MOUNT: f64 = 0.02;

/// What the classifier sees at one moment.
pub(crate) struct Glimpse<'a> {
    /// None unless they show a gait.
    pub(super) samples: Option<&'a Samples>,
    pub(super) posture: Posture,
}

#[derive(Default)]
pub(crate) struct Examples {
    /// It learns from the labels, so that a fit does not depend on the weights before it.
    lean: Lean,
    ticks: u64,
    pub seen: Vec<Example>,
    /// Each of those as another wearer and mount might have given it, so that the fit does not rely on a few people's.
    pub varied: Vec<Example>,
}

impl Examples {
    /// The time between calls of `push`, s.
    pub const INTERVAL: f64 = TICK;

    pub fn push(&mut self, glimpse: &Glimpse, label: Option<Mode>) {
        self.lean.forget_if_bent(&glimpse.posture);
        let gait = GAITS.iter().position(|&gait| Some(gait) == label);
        let (Some(gait), Some(samples)) = (gait, glimpse.samples) else { return };
        let Some(shape) = Shape::of(samples) else { return };
        // Runs are often recorded with no walk before them. The fit must not learn that a known lean means no run.
        let lean =
            if label == Some(Mode::Running) { spread(self.ticks, 19.0) } else { self.lean.feature(&glimpse.posture) };
        if label == Some(Mode::Walking) {
            self.lean.learn(&glimpse.posture, shape.forward);
        }
        self.ticks += 1;
        if !self.ticks.is_multiple_of(TICKS_PER_EXAMPLE) {
            return;
        }
        // A track may start on stairs, so half of the examples must do without the lean.
        let (seen_lean, varied_lean) = if self.seen.len().is_multiple_of(2) { (lean, 0.0) } else { (0.0, lean) };
        self.seen.push(Example { features: shape.features(seen_lean), gait });
        let varied = Shape::of(&vary(samples, self.ticks));
        self.varied.extend(varied.map(|shape| Example { features: shape.features(varied_lean), gait }));
    }
}

/// From -1 to 1. Multiples of the roots of primes spread evenly and independently.
fn spread(number: u64, prime: f64) -> f64 {
    2.0 * (number as f64 * prime.sqrt()).fract() - 1.0
}

/// The window's variant with this `number`.
fn vary(samples: &Samples, number: u64) -> Samples {
    let spread = |prime| spread(number, prime);
    let arm = Vec3::from([2.0, 3.0, 5.0].map(spread)) * LARGEST_SHIFT;
    let [level, upward, turning] = [7.0, 11.0, 13.0].map(|prime| LARGEST_VIGOUR.powf(spread(prime)));
    let vigour = Vector6::new(level, level, upward, turning, turning, turning);
    let gain = PERIOD / (PERIOD + SOFTEST_MOUNT * spread(17.0).abs());
    let rate = |i: usize| -> Vec3 { samples[i.min(samples.len() - 1)].fixed_rows::<3>(3).into() };
    let mut followed = samples[0];
    let varied = (0..samples.len()).map(|i| {
        let spin_up = (rate(i + 1) - rate(i.saturating_sub(1))) / (2.0 * PERIOD);
        let swung = spin_up.cross(&arm) + rate(i).cross(&rate(i).cross(&arm));
        followed = followed.lerp(&(samples[i] + Vector6::new(swung.x, swung.y, swung.z, 0.0, 0.0, 0.0)), gain);
        followed.component_mul(&vigour)
    });
    varied.collect()
}
