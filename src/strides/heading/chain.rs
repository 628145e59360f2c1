//! Passes a source's strides on with the aids' corrections.

use super::observation::Pose;
use crate::base::{
    geometry::{Vec3, about_z, wrap},
    stride::Stride,
};

/// A stride turns at most this much more or less than was measured, so that `odom` turns smoothly, rad.
const FASTEST_CORRECTION: f64 = 0.05;

/// The chain stays continuous, and its heading follows the aided one. The difference in position is its hindsight.
#[derive(Clone, Debug, Default)]
pub(crate) struct AidedChain {
    /// The last whole stride that went out.
    pub last: Stride,
}

impl AidedChain {
    pub fn progress(&self, stride: Stride) -> Stride {
        Stride { position: self.end_of(&stride), heading: self.last.heading, hindsight: self.last.hindsight, ..stride }
    }

    /// `pose` and `height` are the best estimates at the stride's end.
    pub fn push(&mut self, mut stride: Stride, pose: &Pose, height: f64) -> Stride {
        let correction =
            wrap(pose.heading - self.last.heading - stride.turn).clamp(-FASTEST_CORRECTION, FASTEST_CORRECTION);
        stride.turn += correction;
        stride.covariance.m44 += correction * correction;
        let position = self.end_of(&stride);
        let hindsight = Vec3::new(pose.position.re, pose.position.im, height) - position;
        self.last = Stride { position, heading: self.last.heading + stride.turn, hindsight, ..stride };
        self.last
    }

    fn end_of(&self, stride: &Stride) -> Vec3 {
        self.last.position + about_z(self.last.heading) * stride.displacement
    }
}
