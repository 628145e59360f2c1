//! What a track tells with no truth: how long it is, and where it ends.

use serde::Serialize;

use crate::base::track::TrackPoint;

/// Distance is summed over chords at least this long, so that jitter while standing adds none, m.
const CHORD: f64 = 0.25;

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Shape {
    pub points: u64,
    pub duration_s: f64,
    /// Horizontal.
    pub distance_m: f64,
    /// From the end to the start: the error, if the walk was a loop.
    pub closure_horizontal_m: f64,
    pub closure_3d_m: f64,
    pub final_sigma_horizontal_m: f64,
}

/// The points of a track that its shape depends on.
#[derive(Clone, Copy, Debug)]
struct Marks {
    first: TrackPoint,
    /// The start of the chord that is not yet counted.
    corner: TrackPoint,
    last: TrackPoint,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ShapeMeter {
    marks: Option<Marks>,
    points: u64,
    chords: f64,
}

impl ShapeMeter {
    pub fn add(&mut self, point: &TrackPoint) {
        let Marks { corner, last, .. } =
            self.marks.get_or_insert(Marks { first: *point, corner: *point, last: *point });
        let chord = (point.position - corner.position).xy().norm();
        if chord >= CHORD {
            self.chords += chord;
            *corner = *point;
        }
        *last = *point;
        self.points += 1;
    }

    pub fn shape(&self) -> Shape {
        let Some(Marks { first, corner, last }) = &self.marks else { return Shape::default() };
        let closure = last.position - first.position;
        let [sigma_x, sigma_y, _] = last.sigma();
        Shape {
            points: self.points,
            duration_s: last.stamp - first.stamp,
            distance_m: self.chords + (last.position - corner.position).xy().norm(),
            closure_horizontal_m: closure.xy().norm(),
            closure_3d_m: closure.norm(),
            final_sigma_horizontal_m: sigma_x.hypot(sigma_y),
        }
    }
}
