//! Cuts the foot's track into strides, and names the gait.

use nalgebra::{Matrix4, SMatrix};

use super::ekf::{ANCHORED, Ekf};
use crate::base::{
    geometry::{Vec3, about_z, wrap},
    stride::{HEARTBEAT, Mode, Stride, StrideChain},
    time::{Stamp, reaches},
};

/// A shorter swing is a shuffle within one stance, s.
const SHORTEST_SWING: f64 = 0.2;
/// A stride ends this long into its stance, when the updates have corrected it, or else at lift-off, s.
const SETTLED: f64 = 0.15;

/// The estimate of the walker's centre between strides is kept this close to the foot, m.
const TETHER: f64 = 0.25;
/// A longer stance than this suggests that the walker has stopped, and the tether starts to shorten, s.
const STOPPING_STANCE: f64 = 0.6;
/// The tether shortens to nothing over this time, so that the estimate does not jump, s.
const STOPPING_TIME: f64 = 0.3;
/// A floor on the last stride's duration when dividing by it, since the chain starts with an empty stride, s.
const LEAST_DURATION: f64 = 0.1;

/// A stride on stairs rises or falls by more than this, the height of a low stair, m.
const STAIR_RISE: f64 = 0.12;
/// A stride on stairs is steeper than this, which no ramp is, as rise over run.
const STAIR_SLOPE: f64 = 0.2;
/// People change from walking to running near this speed, m/s.
const RUNNING_SPEED: f64 = 2.2;
/// A slower stride is a jog if it is quicker than this, mostly swing, and not on the spot, s.
const JOG_DURATION: f64 = 0.8;
/// A jogger's foot is in the air for more than this share of the stride, and a walker's for less.
const JOG_SWING_SHARE: f64 = 0.7;
/// A quick stride that is shorter than this is stepping on the spot, m.
const JOG_LENGTH: f64 = 0.5;
/// A shorter stride puts the foot back where it was, and counts as stationary, m.
const SHORTEST_STRIDE: f64 = 0.1;

#[derive(Clone, Debug)]
pub(super) struct StrideCutter {
    chain: StrideChain,
    swing_time: f64,
    stance_time: f64,
    /// The gait of the last stride that moved.
    gait: Mode,
    pub degraded: bool,
}

impl StrideCutter {
    pub fn new(run_id: u64, stamp: Stamp, position: Vec3, heading: f64) -> Self {
        Self {
            chain: StrideChain::new(run_id, stamp, position, heading),
            swing_time: 0.0,
            stance_time: HEARTBEAT,
            gait: Mode::Stationary,
            degraded: false,
        }
    }

    pub fn advance(&mut self, stance: bool, dt: f64) {
        if stance {
            self.stance_time += dt;
        } else {
            self.swing_time += dt;
            self.stance_time = 0.0;
        }
        if reaches(self.stance_time, HEARTBEAT) {
            self.gait = Mode::Stationary;
        } else if self.gait == Mode::Stationary && self.has_swung() {
            self.gait = Mode::Walking;
        }
    }

    pub fn has_swung(&self) -> bool {
        reaches(self.swing_time, SHORTEST_SWING)
    }

    /// Whether a stride ends at `now`, where the foot is on the ground.
    pub fn is_due(&self, now: Stamp) -> bool {
        if self.has_swung() { reaches(self.stance_time, SETTLED) } else { reaches(self.age(now), HEARTBEAT) }
    }

    /// Seconds since the last stride.
    pub fn age(&self, now: Stamp) -> f64 {
        now - self.chain.last.end
    }

    /// Where the last stride ended.
    pub fn position(&self) -> Vec3 {
        self.chain.last.position
    }

    pub fn mode(&self) -> Mode {
        self.gait
    }

    /// The stride from the filter's anchor to its present state, which has this `heading`.
    pub fn close(&mut self, ekf: &Ekf, heading: f64, now: Stamp, rate_residual: f64) -> Stride {
        let displacement = since_anchor(ekf);
        let mode =
            if self.has_swung() { gait(&displacement, self.age(now), self.swing_time) } else { Mode::Stationary };
        self.gait = mode;
        self.swing_time = 0.0;
        self.chain.push(Stride {
            end: now,
            displacement,
            turn: wrap(heading - ekf.state.anchor_heading),
            covariance: covariance(ekf, &displacement),
            mode,
            degraded: std::mem::take(&mut self.degraded),
            rate_residual,
            ..Stride::default()
        })
    }

    /// The open stride's progress, if that is due. It estimates the walker's centre, which moves on at the
    /// last stride's velocity while the foot first waits and then overtakes it.
    pub fn progress(&mut self, ekf: &Ekf, now: Stamp) -> Option<Stride> {
        if !self.chain.progress_is_due(now) {
            return None;
        }
        let last = &self.chain.last;
        let foot = since_anchor(ekf);
        let last_duration = (last.end - last.start).max(LEAST_DURATION);
        let expected = about_z(-last.turn / 2.0) * last.displacement * self.age(now) / last_duration;
        let tether = TETHER * (1.0 - (self.stance_time - STOPPING_STANCE) / STOPPING_TIME).clamp(0.0, 1.0);
        let level = foot.xy() + (expected - foot).xy().cap_magnitude(tether);
        let rise = expected.z.clamp(foot.z - tether, foot.z + tether);
        Some(self.chain.progress(now, level.push(rise), self.gait))
    }
}

fn since_anchor(ekf: &Ekf) -> Vec3 {
    about_z(-ekf.state.anchor_heading) * (ekf.state.position - ekf.state.anchor)
}

fn gait(displacement: &Vec3, duration: f64, swing_time: f64) -> Mode {
    let (length, rise) = (displacement.xy().norm(), displacement.z);
    let jogging = duration < JOG_DURATION && swing_time > JOG_SWING_SHARE * duration && length > JOG_LENGTH;
    if rise.abs() > STAIR_RISE && rise.abs() > STAIR_SLOPE * length {
        if rise > 0.0 { Mode::StairsUp } else { Mode::StairsDown }
    } else if length > RUNNING_SPEED * duration || jogging {
        Mode::Running
    } else if length < SHORTEST_STRIDE {
        Mode::Stationary
    } else {
        Mode::Walking
    }
}

/// The covariance of a stride's displacement and turn. What the filter shares with its anchor,
/// such as all earlier drift, cancels.
fn covariance(ekf: &Ekf, displacement: &Vec3) -> Matrix4<f64> {
    let index = |i: usize| if i < 4 { ANCHORED[i].current } else { ANCHORED[i - 4].anchor };
    let joint = SMatrix::<f64, 8, 8>::from_fn(|i, j| ekf.covariance[index(i)][index(j)]);
    let into_stride = about_z(-ekf.state.anchor_heading).to_homogeneous();
    let mut jacobian = SMatrix::<f64, 4, 8>::zeros();
    jacobian.fixed_columns_mut::<4>(0).copy_from(&into_stride);
    jacobian.fixed_columns_mut::<4>(4).copy_from(&-into_stride);
    // An error in the anchor's heading turns the displacement.
    jacobian[(0, 7)] = displacement.y;
    jacobian[(1, 7)] = -displacement.x;
    (jacobian * joint * jacobian.transpose()).symmetric_part()
}
