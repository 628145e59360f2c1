//! How far an escalator carries a standing wearer ahead, from how far it lifts them.

use crate::base::stride::Mode;

/// The run for each metre of rise. Nearly all escalators slope by 30°.
const RUN_PER_RISE: f64 = 1.73;
/// A wearer steps onto an escalator, so its rise shows within this time of their last step. A lift waits longer, s.
const BOARDING_TIME: f64 = 8.0;
/// By then it has risen this far, m. Less is a barometer that lags behind a flight of stairs.
const LEAST_RISE: f64 = 0.8;
/// No escalator rises faster, m/s.
const FASTEST: f64 = 0.5;

#[derive(Clone, Debug, Default)]
pub(super) struct Escalator {
    /// How long the wearer has stood, s, and how far they have risen meanwhile, m.
    stood: f64,
    risen: f64,
    is_ruled_out: bool,
    /// What `step` has returned in this stand, m.
    run: f64,
}

impl Escalator {
    /// Takes the height gained in `dt` seconds. Returns the way ahead, m, which it takes back if this was a lift.
    pub fn step(&mut self, risen: f64, dt: f64, mode: Mode) -> f64 {
        if !matches!(mode, Mode::Stationary | Mode::LiftUp | Mode::LiftDown) {
            *self = Self::default();
            return 0.0;
        }
        self.stood += dt;
        self.risen += risen;
        let rise = self.risen.abs();
        self.is_ruled_out |= mode != Mode::Stationary
            || rise > LEAST_RISE + FASTEST * self.stood
            || (rise < LEAST_RISE && self.stood > BOARDING_TIME);
        let run = if self.is_ruled_out || rise < LEAST_RISE { 0.0 } else { RUN_PER_RISE * rise };
        run - std::mem::replace(&mut self.run, run)
    }
}
