//! How much longer one wearer's steps are than a model says.

use std::ops::Range;

use super::fitted::{Fitted, NotEnough};
use crate::base::{
    stride::{Mode, Stride},
    time::Stamp,
};

/// The shortest walk. In a shorter one, the error at its ends is over 3 % of the distance, m.
const SHORTEST: f64 = 20.0;
/// A walk gains or loses about a step where it starts and stops, m.
const END_SIGMA: f64 = 0.7;
/// The sigma of a distance from a foot's INS or a tape, as a share.
const REFERENCE_SIGMA: f64 = 0.01;
/// At least this share of the distance must be level walking, so that running and stairs do not bias the gain.
const LEAST_WALKING: f64 = 0.9;
/// Wearers differ from the model by factors in this range. Any other means that the reference is of another walk.
const FACTORS: Range<f64> = 0.5..1.9;
/// The walk is compared with the foot's in this many parts, whose scatter gives the factor's sigma.
const PARTS: u32 = 8;

pub(crate) enum Reference<'a> {
    /// Metres.
    Distance(f64),
    /// The whole strides of a foot on the same walk.
    Foot(&'a [Stride]),
}

/// The start of the first stride and the end of the last.
fn span(strides: &[Stride]) -> (Stamp, Stamp) {
    strides.first().zip(strides.last()).map(|(first, last)| (first.start, last.end)).unwrap_or_default()
}

/// The level metres between two times.
fn distance(strides: &[Stride], from: Stamp, to: Stamp) -> f64 {
    let share =
        |stride: &Stride| ((stride.end.min(to) - stride.start.max(from)) / (stride.end - stride.start)).max(0.0);
    strides
        .iter()
        .filter(|stride| stride.mode != Mode::Stationary)
        .map(|stride| stride.displacement.xy().norm() * share(stride))
        .sum()
}

/// The factor on the model's gain, and its sigma. `strides` are the whole ones that the model gave.
pub(crate) fn factor(strides: &[Stride], reference: &Reference) -> Fitted<[f64; 2]> {
    let advice = "Walk 50 m or more on the level, at your usual pace";
    let (mut from, mut to) = span(strides);
    if let Reference::Foot(foot) = reference {
        let (foot_from, foot_to) = span(foot);
        from = from.max(foot_from);
        to = to.min(foot_to);
    }
    let walking = Vec::from_iter(strides.iter().copied().filter(|stride| stride.mode == Mode::Walking));
    let modelled = distance(strides, from, to);
    let walked = match reference {
        Reference::Distance(metres) => *metres,
        Reference::Foot(foot) => distance(foot, from, to),
    };
    if walked.min(2.0 * modelled) < SHORTEST {
        return Err(NotEnough(format!(
            "the steps add up to {:.0} m, and the reference to {:.0} m. {advice}",
            modelled.abs(),
            walked.abs()
        )));
    } else if distance(&walking, from, to) < LEAST_WALKING * modelled {
        return Err(NotEnough(format!("over a tenth of it was running or on stairs. {advice}")));
    } else if !FACTORS.contains(&(walked / modelled)) {
        return Err(NotEnough(format!(
            "the steps add up to {modelled:.0} m, too far from {walked:.0} m to be the same walk"
        )));
    }
    let factor = walked / modelled;
    let scatter = match reference {
        Reference::Distance(_) => 0.0,
        Reference::Foot(foot) => {
            let parts = f64::from(PARTS);
            let at = |i: u32| from.plus((to - from) * f64::from(i) / parts);
            let misses =
                (0..PARTS).map(|i| distance(foot, at(i), at(i + 1)) - factor * distance(strides, at(i), at(i + 1)));
            (misses.map(|miss| miss * miss).sum::<f64>() * parts / (parts - 1.0)).sqrt()
        }
    };
    let sigma = factor * (scatter.max(END_SIGMA) / walked).hypot(REFERENCE_SIGMA);
    Ok(([factor, sigma], format!("{} strides gave {modelled:.1} m in place of {walked:.1} m", walking.len())))
}
