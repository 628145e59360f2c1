//! Cuts the foot's track into strides, and names the gait.

use nalgebra::{Matrix4, SMatrix};

use super::ekf::{ANCHORED, Ekf};
use crate::{
    attitude::{about_z, wrap},
    motion::{Mode, Stride},
    sample::Vec3,
    time::Stamp,
};

/// A shorter swing is a shuffle within one stance, s.
const SHORTEST_SWING: f64 = 0.2;
/// A stride ends this long into its stance, or with it, s.
const SETTLED: f64 = 0.15;
/// A wearer who stands gives a stride this often, so that consumers can tell that from silence, s.
const HEARTBEAT: f64 = 1.0;

#[derive(Clone, Debug)]
pub(super) struct Strides {
    last: Stride,
    next_sequence: u64,
    swing_time: f64,
    stance_time: f64,
    /// The gait of the last stride that moved.
    gait: Mode,
    pub degraded: bool,
}

impl Strides {
    pub fn new(run_id: u64, stamp: Stamp, position: Vec3, heading: f64) -> Self {
        Self {
            last: Stride { run_id, end: stamp, position, heading, ..Stride::default() },
            next_sequence: 0,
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
        if self.stance_time >= HEARTBEAT {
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
        if self.has_swung() { self.stance_time >= SETTLED } else { self.age(now) >= HEARTBEAT }
    }

    /// Seconds since the last stride.
    pub fn age(&self, now: Stamp) -> f64 {
        now - self.last.end
    }

    /// Where the last stride ended.
    pub fn position(&self) -> Vec3 {
        self.last.position
    }

    pub fn mode(&self) -> Mode {
        self.gait
    }

    /// The stride from the filter's anchor to its present state, which has this `heading`.
    pub fn close(&mut self, ekf: &Ekf, heading: f64, now: Stamp) -> Stride {
        let (state, last) = (&ekf.state, &self.last);
        let displacement = about_z(-state.anchor_heading) * (state.position - state.anchor);
        let turn = wrap(heading - state.anchor_heading);
        let (length, duration) = (displacement.xy().norm(), self.age(now));
        let mode = if self.has_swung() { gait(&displacement, duration, self.swing_time) } else { Mode::Stationary };
        self.last = Stride {
            run_id: last.run_id,
            sequence: self.next_sequence,
            start: last.end,
            end: now,
            displacement,
            turn,
            covariance: covariance(ekf, &displacement),
            position: last.position + about_z(last.heading) * displacement,
            heading: last.heading + turn,
            distance: last.distance + if self.has_swung() { length } else { 0.0 },
            mode,
            degraded: std::mem::take(&mut self.degraded),
        };
        self.gait = mode;
        self.next_sequence += 1;
        self.swing_time = 0.0;
        self.last
    }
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
