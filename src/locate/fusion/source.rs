//! One source's chain of strides, which can be asked for the way between any two times.

use std::collections::VecDeque;

use nalgebra::{Vector2, Vector4};

use super::merge::SILENCE;
use crate::base::{
    geometry::{Vec3, about_z},
    stride::Stride,
    time::Stamp,
};

/// Strides that end within so many seconds of each other coincide, as a foot's stance does with
/// its thigh's greatest pitch. They are then compared as they are, at their most accurate.
const COINCIDE: f64 = 0.25;
/// A source is believed this much less while it says that it is degraded, in variance.
const DEGRADED: f64 = 9.0;
/// The noise of a source that has not moved yet: worse than a foot, and better than a pocket, m.
const UNTRIED: f64 = 0.005;
/// Progress that is so much faster than the last stride is a correction, and not speed, m/s.
const SPURT: f64 = 1.0;
/// A shorter way has no usable direction, m.
pub(super) const MOVING: f64 = 0.4;

/// A point of the chain. All but the stamp are running sums, so a way is a difference.
#[derive(Clone, Copy, Debug, Default)]
struct Mark {
    stamp: Stamp,
    position: Vec3,
    heading: f64,
    /// Along the way, across it, upward, and of the heading.
    variances: Vector4<f64>,
    degraded: f64,
    stairs: f64,
}

/// A source's way over one epoch, in its own frame.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Leg {
    pub source: usize,
    pub run_id: u64,
    pub way: Vec3,
    pub turn: f64,
    /// Along the way, across it, upward, and of the turn.
    pub variances: Vector4<f64>,
    pub degraded: bool,
    /// Whether the source took any of it for stairs.
    pub stairs: bool,
    /// Seconds at the epoch's start that the source knows nothing of.
    pub unseen: f64,
    pub rate_residual: f64,
}

impl Leg {
    pub fn length(&self) -> f64 {
        self.way.xy().norm()
    }

    /// Whether its length comes from a model of steps, and not from a measurement, as a foot's does.
    pub fn is_modelled(&self) -> bool {
        self.variances.x > (0.06 * self.length()).powi(2)
    }

    pub fn direction(&self) -> f64 {
        self.way.y.atan2(self.way.x)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Source {
    index: usize,
    marks: VecDeque<Mark>,
    /// Where its last leg ended, under that epoch's stamp.
    used: Option<Mark>,
    /// Its last whole stride, and its last message of either kind.
    stride: Stride,
    pub latest: Stride,
    /// By its progress, if it tells that. Strides give only a mean, which lags in a turn.
    velocity: Option<Vec3>,
    /// Its usual variance per metre. The lowest leads.
    pub noise: f64,
    /// The usual way of its strides, seen from its heading: where the walker faces.
    forward: Vector2<f64>,
}

impl Source {
    /// A source, or a new run of it, that begins with `first`.
    pub fn new(index: usize, first: &Stride) -> Self {
        let heading = first.heading - first.turn;
        let position = first.position - about_z(heading) * first.displacement;
        let before = Stride {
            end: first.start,
            start: first.start,
            position,
            heading,
            sequence: first.sequence.wrapping_sub(1),
            run_id: first.run_id,
            ..Stride::default()
        };
        let marks = VecDeque::from([Mark { stamp: first.start, position, heading, ..Mark::default() }]);
        Self {
            index,
            marks,
            used: None,
            stride: before,
            latest: before,
            velocity: None,
            noise: UNTRIED,
            forward: Vector2::zeros(),
        }
    }

    /// Returns whether strides were lost before this one. The chain's position bridges them.
    pub fn push(&mut self, stride: &Stride) -> bool {
        if stride.end <= self.stride.end || stride.end < self.latest.end {
            return false;
        }
        let dt = stride.end - self.latest.end;
        if stride.partial || self.velocity.is_some() {
            let usual = self.stride.displacement.norm() / (self.stride.end - self.stride.start).max(0.1);
            let moved = (stride.position - self.latest.position).cap_magnitude((usual + SPURT) * dt);
            let velocity = self.velocity.get_or_insert_default();
            *velocity += (moved - *velocity * dt) / (dt + 0.3);
        }
        self.latest = *stride;
        let Some(&last) = self.marks.back().filter(|_| !stride.partial) else { return false };
        let count = stride.sequence.wrapping_sub(self.stride.sequence).clamp(1, 10_000) as f64;
        let (way, covariance) = (stride.displacement.xy(), &stride.covariance);
        let (level, along) = (covariance.fixed_view::<2, 2>(0, 0), way.try_normalize(1e-6).unwrap_or(Vector2::x()));
        let lengthwise = along.dot(&(level * along));
        let own = Vector4::new(lengthwise, level.trace() - lengthwise, covariance.m33, covariance.m44)
            .map(|variance| variance.max(1e-10));
        let variances = own * if stride.degraded { DEGRADED } else { 1.0 };
        if way.norm() > MOVING || stride.degraded {
            let noise = (variances.x + variances.y) / way.norm().max(MOVING);
            self.noise = if self.forward != Vector2::zeros() { self.noise.powf(0.7) * noise.powf(0.3) } else { noise };
            self.forward = 0.95 * self.forward + (about_z(-stride.turn / 2.0) * stride.displacement).xy();
        }
        self.marks.push_back(Mark {
            stamp: stride.end,
            position: stride.position,
            heading: stride.heading,
            variances: last.variances + variances * count,
            degraded: last.degraded + f64::from(stride.degraded),
            stairs: last.stairs + f64::from(stride.mode.is_stairs()),
        });
        if self.marks.len() > 64 {
            self.marks.pop_front();
        }
        self.stride = *stride;
        count > 1.0
    }

    pub fn is_live(&self, now: Stamp) -> bool {
        now - self.latest.end < SILENCE
    }

    /// The end of its first stride that is well after `stamp`.
    pub fn next_end(&self, stamp: Stamp) -> Option<Stamp> {
        self.marks.iter().skip(1).map(|mark| mark.stamp).find(|&end| end - stamp > COINCIDE)
    }

    pub fn has_reached(&self, stamp: Stamp) -> bool {
        stamp - self.stride.end <= COINCIDE
    }

    /// Its way from `from` to `to`, if its strides reach so far. Consecutive legs join exactly.
    pub fn leg(&mut self, from: Stamp, to: Stamp) -> Option<Leg> {
        let begun = self.marks[0].stamp;
        if !self.has_reached(to) || begun >= to {
            return None;
        }
        let (start, end) = (self.start_at(from), self.at(to));
        self.used = Some(Mark { stamp: to, ..end });
        Some(Leg {
            source: self.index,
            run_id: self.stride.run_id,
            way: end.position - start.position,
            turn: end.heading - start.heading,
            variances: (end.variances - start.variances).map(|variance| variance.max(1e-10)),
            degraded: end.degraded > start.degraded,
            stairs: end.stairs > start.stairs,
            unseen: (begun - from - COINCIDE).max(0.0),
            rate_residual: self.stride.rate_residual,
        })
    }

    /// Its way from `from` to `now` as far as it can be told yet, and the velocity to go on with.
    pub fn way_since(&self, from: Stamp, now: Stamp) -> (Vec3, Vec3) {
        let (stride, latest) = (&self.stride, &self.latest);
        let duration = (stride.end - stride.start).max(0.1);
        let velocity =
            self.velocity.unwrap_or(about_z(stride.heading - stride.turn / 2.0) * stride.displacement / duration);
        // A source that tells no progress is taken to go on for one more stride.
        let ahead = (now - latest.end).clamp(0.0, if latest.partial { 0.2 } else { duration.min(1.5) });
        let going = latest.mode != crate::base::stride::Mode::Stationary && self.is_live(now);
        let velocity = if going { velocity } else { Vec3::zeros() };
        (latest.position + velocity * ahead - self.start_at(from).position, velocity)
    }

    /// Where the walker faces, in its frame; unknown until a stride has moved.
    pub fn facing(&self) -> Option<f64> {
        (self.forward != Vector2::zeros()).then(|| self.stride.heading + self.forward.y.atan2(self.forward.x))
    }

    /// rad/s, over its last stride.
    pub fn turn_rate(&self) -> f64 {
        self.stride.turn / (self.stride.end - self.stride.start).max(0.1)
    }

    fn start_at(&self, stamp: Stamp) -> Mark {
        self.used.filter(|used| used.stamp == stamp).unwrap_or_else(|| self.at(stamp))
    }

    fn at(&self, stamp: Stamp) -> Mark {
        let next = self.marks.partition_point(|mark| mark.stamp < stamp).min(self.marks.len() - 1);
        let (before, after) = (self.marks[next.saturating_sub(1)], self.marks[next]);
        let (since, until) = (stamp - before.stamp, after.stamp - stamp);
        if until <= COINCIDE.min(since) {
            return after;
        } else if since <= COINCIDE {
            return before;
        }
        let share = since / (since + until);
        Mark {
            stamp,
            position: before.position.lerp(&after.position, share),
            heading: before.heading + share * (after.heading - before.heading),
            variances: before.variances.lerp(&after.variances, share),
            degraded: before.degraded + share * (after.degraded - before.degraded),
            stairs: before.stairs + share * (after.stairs - before.stairs),
        }
    }
}
