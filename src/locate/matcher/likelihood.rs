//! How well the field that was sensed at a mark agrees with a node of the map.

use super::{atlas::Spot, state::Offsets};
use crate::{
    base::geometry::{Plane, Vec3, plane},
    locate::{
        field::Gradient,
        map::{SPACING, Sensed},
    },
};

/// The distance over which the differences between a walk and the map stay correlated, m.
const CORRELATION_LENGTH: f64 = 1.0;
/// The share of an independent measurement that one mark is worth. Noise variances are divided by it, and
/// log-likelihoods multiplied.
pub(super) const MARK_SHARE: f64 = SPACING / CORRELATION_LENGTH;
/// The most that a log-likelihood ratio may be for one mark, so that its exponential stays in range.
pub(super) const MAX_LOG_RATIO: f64 = 20.0;
/// The degrees of freedom of the Student's t that the field's errors follow. Few give heavy tails, which are needed
/// because a walker now and then passes closer to steel than the surveyor did.
const FREEDOM: f64 = 3.0;
/// The least sigma of a gradient's element between two passes, apart from the sensors' noise, µT/m.
const GRADIENT_SIGMA: f64 = 5.0;
/// The share of the squared norm of the map's gradient that adds to that variance. A steep gradient changes quickly
/// with the line that is walked.
const GRADIENT_RELATIVE_VARIANCE: f64 = 0.05;

/// A sensed field against a node's, in the sensor's level frame, µT.
pub(super) struct FieldResidual {
    /// What was sensed, less what the node and the offsets predict.
    pub residual: Vec3,
    /// The node's level field, without the surveyor's offset.
    pub level_field: Plane,
}

impl FieldResidual {
    /// `faces` is the unit vector along which the sensor points in the map.
    pub fn new(offsets: &Offsets, spot: &Spot, sensed: &Sensed, faces: Plane) -> Self {
        let level_field = (plane(&spot.node.field) - spot.faced * offsets.surveyor) * faces.conj();
        let level = plane(&sensed.field) - level_field - plane(&offsets.sensor);
        let upward = sensed.field.z - spot.node.field.z - offsets.sensor.z;
        Self { residual: Vec3::new(level.re, level.im, upward), level_field }
    }
}

/// A field's residual under Student's t.
pub(super) struct RobustFit {
    /// The negative log-likelihood, without its constant.
    pub cost: f64,
    /// The sum of the three axes' squares in sigmas, with outliers weighted down. It is about 3 if the noise is right.
    pub squares: f64,
}

/// Scores the whitened residuals of the field's three axes, and shrinks outliers among them so that they correct less.
pub(super) fn shrink_outliers(whitened: &mut [f64]) -> RobustFit {
    let (mut tails, mut squares) = (1.0_f64, 0.0);
    for axis in whitened {
        let square = *axis * *axis / MARK_SHARE;
        let inflation = (FREEDOM + square) / (FREEDOM + 1.0);
        tails *= 1.0 + square / FREEDOM;
        squares += square / inflation;
        *axis /= inflation.max(1.0);
    }
    RobustFit { cost: MARK_SHARE * (FREEDOM + 1.0) / 2.0 * tails.ln(), squares }
}

/// The log-likelihood ratio of a sensed gradient, given the map's against given none.
pub(super) fn gradient_fit(sensed: &Gradient, mapped: &Gradient) -> f64 {
    // The sensors' noise is new at each mark, so only the difference between passes is divided by the mark's share.
    let between_passes = GRADIENT_SIGMA.powi(2) + GRADIENT_RELATIVE_VARIANCE * mapped.tensor.norm_squared();
    let noise = sensed.variance + mapped.variance + between_passes / MARK_SHARE;
    // The nine elements hold five independent numbers, so the Gaussian's usual half is halved again.
    let fit = (sensed.tensor.norm_squared() - (sensed.tensor - mapped.tensor).norm_squared()) / (4.0 * noise);
    // A gradient comes from the nearest steel, which may have been moved. So the map's has only an even chance to hold.
    fit.min(MAX_LOG_RATIO).exp().midpoint(1.0).ln()
}
