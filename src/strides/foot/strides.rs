//! Cuts the foot's track into strides, and names the gait.

use nalgebra::{Matrix4, SMatrix};

use super::ekf::{ANCHORED, Ekf};
use crate::base::{
    geometry::{Vec3, about_z, wrap},
    stride::{HEARTBEAT, Mode, Stride, StrideChain},
    time::{SLACK, Stamp},
};

/// A shorter swing is a shuffle within one stance, s.
const SHORTEST_SWING: f64 = 0.2 - SLACK;
/// A stride ends this long into its stance, or with it, s.
const SETTLED: f64 = 0.15 - SLACK;
/// A walker's middle stays within so many metres of the foot.
const TETHER: f64 = 0.25;

#[derive(Clone, Debug)]
pub(super) struct Strides {
    chain: StrideChain,
    swing_time: f64,
    stance_time: f64,
    /// The gait of the last stride that moved.
    gait: Mode,
    pub degraded: bool,
}

impl Strides {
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
        if self.stance_time >= HEARTBEAT - SLACK {
            self.gait = Mode::Stationary;
        } else if self.gait == Mode::Stationary && self.has_swung() {
            self.gait = Mode::Walking;
        }
    }

    pub fn has_swung(&self) -> bool {
        self.swing_time >= SHORTEST_SWING
    }

    /// Whether a stride ends at `now`, where the foot is on the ground.
    pub fn is_due(&self, now: Stamp) -> bool {
        if self.has_swung() { self.stance_time >= SETTLED } else { self.age(now) >= HEARTBEAT - SLACK }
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
        let (displacement, turn) = (since_anchor(ekf), wrap(heading - ekf.state.anchor_heading));
        let mode =
            if self.has_swung() { gait(&displacement, self.age(now), self.swing_time) } else { Mode::Stationary };
        let (covariance, degraded) = (covariance(ekf, &displacement), std::mem::take(&mut self.degraded));
        (self.gait, self.swing_time) = (mode, 0.0);
        self.chain.push(Stride {
            end: now,
            displacement,
            turn,
            covariance,
            mode,
            degraded,
            rate_residual,
            ..Stride::default()
        })
    }

    /// Where that is due, a guess at how far the walker's middle has come. It goes on as in the
    /// last stride, while the foot waits and then overtakes it.
    pub fn progress(&mut self, ekf: &Ekf, now: Stamp) -> Option<Stride> {
        if !self.chain.progress_is_due(now) {
            return None;
        }
        let (last, foot) = (&self.chain.last, since_anchor(ekf));
        let expected = about_z(-last.turn / 2.0) * last.displacement * self.age(now) / (last.end - last.start).max(0.1);
        // A foot that stays down has stopped.
        let tether = TETHER * (1.0 - (self.stance_time - 0.6) / 0.3).clamp(0.0, 1.0);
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
    // A stair is at least 12 cm high, and steeper than any ramp. Walking turns into running
    // near 2.2 m/s, or a stride in 0.8 s.
    let stairs = rise.abs() > 0.12 && rise.abs() > 0.2 * length;
    let brisk = length > 2.2 * duration || (duration < 0.8 && swing_time > 0.7 * duration && length > 0.5);
    match () {
        () if stairs && rise > 0.0 => Mode::StairsUp,
        () if stairs => Mode::StairsDown,
        () if brisk => Mode::Running,
        () if length < 0.1 => Mode::Stationary,
        () => Mode::Walking,
    }
}

/// The covariance of a stride's displacement and turn. What the filter shares with its anchor,
/// such as all earlier drift, cancels.
fn covariance(ekf: &Ekf, displacement: &Vec3) -> Matrix4<f64> {
    let index = |i: usize| if i < 4 { ANCHORED[i].0 } else { ANCHORED[i - 4].1 };
    let joint = SMatrix::<f64, 8, 8>::from_fn(|i, j| ekf.covariance[index(i)][index(j)]);
    let into_stride = about_z(-ekf.state.anchor_heading).to_homogeneous();
    let mut jacobian = SMatrix::<f64, 4, 8>::zeros();
    jacobian.fixed_columns_mut::<4>(0).copy_from(&into_stride);
    jacobian.fixed_columns_mut::<4>(4).copy_from(&-into_stride);
    (jacobian[(0, 7)], jacobian[(1, 7)]) = (displacement.y, -displacement.x);
    (jacobian * joint * jacobian.transpose()).symmetric_part()
}
