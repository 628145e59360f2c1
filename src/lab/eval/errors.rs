//! A track's errors against its truth.

use nalgebra::Isometry3;
use serde::Serialize;

use super::{Align, ShapeMeter};
use crate::base::{geometry::Vec3, track::TrackPoint};

/// Chi-square's 95th percentile for two degrees of freedom, and for one.
pub(crate) const INSIDE_95: (f64, f64) = (5.991, 3.841);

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

pub(crate) struct Comparison {
    align: Align,
    truth_from_track: Isometry3<f64>,
    segment_length: f64,
    /// 3D, horizontal and vertical.
    absolute: [Sums; 3],
    relative: Sums,
    /// Horizontal and vertical, in per cent.
    inside: [Sums; 2],
    track_shape: ShapeMeter,
    truth_shape: ShapeMeter,
    /// The true distance and the error where the open segment began.
    segment: Option<(f64, Vec3)>,
    first_error: Option<Vec3>,
    last_error: Vec3,
}

impl Comparison {
    pub fn new(align: Align, truth_from_track: Isometry3<f64>, segment_length: f64) -> Self {
        Self {
            align,
            truth_from_track,
            segment_length,
            absolute: Default::default(),
            relative: Sums::default(),
            inside: Default::default(),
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
        for (sums, size) in self.absolute.iter_mut().zip([error.norm(), error.xy().norm(), error.z.abs()]) {
            sums.add(size);
        }
        let scaled = error.component_div(&Vec3::from(track.sigma()));
        let tests = [(scaled.xy().norm_squared(), INSIDE_95.0), (scaled.z.powi(2), INSIDE_95.1)];
        for (sums, (square, limit)) in self.inside.iter_mut().zip(tests).filter(|(_, test)| test.0.is_finite()) {
            sums.add(if square <= limit { 100.0 } else { 0.0 });
        }
        self.track_shape.add(track);
        self.truth_shape.add(truth);
        let walked = self.truth_shape.shape().distance_m;
        let (began, error_then) = *self.segment.get_or_insert((walked, error));
        if walked - began >= self.segment_length {
            self.relative.add((error - error_then).norm());
            self.segment = Some((walked, error));
        }
        self.first_error.get_or_insert(error);
        self.last_error = error;
    }

    /// `None` if no points were compared.
    pub fn errors(&self) -> Option<Errors> {
        let (distance, true_distance) = (self.track_shape.shape().distance_m, self.truth_shape.shape().distance_m);
        let [horizontal, vertical] = self.inside.map(|sums| sums.statistics().map(|inside| inside.mean));
        Some(Errors {
            align: self.align,
            points: self.absolute[0].count,
            absolute_3d_m: self.absolute[0].statistics()?,
            absolute_horizontal_m: self.absolute[1].statistics()?,
            absolute_vertical_m: self.absolute[2].statistics()?,
            relative_over_m: self.segment_length,
            relative_3d_m: self.relative.statistics(),
            closure_error_m: (self.last_error - self.first_error?).norm(),
            true_distance_m: true_distance,
            distance_error_percent: (true_distance > 0.0).then(|| 100.0 * (distance / true_distance - 1.0)),
            within_95_horizontal_percent: horizontal,
            within_95_vertical_percent: vertical,
        })
    }
}
