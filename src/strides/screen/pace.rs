//! Learns a sensor's usual time step, and tells gaps from it.

/// Longer steps are gaps at any rate, s.
pub(crate) const LONGEST_STEP: f64 = 0.3;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pace {
    /// Seconds; 0 before the first step.
    pub period: f64,
}

impl Pace {
    /// Takes a step of `dt` seconds, and returns whether it is a gap.
    pub fn is_gap(&mut self, dt: f64) -> bool {
        let period = self.period;
        self.period = if period > 0.0 { period + 0.05 * (dt.min(2.0 * period) - period) } else { dt.min(LONGEST_STEP) };
        dt > LONGEST_STEP || (period > 0.0 && dt > (2.5 * period).max(0.025))
    }
}
