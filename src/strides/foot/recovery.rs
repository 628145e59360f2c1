//! What the filter does when it has lost the foot: after a long gap, missed stances, or numerical overflow.

use super::ekf::{Ekf, state::*};
use crate::{
    base::geometry::{Vec3, exp, upright},
    strides::screen::unseen,
};

/// The heading's variance grows this fast while the track is lost, as nothing then corrects the attitude, rad²/s.
const LOST_YAW_VARIANCE_RATE: f64 = 1e-3;
/// No more of one time step counts towards that, since a gap adds its own variance, s.
const LONGEST_LOST_STEP: f64 = 1.0;
/// The sigma of a tilt taken from one sample at the start of a stance, where the foot still slows down, rad.
const RELEVEL_SIGMA: f64 = 0.2;
/// A velocity that has drifted linearly has moved the position at this share of its final value.
const DRIFT_SHARE: f64 = 0.5;
/// After overflow the position is all but unknown: a sigma of 100 m, as a variance in m².
const RESTART_POSITION_VARIANCE: f64 = 1e4;
/// After overflow the heading is unknown: about the variance of an angle that is uniform over the circle, rad².
const RESTART_YAW_VARIANCE: f64 = 3.0;

/// A time in which the position is held, and only its covariance grows. It lasts until the next stance.
#[derive(Clone, Debug, Default)]
pub(super) struct Lost {
    /// Seconds since the position was last trustworthy.
    duration: f64,
}

impl Lost {
    /// Gives up on the velocity. The filter has already drifted for `unaided` seconds.
    pub fn begin(ekf: &mut Ekf, unaided: f64) -> Self {
        let drift = (ekf.state.velocity.norm() * DRIFT_SHARE).min(unseen::SPEED) * unaided;
        ekf.widen(POSITION..POSITION + 3, drift.powi(2));
        ekf.state.velocity = Vec3::zeros();
        ekf.forget(VELOCITY..VELOCITY + 3, unseen::SPEED.powi(2));
        Self { duration: unaided }
    }

    /// Takes the place of a prediction over `dt` seconds, in which the gyroscope measured the rotation `turn`.
    pub fn coast(&mut self, ekf: &mut Ekf, turn: Vec3, dt: f64) {
        ekf.state.attitude *= exp(turn);
        ekf.state.attitude.renormalize_fast();
        let variance = |time: f64| (unseen::SPEED * time.min(unseen::LONGEST)).powi(2);
        let grown = variance(self.duration + dt) - variance(self.duration);
        ekf.widen(POSITION..HEIGHT, grown);
        ekf.widen(HEIGHT..HEIGHT + 1, grown / unseen::LEVEL_TO_VERTICAL_VARIANCE);
        ekf.widen(YAW..YAW + 1, LOST_YAW_VARIANCE_RATE * dt.min(LONGEST_LOST_STEP));
        self.duration += dt;
    }
}

/// Takes the tilt anew from the specific force in a stance. It keeps the position, the heading and the biases.
pub(super) fn relevel(ekf: &mut Ekf, accel: &Vec3) {
    let attitude = ekf.state.attitude;
    ekf.state.attitude = upright(&(attitude * accel)) * attitude;
    ekf.forget(ATTITUDE..YAW, RELEVEL_SIGMA.powi(2));
}

/// Admits that the whole velocity is an error from the last `span` seconds. The next ZUPT then takes back the
/// distance that it has drifted, and leaves the attitude and the biases alone.
pub(super) fn disown_velocity(ekf: &mut Ekf, span: f64) {
    ekf.add_past_velocity_noise(ekf.state.velocity.norm_squared(), span);
}

/// Replaces a filter whose numbers have overflowed with `fresh`. The smoother's journal goes on, and records the break.
pub(super) fn restart(ekf: &mut Ekf, fresh: &Ekf) {
    ekf.forget(0..STATES, 0.0);
    ekf.state = fresh.state;
    ekf.covariance = fresh.covariance;
    ekf.widen(POSITION..POSITION + 3, RESTART_POSITION_VARIANCE);
    ekf.widen(YAW..YAW + 1, RESTART_YAW_VARIANCE);
}
