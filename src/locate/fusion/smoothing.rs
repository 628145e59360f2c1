//! The fused track given the whole recording.

use std::io::{self, Read, Seek};

use nalgebra::Matrix3;

use super::epochs::{Epochs, MARKED};
use crate::base::{
    geometry::{Vec3, about_z, wrap},
    time::Stamp,
    track::TrackPoint,
};

/// The walker at the end of each epoch. `spools` hold the journals of `odom` and of `map`.
pub(super) fn smoothed(epochs: &Epochs, spools: &mut [impl Read + Seek; 2]) -> io::Result<Vec<TrackPoint>> {
    let (origin, frame) = (epochs.map.origin, usize::from(epochs.map.origin.is_some()));
    let marks = [&epochs.odom, &epochs.map.filter][frame].kalman.smooth(&mut spools[frame])?;
    let endings = epochs.endings.iter().flatten().zip(marks.as_chunks::<{ MARKED.len() }>().0);
    let points = endings.map(|(ending, [x, y, z, cos, sin])| TrackPoint {
        stamp: ending.stamp,
        position: origin.unwrap_or_default() + Vec3::new(x.0, y.0, z.0),
        attitude: about_z(ending.facing[frame] + sin.0.atan2(cos.0)),
        position_covariance: Matrix3::from_diagonal(&Vec3::new(x.1, y.1, z.1).add_scalar(0.1f64.powi(2))),
        mode: Some(ending.mode),
        floor: ending.floor,
        located: ending.floor.is_some(),
        in_map: origin.is_some(),
        ..TrackPoint::default()
    });
    let mut points: Vec<_> = points.collect();
    // The first height that a fix gave moved the track from there on. What came before moves with it.
    if let Some(first @ 1..) = epochs.endings.iter().flatten().position(|ending| ending.has_height) {
        let (step, variance) =
            (points[first].position.z - points[first - 1].position.z, points[first].position_covariance.m33);
        for point in &mut points[..first] {
            point.position.z += step;
            point.position_covariance.m33 += variance;
        }
    }
    Ok(points)
}

/// The walker at `stamp`: between two of `endings`, or outside them at the nearest.
pub(super) fn interpolate(endings: &[TrackPoint], stamp: Stamp) -> Option<TrackPoint> {
    let next = endings.partition_point(|ending| ending.stamp < stamp).min(endings.len().checked_sub(1)?);
    let (before, after) = (&endings[next.saturating_sub(1)], &endings[next]);
    let duration = (after.stamp - before.stamp).max(1e-3);
    let share = ((stamp - before.stamp) / duration).clamp(0.0, 1.0);
    let turn = wrap(after.attitude.euler_angles().2 - before.attitude.euler_angles().2);
    let beyond = (stamp - after.stamp).max(0.0);
    Some(TrackPoint {
        stamp,
        position: before.position.lerp(&after.position, share),
        velocity: if beyond > 0.0 { Vec3::zeros() } else { (after.position - before.position) / duration },
        attitude: about_z(turn * share) * before.attitude,
        rate: Vec3::z() * turn / duration,
        position_covariance: before.position_covariance * (1.0 - share)
            + after.position_covariance * share
            + Matrix3::from_diagonal(&Vec3::new(1.0, 1.0, 0.04)) * (0.5 * beyond).powi(2),
        ..*after
    })
}
