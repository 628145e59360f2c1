//! What the field stage emits.

use super::gradient::Gradient;
use crate::base::{geometry::Vec3, time::Stamp};

/// The mean of the readings over a short time, in a level frame whose heading is the best estimate of `map`'s.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct FieldSample {
    /// The middle of that time.
    pub stamp: Stamp,
    /// µT.
    pub field: Vec3,
    /// Only an array measures a gradient.
    pub gradient: Option<Gradient>,
    /// Where the sensor's forward axis points, rad counter-clockwise from x, within ±π.
    pub facing: f64,
}
