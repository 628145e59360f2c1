//! Maps a device's seconds to the host's. A packet can arrive late but never early, so the two clocks'
//! difference is the line that lies just under all the delays.

use std::collections::VecDeque;

/// The least delay in each interval of this length is kept. The rest are taken as queueing, s.
const INTERVAL: f64 = 1.0;
/// The drift is fitted to this many least delays. It takes minutes for a crystal's drift to stand out from jitter.
const DRIFT_MEMORY: usize = 300;
/// The offset is taken from this many least delays, so that an error in the drift has little time to add up.
const OFFSET_MEMORY: usize = 30;
/// The drift is fitted only once there are this many least delays, since any two lie on a line.
const LEAST_FOR_DRIFT: usize = 3;
/// The bounds of the drift. They are wide enough for a wrong sample rate, and keep time going forward.
const LEAST_DRIFT: f64 = -0.9;
const MOST_DRIFT: f64 = 10.0;
/// By how much the least delays may differ by chance, s.
const JITTER: f64 = 0.01;
/// A packet that is later than this may mean that the device's clock has paused, s.
const PAUSE_DELAY: f64 = 0.5;
/// If all packets are that late for this long, the clock has paused. A stalled link would have caught up, s.
const PAUSE_DURATION: f64 = 3.0;
/// The time constant with which a stamp's error is corrected. It is long because an INS integrates the steps, s.
const SETTLING: f64 = 40.0;
/// The part of an error beyond this is corrected faster soon after the start, while the offset is still rough, s.
const TOLERANCE: f64 = 0.02;
/// That faster time constant is this share of the time since the start.
const EARLY_SETTLING_SHARE: f64 = 0.5;
/// The shortest time constant, just after the start, s.
const FASTEST_SETTLING: f64 = 0.3;
/// Each stamp is later than the last by at least this, s.
const LEAST_STEP: f64 = 1e-6;

/// One packet's timing.
#[derive(Clone, Copy, Debug)]
struct Point {
    /// By the device's clock.
    seconds: f64,
    /// The host's time of arrival minus `seconds`.
    delay: f64,
}

impl Point {
    fn slope_to(&self, other: &Self) -> f64 {
        (other.delay - self.delay) / (other.seconds - self.seconds)
    }
}

/// The interval that is under way.
#[derive(Clone, Copy, Debug)]
struct Interval {
    /// By the host's clock, s.
    began: f64,
    /// Its packet with the least delay so far.
    low: Point,
}

/// The device's seconds at the first stamp since a restart, and at the latest.
#[derive(Clone, Copy, Debug)]
struct Stamped {
    first: f64,
    last: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Clock {
    /// The packet with the least delay in each past interval.
    lows: VecDeque<Point>,
    open: Option<Interval>,
    /// A point of the line. `None` until the first packet.
    anchor: Option<Point>,
    /// How much faster the host's clock runs, as a share.
    pub drift: f64,
    /// Since when every packet has been later than `PAUSE_DELAY`, by the host's clock.
    late_since: Option<f64>,
    stamped: Option<Stamped>,
    last_stamp: Option<f64>,
}

impl Clock {
    pub fn restart(&mut self) {
        *self = Self { last_stamp: self.last_stamp, drift: self.drift, ..Self::default() };
    }

    /// Whether anything has been stamped since the last restart.
    pub fn is_running(&self) -> bool {
        self.stamped.is_some()
    }

    /// How far a point's delay lies above the line, s.
    fn excess(&self, point: Point) -> f64 {
        self.anchor.map_or(0.0, |anchor| point.delay - anchor.delay - self.drift * (point.seconds - anchor.seconds))
    }

    /// Takes a packet's time and its arrival. Observe a whole burst before stamping any of it.
    pub fn observe(&mut self, seconds: f64, arrival: f64) {
        let point = Point { seconds, delay: arrival - seconds };
        self.late_since = (self.excess(point) > PAUSE_DELAY).then(|| self.late_since.unwrap_or(arrival));
        if self.late_since.is_some_and(|since| arrival - since > PAUSE_DURATION) {
            self.restart();
        }
        if let Some(ended) = self.open.take_if(|open| arrival - open.began >= INTERVAL) {
            self.lows.push_back(ended.low);
            self.lows.drain(..self.lows.len().saturating_sub(DRIFT_MEMORY));
            self.fit();
        }
        let Interval { began, low } = self.open.unwrap_or(Interval { began: arrival, low: point });
        self.open = Some(Interval { began, low: if self.excess(point) < self.excess(low) { point } else { low } });
        if self.excess(point) <= 0.0 {
            self.anchor = Some(point);
        }
    }

    /// Fits the line. The drift is the slope of the lower convex hull at its middle, which late packets cannot move.
    fn fit(&mut self) {
        let mut hull = Vec::<Point>::new();
        for point in &self.lows {
            while matches!(&hull[..], [.., before, last] if before.slope_to(point) <= before.slope_to(last)) {
                hull.pop();
            }
            hull.push(*point);
        }
        let (first, last) = (hull[0].seconds, hull[hull.len() - 1].seconds);
        if self.lows.len() >= LEAST_FOR_DRIFT
            && let Some(edge) = hull.windows(2).find(|edge| edge[1].seconds >= first.midpoint(last))
        {
            // Shrink the slope towards zero as far as jitter could explain it.
            let slope = edge[0].slope_to(&edge[1]);
            let drift = slope * (1.0 - (JITTER / (slope * (last - first))).powi(2)).max(0.0);
            self.drift = if drift.is_finite() { drift.clamp(LEAST_DRIFT, MOST_DRIFT) } else { 0.0 };
        }
        let recent = self.lows.iter().rev().take(OFFSET_MEMORY);
        self.anchor = recent.min_by(|a, b| self.excess(**a).total_cmp(&self.excess(**b))).copied();
    }

    /// The host's time of a packet that has been observed. It is later than any before it.
    pub fn stamp(&mut self, seconds: f64) -> f64 {
        let target = seconds - self.excess(Point { seconds, delay: 0.0 });
        let stamp = match self.stamped.zip(self.last_stamp) {
            Some((Stamped { first, last }, stamp)) => {
                let step = (seconds - last) * (1.0 + self.drift);
                let error = target - stamp - step;
                let small = error.clamp(-TOLERANCE, TOLERANCE);
                let early_settling = ((seconds - first) * EARLY_SETTLING_SHARE).clamp(FASTEST_SETTLING, SETTLING);
                let correction =
                    small * (step / SETTLING).min(1.0) + (error - small) * (step / early_settling).min(1.0);
                // A correction may at most halve a step.
                stamp + step + correction.max(-step / 2.0)
            }
            None => target,
        };
        self.stamped = Some(Stamped { first: self.stamped.map_or(seconds, |stamped| stamped.first), last: seconds });
        self.at(stamp)
    }

    /// The host's time of something that has no time of its own.
    pub fn at(&mut self, time: f64) -> f64 {
        *self.last_stamp.insert(self.last_stamp.map_or(time, |last| time.max(last + LEAST_STEP)))
    }
}
