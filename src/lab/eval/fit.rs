//! The rotation about z and the translation that align a track with its truth. It never scales or mirrors.

use nalgebra::Isometry3;
use serde::Serialize;

use crate::base::geometry::{Vec3, about_z};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Align {
    /// The best turn about the vertical, and the best shift
    Fit,
    /// The first points coincide, with the best turn about them
    Start,
    /// Compare as they are
    None,
}

#[derive(Clone, Copy, Debug)]
struct Pair {
    track: Vec3,
    truth: Vec3,
}

/// Sums over pairs of points, relative to the first pair so that large coordinates stay precise.
#[derive(Clone, Debug, Default)]
pub(crate) struct Fit {
    first: Option<Pair>,
    count: f64,
    track_sum: Vec3,
    truth_sum: Vec3,
    dot: f64,
    cross: f64,
}

impl Fit {
    pub fn add(&mut self, track: &Vec3, truth: &Vec3) {
        let first = self.first.get_or_insert(Pair { track: *track, truth: *truth });
        let (track, truth) = (track - first.track, truth - first.truth);
        self.count += 1.0;
        self.track_sum += track;
        self.truth_sum += truth;
        self.dot += track.xy().dot(&truth.xy());
        self.cross += track.xy().perp(&truth.xy());
    }

    /// From the track's frame to the truth's.
    pub fn transform(&self, align: Align) -> Isometry3<f64> {
        let Some(first) = self.first.filter(|_| align != Align::None) else { return Isometry3::identity() };
        let weight = if align == Align::Fit { 1.0 / self.count } else { 0.0 };
        let (track, truth) = (self.track_sum * weight, self.truth_sum * weight);
        let (cross, dot) = (track.xy().perp(&truth.xy()), track.xy().dot(&truth.xy()));
        let turn = about_z((self.cross - self.count * cross).atan2(self.dot - self.count * dot));
        Isometry3::from_parts((first.truth + truth - turn * (first.track + track)).into(), turn)
    }
}
