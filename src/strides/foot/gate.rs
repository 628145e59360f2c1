//! Checks a detected stance against the filter's own velocity, since a foot that glides looks quiet too.

use super::{
    config::InsConfig,
    ekf::{Ekf, measurements::zero_velocity, state::ATTITUDE},
};
use crate::{
    base::{geometry::Vec3, time::exceeds},
    estimate::kalman::mahalanobis_squared,
};

/// With a greater sigma of tilt, the filter's linear model no longer holds, rad.
const LINEAR_TILT: f64 = 0.35;
/// The tilt's sigma is checked only after this long without a stance, so that one stance recovers only once, s.
const TILT_CHECK_DELAY: f64 = 0.1;
/// After this long without a stance, which is more than a swing takes, the detector is trusted over the filter, s.
const GATE_TIMEOUT: f64 = 1.5;
/// A stance this soon after an impact is never refused, because the impact shows that the foot has landed, s.
const AFTER_IMPACT: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// The filter agrees that the foot is at rest.
    Consistent,
    /// The foot is still moving, and the detector is wrong.
    Gliding,
    /// The foot has landed, but the impact was measured badly and has spoilt the velocity.
    BadImpact,
    /// The filter has missed stances, and has drifted too far for an ordinary update.
    Diverged,
}

/// `rate` has had its bias subtracted. The times are in seconds.
#[inline]
pub(super) fn check(ekf: &Ekf, config: &InsConfig, rate: &Vec3, since_stance: f64, since_impact: f64) -> Verdict {
    let at_rest = zero_velocity(&ekf.state, rate, config.noise.zupt.powi(2));
    let outlier = config.gate > 0.0 && mahalanobis_squared(&at_rest, &ekf.covariance) > config.gate.powi(2);
    let tilt_variance = ekf.block::<2, 2>(ATTITUDE, ATTITUDE).trace();
    let tilt_is_lost = tilt_variance > LINEAR_TILT.powi(2) && since_stance > TILT_CHECK_DELAY;
    if tilt_is_lost || (outlier && exceeds(since_stance, GATE_TIMEOUT)) {
        Verdict::Diverged
    } else if !outlier {
        Verdict::Consistent
    } else if exceeds(since_impact, AFTER_IMPACT) {
        Verdict::Gliding
    } else {
        Verdict::BadImpact
    }
}
