//! Closes the jumps that smoothing leaves.
//!
//! The filter learns of a bad stride only when the foot lands, and admits the error there. So that is where the
//! smoother takes it back, although it arose during the swing.

use std::collections::VecDeque;

use crate::base::{geometry::Vec3, stride::Mode, time::Stamp, track::TrackPoint};

/// A step is a jump if it ends further than this from where the velocity leads, m.
const LEAST_JUMP: f64 = 0.0005;
/// That limit grows by this times the square of the time step, since the velocity is not linear, m/s².
const UNSEEN_ACCELERATION: f64 = 10.0;
/// Across a gap it grows no faster than this, m/s.
const UNSEEN_SPEED: f64 = 1.0;
/// A jump is spread over the time since a stance this long ago, or over the whole swing that was then under way, s.
const REACH: f64 = 0.5;
/// A second of stance takes this share of what a second of swing takes, so that a planted foot all but stays put.
const STANCE_SHARE: f64 = 0.001;
/// The most points that wait, which bounds the memory where no stance comes.
const MOST_WAITING: usize = 1 << 14;

#[derive(Default)]
pub(super) struct Seams {
    waiting: VecDeque<TrackPoint>,
    /// The stamps of the waiting points that are in stance.
    stances: VecDeque<Stamp>,
}

impl Seams {
    pub fn push(&mut self, point: &TrackPoint) {
        if let Some(last) = self.waiting.back() {
            let dt = point.stamp - last.stamp;
            let jump = point.position - last.position - (last.velocity + point.velocity) * (dt / 2.0);
            // The velocity is relative to the floor, so a lift moves the position without it.
            let riding = matches!(point.mode, Some(Mode::LiftUp | Mode::LiftDown));
            if !riding && jump.norm() > LEAST_JUMP + (UNSEEN_ACCELERATION * dt).min(UNSEEN_SPEED) * dt {
                self.spread(&jump, point);
            }
        }
        self.waiting.push_back(*point);
        self.stances.extend(point.stance.then_some(point.stamp));
    }

    /// The first point, if no later jump can move it. At the `end` of the track, none can.
    pub fn pop(&mut self, end: bool) -> Option<TrackPoint> {
        let newest = self.waiting.back()?.stamp;
        let out_of_reach = self.stances.get(1).is_some_and(|&stance| newest - stance > REACH);
        if !(end || out_of_reach || self.waiting.len() > MOST_WAITING) {
            return None;
        }
        let first = self.waiting.pop_front()?;
        if first.stance {
            self.stances.pop_front();
        }
        Some(first)
    }

    /// Moves the waiting points, the first not at all and the last by nearly the whole `jump` to `next`.
    fn spread(&mut self, jump: &Vec3, next: &TrackPoint) {
        let weight = |from: &TrackPoint, to: &TrackPoint| {
            (to.stamp - from.stamp) * if from.stance && to.stance { STANCE_SHARE } else { 1.0 }
        };
        let points = self.waiting.make_contiguous();
        let ends = points.iter().skip(1).chain([next]);
        let total: f64 = points.iter().zip(ends).map(|(from, to)| weight(from, to)).sum();
        let mut share = 0.0;
        for i in 1..points.len() {
            let added = weight(&points[i - 1], &points[i]) / total;
            let dt = points[i].stamp - points[i - 1].stamp;
            share += added;
            points[i].position += jump * share;
            if !points[i].stance {
                points[i].velocity += jump * (added / dt);
            }
        }
    }
}
