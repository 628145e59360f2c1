//! The validation gate: which nodes of the map a mark may have been measured at.

use nalgebra::Matrix2;

use super::{
    atlas::{Atlas, Spot},
    likelihood::MARK_SHARE,
};
use crate::{
    base::geometry::{Plane, Vec3, plane},
    locate::map::SPACING,
};

/// The sigma of a mark's distance from a node along the route, m. Over half the spacing, it blends neighbouring nodes.
const ALONG_SIGMA: f64 = 0.6 * SPACING;
/// The sigma of how far people walk to the side of a surveyed line, m.
const ACROSS_SIGMA: f64 = 0.25;
/// The noise variance with which a node measures the position along its route, m².
pub(super) const ALONG_NOISE: f64 = ALONG_SIGMA * ALONG_SIGMA;
/// The noise variance with which a node measures the position across its route, m². A walker keeps to one side for
/// several marks, so each counts for only its share.
pub(super) const ACROSS_NOISE: f64 = ACROSS_SIGMA * ACROSS_SIGMA / MARK_SHARE;
/// How far ahead of its wearer the sensor is held, m. It is elsewhere over the same spot when they face another way.
const LEVER_ARM: f64 = 0.3;
/// Nodes are looked up within this many sigmas of the position. Farther ones would hardly pass the gate.
const LOOKUP_SIGMAS: f64 = 3.0;
/// Nodes are looked up within at most this radius, m. It bounds the work for a hypothesis that has drifted.
const MAX_LOOKUP_RADIUS: f64 = 5.0;
/// The gate on a node's squared Mahalanobis distance. In two dimensions it passes 99.3 % of true nodes.
const GATE: f64 = 10.0;

/// The direction of a node's route, relative to the way that the walker goes, to the nearest quarter turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Course {
    Same,
    Right,
    Left,
    Opposite,
}

impl Course {
    pub const COUNT: usize = 4;

    fn of(relative: Plane) -> Self {
        match (relative.re < relative.im, relative.re < -relative.im) {
            (false, false) => Self::Same,
            (false, true) => Self::Right,
            (true, false) => Self::Left,
            (true, true) => Self::Opposite,
        }
    }
}

/// A node within the gate.
#[derive(Clone, Copy)]
pub(super) struct Neighbour<'a> {
    pub spot: &'a Spot,
    pub course: Course,
    /// From the estimated position to the node, along and across the node's route, m.
    pub along: f64,
    pub across: f64,
    /// The squares of those distances in sigmas.
    pub along_sigmas_squared: f64,
    pub across_sigmas_squared: f64,
}

impl Neighbour<'_> {
    fn mahalanobis_squared(&self) -> f64 {
        self.along_sigmas_squared + self.across_sigmas_squared
    }
}

/// The nodes within the gate around a position, nearest first. `goes` is the unit vector of the walker's heading.
pub(super) fn neighbours<'a>(
    atlas: &'a Atlas,
    position: Vec3,
    covariance: &Matrix2<f64>,
    goes: Plane,
) -> Vec<Neighbour<'a>> {
    let neighbour = |spot: &'a Spot| {
        let way = (plane(&(spot.node.position - position)) + (spot.faced - goes) * LEVER_ARM) * spot.along.conj();
        let (cos, sin) = (spot.along.re, spot.along.im);
        let along_variance = cos * cos * covariance.m11 + 2.0 * cos * sin * covariance.m12 + sin * sin * covariance.m22;
        let across_variance = covariance.trace() - along_variance;
        Neighbour {
            spot,
            course: Course::of(spot.along * goes.conj()),
            along: way.re,
            across: way.im,
            along_sigmas_squared: way.re.powi(2) / (along_variance + ALONG_NOISE),
            across_sigmas_squared: way.im.powi(2) / (across_variance + ACROSS_NOISE),
        }
    };
    let radius = (LOOKUP_SIGMAS * (covariance.trace() + ACROSS_NOISE).sqrt()).min(MAX_LOOKUP_RADIUS);
    let all = atlas.near(position, radius).map(|(_, spot)| neighbour(spot));
    let mut near = Vec::from_iter(all.filter(|node| node.mahalanobis_squared() < GATE));
    near.sort_by(|a, b| a.mahalanobis_squared().total_cmp(&b.mahalanobis_squared()));
    near
}
