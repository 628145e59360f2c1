//! How far a wearer who takes no regular steps is carried ahead as they rise: on an escalator, or creeping on stairs.

use crate::base::stride::Mode;

/// The run for each metre of rise. Nearly all escalators slope by 30°, and so do most stairs.
const RUN_PER_RISE: f64 = 1.73;
/// Its steps run level for 0.8 m at each end, as a flight has landings, m. That counts in full after a `STOREY`, m.
const LEVEL_ENDS: f64 = 1.6;
const STOREY: f64 = 3.0;
/// A wearer steps onto an escalator, so its rise shows within this time of their last step. A lift waits longer, s.
const BOARDING_TIME: f64 = 8.0;
/// By then it has risen this far, m. Less is a barometer that lags behind a flight of stairs.
const LEAST_RISE: f64 = 0.8;
/// No escalator rises faster, m/s.
const FASTEST: f64 = 0.5;
/// The height may catch up with the barometer by this much at once, m.
const CATCHING_UP: f64 = 2.5;

#[derive(Clone, Debug, Default)]
pub(super) struct Escalator {
    /// For how long the wearer has risen in this stand, s, and how far, m.
    rising: f64,
    risen: f64,
    /// Seconds since anything that may have been a step.
    still: f64,
    is_lift: bool,
    /// What `step` has returned in this stand, m.
    run: f64,
}

impl Escalator {
    /// Notes what may have been a step, in a walk's rhythm or not.
    pub fn board(&mut self) {
        self.still = 0.0;
    }

    /// Takes the height gained in `dt` seconds. Returns the way ahead, m, which it takes back if this was a lift.
    pub fn step(&mut self, risen: f64, dt: f64, mode: Mode) -> f64 {
        if !matches!(mode, Mode::Stationary | Mode::LiftUp | Mode::LiftDown) {
            *self = Self::default();
            return 0.0;
        }
        let begins = self.risen.abs() < LEAST_RISE;
        self.rising += if begins { 0.0 } else { dt };
        self.still += dt;
        self.risen += risen;
        let rise = self.risen.abs();
        self.is_lift |= mode != Mode::Stationary
            || rise > CATCHING_UP + FASTEST * self.rising
            || (begins && rise >= LEAST_RISE && self.still > BOARDING_TIME);
        let run = if self.is_lift || rise < LEAST_RISE {
            0.0
        } else {
            RUN_PER_RISE * rise + LEVEL_ENDS * (rise / STOREY).min(1.0)
        };
        run - std::mem::replace(&mut self.run, run)
    }
}
