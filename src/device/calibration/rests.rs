//! Finds the spells in which a sensor lay still.

use nalgebra::SVector;

use crate::base::time::Stamp;

/// Stillness is judged in blocks of this length, which hold enough samples for a variance, s.
const BLOCK: f64 = 0.25;
/// The fewest blocks in a rest. Two are dropped at its ends, and the variance of the mean needs four more.
const LEAST_BLOCKS: usize = 6;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rest<const N: usize> {
    pub mean: SVector<f64, N>,
    /// Of the mean.
    pub variance: SVector<f64, N>,
    pub seconds: f64,
}

/// `limit` is how much each part of a reading may deviate at rest.
pub(super) fn find<const N: usize>(samples: &[(Stamp, SVector<f64, N>)], limit: &SVector<f64, N>) -> Vec<Rest<N>> {
    let Some(&(start, _)) = samples.first() else { return Vec::new() };
    let index = |stamp: Stamp| ((stamp - start) / BLOCK).floor();
    let mut spells = vec![Vec::<SVector<f64, N>>::new()];
    for block in samples.chunk_by(|(a, _), (b, _)| index(*a) == index(*b)) {
        let (mean, variance) = moments(&Vec::from_iter(block.iter().map(|(_, reading)| *reading)));
        let is_still = variance.map(f64::sqrt) < *limit;
        match spells.last_mut() {
            Some(spell) if is_still && spell.get(spell.len() / 2).is_none_or(|usual| (mean - usual).abs() < *limit) => {
                spell.push(mean)
            }
            _ => spells.push(Vec::from_iter(is_still.then_some(mean))),
        }
    }
    let rest = |spell: &Vec<_>| {
        // The first and the last block may hold the end of a movement.
        let (mean, variance) = moments(&spell[1..spell.len() - 1]);
        let count = (spell.len() - 2) as f64;
        // A few blocks give only a rough variance, so the mean has that of Student's t distribution.
        Rest { mean, variance: variance / (count - 3.0), seconds: count * BLOCK }
    };
    spells.iter().filter(|spell| spell.len() >= LEAST_BLOCKS).map(rest).collect()
}

/// The mean and the variance.
fn moments<const N: usize>(values: &[SVector<f64, N>]) -> (SVector<f64, N>, SVector<f64, N>) {
    let mean = values.iter().sum::<SVector<f64, N>>() / values.len() as f64;
    let squares = values.iter().map(|value| (value - mean).map(|part| part * part)).sum::<SVector<f64, N>>();
    (mean, squares / (values.len() as f64 - 1.0).max(1.0))
}
