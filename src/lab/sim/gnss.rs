//! A GNSS receiver on the walker, with lasting errors, multipath and outages.

use super::Dice;
use crate::base::{geodesy::LocalFrame, geometry::Vec3, sample::GnssFix, time::Stamp};

/// Where every simulated walk starts. Its x is east.
pub(crate) const SITE: [f64; 3] = [47.0, 8.0, 500.0];

pub(super) struct Receiver {
    drift: Vec3,
    dice: Dice,
}

impl Receiver {
    pub fn new(mut dice: Dice) -> Self {
        Self { drift: dice.vector(1.0), dice }
    }

    /// The fix at a whole `second`. There is none for 15 s in every two minutes, from second 30 on.
    pub fn measure(&mut self, second: u32, position: impl Fn(f64) -> Vec3) -> GnssFix {
        let (time, dice, kept) = (f64::from(second), &mut self.dice, (-1.0f64 / 30.0).exp());
        self.drift = self.drift * kept + dice.vector((1.0 - kept * kept).sqrt());
        // One fix in twenty is a reflection.
        let multipath = if dice.normal().abs() > 1.96 { dice.vector(12.0) } else { Vec3::zeros() };
        let error = (self.drift + dice.vector(1.4) + multipath).component_mul(&Vec3::new(1.0, 1.0, 2.0));
        let velocity = (position(time + 0.01) - position(time - 0.01)) / 0.02 + dice.vector(0.15);
        if (30..45).contains(&(second % 120)) {
            return GnssFix::new(Stamp::from_secs(time), [f64::NAN; 3], [0.0; 3]);
        }
        let place = LocalFrame::new(SITE).geodetic(&(position(time) + error));
        GnssFix::new(Stamp::from_secs(time), place, [3.0, 3.0, 12.0]).with_velocity(velocity.xy().into())
    }
}
