//! Another stack's odometry as strides.

use nalgebra::{Matrix4, Vector4};

use super::config::OdomInConfig;
use crate::base::{
    geometry::{Vec3, about_z, twist},
    stride::{HEARTBEAT, Mode, Stride, StrideChain},
    time::SLACK,
    track::TrackPoint,
};

/// A faster step is the other stack starting again, m/s.
const FASTEST: f64 = 15.0;

#[derive(Clone, Debug, Default)]
pub(super) struct OdomIn {
    /// The chain, and the poses at its last stride and at the last message.
    run: Option<(StrideChain, TrackPoint, TrackPoint)>,
    runs: u64,
}

impl OdomIn {
    pub fn step(&mut self, pose: &TrackPoint, config: &OdomInConfig) -> Option<Stride> {
        let continues = |(_, _, last): &(_, _, TrackPoint)| {
            let dt = pose.stamp - last.stamp;
            dt > -1.0 && (pose.position - last.position).norm() < 1.0 + FASTEST * dt.max(0.0)
        };
        if !self.run.as_ref().is_some_and(continues) {
            self.runs += 1;
            self.run = Some((StrideChain::new(self.runs, pose.stamp, Vec3::zeros(), 0.0), *pose, *pose));
        }
        let (chain, anchor, last) = self.run.as_mut().filter(|(_, _, last)| pose.stamp > last.stamp)?;
        *last = *pose;
        let (displacement, age) =
            (about_z(-chain.last.heading) * (pose.position - anchor.position), pose.stamp - anchor.stamp);
        if age < HEARTBEAT - SLACK {
            return chain
                .progress_is_due(pose.stamp)
                .then(|| chain.progress(pose.stamp, displacement, chain.last.mode));
        }
        let turn = twist(&(pose.attitude * anchor.attitude.inverse()));
        let variance = (config.distance_sigma * displacement.norm()).powi(2) + 1e-6;
        let covariance =
            Matrix4::from_diagonal(&Vector4::new(variance, variance, variance, config.heading_walk.powi(2) * age));
        let mode = match displacement.xy().norm() / age {
            ..0.15 => Mode::Stationary,
            ..2.2 => Mode::Walking,
            _ => Mode::Running,
        };
        *anchor = *pose;
        Some(chain.push(Stride { end: pose.stamp, displacement, turn, covariance, mode, ..Stride::default() }))
    }
}
