//! Height from air pressure, without the weather's drift or the gusts of doors and trains.

mod readings;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use readings::{Change, Readings};

/// The trend is judged on the two halves of this long, s. A door's jump moves only one of them.
const TREND_TIME: f64 = 3.0;
/// Stairs and escalators rise faster than this, and ramps and the drafts in a building more slowly, m/s.
const SLOWEST_CLIMB: f64 = 0.12;
/// A trend goes on while the height moves at this share of that speed, so that noise does not break it up.
const LASTING_SHARE: f64 = 0.75;
/// No escalator rises faster, m/s. A wearer who stands, and feels no lift, is in a train or a gust.
const FASTEST_ESCALATOR: f64 = 0.5;
/// Nobody on foot climbs faster, m/s.
const FASTEST_CLIMB: f64 = 1.2;

/// The track follows a trend once it is this far behind, m. The rooms of one floor differ by less.
const LEAST_CLIMB: f64 = 1.0;
/// Without a trend, it follows a difference of half a storey, which is a slope or an unfelt lift, m.
const LARGEST_OFFSET: f64 = 1.5;
/// Such a difference must last this long, which a train's gust does not, s.
const LONGEST_GUST: f64 = 10.0;
/// The track follows until the height has settled for this long, which bridges a landing and a barometer's lag, s.
const SETTLING_TIME: f64 = 5.0;
/// A height that moves more slowly has settled, m/s.
const SETTLED_SPEED: f64 = 0.04;
/// The time constant with which the track follows, which smooths the barometer's noise, s.
const FOLLOWING_TIME: f64 = 0.5;
/// The fastest that weather moves the height, m/s: about 4 hPa an hour.
const WEATHER: f64 = 0.01;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Trend {
    #[default]
    Level,
    Climbing,
    Descending,
}

/// What the IMU says of the wearer, which limits how fast their height can change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wearer {
    Standing,
    Stepping,
    InLift,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Barometer {
    readings: Readings,
    /// Those of the last `SETTLING_TIME`, newest first.
    changes: VecDeque<Change>,
    /// 1 while the height rises steadily, -1 while it falls, and otherwise 0.
    direction: f64,
    /// How long the wearer has stood, s.
    stood: f64,
    /// Whether the present trend is an escalator's or a lift's.
    carried: bool,
    /// How far the barometric height is above the track, m.
    offset: f64,
    /// How long that has been over `LARGEST_OFFSET`, s.
    apart: f64,
    /// How much longer the track follows the barometer, s.
    following: f64,
}

impl Barometer {
    /// Returns the height gained, m.
    pub fn step(&mut self, pressure: f64, dt: f64, wearer: Wearer) -> f64 {
        self.stood = if wearer == Wearer::Stepping { 0.0 } else { self.stood + dt };
        let Some(change) = self.readings.push(pressure, dt) else { return 0.0 };
        self.changes.push_front(change);
        self.changes.truncate((SETTLING_TIME / readings::BLOCK) as usize);
        self.offset += change.rise;
        self.find_trend(wearer);
        self.follow(change.duration, wearer)
    }

    /// The wearer's own climb. It stays level on an escalator, and while the barometer lags behind its end.
    pub fn trend(&self) -> Trend {
        match self.direction {
            _ if self.carried => Trend::Level,
            1.0 => Trend::Climbing,
            -1.0 => Trend::Descending,
            _ => Trend::Level,
        }
    }

    /// The mean vertical speed from `from` to `to` seconds ago, m/s.
    fn speed(&self, from: f64, to: f64) -> f64 {
        let (mut age, mut rise) = (0.0, 0.0);
        for change in &self.changes {
            let overlap = (age + change.duration).min(from) - f64::max(age, to);
            rise += change.rise * overlap.max(0.0) / change.duration;
            age += change.duration;
        }
        rise / (from - to)
    }

    fn find_trend(&mut self, wearer: Wearer) {
        let (older, newer) = (self.speed(TREND_TIME, TREND_TIME / 2.0), self.speed(TREND_TIME / 2.0, 0.0));
        let direction = newer.signum();
        let steady = if direction == self.direction {
            newer.abs() > LASTING_SHARE * SLOWEST_CLIMB
        } else {
            newer.abs().min(direction * older) > SLOWEST_CLIMB
        };
        let fastest = if wearer == Wearer::Standing { FASTEST_ESCALATOR } else { FASTEST_CLIMB };
        self.direction = if steady && (older + newer).abs() / 2.0 < fastest { direction } else { 0.0 };
        self.carried = steady && (self.carried || self.stood > TREND_TIME);
    }

    fn follow(&mut self, duration: f64, wearer: Wearer) -> f64 {
        self.apart = if self.offset.abs() > LARGEST_OFFSET { self.apart + duration } else { 0.0 };
        let starts =
            wearer == Wearer::InLift || self.direction * self.offset > LEAST_CLIMB || self.apart > LONGEST_GUST;
        self.following = if starts { SETTLING_TIME } else { self.following - duration };
        if self.following <= 0.0 {
            // The track keeps its height, and the offset decays as fast as the weather could have made it.
            self.offset -= self.offset.clamp(-WEATHER * duration, WEATHER * duration);
            return 0.0;
        }
        if self.speed(SETTLING_TIME, 0.0).abs() > SETTLED_SPEED {
            self.following = self.following.max(TREND_TIME);
        }
        let followed = self.offset * (1.0 - (-duration / FOLLOWING_TIME).exp());
        self.offset -= followed;
        followed
    }
}
