//! The time by which a driver stamps its readings.

use std::time::{Instant, SystemTime};

use crate::base::time::Stamp;

/// A smaller step forward of the system's clock is only the jitter of reading it, s.
const CLOCK_JITTER: f64 = 0.001;
/// A larger step back of the system's clock is reported, s.
const SET_BACK: f64 = 1.0;

/// The steady clock, and the system's time at its zero.
pub(super) struct HostClock {
    began: Instant,
    pub zero: Stamp,
    pub is_ahead: bool,
}

impl HostClock {
    pub fn new() -> Self {
        Self { began: Instant::now(), zero: Stamp::default(), is_ahead: false }
    }

    /// The steady seconds. The stamps follow the system's clock when that is set forward, but never back.
    pub fn read(&mut self) -> f64 {
        // In this order, a delay between the two readings can only make the zero early.
        let system = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let steady = self.began.elapsed();
        let zero = Stamp::from_nanos(system.saturating_sub(steady).as_nanos() as i64);
        self.zero = if zero - self.zero > CLOCK_JITTER { zero } else { self.zero };
        self.is_ahead = self.zero - zero > SET_BACK;
        steady.as_secs_f64()
    }
}
