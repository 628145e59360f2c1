//! Finds the thigh's pitch for any way that the sensor lies, and its peaks.

use nalgebra::Matrix3;

use crate::base::geometry::Vec3;

/// The time constant of the mean vertical, from which the pitch is measured, s. It spans about two strides.
const MEAN_UP_TIME: f64 = 2.0;
/// The time constant of the vertical's covariance, s. A shorter one follows a sensor that shifts, and is noisier.
const COVARIANCE_TIME: f64 = 6.0;
/// The time constant of the skew, which is longer because a wrong sign would reverse the track, s.
const SKEW_TIME: f64 = 3.0 * COVARIANCE_TIME;
/// Forward is reversed once the skew is negative by this share of its greatest possible size.
const REVERSING_SKEW_SHARE: f64 = 0.3;
/// The skew must be negative by this much more, so that a standing wearer's sway reverses nothing, rad³/s².
const REVERSING_SKEW_MARGIN: f64 = 0.1;
/// The time constant of the mean pitch rate, which is short so that a stop shows within a stride, s.
const MEAN_RATE_TIME: f64 = 0.3;

/// A smaller swing is a shift of weight and no stride, rad.
const LEAST_SWING: f64 = 0.13;
/// A swing must exceed the last one, faded with this time constant, or it is a wobble within a stride, s.
const WOBBLE_TIME: f64 = 0.8;
/// The last swing is capped here, so that getting up does not hide the next stride, rad.
const LARGEST_WOBBLE: f64 = 0.8;
/// A peak is confirmed once the pitch has fallen back by this share of the swing. More would be surer, and later.
const CONFIRMING_FALL: f64 = 0.25;
/// The thigh itself must make this share of that fall. After sitting down, only the mean vertical moves.
const LEAST_OWN_FALL: f64 = 0.25;

#[derive(Clone, Debug, Default)]
pub(super) struct Swing {
    /// The mean and the covariance of the vertical, in the sensor's frame.
    mean_up: Vec3,
    covariance: Matrix3<f64>,
    last_up: Vec3,
    /// The covariance's principal axis: the way that the wearer faces, in the sensor's frame.
    pub forward: Vec3,
    /// The fading integral of the pitch rate's cube. It is positive, since a thigh swings forward faster than back.
    skew: f64,
    /// The same of the cube's magnitude.
    greatest_skew: f64,
    /// The recent mean of the pitch rate's magnitude, rad/s.
    pub mean_rate: f64,
    /// The lowest pitch since the last peak, and the highest since that.
    trough: f64,
    peak: f64,
    /// The vertical at that peak.
    peak_up: Vec3,
    /// The last swing, fading.
    wobble: f64,
}

impl Swing {
    /// Takes the vertical in the sensor's frame. Returns the swing in radians, just after the
    /// thigh has been furthest forward.
    pub fn step(&mut self, up: Vec3, dt: f64) -> Option<f64> {
        if self.mean_up == Vec3::zeros() || dt == 0.0 {
            self.mean_up = up;
            self.last_up = up;
            return None;
        }
        let offset = up - self.mean_up;
        self.mean_up += offset * dt / MEAN_UP_TIME;
        self.covariance += (offset * offset.transpose() - self.covariance) * dt / COVARIANCE_TIME;
        // One step of power iteration a sample keeps the direction, and its sign.
        let start = if self.forward == Vec3::zeros() { offset } else { self.forward };
        self.forward = (self.covariance * start).try_normalize(1e-30).unwrap_or(self.forward);

        let rate = (up - std::mem::replace(&mut self.last_up, up)).dot(&self.forward) / dt;
        let fade = 1.0 - dt / SKEW_TIME;
        self.skew = fade * self.skew + rate.powi(3) * dt;
        self.greatest_skew = fade * self.greatest_skew + rate.abs().powi(3) * dt;
        self.mean_rate += (rate.abs() - self.mean_rate) * (dt / MEAN_RATE_TIME).min(1.0);
        self.wobble *= 1.0 - dt / WOBBLE_TIME;
        let pitch = offset.dot(&self.forward).clamp(-1.0, 1.0).asin();
        if self.skew < -REVERSING_SKEW_SHARE * self.greatest_skew - REVERSING_SKEW_MARGIN {
            self.forward = -self.forward;
            self.skew = -self.skew;
            self.start_swing(-pitch);
            return None;
        }
        let swing = self.peak - self.trough;
        if swing > LEAST_SWING.max(self.wobble) && self.peak - pitch > CONFIRMING_FALL * swing {
            let came_back = (self.peak_up - up).dot(&self.forward) > LEAST_OWN_FALL * (self.peak - pitch);
            self.start_swing(pitch);
            if !came_back {
                return None;
            }
            self.wobble = swing.min(LARGEST_WOBBLE);
            return Some(swing);
        }
        if pitch < self.trough {
            self.start_swing(pitch);
        }
        if pitch >= self.peak {
            (self.peak, self.peak_up) = (pitch, up);
        }
        None
    }

    fn start_swing(&mut self, pitch: f64) {
        self.trough = pitch;
        self.peak = pitch;
        self.peak_up = self.last_up;
    }
}
