//! How likely a mark is for a walker who is not on the map. A place must explain it better to gain evidence.

use std::collections::VecDeque;

use super::{hypothesis::share, k};
use crate::{
    attitude::about_z,
    magnetic::{
        SPACING,
        trace::{Mark, plane},
    },
    sample::Vec3,
};

/// The field is guessed from that so many marks before.
const LAG: usize = (1.0 / SPACING) as usize;

/// Off the map, the field wanders as much as it has of late, and corners are rare.
#[derive(Clone, Debug, Default)]
pub(super) struct Background {
    /// The last marks' fields and positions, in the strides' frame.
    recent: VecDeque<(Vec3, Vec3)>,
    /// The mean squared change of the level and the upward field, and how many marks that is over.
    wander: ([f64; 2], f64),
}

impl Background {
    /// The mark's log-likelihood, on the scale of `Hypothesis::update`.
    pub fn step(&mut self, mark: &Mark) -> f64 {
        let Some(sensed) = mark.sensed else { return 0.0 };
        let field = about_z(mark.facing) * sensed.field;
        self.recent.push_back((field, mark.position));
        self.recent.drain(..self.recent.len().saturating_sub(2 * LAG + 1));
        let (before, middle) = self.recent[self.recent.len().saturating_sub(LAG + 1)];
        let squares = [(field - before).xy().norm_squared() / 2.0, (field.z - before.z).powi(2)];
        let (means, count) = &mut self.wander;
        *count = (*count + 1.0).min(k("bm", 1.5) / SPACING);
        (0..2).for_each(|i| means[i] += (squares[i] - means[i]) / *count);
        let [flat, upward] = [0, 1].map(|i| {
            let variance = k("bw", 0.7) * means[i] + [k("blh", 2.0), k("blz", 1.5)][i];
            ((k("bnu", 4.0) + 1.0) * (1.0 + squares[i] / variance / k("bnu", 4.0)).ln() + variance.ln()) / 2.0
        });
        let corner = ((plane(&(mark.position - middle)) * plane(&(middle - self.recent[0].1)).conj()).arg().abs()
            - 0.15)
            .clamp(0.0, 1.0);
        -share() * (2.0 * flat + upward + k("cb", 2.0) * corner + k("b0", 1.0))
    }
}
