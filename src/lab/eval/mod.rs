//! How good a track is. Everything here takes one point at a time, in constant memory.

mod errors;
mod figures;
mod fit;
mod shape;

pub(crate) use errors::{CHI_SQUARE_95_2D, Comparison, Errors};
pub(crate) use figures::Figures;
pub(crate) use fit::{Align, Fit};
pub(crate) use shape::{Shape, ShapeMeter};

use crate::base::track::TrackPoint;

/// Calls `visit` with each true point that lies within the track's time, and the track there.
pub(crate) fn pair<E>(
    mut track: impl FnMut() -> Result<Option<TrackPoint>, E>,
    mut truth: impl FnMut() -> Result<Option<TrackPoint>, E>,
    mut visit: impl FnMut(&TrackPoint, &TrackPoint),
) -> Result<(), E> {
    let Some(mut before) = track()? else { return Ok(()) };
    let mut after = before;
    while let Some(real) = truth()? {
        while after.stamp < real.stamp {
            let Some(next) = track()? else { return Ok(()) };
            (before, after) = (after, next);
        }
        if real.stamp >= before.stamp {
            let share = if after.stamp > before.stamp {
                (real.stamp - before.stamp) / (after.stamp - before.stamp)
            } else {
                1.0
            };
            let position = before.position.lerp(&after.position, share);
            visit(&TrackPoint { stamp: real.stamp, position, ..after }, &real);
        }
    }
    Ok(())
}
