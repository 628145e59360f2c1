//! Learns a sensor's usual time step, and tells gaps from it.

/// Longer steps are gaps at any rate, and too much of a stride to integrate over, s.
pub(crate) const LONGEST_STEP: f64 = 0.3;
/// The gain with which each step corrects the period. It averages the jitter of about twenty.
const PERIOD_GAIN: f64 = 0.05;
/// A step counts towards the period as at most this many periods, so that gaps hardly lengthen it.
const LONGEST_COUNTED: f64 = 2.0;
/// A step of more periods is a gap. One lost sample is not.
const GAP_PERIODS: f64 = 2.5;
/// A shorter step is no gap at any rate, since little can happen in it, s.
const SHORTEST_GAP: f64 = 0.025;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pace {
    /// Seconds; 0 before the first step.
    pub period: f64,
}

impl Pace {
    /// Takes a step of `dt` seconds, and returns whether it is a gap.
    pub fn is_gap(&mut self, dt: f64) -> bool {
        let period = self.period;
        self.period = if period > 0.0 {
            period + PERIOD_GAIN * (dt.min(LONGEST_COUNTED * period) - period)
        } else {
            dt.min(LONGEST_STEP)
        };
        dt > LONGEST_STEP || (period > 0.0 && dt > (GAP_PERIODS * period).max(SHORTEST_GAP))
    }
}
