//! One source's chain of strides, which gives its odometry between any two times.

use std::collections::VecDeque;

use nalgebra::Vector2;

use super::{
    increment::{Increment, MIN_MOVE, Variances},
    merge::SILENCE,
};
use crate::base::{
    geometry::{Vec3, about_z},
    stride::{Mode, Stride},
    time::Stamp,
};

/// Strides that end within this time of each other coincide, s, as a foot's stance does with its thigh's greatest
/// pitch. They are then compared without interpolation, where both are most accurate.
const COINCIDE: f64 = 0.25;
/// A degraded stride's variances are multiplied by this, which triples its sigmas.
const DEGRADED_VARIANCE_FACTOR: f64 = 9.0;
/// The floor of every variance, m² or rad², so that no source is taken to be exact.
const MIN_VARIANCE: f64 = 1e-10;
/// The noise of a source that has not moved yet, m²/m. It ranks below a foot and above a pocket.
const UNTRIED_NOISE: f64 = 0.005;
/// A new stride's weight in the geometric mean of the noise. It is under half, so that the lead rarely changes hands.
const NOISE_GAIN: f64 = 0.3;
/// The share of `forward` that each stride keeps. A few steps back or sideways then do not turn the walker round.
const FORWARD_KEPT: f64 = 0.95;
/// Progress that is this much faster than the last stride is a correction by the source, and not motion, m/s.
const MAX_SPEED_GAIN: f64 = 1.0;
/// The time constant of the velocity from progress messages, s. It trades the swing of a limb against lag.
const VELOCITY_TIME: f64 = 0.3;
/// A stride is taken to last at least this long, s, which bounds the rates that are derived from it.
const MIN_STRIDE_TIME: f64 = 0.1;
/// A progress message is extrapolated for at most this long, s, since the next one is due by then.
const MAX_PROGRESS_EXTRAPOLATION: f64 = 0.2;
/// A whole stride is extrapolated for at most this long, s: about one slow stride.
const MAX_STRIDE_EXTRAPOLATION: f64 = 1.5;
/// A jump in the sequence number counts as at most this many strides, so that a corrupt one keeps variances bounded.
const MAX_BRIDGED_STRIDES: u64 = 10_000;
/// How many points of the chain are kept: about a minute of walking, and far more than an epoch needs.
const CHAIN_LENGTH: usize = 64;

/// The chain at one time. All but the stamp are running sums, so an increment is the difference of two points.
#[derive(Clone, Copy, Debug, Default)]
struct ChainPoint {
    stamp: Stamp,
    position: Vec3,
    heading: f64,
    hindsight: Vec3,
    variances: Variances,
    degraded_strides: f64,
    stair_strides: f64,
}

/// A source's motion since the last epoch, in its own frame.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Progress {
    pub displacement: Vec3,
    pub velocity: Vec3,
}

#[derive(Clone, Debug)]
pub(super) struct Source {
    pub index: usize,
    chain: VecDeque<ChainPoint>,
    /// Where its last increment ended, with that epoch's stamp.
    increment_end: Option<ChainPoint>,
    /// Its last whole stride.
    stride: Stride,
    /// Its last message: a whole stride, or progress within one.
    pub latest: Stride,
    /// From its progress messages, if it sends any. Whole strides give only a mean velocity, which lags in a turn.
    velocity: Option<Vec3>,
    /// Its usual horizontal variance per metre walked, m²/m. The source with the lowest leads.
    pub noise: f64,
    /// A fading sum of its strides, relative to its heading. It points where the walker faces.
    forward: Vector2<f64>,
}

impl Source {
    /// A source, or a new run of it, that begins with `first`.
    pub fn new(index: usize, first: &Stride) -> Self {
        let heading = first.heading - first.turn;
        let position = first.start_position();
        let before = Stride {
            end: first.start,
            start: first.start,
            position,
            heading,
            sequence: first.sequence.wrapping_sub(1),
            run_id: first.run_id,
            ..Stride::default()
        };
        Self {
            index,
            chain: VecDeque::from([ChainPoint {
                stamp: first.start,
                position,
                heading,
                hindsight: first.hindsight,
                ..ChainPoint::default()
            }]),
            increment_end: None,
            stride: before,
            latest: before,
            velocity: None,
            noise: UNTRIED_NOISE,
            forward: Vector2::zeros(),
        }
    }

    /// Returns whether strides were lost before this one. Its cumulative position bridges them.
    pub fn push(&mut self, stride: &Stride) -> bool {
        if stride.end <= self.stride.end || stride.end < self.latest.end {
            return false;
        }
        if stride.partial || self.velocity.is_some() {
            self.track_velocity(stride);
        }
        self.latest = *stride;
        let Some(&last) = self.chain.back().filter(|_| !stride.partial) else { return false };
        let count = stride.sequence.wrapping_sub(self.stride.sequence).clamp(1, MAX_BRIDGED_STRIDES) as f64;
        let (length, variances) = (stride.displacement.xy().norm(), variances_of(stride));
        if length > MIN_MOVE || stride.degraded {
            let noise = variances.horizontal() / length.max(MIN_MOVE);
            self.noise =
                if self.has_moved() { self.noise.powf(1.0 - NOISE_GAIN) * noise.powf(NOISE_GAIN) } else { noise };
            self.forward = FORWARD_KEPT * self.forward + (about_z(-stride.turn / 2.0) * stride.displacement).xy();
        }
        self.chain.push_back(ChainPoint {
            stamp: stride.end,
            position: stride.position,
            heading: stride.heading,
            hindsight: stride.hindsight,
            variances: last.variances.zip_map(variances, |sum, variance| sum + variance * count),
            degraded_strides: last.degraded_strides + f64::from(stride.degraded),
            stair_strides: last.stair_strides + f64::from(stride.mode.is_stairs()),
        });
        if self.chain.len() > CHAIN_LENGTH {
            self.chain.pop_front();
        }
        self.stride = *stride;
        count > 1.0
    }

    fn track_velocity(&mut self, next: &Stride) {
        let dt = next.end - self.latest.end;
        let usual_speed = self.stride.displacement.norm() / self.stride_time();
        let moved = (next.position - self.latest.position).cap_magnitude((usual_speed + MAX_SPEED_GAIN) * dt);
        let velocity = self.velocity.get_or_insert_default();
        *velocity += (moved - *velocity * dt) / (dt + VELOCITY_TIME);
    }

    fn has_moved(&self) -> bool {
        self.forward != Vector2::zeros()
    }

    /// How long its last whole stride took, s.
    fn stride_time(&self) -> f64 {
        (self.stride.end - self.stride.start).max(MIN_STRIDE_TIME)
    }

    pub fn is_live(&self, now: Stamp) -> bool {
        now - self.latest.end < SILENCE
    }

    /// The first end of a stride that is after `stamp` and does not coincide with it.
    pub fn next_end(&self, stamp: Stamp) -> Option<Stamp> {
        self.chain.iter().skip(1).map(|point| point.stamp).find(|&end| end - stamp > COINCIDE)
    }

    pub fn has_reached(&self, stamp: Stamp) -> bool {
        stamp - self.stride.end <= COINCIDE
    }

    /// Its odometry from `from` to `to`, if its strides reach that far. Consecutive increments join exactly.
    pub fn increment(&mut self, from: Stamp, to: Stamp) -> Option<Increment> {
        let begun = self.chain[0].stamp;
        if !self.has_reached(to) || begun >= to {
            return None;
        }
        let (start, end) = (self.start_at(from), self.at(to));
        self.increment_end = Some(ChainPoint { stamp: to, ..end });
        Some(Increment {
            source: self.index,
            run_id: self.stride.run_id,
            displacement: end.position - start.position,
            turn: end.heading - start.heading,
            variances: end.variances.zip_map(start.variances, |end, start| (end - start).max(MIN_VARIANCE)),
            degraded: end.degraded_strides > start.degraded_strides,
            stairs: end.stair_strides > start.stair_strides,
            unseen: (begun - from - COINCIDE).max(0.0),
            rate_residual: self.stride.rate_residual,
            hindsight: end.hindsight - start.hindsight,
        })
    }

    /// Its motion from `from` to `now`, extrapolated beyond its last message.
    pub fn progress(&self, from: Stamp, now: Stamp) -> Progress {
        let (stride, latest) = (&self.stride, &self.latest);
        let velocity = if latest.mode != Mode::Stationary && self.is_live(now) {
            let mean = about_z(stride.heading - stride.turn / 2.0) * stride.displacement / self.stride_time();
            self.velocity.unwrap_or(mean)
        } else {
            Vec3::zeros()
        };
        // A source that sends no progress is taken to go on for one more stride.
        let horizon =
            if latest.partial { MAX_PROGRESS_EXTRAPOLATION } else { self.stride_time().min(MAX_STRIDE_EXTRAPOLATION) };
        let ahead = (now - latest.end).clamp(0.0, horizon);
        Progress { displacement: latest.position + velocity * ahead - self.position_at(from), velocity }
    }

    /// Where the walker faces in the source's frame, rad. It is unknown until a stride has moved.
    pub fn facing(&self) -> Option<f64> {
        self.has_moved().then(|| self.stride.heading + self.forward.y.atan2(self.forward.x))
    }

    /// The mean over its last stride, rad/s.
    pub fn turn_rate(&self) -> f64 {
        self.stride.turn / self.stride_time()
    }

    /// In its own frame.
    pub fn position_at(&self, stamp: Stamp) -> Vec3 {
        self.start_at(stamp).position
    }

    fn start_at(&self, stamp: Stamp) -> ChainPoint {
        self.increment_end.filter(|end| end.stamp == stamp).unwrap_or_else(|| self.at(stamp))
    }

    /// The point that coincides with `stamp`, or else one that is interpolated.
    fn at(&self, stamp: Stamp) -> ChainPoint {
        let next = self.chain.partition_point(|point| point.stamp < stamp).min(self.chain.len() - 1);
        let (before, after) = (self.chain[next.saturating_sub(1)], self.chain[next]);
        let (since, until) = (stamp - before.stamp, after.stamp - stamp);
        if until <= COINCIDE.min(since) {
            return after;
        } else if since <= COINCIDE {
            return before;
        }
        let share = since / (since + until);
        let between = |before: f64, after: f64| before + share * (after - before);
        ChainPoint {
            stamp,
            position: before.position.lerp(&after.position, share),
            heading: between(before.heading, after.heading),
            hindsight: before.hindsight.lerp(&after.hindsight, share),
            variances: before.variances.zip_map(after.variances, |a, b| a * (1.0 - share) + b * share),
            degraded_strides: between(before.degraded_strides, after.degraded_strides),
            stair_strides: between(before.stair_strides, after.stair_strides),
        }
    }
}

/// A stride's covariance, resolved along and across its direction.
fn variances_of(stride: &Stride) -> Variances {
    let covariance = &stride.covariance;
    let horizontal = covariance.fixed_view::<2, 2>(0, 0);
    let direction = stride.displacement.xy().try_normalize(1e-6).unwrap_or(Vector2::x());
    let along = direction.dot(&(horizontal * direction));
    let factor = if stride.degraded { DEGRADED_VARIANCE_FACTOR } else { 1.0 };
    Variances { along, across: horizontal.trace() - along, vertical: covariance.m33, turn: covariance.m44 }
        .map(|variance| variance.max(MIN_VARIANCE) * factor)
}
