//! Turns each stride of a smoothed track by what the heading aids know of the whole walk.

use std::collections::VecDeque;

use nalgebra::Matrix2;

use super::{aided::set_horizontal_covariance, ins::Estimate};
use crate::{
    base::{
        geometry::{Plane, Quat, Vec3, about_z, plane, twist, wrap},
        time::Stamp,
        track::TrackPoint,
    },
    strides::heading::{HeadingSmoother, Smoothed},
};

/// The live filter at the end of a stride.
struct StrideEnd {
    stamp: Stamp,
    attitude: Quat,
    heading: f64,
    /// Of the aided position.
    covariance: Matrix2<f64>,
}

/// Follows the live estimates of one run.
#[derive(Default)]
pub(crate) struct Realigner {
    smoother: Option<HeadingSmoother>,
    first_covariance: Option<Matrix2<f64>>,
    ends: Vec<StrideEnd>,
}

impl Realigner {
    pub fn push(&mut self, estimate: &Estimate) {
        let Some(aided) = estimate.aided else { return };
        self.first_covariance.get_or_insert(aided.pose.covariance);
        // A run's first sample ends no stride.
        let smoother = self.smoother.get_or_insert_with(|| HeadingSmoother::new(aided.aids.clone()));
        if estimate.stride.is_some_and(|stride| !stride.partial) {
            self.ends.push(StrideEnd {
                covariance: smoother.push(&aided.observation).covariance,
                stamp: estimate.judged.sample.stamp,
                attitude: estimate.navigator.ekf.state.attitude,
                heading: aided.anchor.heading,
            });
        }
    }

    /// Ends the run.
    pub fn finish(self) -> Realignment {
        let headings = self.smoother.map_or(Vec::new(), HeadingSmoother::finish);
        Realignment {
            ends: self.ends.into_iter().zip(headings).collect(),
            from: Plane::default(),
            to: Plane::default(),
            factor: Plane::new(1.0, 0.0),
            turn: Quat::identity(),
            angle: 0.0,
            live_covariance: self.first_covariance,
        }
    }
}

/// Corrects the points that the filter's own smoother gives.
pub(crate) struct Realignment {
    /// Those still to come.
    ends: VecDeque<(StrideEnd, Smoothed)>,
    /// The start of the present stride, as given and as corrected.
    from: Plane,
    to: Plane,
    /// Turns and scales the way from there.
    factor: Plane,
    turn: Quat,
    /// How far the aids' smoothed heading is from the live filter's, in as many whole turns as it has grown to, rad.
    angle: f64,
    /// `None` where the aids are off.
    live_covariance: Option<Matrix2<f64>>,
}

impl Realignment {
    /// The points must come in order.
    pub fn correct(&mut self, point: &TrackPoint) -> TrackPoint {
        let level = self.to + self.factor * (plane(&point.position) - self.from);
        let mut corrected = TrackPoint {
            position: Vec3::new(level.re, level.im, point.position.z),
            velocity: self.turn * point.velocity,
            attitude: self.turn * point.attitude,
            ..*point
        };
        while self.ends.front().is_some_and(|(end, _)| end.stamp <= point.stamp)
            && let Some((end, smoothed)) = self.ends.pop_front()
        {
            self.angle += wrap(smoothed.heading - end.heading - self.angle);
            // That smoother is linear: where it turned the heading by `own`, it multiplied the way by 1 + i own.
            let own = twist(&(point.attitude * end.attitude.inverse()));
            self.factor = ((Plane::i() * self.angle - Plane::new(1.0, own).ln()) * smoothed.aided_share).exp();
            self.turn = about_z((self.angle - own) * smoothed.aided_share);
            self.from = plane(&point.position);
            self.to = level;
            self.live_covariance = Some(end.covariance);
        }
        // The filter's smoother knows nothing of the aids or of the drift. The live covariance errs on the safe side.
        self.live_covariance.iter().for_each(|&covariance| set_horizontal_covariance(&mut corrected, covariance));
        corrected
    }
}
