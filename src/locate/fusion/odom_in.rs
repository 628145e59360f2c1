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

/// A first pose with this horizontal variance is from an odometer that is lost, m². RTAB-Map gives 9999, and others more.
const LOST_VARIANCE: f64 = 9000.0;
/// So is a pose whose variance has leapt by this much, m². That of a sound odometer may grow without bound, but slowly.
const LOST_LEAP: f64 = 25.0;
/// An odometer that was lost for less than this goes on with its run, s. It has missed less than a step.
const BRIEF_LOSS: f64 = 0.3;

/// Along the worse horizontal axis, m². Odometers on wheels give a huge one for the height, which they do not measure.
fn variance_of(pose: &TrackPoint) -> f64 {
    pose.position_covariance.m11.max(pose.position_covariance.m22).max(0.0)
}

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
    /// Whether it has been lost since its last usable pose.
    was_lost: bool,
    has_left_origin: bool,
}

impl OdomIn {
    /// Whether the odometer says with this pose that it is lost: by its variance, or by falling back to all zeros.
    pub fn is_lost(&self, pose: &TrackPoint) -> bool {
        let limit = self.run.as_ref().map_or(LOST_VARIANCE, |run| variance_of(&run.latest) + LOST_LEAP);
        // A looped bag begins at the origin again.
        let has_looped = self.run.as_ref().is_some_and(|run| run.latest.stamp - pose.stamp > JUMP_BACK);
        variance_of(pose) >= limit || (self.has_left_origin && !has_looped && pose.position == Vec3::zeros())
    }

    /// What it reports afterwards is a new run, as it has missed some of the way and may have missed a turn.
    pub fn lose(&mut self) {
        self.was_lost = true;
    }
    /// Gives a whole stride every `HEARTBEAT`, and progress in between.
    pub fn step(&mut self, pose: &TrackPoint, config: &OdomInConfig) -> Option<Stride> {
        let longest_gap = if std::mem::take(&mut self.was_lost) { BRIEF_LOSS } else { f64::INFINITY };
        if !self
            .run
            .as_ref()
            .is_some_and(|run| run.is_continued_by(pose) && pose.stamp - run.latest.stamp < longest_gap)
        {
            self.run_count += 1;
            self.has_left_origin = false;
            let chain = StrideChain::new(self.run_count, pose.stamp, Vec3::zeros(), 0.0);
            self.run = Some(Run { chain, anchor: *pose, latest: *pose });
        }
        self.has_left_origin |= pose.position != Vec3::zeros();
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
        // The settings are a floor, since many odometers state a constant variance, or none.
        let stated = variance_of(pose) - variance_of(anchor);
        let variance = (config.distance_sigma * displacement.norm()).powi(2).max(stated) + STANDING_VARIANCE;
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
