//! Lays the field out along the strides, so that it is a function of distance and not of time.

use std::collections::VecDeque;

use super::{
    mark::{Mark, Sensed},
    routes::SPACING,
};
use crate::{
    base::{
        geometry::{Plane, Vec3, about_z, plane, wrap},
        stride::{Mode, Stride},
        time::Stamp,
    },
    locate::field::FieldSample,
};

/// How long a stride waits for its field, s. It bounds the delay that a silent magnetometer causes.
const STRIDE_PATIENCE: f64 = 3.0;
/// The most strides that wait. It bounds the queue even if their stamps do not advance.
const MAX_STRIDES: usize = 64;
/// How long the field is kept for a stride that has not come, s. A stride may span a long stop or a lift ride.
const FIELD_PATIENCE: f64 = 60.0;
/// The most field samples that wait. It bounds the queue even if they come far faster than the usual 20 Hz.
const MAX_FIELDS: usize = 8192;
/// How much of the field before a stride's end is kept for the next stride, s. It covers `MAX_HALF_WINDOW`.
const FIELD_OVERLAP: f64 = 0.5;
/// A field sample that is older than the last by more than this means that time jumped back, s. Less is only disorder.
const TIME_JUMP: f64 = 1.0;

/// A stronger field is corrupt, µT. No magnetometer that is worn reads so high.
const MAX_FIELD: f64 = 1e5;
/// A steeper gradient is corrupt, µT/m. A building's are smaller by orders of magnitude.
const MAX_GRADIENT: f64 = 1e6;
/// A stride is corrupt if its position, m, and angles, rad, add up to more. Rounding would ruin sums with it.
const MAX_POSE: f64 = 1e9;
/// A longer stride is corrupt, and a longer gap between strides is not bridged, m. It bounds the marks of one stride.
const MAX_STRIDE_LENGTH: f64 = 100.0;

/// A shorter stride may be sway, and shows no direction of travel, m.
const MIN_TRAVEL: f64 = 2.0 * SPACING;
/// The distance over which the sensor is assumed to face the way that its wearer goes on average, m. Longer smooths out
/// glances aside, and shorter follows a change of grip sooner.
const ALIGNMENT_MEMORY: f64 = 5.0;
/// A stride's weight in the alignment is its straightness, from 0 to 1, to this power. It mutes all but straight ones.
const STRAIGHTNESS_POWER: i32 = 16;
/// A stride has its full weight in the alignment once it is this much longer than `SPACING`, m: a normal stride.
const FULL_WEIGHT_LENGTH: f64 = 1.0;
/// A stride's roughness is relative to at least this length, m, so that a shuffle does not seem very rough.
const MIN_ROUGHNESS_LENGTH: f64 = 1.0;
/// A mark averages the field over at least this long on each side, s, so that a sample at 20 Hz always falls within.
const MIN_HALF_WINDOW: f64 = 0.03;
/// A mark averages the field over at most this long on each side, s. A slow stride is not walked at an even speed.
const MAX_HALF_WINDOW: f64 = 0.3;

/// One stride, with the marks that fall along it.
#[derive(Clone, Debug, Default)]
pub(crate) struct TracedStride {
    pub start: Stamp,
    pub end: Stamp,
    pub from: Vec3,
    pub to: Vec3,
    /// The sensor's yaw at the end, rad.
    pub facing: f64,
    /// The sigma of the stride's displacement, as a share of its length.
    pub roughness: f64,
    /// Whether it is the first stride in a new frame.
    pub restarted: bool,
    pub marks: Vec<Mark>,
    /// As it came.
    pub source: Stride,
}

/// Cuts strides and field samples into marks. Its output does not depend on how the two inputs interleave.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tracer {
    fields: VecDeque<FieldSample>,
    strides: VecDeque<Stride>,
    last: Option<Stride>,
    /// A weighted sum whose angle is the turn from the field's frame to the strides'.
    alignment: Plane,
    /// The sensor's yaw at the end of the last stride, rad.
    facing: f64,
    /// Metres since the last mark.
    walked: f64,
    /// The lift ride since the last mark, if there was one. The next mark takes it as its mode.
    ride: Option<Mode>,
}

impl Tracer {
    pub fn push_field(&mut self, sample: &FieldSample) {
        if !(sample.field.norm() < MAX_FIELD && sample.facing.is_finite()) {
            return;
        }
        match self.fields.back().map(|last| sample.stamp - last.stamp) {
            Some(dt) if dt < -TIME_JUMP => self.fields.clear(),
            Some(..=0.0) => return,
            _ => {}
        }
        let gradient =
            sample.gradient.filter(|gradient| gradient.tensor.norm() < MAX_GRADIENT && gradient.variance >= 0.0);
        self.fields.push_back(FieldSample { gradient, ..*sample });
        while sample.stamp - self.fields[0].stamp > FIELD_PATIENCE || self.fields.len() > MAX_FIELDS {
            self.fields.pop_front();
        }
    }

    /// Partial and corrupt strides are ignored.
    pub fn push_stride(&mut self, stride: &Stride) {
        let plausible = stride.position.norm() + stride.heading.abs() + stride.turn.abs() < MAX_POSE
            && stride.displacement.norm() < MAX_STRIDE_LENGTH
            && stride.covariance.norm().is_finite()
            && stride.end > stride.start;
        if plausible && !stride.partial {
            self.strides.push_back(*stride);
        }
    }

    /// The next stride, once its field has come or is overdue. With `flush`, it does not wait for the field.
    pub fn pop(&mut self, flush: bool) -> Option<TracedStride> {
        let (&stride, newest) = self.strides.front().zip(self.strides.back())?;
        let has_field =
            self.fields.back().is_some_and(|last| (0.0..FIELD_PATIENCE).contains(&(last.stamp - stride.end)));
        let is_overdue = (newest.end - stride.end).abs() > STRIDE_PATIENCE || self.strides.len() > MAX_STRIDES;
        if !(flush || has_field || is_overdue) {
            return None;
        }
        self.strides.pop_front();
        // Starting from the last stride's cumulative position bridges any that were lost.
        let before = self.last.replace(stride).filter(|last| {
            last.run_id == stride.run_id
                && last.end < stride.end
                && (stride.position - last.position).norm() < MAX_STRIDE_LENGTH
        });
        if before.is_none() {
            self.alignment = Plane::default();
            self.walked = 0.0;
            self.ride = None;
        }
        let own_start = stride.position - about_z(stride.heading - stride.turn) * stride.displacement;
        let sigma = (stride.covariance.m11 + stride.covariance.m22).max(0.0).sqrt();
        let mut traced = TracedStride {
            start: before.map_or(stride.start, |last| last.end),
            end: stride.end,
            from: before.map_or(own_start, |last| last.position),
            to: stride.position,
            roughness: sigma / stride.displacement.norm().max(MIN_ROUGHNESS_LENGTH),
            restarted: before.is_none(),
            source: stride,
            ..TracedStride::default()
        };
        self.lay_out(&mut traced, stride.mode);
        while self.fields.front().is_some_and(|first| stride.end - first.stamp > FIELD_OVERLAP) {
            self.fields.pop_front();
        }
        Some(traced)
    }

    fn between(&self, from: Stamp, to: Stamp) -> impl Iterator<Item = &FieldSample> {
        let first = self.fields.partition_point(|sample| sample.stamp < from);
        self.fields.range(first..).take_while(move |sample| sample.stamp <= to)
    }

    /// Fills in a stride's marks and its final facing.
    fn lay_out(&mut self, stride: &mut TracedStride, mode: Mode) {
        let way = stride.to - stride.from;
        let duration = stride.end - stride.start;
        let length = way.xy().norm();
        if matches!(mode, Mode::LiftUp | Mode::LiftDown) {
            self.ride = Some(mode);
        }
        let curve = Curve::new(self.between(stride.start, stride.end));
        if let Some(mean_facing) = curve.mean_facing().filter(|_| length > MIN_TRAVEL) {
            self.align(&way, mean_facing);
        }
        let turn = self.alignment.arg();

        // The sway of a wearer who stands, or of a hand that turns, is no progress along a route.
        let progress = if mode == Mode::Stationary && length < MIN_TRAVEL { 0.0 } else { length };
        let on_foot = if mode == Mode::Stationary { Mode::Walking } else { mode };
        let mut ahead = SPACING - self.walked;
        while ahead <= progress {
            let share = ahead / length;
            let stamp = stride.start.plus(share * duration);
            let half_window = (duration * SPACING / length / 2.0).clamp(MIN_HALF_WINDOW, MAX_HALF_WINDOW);
            let near = || self.between(stamp.plus(-half_window), stamp.plus(half_window).min(stride.end));
            let sensed = Sensed::mean(near().map(as_sensed));
            let facing = match sensed {
                Some(_) => near().map(|sample| Plane::cis(sample.facing + turn)).sum::<Plane>().arg(),
                None => plane(&way).arg(),
            };
            let bend = curve.bend(share, length, turn);
            let position = stride.from + way * share + Vec3::new(bend.re, bend.im, 0.0);
            stride.marks.push(Mark { stamp, position, facing, sensed, mode: self.ride.take().unwrap_or(on_foot) });
            ahead += SPACING;
        }
        self.walked = progress + SPACING - ahead;

        let last = self.between(stride.start, stride.end).last().map(|sample| wrap(sample.facing + turn));
        self.facing = last.or(stride.marks.last().map(|mark| mark.facing)).unwrap_or(self.facing);
        stride.facing = self.facing;
    }

    /// Refines the alignment from a stride's displacement and the mean of the sensor's unit forward vectors.
    fn align(&mut self, way: &Vec3, mean_facing: Plane) {
        let length = way.xy().norm();
        // In a turn the sensor swings round its wearer, and does not go where it faces. The mean is then under 1.
        let straightness = mean_facing.norm().powi(STRAIGHTNESS_POWER);
        let weight = straightness * ((length - SPACING) / FULL_WEIGHT_LENGTH).min(1.0).powi(2);
        let kept = (-weight * length / ALIGNMENT_MEMORY).exp();
        self.alignment = self.alignment * kept + plane(way) * mean_facing.conj() * weight;
    }
}

/// A sample's field in the frame that the sensor faced along.
fn as_sensed(sample: &FieldSample) -> Sensed {
    Sensed { field: sample.field, gradient: sample.gradient }.turned(-sample.facing)
}

/// The shape of the path within one stride, assuming that the sensor moves at an even speed the way that it faces.
struct Curve {
    /// The running sums of the unit vectors along which it faced, one for each field sample.
    points: Vec<Plane>,
    end: Plane,
}

impl Curve {
    fn new<'a>(samples: impl Iterator<Item = &'a FieldSample>) -> Self {
        let mut curve = Self { points: Vec::new(), end: Plane::default() };
        for sample in samples {
            curve.end += Plane::cis(sample.facing);
            curve.points.push(curve.end);
        }
        curve
    }

    fn mean_facing(&self) -> Option<Plane> {
        (!self.points.is_empty()).then(|| self.end / self.points.len() as f64)
    }

    /// The offset from the chord at `share` of the way, once the curve is scaled to `length` and turned by `turn`.
    fn bend(&self, share: f64, length: f64, turn: f64) -> Plane {
        let count = self.points.len() as f64;
        match self.points.get((share * count) as usize) {
            Some(point) => (point - self.end * share) * Plane::from_polar(length / count, turn),
            None => Plane::default(),
        }
    }
}
