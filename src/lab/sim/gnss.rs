//! A GNSS receiver on the walker, with correlated errors, multipath and outages.

use std::ops::Range;

use super::dice::Dice;
use crate::base::{geodesy::LocalFrame, geometry::Vec3, sample::GnssFix, time::Stamp};

/// The latitude, longitude and height at which every simulated walk starts. Its x is east.
pub(crate) const SITE: [f64; 3] = [47.0, 8.0, 500.0];
/// The correlation time of the slow position error, a Gauss-Markov process with a sigma of 1 m on each axis, s.
const DRIFT_TIME: f64 = 30.0;
/// The sigma of the white position error on each level axis, m.
const POSITION_NOISE: f64 = 1.4;
/// A standard normal draw beyond this makes a fix a multipath outlier: one fix in twenty.
const MULTIPATH_THRESHOLD: f64 = 1.96;
/// The sigma of a multipath error on each level axis, m.
const MULTIPATH_SIGMA: f64 = 12.0;
/// The factor on each axis's error. Height is worse, since all satellites are above the receiver.
const DILUTION: Vec3 = Vec3::new(1.0, 1.0, 2.0);
/// The variance that the receiver reports, which covers its drift and noise but not multipath, m².
const REPORTED_VARIANCE: [f64; 3] = [3.0, 3.0, 12.0];
/// The sigma of the Doppler velocity, m/s.
const VELOCITY_NOISE: f64 = 0.15;
/// Half the interval of the central difference that gives the true velocity, s.
const HALF_STEP: f64 = 0.01;
/// An outage recurs this often, s.
const OUTAGE_PERIOD: u32 = 120;
/// The seconds of each period that have no fix.
const OUTAGE: Range<u32> = 30..45;

pub(super) struct Receiver {
    drift: Vec3,
    dice: Dice,
}

impl Receiver {
    pub fn new(mut dice: Dice) -> Self {
        Self { drift: dice.vector(1.0), dice }
    }

    /// The fix at a whole `second`. During an outage it has no position.
    pub fn measure(&mut self, second: u32, position: impl Fn(f64) -> Vec3) -> GnssFix {
        let (time, dice) = (f64::from(second), &mut self.dice);
        let kept = (-1.0 / DRIFT_TIME).exp();
        self.drift = self.drift * kept + dice.vector((1.0 - kept * kept).sqrt());
        let multipath =
            if dice.normal().abs() > MULTIPATH_THRESHOLD { dice.vector(MULTIPATH_SIGMA) } else { Vec3::zeros() };
        let error = (self.drift + dice.vector(POSITION_NOISE) + multipath).component_mul(&DILUTION);
        let velocity =
            (position(time + HALF_STEP) - position(time - HALF_STEP)) / (2.0 * HALF_STEP) + dice.vector(VELOCITY_NOISE);
        if OUTAGE.contains(&(second % OUTAGE_PERIOD)) {
            return GnssFix::new(Stamp::from_secs(time), [f64::NAN; 3], [0.0; 3]);
        }
        let place = LocalFrame::new(SITE).geodetic(&(position(time) + error));
        GnssFix::new(Stamp::from_secs(time), place, REPORTED_VARIANCE).with_velocity(velocity.xy().into())
    }
}
