//! Finds the thigh's pitch for any way that the sensor lies, and its peaks.

use nalgebra::Matrix3;

use crate::base::geometry::Vec3;

/// How long the sensor's lie in the pocket is remembered, s.
const MEMORY: f64 = 6.0;
/// A smaller swing is no stride, rad.
pub(super) const LEAST_SWING: f64 = 0.13;

#[derive(Clone, Debug, Default)]
pub(super) struct Swing {
    /// The mean of the vertical, in the sensor's frame, and how it spreads about that.
    mean_up: Vec3,
    spread: Matrix3<f64>,
    last_up: Vec3,
    /// The direction of the widest spread: the way that the wearer faces, in the sensor's frame.
    pub forward: Vec3,
    /// Fading sums of the pitch rate's cube and its size. The thigh swings forward faster than back.
    skew: (f64, f64),
    /// The recent mean of the pitch rate's size, rad/s.
    pub vigour: f64,
    /// The lowest pitch since the last peak, and the highest since that.
    trough: f64,
    peak: f64,
    /// The swing of the last strides, fading.
    usual: f64,
}

impl Swing {
    /// Takes the vertical in the sensor's frame. Returns the swing in radians, just after the
    /// thigh has been furthest forward.
    pub fn step(&mut self, up: Vec3, dt: f64) -> Option<f64> {
        if self.mean_up == Vec3::zeros() || dt == 0.0 {
            (self.mean_up, self.last_up) = (up, up);
            return None;
        }
        let offset = up - self.mean_up;
        self.mean_up += offset * dt / 2.0;
        self.spread += (offset * offset.transpose() - self.spread) * dt / MEMORY;
        // One step of power iteration a sample keeps the direction, and its sign.
        let start = if self.forward == Vec3::zeros() { offset } else { self.forward };
        self.forward = (self.spread * start).try_normalize(1e-30).unwrap_or(self.forward);

        let rate = (up - std::mem::replace(&mut self.last_up, up)).dot(&self.forward) / dt;
        let fade = 1.0 - dt / (3.0 * MEMORY);
        self.skew = (fade * self.skew.0 + rate.powi(3) * dt, fade * self.skew.1 + rate.abs().powi(3) * dt);
        self.vigour += (rate.abs() - self.vigour) * (dt / 0.3).min(1.0);
        self.usual *= 1.0 - dt / 3.0;
        let pitch = offset.dot(&self.forward).clamp(-1.0, 1.0).asin();
        if self.skew.0 < -0.3 * self.skew.1 - 0.1 {
            (self.forward, self.skew.0) = (-self.forward, -self.skew.0);
            (self.trough, self.peak) = (-pitch, -pitch);
            return None;
        }
        let swing = self.peak - self.trough;
        if swing > LEAST_SWING.max(0.4 * self.usual) && self.peak - pitch > 0.25 * swing {
            (self.trough, self.peak, self.usual) = (pitch, pitch, swing.min(0.8));
            return Some(swing);
        }
        if pitch < self.trough {
            (self.trough, self.peak) = (pitch, pitch);
        }
        self.peak = self.peak.max(pitch);
        None
    }
}
