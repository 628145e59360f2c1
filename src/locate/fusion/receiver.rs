//! What the strides reveal about a receiver. Over half a minute they are far better than its fixes, so the difference
//! between the two shapes is the receiver's error. None of this depends on the filter's position or heading.

use std::collections::VecDeque;

use super::history::History;
use crate::base::{
    geometry::{Plane, Vec3, plane},
    time::Stamp,
};

/// How many fixes are compared with the strides. It is half a minute's worth, unless they are rare.
const WINDOW: usize = 30;
/// The least time between fixes or velocities that count as separate, s. A 1 Hz receiver with jitter passes.
pub(super) const MIN_INTERVAL: f64 = 0.9;
/// Fewer fixes than this say nothing of a receiver, as one outlier would spoil a median.
const MIN_FIXES: usize = 8;
/// The median of the square of a standard normal number.
const MEDIAN_SQUARE: f64 = 0.455;
/// The median of the sum of two such squares.
const MEDIAN_OF_TWO_SQUARES: f64 = 1.386;
/// The variance of one of three independent errors less the mean of the others, as a multiple of its own.
const OFF_LINE_VARIANCE: f64 = 1.5;
/// Fixes follow the strides if, apart from their scatter, they miss them by less than this share of the walk's extent.
/// It allows for a step model's scale.
const FOLLOWING_SHARE: f64 = 0.2;
/// They go the same way if their directions differ by less than this, rad. A heading that was found is better.
const SAME_WAY: f64 = 0.3;
/// Fixes stray if they miss the strides by over this share of the walk. Fixes that stand still miss by all of it.
const STRAY_SHARE: f64 = 0.5;
/// The time over which that is judged, s. The walk is then longer than an ordinary fix's error.
const STRAY_TIME: f64 = 10.0;
/// A course that changes by less than this is being repeated, rad. It is below any receiver's last digit.
const SAME_COURSE: f64 = 1e-8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Heard {
    pub stamp: Stamp,
    /// In `map`.
    pub position: Vec3,
    /// As stated for one horizontal axis, m².
    pub variance: f64,
}

/// The variance of the part of the error that is new in each fix, m².
#[derive(Clone, Copy, Debug)]
pub(super) struct Scatter {
    /// Along one axis.
    pub horizontal: f64,
    /// `None` if too few fixes have a height.
    pub vertical: Option<f64>,
}

/// Recent fixes, with the strides turned and moved to fit them best.
pub(super) struct Overlay {
    /// Each fix less the strides, in order of time. The height has an arbitrary offset.
    errors: Vec<Vec3>,
    /// The mean square of the strides' distance from their centre, m².
    extent: f64,
    /// The turn from the odometry frame to `map` that fits best.
    turn: Plane,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Receiver {
    /// Whether they were taken or refused, oldest first.
    recent: VecDeque<Heard>,
    last_velocity: Plane,
}

impl Receiver {
    pub fn hear(&mut self, heard: Heard) {
        if self.recent.back().is_none_or(|last| heard.stamp - last.stamp >= MIN_INTERVAL) {
            if self.recent.len() == WINDOW {
                self.recent.pop_front();
            }
            self.recent.push_back(heard);
        }
    }

    /// The least horizontal variance that the receiver has stated lately, m².
    pub fn best_variance(&self) -> f64 {
        self.recent.iter().map(|heard| heard.variance).fold(f64::INFINITY, f64::min)
    }

    /// Whether the fixes up to `now` have lately gone much less or more far than the walker, and by more than `gate`
    /// sigmas of their scatter.
    pub fn strays(&self, now: &Heard, history: &History, scatter: Scatter, gate: f64) -> bool {
        let Some(earlier) = self.recent.iter().rfind(|heard| now.stamp - heard.stamp >= STRAY_TIME) else {
            return false;
        };
        let (Some(since_earlier), Some(since_now)) = (history.since(earlier.stamp), history.since(now.stamp)) else {
            return false;
        };
        let walked = (since_earlier - since_now).xy().norm();
        let miss = ((now.position - earlier.position).xy().norm() - walked).abs();
        miss > STRAY_SHARE * walked && miss > gate * (2.0 * scatter.horizontal).sqrt()
    }

    /// Notes a velocity, and returns true unless its course differs from that of the last. A receiver that cannot
    /// measure the course goes on giving the last that it knew, beside a speed that still changes.
    pub fn repeats_course(&mut self, velocity: Plane) -> bool {
        let change = velocity * std::mem::replace(&mut self.last_velocity, velocity).conj();
        change.im.abs() <= SAME_COURSE * change.re
    }

    /// Compares the recent fixes with the strides, leaving out any before `from`. `None` if there are too few.
    pub fn overlay(&self, history: &History, from: Option<Stamp>) -> Option<Overlay> {
        let recent = self.recent.iter().filter(|heard| Some(heard.stamp) >= from);
        let (fixes, walk): (Vec<Vec3>, Vec<Vec3>) =
            recent.filter_map(|heard| Some((heard.position, -history.since(heard.stamp)?))).unzip();
        if fixes.len() < MIN_FIXES {
            return None;
        }
        let (level_fixes, level_walk) = (centred(&fixes), centred(&walk));
        let agreement: Plane = level_fixes.iter().zip(&level_walk).map(|(fix, walked)| fix * walked.conj()).sum();
        let turn = Plane::from_polar(1.0, agreement.arg());
        let error = |i: usize| {
            let level = level_fixes[i] - turn * level_walk[i];
            Vec3::new(level.re, level.im, fixes[i].z - walk[i].z)
        };
        Some(Overlay {
            errors: (0..fixes.len()).map(error).collect(),
            extent: level_walk.iter().map(Plane::norm_sqr).sum::<f64>() / walk.len() as f64,
            turn,
        })
    }
}

impl Overlay {
    /// From how far each error lies off the line between its neighbours, so that a steady drift does not count.
    pub fn scatter(&self) -> Scatter {
        let changes = || self.errors.windows(3).map(|three| three[1] - (three[0] + three[2]) / 2.0);
        let vertical = Vec::from_iter(changes().map(|change| change.z * change.z).filter(|square| square.is_finite()));
        let horizontal = median(changes().map(|change| change.xy().norm_squared()).collect());
        Scatter {
            horizontal: horizontal / MEDIAN_OF_TWO_SQUARES / OFF_LINE_VARIANCE,
            vertical: (vertical.len() + 2 >= MIN_FIXES).then(|| median(vertical) / MEDIAN_SQUARE / OFF_LINE_VARIANCE),
        }
    }

    /// Whether the fixes have the shape of the walk, wherever they put it. That is never so while the walker stands.
    /// Over a short time any steady drift has the shape of a straight walk, so it must then go the way of `turn` too.
    pub fn follows_strides(&self, turn: Plane) -> bool {
        let miss = median(self.errors.iter().map(|error| error.xy().norm_squared()).collect());
        let goes_same_way = (self.turn * turn.conj()).arg().abs() < SAME_WAY;
        let allowed = FOLLOWING_SHARE.powi(2) * self.extent + MEDIAN_OF_TWO_SQUARES * self.scatter().horizontal;
        miss < allowed.min(STRAY_SHARE.powi(2) * self.extent) && (goes_same_way || self.errors.len() == WINDOW)
    }
}

/// The horizontal parts, less their mean.
fn centred(points: &[Vec3]) -> Vec<Plane> {
    let centre = points.iter().map(plane).sum::<Plane>() / points.len() as f64;
    points.iter().map(|point| plane(point) - centre).collect()
}

/// `values` are not empty.
fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}
