//! The hard iron of a magnetometer that swings with a leg. It would add a wave to the field at each stride.
//!
//! The field in the world changes little within a second. With the attitude `R`, the reading `m` and means over that
//! time, the hard iron `h` therefore fits `mean(m) − mean(R)ᵀ mean(R m) = (I − mean(R)ᵀ mean(R)) h`.

use nalgebra::Matrix3;

use crate::base::geometry::{Quat, Vec3};

/// The means are over this long, s.
const BLOCK: f64 = 1.0;
/// The variance of the field's change in a block, over that of an unknown hard iron. It holds the estimate near zero
/// about an axis that the sensor has not turned about yet.
const PRIOR_WEIGHT: f64 = 0.1;
/// The share of the evidence that each block keeps, so that a shoe that gets magnetised is followed in minutes.
const KEPT: f64 = 0.998;

#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    seconds: f64,
    rotation: Matrix3<f64>,
    in_sensor: Vec3,
    in_world: Vec3,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Iron {
    sums: Sums,
    /// The two sides of the equation, summed over the blocks.
    turning: Matrix3<f64>,
    sensed: Vec3,
    estimate: Vec3,
}

impl Iron {
    /// Returns the reading without the hard iron, µT.
    pub fn remove(&mut self, reading: Vec3, attitude: &Quat, dt: f64) -> Vec3 {
        let (sums, rotation) = (&mut self.sums, attitude.to_rotation_matrix().into_inner());
        sums.seconds += dt;
        sums.rotation += rotation * dt;
        sums.in_sensor += reading * dt;
        sums.in_world += rotation * reading * dt;
        if sums.seconds >= BLOCK {
            let Sums { seconds, rotation, in_sensor, in_world } = std::mem::take(sums);
            let mean = rotation / seconds;
            self.turning = KEPT * self.turning + Matrix3::identity() - mean.tr_mul(&mean);
            self.sensed = KEPT * self.sensed + (in_sensor - mean.tr_mul(&in_world)) / seconds;
            let inverse = (self.turning + Matrix3::identity() * PRIOR_WEIGHT).try_inverse();
            self.estimate = inverse.map_or(self.estimate, |inverse| inverse * self.sensed);
        }
        reading - self.estimate
    }
}
