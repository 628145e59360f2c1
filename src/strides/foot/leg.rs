//! Bounds a badly measured stride by what a leg can do: it is much like the one before.

use super::ekf::{Ekf, measurements::since_anchor, state::*};
use crate::base::geometry::{Vec3, about_z, wrap};

/// Nobody on foot is faster over a whole stride, m/s.
const FASTEST: f64 = 12.0;
/// Nobody on foot rises or falls faster over a whole stride, even down three stairs at a time, m/s.
const FASTEST_CLIMB: f64 = 2.0;
/// The sigma of the change in the walker's velocity from one stride to the next, along each level axis, m/s.
const SPEED_CHANGE: f64 = 0.5;
/// The same for the height, as where a flight of stairs begins, m/s.
const CLIMB_CHANGE: f64 = 0.15;
/// The sigma of the walker's rate of turn over a stride. Most strides are nearly straight, rad/s.
const TURN_RATE: f64 = 0.3;
/// A stride that seems to turn far may well have rounded a corner, so this share of its turn adds to that sigma, 1/s.
const CORNER_SHARE: f64 = 0.5;
/// A bad stride's errors are too large for the filter's linear model, which leaves about this much in the height, m.
const UNMODELLED_RISE: f64 = 0.1;
/// The last stride says nothing about a longer time than this, s.
pub(super) const LONGEST: f64 = 3.0;
/// A shorter time than this is a piece of a stride, in which the foot may be far faster than the walker, s.
const SHORTEST: f64 = 0.5;

#[derive(Clone, Debug, Default)]
pub(super) struct Leg {
    /// The walker's velocity in the last sound stride, in the frame of the heading at its start, m/s.
    velocity: Vec3,
}

impl Leg {
    /// Takes the open stride as a sound one.
    pub fn learn(&mut self, state: &State, duration: f64) {
        self.velocity = about_z(-state.anchor_heading) * (state.position - state.anchor) / duration.max(SHORTEST);
    }

    /// Weighs the open stride, which ends with this `heading`, against the last sound one.
    pub fn bound(&self, ekf: &mut Ekf, heading: f64, duration: f64) {
        ekf.widen(HEIGHT..HEIGHT + 1, UNMODELLED_RISE.powi(2));
        if duration > LONGEST {
            return;
        }
        let state = &ekf.state;
        let off = about_z(state.anchor_heading) * self.velocity * duration - (state.position - state.anchor);
        let residuals = off.push(wrap(state.anchor_heading - heading));
        let rates = [SPEED_CHANGE, SPEED_CHANGE, CLIMB_CHANGE, TURN_RATE.hypot(CORNER_SHARE * residuals[3])];
        let noise = |i: usize| (rates[i] * duration.max(SHORTEST)).powi(2);
        ekf.update(&[0, 1, 2, 3].map(|i| since_anchor(i, residuals[i], noise(i))));
    }
}

/// If no leg could have made the open stride in `duration` seconds, makes it as uncertain as it is long, and says so.
pub(super) fn disown_impossible(ekf: &mut Ekf, duration: f64) -> bool {
    let (moved, duration) = (ekf.state.position - ekf.state.anchor, duration.max(SHORTEST));
    let impossible = moved.xy().norm() > FASTEST * duration || moved.z.abs() > FASTEST_CLIMB * duration;
    if impossible {
        ekf.widen(POSITION..POSITION + 3, moved.norm_squared());
    }
    impossible
}
