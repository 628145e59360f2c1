//! How likely a mark is for a walker who is not on the map. A place must explain it better to gain evidence.

use std::collections::VecDeque;

use super::hypothesis::SHARE;
use crate::{
    base::geometry::{Vec3, about_z, plane},
    locate::map::{SPACING, trace::Mark},
};

/// The field is guessed from that so many marks before.
const LAG: usize = (1.0 / SPACING) as usize;
/// Its wander is judged over so many metres, and has Student's tails with so many degrees of freedom.
const MEMORY: f64 = 1.5;
const FREEDOM: f64 = 4.0;

/// Off the map, the field wanders as much as it has of late, and corners are rare.
#[derive(Clone, Debug, Default)]
pub(super) struct Background {
    /// The last marks' fields and positions, in the strides' frame.
    recent: VecDeque<(Vec3, Vec3)>,
    /// The mean squared change of the level and the upward field, and how many marks that is over.
    wander: ([f64; 2], f64),
}

impl Background {
    /// The mark's log-likelihood, on the scale of `Hypothesis::update`; and how much higher that is if a
    /// building's field may be quite flat.
    pub fn step(&mut self, mark: &Mark) -> (f64, f64) {
        let Some(sensed) = mark.sensed else { return (0.0, 0.0) };
        let field = about_z(mark.facing) * sensed.field;
        self.recent.push_back((field, mark.position));
        self.recent.drain(..self.recent.len().saturating_sub(2 * LAG + 1));
        let (before, middle) = self.recent[self.recent.len().saturating_sub(LAG + 1)];
        let squares = [(field - before).xy().norm_squared() / 2.0, (field.z - before.z).powi(2)];
        let (means, count) = &mut self.wander;
        *count = (*count + 1.0).min(MEMORY / SPACING);
        (0..2).for_each(|i| means[i] += (squares[i] - means[i]) / *count);
        let surprise = |least: [f64; 2]| {
            let [flat, upward] = [0, 1].map(|i| {
                let variance = 0.7 * means[i] + least[i];
                ((FREEDOM + 1.0) * (1.0 + squares[i] / variance / FREEDOM).ln() + variance.ln()) / 2.0
            });
            2.0 * flat + upward
        };
        let usual = surprise([2.0, 1.5]) + 1.0;
        let calm = surprise([0.8, 0.25]) + 0.3;
        let corner = ((plane(&(mark.position - middle)) * plane(&(middle - self.recent[0].1)).conj()).arg().abs()
            - 0.15)
            .clamp(0.0, 1.0);
        (-SHARE * (usual + 2.0 * corner), SHARE * (usual - calm).max(0.0))
    }
}
