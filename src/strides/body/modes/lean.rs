//! How much further forward the wearer leans than in their own level walk. People lean into stairs up, and not down.

use nalgebra::Vector2;

use crate::base::geometry::{Quat, Vec3};

/// The time between two judgements of the gait, s.
pub(super) const TICK: f64 = 0.1;
/// The posture of the level walk is averaged over this much walking, s. A flight is shorter, so a missed one does
/// not replace it.
const MEMORY: f64 = 60.0;
/// The posture is known after this much walking, which is a few strides, s.
const LEAST_WALKING: f64 = 3.0;
/// The lean on stairs up, 7°, in rad. More is no further evidence, as the sensor may have slipped.
const STAIRS_LEAN: f64 = 0.12;
/// After a greater tilt the wearer has sat or bent down, and the belt may have moved, rad.
const FORGETTING_TILT: f64 = 0.6;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Posture {
    pub attitude: Quat,
    /// The mean vertical of the last strides, in the sensor's frame.
    pub up: Vec3,
    /// How far the sensor has tilted in that time, rad.
    pub tilt: f64,
}

/// Fading integrals over the level walk, in the sensor's frame.
#[derive(Clone, Debug, Default)]
pub(super) struct Lean {
    up: Vec3,
    forward: Vec3,
    seconds: f64,
}

impl Lean {
    /// The greatest value of `feature`.
    pub const OF_STAIRS: f64 = 1.0;
    /// Call this at every tick.
    pub fn forget_if_bent(&mut self, posture: &Posture) {
        if posture.tilt > FORGETTING_TILT {
            *self = Self::default();
        }
    }

    /// Takes a tick of level walking. `forward` is in the world frame.
    pub fn learn(&mut self, posture: &Posture, forward: Vector2<f64>) {
        let kept = 1.0 - TICK / MEMORY;
        self.up = kept * self.up + TICK * posture.up;
        self.forward = kept * self.forward + TICK * (posture.attitude.inverse() * forward.push(0.0));
        self.seconds = kept * self.seconds + TICK;
    }

    /// From -1 for the posture of the level walk to 1 for that of stairs up, or 0 while the former is unknown.
    pub fn feature(&self, posture: &Posture) -> f64 {
        let forward = self.forward.try_normalize(1e-9).filter(|_| self.seconds > LEAST_WALKING);
        forward.map_or(0.0, |forward| {
            let lean = (self.up / self.seconds - posture.up).dot(&forward);
            (2.0 * lean / STAIRS_LEAN - 1.0).clamp(-1.0, Self::OF_STAIRS)
        })
    }
}
