//! The fused track given the whole recording.

use std::io::{self, Read, Seek};

use nalgebra::Matrix3;

use super::{
    epochs::{Ending, Epochs, SMOOTHED_STATES},
    hindsight::{self, Revision},
    journaled_state::Estimate,
};
use crate::base::{
    geometry::{Plane, Vec3, about_z, plane, wrap},
    time::Stamp,
    track::TrackPoint,
};

/// The sigma between the walker's middle and the line through the ends of the strides, m, as the body sways.
const SWAY_SIGMA: f64 = 0.1;
/// After the last epoch the horizontal sigma grows at this rate, m/s, since the walker may have gone on.
const BEYOND_END_SPEED: f64 = 0.5;
/// The height's share of that variance. Walkers climb far more slowly than they walk.
const BEYOND_END_VERTICAL_SHARE: f64 = 0.04;

/// The walker at the end of each epoch: in `map` if the track was tied to it or moved, and otherwise in `odom`. The spools hold
/// the two filters' journals.
pub(super) fn smoothed<S: Read + Seek>(
    epochs: &Epochs,
    odom_spool: &mut S,
    map_spool: &mut S,
) -> io::Result<Vec<TrackPoint>> {
    let origin = epochs.map.origin;
    let in_map = origin.is_some();
    let states = if in_map { epochs.map.filter.state.smooth(map_spool) } else { epochs.odom.state.smooth(odom_spool) }?;
    let (by_epoch, _) = states.as_chunks::<{ SMOOTHED_STATES.len() }>();
    let endings = epochs.endings.as_deref().unwrap_or_default();
    let mut points = Vec::from_iter(endings.iter().zip(by_epoch).map(|(ending, [x, y, z, cos, sin])| {
        let facing = if in_map { ending.facing.map } else { ending.facing.odom };
        let variances = Vec3::new(x.variance, y.variance, z.variance).add_scalar(SWAY_SIGMA.powi(2));
        TrackPoint {
            stamp: ending.stamp,
            position: origin.unwrap_or_default() + Vec3::new(x.value, y.value, z.value),
            attitude: about_z(facing + sin.value.atan2(cos.value)),
            position_covariance: Matrix3::from_diagonal(&variances),
            mode: Some(ending.mode),
            floor: ending.floor,
            located: ending.floor.is_some(),
            in_map,
            ..TrackPoint::default()
        }
    }));
    if in_map || epochs.hindsight.offset().is_some() {
        let turned = |(ending, [.., cos, sin]): (&Ending, &[Estimate; SMOOTHED_STATES.len()])| {
            let level = Plane::new(cos.value, sin.value) * plane(&ending.revision.shift);
            Revision { shift: Vec3::new(level.re, level.im, ending.revision.shift.z), ..ending.revision }
        };
        add_hindsight(&mut points, &Vec::from_iter(endings.iter().zip(by_epoch).map(turned)));
    }
    // The first height from a fix moved the track from there on. The earlier points must move with it.
    if let Some(first @ 1..) = endings.iter().position(|ending| ending.has_height) {
        let jump = points[first].position.z - points[first - 1].position.z;
        let variance = points[first].position_covariance.m33;
        for point in &mut points[..first] {
            point.position.z += jump;
            point.position_covariance.m33 += variance;
        }
    }
    Ok(points)
}

/// Moves each point by its share of the later hindsight. Those in `odom` lack the earlier hindsight too.
fn add_hindsight(points: &mut [TrackPoint], revisions: &[Revision]) {
    let mut so_far = Vec3::zeros();
    for ((point, revision), early) in points.iter_mut().zip(revisions).zip(hindsight::spread(revisions)) {
        so_far += revision.shift;
        point.position += if point.in_map { early } else { early + so_far };
        point.in_map = true;
    }
}

/// The walker at `stamp`: between two of `endings`, or at the nearest if it is outside them.
pub(super) fn interpolate(endings: &[TrackPoint], stamp: Stamp) -> Option<TrackPoint> {
    let next = endings.partition_point(|ending| ending.stamp < stamp).min(endings.len().checked_sub(1)?);
    let (before, after) = (&endings[next.saturating_sub(1)], &endings[next]);
    let duration = (after.stamp - before.stamp).max(1e-3);
    let share = ((stamp - before.stamp) / duration).clamp(0.0, 1.0);
    let yaw = |point: &TrackPoint| {
        let (_roll, _pitch, yaw) = point.attitude.euler_angles();
        yaw
    };
    let turn = wrap(yaw(after) - yaw(before));
    let beyond_end = (stamp - after.stamp).max(0.0);
    let unseen_variances = Vec3::new(1.0, 1.0, BEYOND_END_VERTICAL_SHARE) * (BEYOND_END_SPEED * beyond_end).powi(2);
    Some(TrackPoint {
        stamp,
        position: before.position.lerp(&after.position, share),
        velocity: if beyond_end > 0.0 { Vec3::zeros() } else { (after.position - before.position) / duration },
        attitude: about_z(turn * share) * before.attitude,
        rate: Vec3::z() * turn / duration,
        position_covariance: before.position_covariance * (1.0 - share)
            + after.position_covariance * share
            + Matrix3::from_diagonal(&unseen_variances),
        ..*after
    })
}
