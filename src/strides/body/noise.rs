//! The covariance of a stride at the waist or in the hand.

use nalgebra::{Matrix4, Vector4};

use super::config::Place;
use crate::{
    base::geometry::{Vec3, about_z},
    strides::screen::{Lapses, unseen},
};

/// The errors of a stride that depend on where the sensor is.
struct StrideNoise {
    /// The sigma of the length, as a share of it.
    length: f64,
    /// The sigma of the direction, rad.
    direction: f64,
    /// The random walk of the sensor's heading against the wearer's course, rad/√s.
    heading_walk: f64,
}

/// At the waist the sensor moves with the body.
const WAIST_NOISE: StrideNoise = StrideNoise { length: 0.12, direction: 0.08, heading_walk: 0.008 };
/// In the hand a step's length is assumed, and the sensor points only roughly where the wearer goes.
const HAND_NOISE: StrideNoise = StrideNoise { length: 0.25, direction: 0.25, heading_walk: 0.012 };
/// The sigma of the slope of ground that is taken to be level, as rise over run.
const SLOPE_SIGMA: f64 = 0.02;
/// The sigma of a measured change of height, as a share of it, since stairs and sensors differ.
const RISE_SIGMA: f64 = 0.15;
/// Its random walk, m/√m. It covers the errors that the strides of one climb share.
const RISE_WALK: f64 = 0.2;
/// No more of a stride's duration counts towards the heading's walk. A gap adds its own variance, s.
const LONGEST_HEADING_WALK: f64 = 10.0;

/// The covariance of the displacement and the turn of a stride that took `duration` seconds.
pub(super) fn covariance(displacement: &Vec3, duration: f64, lapses: &Lapses, place: Place) -> Matrix4<f64> {
    let noise = if place == Place::Hand { HAND_NOISE } else { WAIST_NOISE };
    let length = displacement.xy().norm();
    let sigmas = Vector4::new(
        noise.length * length,
        noise.direction * length,
        (SLOPE_SIGMA * length + RISE_SIGMA * displacement.z.abs()).hypot(RISE_WALK * displacement.z.abs().sqrt()),
        noise.heading_walk * duration.min(LONGEST_HEADING_WALK).sqrt(),
    );
    let level = lapses.level_sigma().powi(2);
    let unmeasured = Vector4::new(level, level, level / unseen::LEVEL_TO_VERTICAL_VARIANCE, lapses.turn_variance());
    let along = about_z(displacement.y.atan2(displacement.x)).to_homogeneous();
    along * Matrix4::from_diagonal(&(sigmas.component_mul(&sigmas) + unmeasured)) * along.transpose()
}
