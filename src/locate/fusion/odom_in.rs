//! Another stack's odometry as strides.

use nalgebra::{Matrix4, Vector4};

use super::{config::OdomInConfig, merge::JUMP_BACK};
use crate::base::{
    geometry::{Vec3, about_z, twist},
    stride::{HEARTBEAT, Mode, Stride, StrideChain},
    time::reaches,
    track::TrackPoint,
};

/// Nobody runs faster, m/s, so a faster step means that the other stack has restarted.
const MAX_SPEED: f64 = 15.0;
/// A step may exceed that speed by this much, m, which allows for the other stack's own corrections.
const MAX_JUMP: f64 = 1.0;
/// The variance of a stride that does not move, m², so that standing is not taken to be exact.
const STANDING_VARIANCE: f64 = 1e-6;
/// The walker stands below this speed, m/s. Sway and drift stay under it.
const MIN_WALKING_SPEED: f64 = 0.15;
/// The walker runs from this speed, m/s, which is about where people change gait.
const MIN_RUNNING_SPEED: f64 = 2.2;

/// The other stack's odometry since it last started.
#[derive(Clone, Debug)]
struct Run {
    chain: StrideChain,
    /// The pose at the end of the last whole stride.
    anchor: TrackPoint,
    latest: TrackPoint,
}

impl Run {
    fn is_continued_by(&self, pose: &TrackPoint) -> bool {
        let dt = pose.stamp - self.latest.stamp;
        dt > -JUMP_BACK && (pose.position - self.latest.position).norm() < MAX_JUMP + MAX_SPEED * dt.max(0.0)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct OdomIn {
    run: Option<Run>,
    run_count: u64,
}

impl OdomIn {
    /// Gives a whole stride every `HEARTBEAT`, and progress in between.
    pub fn step(&mut self, pose: &TrackPoint, config: &OdomInConfig) -> Option<Stride> {
        if !self.run.as_ref().is_some_and(|run| run.is_continued_by(pose)) {
            self.run_count += 1;
            let chain = StrideChain::new(self.run_count, pose.stamp, Vec3::zeros(), 0.0);
            self.run = Some(Run { chain, anchor: *pose, latest: *pose });
        }
        let Run { chain, anchor, latest } = self.run.as_mut().filter(|run| pose.stamp > run.latest.stamp)?;
        *latest = *pose;
        let displacement = about_z(-chain.last.heading) * (pose.position - anchor.position);
        let duration = pose.stamp - anchor.stamp;
        if !reaches(duration, HEARTBEAT) {
            return chain
                .progress_is_due(pose.stamp)
                .then(|| chain.progress(pose.stamp, displacement, chain.last.mode));
        }
        let turn = twist(&(pose.attitude * anchor.attitude.inverse()));
        let variance = (config.distance_sigma * displacement.norm()).powi(2) + STANDING_VARIANCE;
        let covariance =
            Matrix4::from_diagonal(&Vector4::new(variance, variance, variance, config.heading_walk.powi(2) * duration));
        let mode = match displacement.xy().norm() / duration {
            ..MIN_WALKING_SPEED => Mode::Stationary,
            ..MIN_RUNNING_SPEED => Mode::Walking,
            _ => Mode::Running,
        };
        *anchor = *pose;
        Some(chain.push(Stride { end: pose.stamp, displacement, turn, covariance, mode, ..Stride::default() }))
    }
}
