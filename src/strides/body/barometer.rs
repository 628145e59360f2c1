//! Height from air pressure, without the weather's drift or the jump of a door.

use std::collections::VecDeque;

use crate::{
    base::time::{exceeds, reaches},
    strides::air::standard_height,
};

/// The pressure is the median over blocks of this length, s. A median keeps a jump sharp, so that it shows only once.
const BLOCK: f64 = 0.5;
/// The most samples in a block, which bounds the memory where stamps hardly advance.
const MOST_SAMPLES: usize = 4096;
/// A climb is judged on three groups of this many blocks. More would average out more noise, and find it later.
const GROUP: usize = 3;
/// In a climb each group is this far past the one before, m. A jump moves only one of them.
const CLIMB: f64 = 0.1;
/// Nobody on foot rises this far from one block to the next, so a greater change is a door or ventilation, m.
const JUMP: f64 = 0.55;
/// A greater difference from the barometric height is followed even on the level, as no door makes so much, m.
const LARGEST_OFFSET: f64 = 1.2;
/// The share of that difference that the track makes up at each block. It smooths the barometer's noise.
const FOLLOWING_GAIN: f64 = 0.5;
/// The fastest that weather moves the height, m/s: about 4 hPa an hour.
const WEATHER: f64 = 0.01;
/// A barometer's own filter may lag a ride by this long, during which its changes are still the lift's, s.
const LAG: f64 = 4.5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Trend {
    #[default]
    Level,
    Climbing,
    Descending,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Barometer {
    /// The open block.
    duration: f64,
    pressures: Vec<f64>,
    /// The last blocks' heights, less `jumps`.
    heights: VecDeque<f64>,
    /// The sum of all jumps so far, m.
    jumps: f64,
    /// How far the barometric height is above the track, m.
    offset: f64,
    /// Seconds since a ride, until `LAG` has passed.
    since_ride: Option<f64>,
    pub trend: Trend,
}

impl Barometer {
    pub fn is_ready(&self) -> bool {
        !self.heights.is_empty()
    }

    /// `ridden` is what a lift has just added to the track, if there is a ride. Returns the height to add to that.
    pub fn step(&mut self, pressure: f64, dt: f64, ridden: Option<f64>) -> f64 {
        self.offset -= ridden.unwrap_or(0.0);
        self.since_ride = match ridden {
            Some(_) => Some(0.0),
            None => self.since_ride.map(|time| time + dt).filter(|&time| !exceeds(time, LAG)),
        };
        self.duration += dt;
        self.pressures.push(pressure);
        if !reaches(self.duration, BLOCK) && self.pressures.len() < MOST_SAMPLES {
            return 0.0;
        }
        let duration = std::mem::take(&mut self.duration);
        self.pressures.sort_by(f64::total_cmp);
        self.add_height(standard_height(self.pressures[self.pressures.len() / 2]));
        self.pressures.clear();
        if self.since_ride.is_some() || self.heights.len() < 3 * GROUP {
            self.trend = Trend::Level;
            return 0.0;
        }
        self.trend = self.find_trend();
        // On the level the track keeps its height, and the offset decays as fast as the weather could have made it.
        let level = self.trend == Trend::Level;
        let followed = if !level || self.offset.abs() > LARGEST_OFFSET { FOLLOWING_GAIN * self.offset } else { 0.0 };
        let weather = if level { self.offset.clamp(-WEATHER * duration, WEATHER * duration) } else { 0.0 };
        self.offset -= followed + weather;
        followed
    }

    fn add_height(&mut self, height: f64) {
        let last = self.heights.back().copied().unwrap_or(height);
        let change = height - self.jumps - last;
        if change.abs() > JUMP && self.since_ride.is_none() {
            self.jumps += change;
        }
        self.heights.push_back(height - self.jumps);
        self.heights.drain(..self.heights.len().saturating_sub(3 * GROUP));
        self.offset += height - self.jumps - last;
    }

    fn find_trend(&self) -> Trend {
        let [first, second, third] =
            [0, 1, 2].map(|group| self.heights.range(group * GROUP..(group + 1) * GROUP).sum::<f64>() / GROUP as f64);
        if second - first > CLIMB && third - second > CLIMB {
            Trend::Climbing
        } else if first - second > CLIMB && second - third > CLIMB {
            Trend::Descending
        } else {
            Trend::Level
        }
    }
}
