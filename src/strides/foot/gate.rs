//! Checks a detected stance against the filter's own velocity, since a foot that glides looks quiet too.

use super::{
    config::InsConfig,
    ekf::{
        Ekf,
        measurements::zero_velocity,
        state::{ATTITUDE, ForceAndRate, State},
    },
    sole::Sole,
};
use crate::{
    base::{
        geometry::Vec3,
        time::{exceeds, reaches},
        units::GRAVITY,
    },
    estimate::kalman::mahalanobis_squared,
};

/// With a greater sigma of tilt, the filter's linear model no longer holds, rad.
const LINEAR_TILT: f64 = 0.35;
/// The tilt's sigma is checked only after this long without a stance, so that one stance recovers only once, s.
const TILT_CHECK_DELAY: f64 = 0.1;
/// After this long without a stance, which is more than a swing takes, the detector is trusted over the filter, s.
const GATE_TIMEOUT: f64 = 1.5;
/// A runner's foot rolls through its stance, and shows that it has landed by an impact at most this long before, s.
const AFTER_IMPACT: f64 = 0.2;
/// A foot on the ground is tilted less than this from its last stance, while one in the air hangs toe down, rad.
const FLAT: f64 = 0.3;
/// That limit grows by this many sigmas of the filter's tilt.
const FLAT_SIGMAS: f64 = 2.0;
/// A resting foot turns slower than this, rad/s.
const RESTING_RATE: f64 = 0.5;
/// A resting foot seems to accelerate less than this, even with the filter's tilt off by 0.2 rad, m/s².
const RESTING_ACCELERATION: f64 = 2.0;
/// A swinging foot can pass both limits, but not for this long, s.
const RESTING_TIME: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// The filter agrees that the foot is at rest.
    Consistent,
    /// The foot is still moving, and the detector is wrong.
    Gliding,
    /// The foot has landed, but an impact or clipping has spoilt the velocity.
    Spoilt,
    /// The filter has missed stances, and has drifted too far for an ordinary update.
    Diverged,
}

/// What is known of a sample that the detector takes for stance.
pub(super) struct Contact {
    /// Less its bias, rad/s.
    pub rate: Vec3,
    pub still: bool,
    /// For how many seconds the foot has looked at rest.
    pub rested: f64,
    /// Seconds since the last stance that was accepted.
    pub since_stance: f64,
    /// Seconds since the last impact.
    pub since_impact: f64,
}

/// Whether one sample could be that of a foot at rest.
#[inline]
pub(super) fn looks_at_rest(state: &State, reading: &ForceAndRate) -> bool {
    (reading.gyro - state.gyro_bias).norm_squared() < RESTING_RATE.powi(2)
        && (state.attitude * reading.accel - Vec3::z() * GRAVITY).norm_squared() < RESTING_ACCELERATION.powi(2)
}

#[inline]
pub(super) fn check(ekf: &Ekf, config: &InsConfig, sole: &Sole, contact: &Contact) -> Verdict {
    let at_rest = zero_velocity(&ekf.state, &contact.rate, config.noise.zupt.powi(2));
    let outlier = config.gate > 0.0 && mahalanobis_squared(&at_rest, &ekf.covariance) > config.gate.powi(2);
    let tilt_variance = ekf.block::<2, 2>(ATTITUDE, ATTITUDE).trace();
    let tilt_is_lost = tilt_variance > LINEAR_TILT.powi(2) && contact.since_stance > TILT_CHECK_DELAY;
    if tilt_is_lost || (outlier && exceeds(contact.since_stance, GATE_TIMEOUT)) {
        return Verdict::Diverged;
    }
    if !outlier {
        return Verdict::Consistent;
    }
    let flat = sole.tilt(&ekf.state.attitude) < FLAT + FLAT_SIGMAS * tilt_variance.sqrt();
    let struck = flat && !exceeds(contact.since_impact, AFTER_IMPACT);
    if contact.still || struck || reaches(contact.rested, RESTING_TIME) { Verdict::Spoilt } else { Verdict::Gliding }
}
