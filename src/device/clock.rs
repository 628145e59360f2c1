//! Maps a device's seconds to the host's. A packet can arrive late but never early, so the two clocks'
//! difference is the line that lies just under all the delays.

use std::collections::VecDeque;

/// The least delay of each second is kept, for so many seconds for the rate, and so many for the offset.
const MEMORY: (usize, usize) = (300, 30);
/// By how much those least delays may differ by chance, s.
const JITTER: f64 = 0.01;
/// Packets that are all later than this, for that long, mean that the device's clock has paused, s.
const PAUSE: (f64, f64) = (0.5, 3.0);
/// The steps between stamps are integrated, so an error is taken up slowly, over so many seconds. Soon after
/// the start, what is beyond `TOLERANCE` goes faster.
const SETTLING: f64 = 40.0;
const TOLERANCE: f64 = 0.02;

/// The device's seconds, and the delay then.
type Point = (f64, f64);

#[derive(Clone, Debug, Default)]
pub(super) struct Clock {
    lows: VecDeque<Point>,
    /// When the present second began by the host's clock, and its least delay.
    open: Option<(f64, Point)>,
    /// A point of the line. `None` until the first packet.
    anchor: Option<Point>,
    /// How much faster the host's clock runs, as a share.
    pub drift: f64,
    late_since: Option<f64>,
    /// The device's seconds at the first stamp and at the last.
    stamped: Option<(f64, f64)>,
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

    fn excess(&self, (seconds, delay): Point) -> f64 {
        self.anchor.map_or(0.0, |anchor| delay - anchor.1 - self.drift * (seconds - anchor.0))
    }

    /// Takes a packet's time and its arrival. Observe a whole burst before stamping any of it.
    pub fn observe(&mut self, seconds: f64, arrival: f64) {
        let point = (seconds, arrival - seconds);
        self.late_since = (self.excess(point) > PAUSE.0).then(|| self.late_since.unwrap_or(arrival));
        if self.late_since.is_some_and(|since| arrival - since > PAUSE.1) {
            self.restart();
        }
        if let Some((_, low)) = self.open.take_if(|(began, _)| arrival - *began >= 1.0) {
            self.lows.push_back(low);
            self.lows.drain(..self.lows.len().saturating_sub(MEMORY.0));
            self.fit();
        }
        let (began, low) = self.open.unwrap_or((arrival, point));
        self.open = Some((began, if self.excess(point) < self.excess(low) { point } else { low }));
        if self.excess(point) <= 0.0 {
            self.anchor = Some(point);
        }
    }

    /// The rate is that of the lower hull's edge in the middle, which late packets cannot move.
    fn fit(&mut self) {
        let slope = |from: &Point, to: &Point| (to.1 - from.1) / (to.0 - from.0);
        let mut hull = Vec::<Point>::new();
        for point in &self.lows {
            while matches!(&hull[..], [.., before, last] if slope(before, point) <= slope(before, last)) {
                hull.pop();
            }
            hull.push(*point);
        }
        let (first, last) = (hull[0].0, hull[hull.len() - 1].0);
        if let Some(edge) =
            hull.windows(2).find(|edge| edge[1].0 >= first.midpoint(last)).filter(|_| self.lows.len() > 2)
        {
            // A slope that jitter explains is not believed yet.
            let drift = slope(&edge[0], &edge[1]);
            let believed = drift * (1.0 - (JITTER / (drift * (last - first))).powi(2)).max(0.0);
            self.drift = if believed.is_finite() { believed.clamp(-0.9, 10.0) } else { 0.0 };
        }
        let recent = self.lows.iter().rev().take(MEMORY.1);
        self.anchor = recent.min_by(|a, b| self.excess(**a).total_cmp(&self.excess(**b))).copied();
    }

    /// The host's time of a packet that has been observed. It is later than any before it.
    pub fn stamp(&mut self, seconds: f64) -> f64 {
        let target = seconds - self.excess((seconds, 0.0));
        let stamp = match self.stamped.zip(self.last_stamp) {
            Some(((first, last), stamp)) => {
                let step = (seconds - last) * (1.0 + self.drift);
                let (error, haste) = (target - stamp - step, ((seconds - first) / 2.0).clamp(0.3, SETTLING));
                let small = error.clamp(-TOLERANCE, TOLERANCE);
                let taken = small * (step / SETTLING).min(1.0) + (error - small) * (step / haste).min(1.0);
                stamp + step + taken.max(-step / 2.0)
            }
            None => target,
        };
        self.stamped = Some((self.stamped.map_or(seconds, |(first, _)| first), seconds));
        self.at(stamp)
    }

    /// The host's time of something that has no time of its own.
    pub fn at(&mut self, time: f64) -> f64 {
        *self.last_stamp.insert(self.last_stamp.map_or(time, |last| time.max(last + 1e-6)))
    }
}
