//! A track's errors against its truth.

use nalgebra::Isometry3;
use serde::Serialize;

use super::{Align, ShapeMeter};
use crate::base::{geometry::Vec3, track::TrackPoint};

/// The 95th percentile of chi-square with two degrees of freedom, which bounds a horizontal error.
pub(crate) const CHI_SQUARE_95_2D: f64 = 5.991;
/// The 95th percentile of chi-square with one degree of freedom, which bounds a vertical error.
const CHI_SQUARE_95_1D: f64 = 3.841;

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Statistics {
    pub rmse: f64,
    pub mean: f64,
    pub max: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    count: u64,
    sum: f64,
    squares: f64,
    max: f64,
}

impl Sums {
    fn add(&mut self, error: f64) {
        *self = Self {
            count: self.count + 1,
            sum: self.sum + error,
            squares: self.squares + error * error,
            max: self.max.max(error),
        };
    }

    /// Adds 100 if a squared Mahalanobis distance is within `limit`, and otherwise 0, so the mean is a percentage.
    /// A point with no sigmas is not counted.
    fn add_test(&mut self, mahalanobis_squared: f64, limit: f64) {
        if mahalanobis_squared.is_finite() {
            self.add(if mahalanobis_squared <= limit { 100.0 } else { 0.0 });
        }
    }

    fn statistics(&self) -> Option<Statistics> {
        let count = self.count as f64;
        (self.count > 0).then(|| Statistics {
            rmse: (self.squares / count).sqrt(),
            mean: self.sum / count,
            max: self.max,
        })
    }
}

/// docs/evaluation.md defines each figure.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Errors {
    pub align: Align,
    pub points: u64,
    pub absolute_3d_m: Statistics,
    pub absolute_horizontal_m: Statistics,
    pub absolute_vertical_m: Statistics,
    pub relative_over_m: f64,
    pub relative_3d_m: Option<Statistics>,
    /// How far the way from start to end differs from the true one.
    pub closure_error_m: f64,
    pub true_distance_m: f64,
    pub distance_error_percent: Option<f64>,
    pub within_95_horizontal_percent: Option<f64>,
    pub within_95_vertical_percent: Option<f64>,
}

/// Where a segment of the relative error begins.
#[derive(Clone, Copy)]
struct SegmentStart {
    /// The true distance so far, m.
    walked: f64,
    error: Vec3,
}

pub(crate) struct Comparison {
    align: Align,
    truth_from_track: Isometry3<f64>,
    segment_length: f64,
    absolute_3d: Sums,
    absolute_horizontal: Sums,
    absolute_vertical: Sums,
    relative: Sums,
    within_95_horizontal: Sums,
    within_95_vertical: Sums,
    track_shape: ShapeMeter,
    truth_shape: ShapeMeter,
    segment: Option<SegmentStart>,
    first_error: Option<Vec3>,
    last_error: Vec3,
}

impl Comparison {
    pub fn new(align: Align, truth_from_track: Isometry3<f64>, segment_length: f64) -> Self {
        Self {
            align,
            truth_from_track,
            segment_length,
            absolute_3d: Sums::default(),
            absolute_horizontal: Sums::default(),
            absolute_vertical: Sums::default(),
            relative: Sums::default(),
            within_95_horizontal: Sums::default(),
            within_95_vertical: Sums::default(),
            track_shape: ShapeMeter::default(),
            truth_shape: ShapeMeter::default(),
            segment: None,
            first_error: None,
            last_error: Vec3::zeros(),
        }
    }

    pub fn add(&mut self, track: &TrackPoint, truth: &TrackPoint) {
        // In the track's frame, where its sigmas are.
        let error = track.position - self.truth_from_track.inverse_transform_point(&truth.position.into()).coords;
        self.absolute_3d.add(error.norm());
        self.absolute_horizontal.add(error.xy().norm());
        self.absolute_vertical.add(error.z.abs());
        let scaled = error.component_div(&Vec3::from(track.sigma()));
        self.within_95_horizontal.add_test(scaled.xy().norm_squared(), CHI_SQUARE_95_2D);
        self.within_95_vertical.add_test(scaled.z.powi(2), CHI_SQUARE_95_1D);
        self.track_shape.add(track);
        self.truth_shape.add(truth);
        let walked = self.truth_shape.shape().distance_m;
        let start = *self.segment.get_or_insert(SegmentStart { walked, error });
        if walked - start.walked >= self.segment_length {
            self.relative.add((error - start.error).norm());
            self.segment = Some(SegmentStart { walked, error });
        }
        self.first_error.get_or_insert(error);
        self.last_error = error;
    }

    /// `None` if no points were compared.
    pub fn errors(&self) -> Option<Errors> {
        let (distance, true_distance) = (self.track_shape.shape().distance_m, self.truth_shape.shape().distance_m);
        let percent = |tests: &Sums| tests.statistics().map(|tests| tests.mean);
        Some(Errors {
            align: self.align,
            points: self.absolute_3d.count,
            absolute_3d_m: self.absolute_3d.statistics()?,
            absolute_horizontal_m: self.absolute_horizontal.statistics()?,
            absolute_vertical_m: self.absolute_vertical.statistics()?,
            relative_over_m: self.segment_length,
            relative_3d_m: self.relative.statistics(),
            closure_error_m: (self.last_error - self.first_error?).norm(),
            true_distance_m: true_distance,
            distance_error_percent: (true_distance > 0.0).then(|| 100.0 * (distance / true_distance - 1.0)),
            within_95_horizontal_percent: percent(&self.within_95_horizontal),
            within_95_vertical_percent: percent(&self.within_95_vertical),
        })
    }
}
