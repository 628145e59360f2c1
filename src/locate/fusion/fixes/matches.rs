//! The magnetic matcher's places as fixes.

use super::{LEVER, MapFilter, UNKNOWN};
use crate::{
    base::{
        fix::{Located, Match},
        geometry::Vec3,
        health::{Health, Notice},
    },
    locate::fusion::{config::FusionConfig, filter::POSITION, kalman::Terms},
};

/// How long the first place that a matcher gives must last to count, s.
const TRIAL: f64 = 20.0;

impl MapFilter {
    /// A match holds the strides that this filter has taken too, and all the matches before it. So the two
    /// are joined by covariance intersection, which is right whatever they share.
    pub(super) fn matched(&mut self, found: &Match, since: &Vec3, config: &FusionConfig, health: &mut Health) {
        self.located = found.located.map(|located| (found.end, located));
        let alone = self.gnss.taken.max(self.pose.taken).is_none();
        let guess = found.guess.filter(|_| alone && (self.guessed || self.origin.is_none()));
        let was_guessed = std::mem::replace(&mut self.guessed, guess.is_some());
        let Some(located) = found.located.or(guess) else {
            // A first place that did not last was probably wrong, and must not anchor the rest of the walk.
            if (self.tied_by_match.take().is_some_and(|since| found.end - since < TRIAL) || was_guessed) && alone {
                self.untie();
            }
            return;
        };
        let (covariance, length) = (located.covariance, located.displacement.xy().norm());
        let variances = Vec3::new(covariance.m11, covariance.m22, 0.0).add_scalar(covariance.m12.abs());
        let variances = variances.xy().push(Located::HEIGHT_VARIANCE);
        let stride =
            self.filter.way_since(found.start).map(|way| way - since).filter(|way| way.xy().norm().min(length) > 0.5);
        let measure = |map: &mut Self| {
            // `position` adds a lever, which a match does not have.
            let unlevered = variances.map(|variance| (variance - LEVER * LEVER).max(1e-4));
            let mut all = map.position(&located.position, unlevered, 0.0, since, 1.0);
            if let Some((turned, [x, y, _])) = stride.map(|way| map.filter.turned(&way)) {
                let (missed, noise) = (located.displacement - turned, (located.yaw_variance + 0.01) * length * length);
                all.extend([(x, missed.x, noise), (y, missed.y, noise)]);
            }
            all
        };
        let placed = self.origin.is_some();
        self.tied_by_match = if placed { self.tied_by_match } else { Some(found.end) };
        let all = measure(self);
        let surprise =
            |(terms, residual, noise): &(Terms, f64, f64)| self.filter.kalman.surprise(terms, *residual, *noise);
        // The matcher has weighed this place against all others already, so it is never refused.
        if all.iter().any(|one| surprise(one) > config.fix_gate.powi(2))
            && (located.relocated || all[..3].iter().any(|one| one.1.abs() > 3.0))
        {
            if placed && !was_guessed {
                health.note(Notice::Relocated, found.end);
            }
            self.relocate(&all[..3]);
        }
        // The surer one gets nearly all the weight. Only what the match measures is widened.
        let ours = Vec3::from_fn(|i, _| self.filter.kalman.covariance[(POSITION + i, POSITION + i)]);
        let weight = (0.4 * variances.xy().sum() / ours.xy().sum()).powi(2).clamp(0.1, 0.9);
        (0..3).for_each(|i| self.filter.kalman.widen(POSITION + i, ours[i].min(UNKNOWN) * (1.0 / weight - 1.0)));
        let shared = |(terms, residual, noise): (Terms, f64, f64)| (terms, residual, noise / (1.0 - weight));
        let all = Vec::from_iter(measure(self).into_iter().map(shared).rev());
        self.filter.kalman.update(&all);
    }
}
