//! The magnetic matcher's places as fixes.

use crate::{
    base::{
        fix::{Located, Match},
        geometry::{Vec3, plane},
        health::{Health, Notice},
    },
    estimate::kalman::Measurement,
    locate::fusion::{
        config::FusionConfig,
        filter::{POSITION, Turned},
        map_filter::{INDEPENDENT_INTERVAL, LEVER_SIGMA, LastMatch, MapFilter, PositionFix, UNKNOWN_VARIANCE},
    },
};

/// A first place that the matcher loses within this time was probably wrong, and is forgotten, s.
const TRIAL_TIME: f64 = 20.0;
/// The floor of a match's variance once the lever arm is taken out, m². It keeps the variance positive.
const MIN_MATCH_VARIANCE: f64 = 1e-4;
/// A shorter stride is not used to measure the heading, m, since its direction is mostly noise.
const MIN_STRIDE_LENGTH: f64 = 0.5;
/// The variance between a matched stride and the odometry's, over its squared length. Walkers stray from the route.
const STRIDE_MISMATCH_VARIANCE: f64 = 0.01;
/// An outlier this far off along one axis is another place, m, since it is more than a corridor's width.
const RELOCATION_DISTANCE: f64 = 3.0;
/// The filter's weight is the square of this times the match's variance over its own. Being under one, it favours the
/// match, which already holds the same strides.
const FILTER_PREFERENCE: f64 = 0.4;
/// The filter's least weight, which bounds how much its variance is inflated.
const MIN_FILTER_WEIGHT: f64 = 0.1;
/// The filter's largest weight, so that every match counts a little.
const MAX_FILTER_WEIGHT: f64 = 0.9;

/// Fusion takes the axes separately. Adding the correlation to x and y gives variances that bound the ellipse.
fn variances(located: &Located) -> Vec3 {
    located.covariance.diagonal().add_scalar(located.covariance.m12.abs()).push(Located::HEIGHT_VARIANCE)
}

impl MapFilter {
    /// A match is correlated with this filter, through the strides that both take and through all earlier matches. The
    /// two are therefore joined by covariance intersection, which is consistent whatever the correlation.
    pub(super) fn apply_match(
        &mut self,
        found: &Match,
        walked_since: Vec3,
        config: &FusionConfig,
        health: &mut Health,
    ) {
        self.last_match = found.located.map(|located| LastMatch { stamp: found.end, floor: located.floor });
        let is_only_fix = self.gnss.last_taken.is_none() && self.poses.last_taken.is_none();
        let guess = found.guess.filter(|_| is_only_fix && (self.is_guessed || self.origin.is_none()));
        let was_guessed = std::mem::replace(&mut self.is_guessed, guess.is_some());
        let Some(located) = found.located.or(guess) else {
            let failed_trial = self.tied_by_match.take().is_some_and(|tied| found.end - tied < TRIAL_TIME);
            if (failed_trial || was_guessed) && is_only_fix {
                self.untie();
            }
            return;
        };
        let stride = self.filter.history.since(found.start).map(|walked| walked - walked_since);
        if config.use_slam && is_only_fix {
            return self.adopt(&located, walked_since, stride);
        }
        let was_tied = self.origin.is_some();
        if !was_tied {
            self.tied_by_match = Some(found.end);
        }

        let variances = variances(&located);
        let position = PositionFix {
            position: located.position,
            // `measure_position` adds a lever arm, which a match does not have.
            variances: variances.map(|variance| (variance - LEVER_SIGMA * LEVER_SIGMA).max(MIN_MATCH_VARIANCE)),
            drift_share: 0.0,
            walked_since,
            interval: INDEPENDENT_INTERVAL,
        };

        // The matcher has already weighed this place against all others, so an outlier relocates and is not refused.
        let of_position = self.measure_position(&position);
        let of_stride = self.measure_stride(&located, stride);
        let is_outlier = of_position.iter().chain(&of_stride).any(|measurement| {
            measurement.mahalanobis_squared(&self.filter.state.covariance) > config.fix_gate.powi(2)
        });
        let is_far = of_position.iter().any(|measurement| measurement.residual.abs() > RELOCATION_DISTANCE);
        if is_outlier && (located.relocated || is_far) {
            if was_tied && !was_guessed && !config.use_slam {
                health.note(Notice::Relocated, found.end);
            }
            self.relocate(&position);
        }

        let match_weight = 1.0 - self.inflate_position(variances.xy().sum());
        let mut measurements = self.measure_position(&position);
        measurements.extend(self.measure_stride(&located, stride));
        measurements.iter_mut().for_each(|measurement| measurement.noise /= match_weight);
        // The heading goes first, as it does for a pose.
        measurements.reverse();
        if self.filter.state.correct(&measurements, None).is_err() {
            health.note(Notice::FixRefused, found.end);
        }
    }

    /// SLAM's pose holds all the strides that this filter has. With no other fixes, it therefore replaces the filter's.
    fn adopt(&mut self, located: &Located, walked_since: Vec3, stride: Option<Vec3>) {
        let is_long = |way: &Vec3| way.xy().norm() > MIN_STRIDE_LENGTH;
        match stride.filter(|stride| is_long(stride) && is_long(&located.displacement)) {
            Some(stride) => self.set_turn((plane(&located.displacement) / plane(&stride)).arg()),
            None if self.origin.is_none() => return,
            None => {}
        }
        let origin = *self.origin.get_or_insert(located.position.xy().push(0.0));
        let position = located.position + self.filter.turned(&walked_since).value - origin;
        for (axis, variance) in variances(located).iter().enumerate() {
            self.filter.state.set(POSITION + axis, position[axis], *variance);
        }
        self.has_height = true;
    }

    /// The measurements that `stride`, which is in the odometry frame, is the matched one. They give the heading.
    fn measure_stride(&self, located: &Located, stride: Option<Vec3>) -> Vec<Measurement> {
        let length = located.displacement.xy().norm();
        let Some(stride) = stride.filter(|stride| stride.xy().norm().min(length) > MIN_STRIDE_LENGTH) else {
            return Vec::new();
        };
        let Turned { value: predicted, derivatives: [x, y, _] } = self.filter.turned(&stride);
        let residual = located.displacement - predicted;
        let noise = (located.yaw_variance + STRIDE_MISMATCH_VARIANCE) * length * length;
        vec![
            Measurement { terms: x, residual: residual.x, noise },
            Measurement { terms: y, residual: residual.y, noise },
        ]
    }

    /// Chooses the filter's weight in the intersection, divides the position's variance by it, and returns it. The more
    /// certain of filter and match gets nearly all the weight. The other states are left as they are.
    fn inflate_position(&mut self, match_variance: f64) -> f64 {
        let state = &mut self.filter.state;
        let variances = Vec3::from_fn(|axis, _| state.variance(POSITION + axis));
        let weight = (FILTER_PREFERENCE * match_variance / variances.xy().sum())
            .powi(2)
            .clamp(MIN_FILTER_WEIGHT, MAX_FILTER_WEIGHT);
        for axis in 0..3 {
            state.widen(POSITION + axis, variances[axis].min(UNKNOWN_VARIANCE) * (1.0 / weight - 1.0));
        }
        weight
    }
}
