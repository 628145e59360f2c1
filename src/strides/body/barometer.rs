//! Height from air pressure, without the weather's drift or the jump of a door.

use std::collections::VecDeque;

use crate::base::time::SLACK;

/// Blocks of so many seconds give their median, which a jump moves once. A climb is judged
/// on three groups of so many.
const BLOCK: f64 = 0.5 - SLACK;
const GROUP: usize = 3;
/// Each group must be this far past the last, m. A jump moves only one.
const CLIMB: f64 = 0.1;
/// Nobody on foot rises so far from one block to the next, m.
const JUMP: f64 = 0.55;
/// A height that differs more from the air's follows it even on the level, m. That is more than a door makes.
const MOST_OWED: f64 = 1.2;
/// The fastest that weather moves the height, m/s: about 4 hPa an hour.
const WEATHER: f64 = 0.01;
/// A barometer's own filter may lag a ride by so many seconds.
const LAG: f64 = 4.5;

#[derive(Clone, Debug, Default)]
pub(super) struct Barometer {
    /// The open block's seconds, and its pressures.
    open: (f64, Vec<f64>),
    /// The blocks' heights, less the jumps.
    heights: VecDeque<f64>,
    jumps: f64,
    /// How far the air says that the wearer is above the track, m.
    owed: f64,
    since_ride: Option<f64>,
    /// 1 while climbing, -1 while descending, otherwise 0.
    pub trend: i8,
}

impl Barometer {
    pub fn is_ready(&self) -> bool {
        !self.heights.is_empty()
    }

    /// `ridden` is what a lift has just added to the track, if there is a ride. Returns what to add besides.
    pub fn step(&mut self, pressure: f64, dt: f64, ridden: Option<f64>) -> f64 {
        self.owed -= ridden.unwrap_or(0.0);
        self.since_ride =
            ridden.map(|_| 0.0).or(self.since_ride.map(|time| time + dt).filter(|&time| time < LAG + SLACK));
        self.open.0 += dt;
        self.open.1.push(pressure);
        if self.open.0 < BLOCK && self.open.1.len() < 4096 {
            return 0.0;
        }
        let (duration, mut pressures) = std::mem::take(&mut self.open);
        pressures.sort_by(f64::total_cmp);
        // The standard atmosphere.
        let height = 44_330.0 * (1.0 - (pressures[pressures.len() / 2] / 101_325.0).powf(0.1903));
        let last = self.heights.back().copied().unwrap_or(height);
        let change = height - self.jumps - last;
        if change.abs() > JUMP && self.since_ride.is_none() {
            self.jumps += change;
        }
        self.heights.push_back(height - self.jumps);
        self.heights.drain(..self.heights.len().saturating_sub(3 * GROUP));
        self.owed += height - self.jumps - last;
        if self.since_ride.is_some() || self.heights.len() < 3 * GROUP {
            self.trend = 0;
            return 0.0;
        }
        let [first, second, third] =
            [0, 1, 2].map(|group| self.heights.range(group * GROUP..(group + 1) * GROUP).sum::<f64>() / GROUP as f64);
        let goes = |way: f64| way * (second - first) > CLIMB && way * (third - second) > CLIMB;
        self.trend = i8::from(goes(1.0)) - i8::from(goes(-1.0));
        // On the level the height holds, and the air's wandering is slowly forgiven.
        let paid = if self.trend != 0 || self.owed.abs() > MOST_OWED { 0.5 * self.owed } else { 0.0 };
        self.owed -=
            paid + if self.trend == 0 { self.owed.clamp(-WEATHER * duration, WEATHER * duration) } else { 0.0 };
        paid
    }
}
