//! Measurement times.

use std::{fmt, ops::Sub};

/// Durations in whole samples fall exactly on round thresholds. With this slack, s, a clock that is some parts in
/// a million off, as a driver's is from a file's, takes the same samples.
const SLACK: f64 = 0.0007;

/// Whether `elapsed` seconds are at least `limit`, however a sample that falls on the limit is rounded.
#[inline]
pub(crate) fn reaches(elapsed: f64, limit: f64) -> bool {
    elapsed >= limit - SLACK
}

/// Whether `elapsed` seconds are more than `limit`, however a sample that falls on the limit is rounded.
#[inline]
pub(crate) fn exceeds(elapsed: f64, limit: f64) -> bool {
    elapsed > limit + SLACK
}

/// When something was measured, in whole nanoseconds, so that epoch-sized times stay exact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Stamp(i64);

impl Stamp {
    /// The stamp `nanos` nanoseconds after the clock's zero.
    pub const fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// The stamp nearest to `seconds`.
    pub fn from_secs(seconds: f64) -> Self {
        Self((seconds * 1e9).round() as i64)
    }

    /// Nanoseconds since the clock's zero.
    pub const fn nanos(self) -> i64 {
        self.0
    }

    /// Seconds since the clock's zero.
    pub fn secs(self) -> f64 {
        self.0 as f64 / 1e9
    }

    pub(crate) fn from_ros_parts(seconds: i32, nanos: u32) -> Self {
        Self(i64::from(seconds) * 1_000_000_000 + i64::from(nanos))
    }

    /// Seconds and nanoseconds, as ROS messages have them.
    pub(crate) fn ros_parts(self) -> (i32, u32) {
        let seconds = self.0.div_euclid(1_000_000_000).clamp(i32::MIN.into(), i32::MAX.into());
        (seconds as i32, self.0.rem_euclid(1_000_000_000) as u32)
    }

    /// The stamp `seconds` later.
    pub(crate) fn plus(self, seconds: f64) -> Self {
        Self(self.0.saturating_add((seconds * 1e9) as i64))
    }

    /// The stamp exactly `nanos` nanoseconds later.
    pub(crate) fn shifted(self, nanos: i64) -> Self {
        Self(self.0.saturating_add(nanos))
    }

    /// The first stamp of a window that opens `before` seconds earlier. A sample on the edge is inside.
    pub(crate) fn window_start(self, before: f64) -> Self {
        self.plus(-before - SLACK)
    }

    /// The last stamp of a window that closes `after` seconds later. A sample on the edge is inside.
    pub(crate) fn window_end(self, after: f64) -> Self {
        self.plus(after + SLACK)
    }

    /// Whether a sample at `newest` completes a window that closes `after` seconds later. One on the edge does.
    pub(crate) fn window_is_complete(self, after: f64, newest: Self) -> bool {
        newest >= self.plus(after - SLACK)
    }
}

/// The seconds from `earlier` to `self`.
impl Sub for Stamp {
    type Output = f64;

    #[expect(clippy::suspicious_arithmetic_impl)]
    fn sub(self, earlier: Self) -> f64 {
        self.0.saturating_sub(earlier.0) as f64 * 1e-9
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3} s", self.secs())
    }
}
