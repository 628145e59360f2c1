//! Lays the field out along the strides, so that it is a function of distance and not of time.

use std::collections::VecDeque;

use super::SPACING;
use crate::{
    base::{
        geometry::{Plane, Vec3, about_z, plane, wrap},
        stride::{Mode, Stride},
        time::Stamp,
    },
    locate::field::{FieldSample, Gradient},
};

/// The sensor faces the way that its wearer goes, on the whole over so many metres.
const FACING_MEMORY: f64 = 5.0;
/// A stride waits so long for its field, and the field so long for its stride, s.
const PATIENCE: (f64, f64) = (3.0, 60.0);
/// Nobody strides farther, m.
const LONGEST: f64 = 100.0;

/// What was measured at one spot of the walk, in the frame whose x is the way that the sensor faced.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sensed {
    /// µT.
    pub field: Vec3,
    pub gradient: Option<Gradient>,
}

impl Sensed {
    /// The same, seen from a frame in which this one's x points along `angle`.
    pub fn turned(&self, angle: f64) -> Self {
        let rotation = about_z(angle).to_rotation_matrix().into_inner();
        let turn =
            |gradient: Gradient| Gradient { tensor: rotation * gradient.tensor * rotation.transpose(), ..gradient };
        Self { field: rotation * self.field, gradient: self.gradient.map(turn) }
    }

    /// The mean of some, if there are any.
    pub fn mean(all: impl Iterator<Item = Self>) -> Option<Self> {
        let (mut field, mut count, mut sum, mut tensors) = (Vec3::zeros(), 0.0, Gradient::default(), 0.0);
        for one in all {
            (field, count) = (field + one.field, count + 1.0);
            if let Some(gradient) = one.gradient {
                (sum.tensor, sum.variance, tensors) =
                    (sum.tensor + gradient.tensor, sum.variance + gradient.variance, tensors + 1.0);
            }
        }
        let gradient = (tensors > 0.0)
            .then(|| Gradient { tensor: sum.tensor / tensors, variance: sum.variance / (tensors * tensors) });
        (count > 0.0).then(|| Self { field: field / count, gradient })
    }
}

/// One spot of a walk. They are `SPACING` apart in the strides' frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mark {
    pub stamp: Stamp,
    pub position: Vec3,
    /// Of the sensor, rad.
    pub facing: f64,
    /// `None` where the magnetometer was silent.
    pub sensed: Option<Sensed>,
    pub mode: Mode,
}

/// One stride, and the marks that fall in it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Leg {
    pub start: Stamp,
    pub end: Stamp,
    pub from: Vec3,
    pub to: Vec3,
    /// Of the sensor at the end, rad.
    pub facing: f64,
    /// The sigma of its length, as a share of that.
    pub roughness: f64,
    /// Whether it is the first in a new frame.
    pub restarted: bool,
    pub marks: Vec<Mark>,
}

/// Its output does not depend on how the two inputs interleave.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tracer {
    fields: VecDeque<FieldSample>,
    strides: VecDeque<Stride>,
    last: Option<Stride>,
    /// Its angle is the turn from the field's frame to the strides'.
    alignment: Plane,
    facing: f64,
    /// Metres since the last mark, and whether a lift came in them.
    walked: f64,
    ridden: Option<Mode>,
}

impl Tracer {
    pub fn push_field(&mut self, sample: &FieldSample) {
        let gradient = sample.gradient.filter(|gradient| gradient.tensor.norm() < 1e6 && gradient.variance >= 0.0);
        if !(sample.field.norm() < 1e5 && sample.facing.is_finite()) {
            return;
        }
        match self.fields.back().map(|last| sample.stamp - last.stamp) {
            Some(..-1.0) => self.fields.clear(),
            Some(..=0.0) => return,
            _ => {}
        }
        self.fields.push_back(FieldSample { gradient, ..*sample });
        while sample.stamp - self.fields[0].stamp > PATIENCE.1 || self.fields.len() > 8192 {
            self.fields.pop_front();
        }
    }

    /// Partial strides are ignored.
    pub fn push_stride(&mut self, stride: &Stride) {
        let plausible = stride.position.norm() + stride.heading.abs() + stride.turn.abs() < 1e9
            && stride.displacement.norm() < LONGEST
            && stride.covariance.norm().is_finite()
            && stride.end > stride.start;
        if plausible && !stride.partial {
            self.strides.push_back(*stride);
        }
    }

    /// The next stride whose field has come. With `flush`, that is not waited for.
    pub fn pop(&mut self, flush: bool) -> Option<Leg> {
        let (&stride, newest) = self.strides.front().zip(self.strides.back())?;
        let has_field = self.fields.back().is_some_and(|last| (0.0..PATIENCE.1).contains(&(last.stamp - stride.end)));
        if !(flush || has_field || (newest.end - stride.end).abs() > PATIENCE.0 || self.strides.len() > 64) {
            return None;
        }
        self.strides.pop_front();
        let own_start = stride.position - about_z(stride.heading - stride.turn) * stride.displacement;
        // The chain bridges lost strides.
        let before = self.last.replace(stride).filter(|last| {
            last.run_id == stride.run_id && last.end < stride.end && (stride.position - last.position).norm() < LONGEST
        });
        if before.is_none() {
            (self.alignment, self.walked, self.ridden) = (Plane::default(), 0.0, None);
        }
        let (start, from) = before.map_or((stride.start, own_start), |last| (last.end, last.position));
        let sigma = (stride.covariance.m11 + stride.covariance.m22).max(0.0).sqrt();
        let mut leg = Leg {
            start,
            end: stride.end,
            from,
            to: stride.position,
            roughness: sigma / stride.displacement.norm().max(1.0),
            restarted: before.is_none(),
            ..Leg::default()
        };
        self.lay_out(&mut leg, stride.mode);
        while self.fields.front().is_some_and(|first| stride.end - first.stamp > 0.5) {
            self.fields.pop_front();
        }
        Some(leg)
    }

    fn between(&self, from: Stamp, to: Stamp) -> impl Iterator<Item = &FieldSample> {
        let first = self.fields.partition_point(|sample| sample.stamp < from);
        self.fields.range(first..).take_while(move |sample| sample.stamp <= to)
    }

    fn lay_out(&mut self, leg: &mut Leg, mode: Mode) {
        let (way, duration) = (leg.to - leg.from, leg.end - leg.start);
        if matches!(mode, Mode::LiftUp | Mode::LiftDown) {
            self.ridden = Some(mode);
        }
        // The running sum of the way that the sensor faces gives the stride its bend.
        let mut sum = Plane::default();
        let mut add = |sample: &FieldSample| {
            sum += Plane::cis(sample.facing);
            sum
        };
        let sums: Vec<_> = self.between(leg.start, leg.end).map(&mut add).collect();
        let length = way.xy().norm();
        if length > 2.0 * SPACING && !sums.is_empty() {
            // In a turn, a sensor swings round its wearer and does not go where it faces.
            let mean = sum / sums.len() as f64;
            let weight = mean.norm().powi(16) * (length - SPACING).min(1.0).powi(2);
            self.alignment =
                self.alignment * (-weight * length / FACING_MEMORY).exp() + plane(&way) * mean.conj() * weight;
        }
        let turn = self.alignment.arg();
        let bend = |share: f64| match sums.get((share * sums.len() as f64) as usize) {
            Some(so_far) => (so_far - sum * share) * Plane::from_polar(length / sums.len() as f64, turn),
            None => Plane::default(),
        };
        // A wearer who stands sways, and a hand turns. Neither walks along a route.
        let length = if mode == Mode::Stationary && length < 2.0 * SPACING { 0.0 } else { length };
        let mut ahead = SPACING - self.walked;
        while ahead <= length {
            let (share, reach) = (ahead / length, (duration * SPACING / length / 2.0).clamp(0.03, 0.3));
            let stamp = leg.start.plus(share * duration);
            let near = || self.between(stamp.plus(-reach), stamp.plus(reach).min(leg.end));
            let sensed = Sensed::mean(
                near().map(|sample| Sensed { field: sample.field, gradient: sample.gradient }.turned(-sample.facing)),
            );
            let facing = match sensed {
                Some(_) => near().map(|sample| Plane::cis(sample.facing + turn)).sum::<Plane>().arg(),
                None => plane(&way).arg(),
            };
            let (bend, on_foot) = (bend(share), if mode == Mode::Stationary { Mode::Walking } else { mode });
            let position = leg.from + way * share + Vec3::new(bend.re, bend.im, 0.0);
            leg.marks.push(Mark { stamp, position, facing, sensed, mode: self.ridden.take().unwrap_or(on_foot) });
            ahead += SPACING;
        }
        self.walked = length + SPACING - ahead;
        let last = self.between(leg.start, leg.end).last().map(|sample| wrap(sample.facing + turn));
        self.facing = last.or(leg.marks.last().map(|mark| mark.facing)).unwrap_or(self.facing);
        leg.facing = self.facing;
    }
}
