//! Makes an IMU's samples from a phone's sensors, each of which has its own times.

use std::collections::VecDeque;

use super::{
    geometry::Vec3,
    headings::{among, words},
    time::Stamp,
};

/// An acceleration is interpolated across a gap up to this long, s.
const LONGEST_GAP: f64 = 0.25;
/// Where it cannot be, one that is this near serves, s.
const NEAR: f64 = 0.1;
/// The most readings of one sensor that are held, whatever their stamps say.
const MOST_HELD: usize = 1 << 15;

/// One of a phone's sensors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feed {
    /// With gravity.
    Accel,
    /// Without it.
    Linear,
    Gravity,
    Gyro,
    Mag,
    Pressure,
    Location,
}

/// The first that has a word of a name is what that name means.
const NAMES: [(Option<Feed>, &str); 8] = [
    (None, "annotation metadata orientation attitude calibration wrist watch headphone network heading"),
    (Some(Feed::Linear), "linear lin linacc user free without"),
    (Some(Feed::Gravity), "gravity grav"),
    (Some(Feed::Accel), "acc acce accl accel accelerometer acceleration totalacceleration a"),
    (Some(Feed::Gyro), "gyr gyro gyros gyroscope g"),
    (Some(Feed::Mag), "mag magn magnet magnetic magnetometer m"),
    (Some(Feed::Pressure), "pres press pressure baro barometer"),
    (Some(Feed::Location), "location locations gps gnss"),
];

impl Feed {
    /// What a file or a row with this name holds.
    pub fn named(name: &str) -> Option<Self> {
        let mut words = words(name);
        if words.len() > 1 {
            words.retain(|word| word.len() > 1);
        }
        NAMES.iter().find(|(_, names)| words.iter().any(|word| among(word, names)))?.0
    }
}

/// The values at one of the gyroscope's times, in the units that they were given in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Assembled {
    pub stamp: Stamp,
    /// `None` where the accelerometer has a gap.
    pub accel: Option<Vec3>,
    pub gyro: Vec3,
    /// The latest that is new since the last sample.
    pub mag: Option<Vec3>,
    pub pressure: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Assembly {
    /// By `Feed`.
    queues: [VecDeque<(Stamp, Vec3)>; 7],
}

impl Assembly {
    /// A pressure is the first of `values`. Returns false for a reading that is no later than one that is held.
    pub fn push(&mut self, feed: Feed, stamp: Stamp, values: Vec3) -> bool {
        if self.reaches(feed, stamp) {
            return false;
        }
        let queue = &mut self.queues[feed as usize];
        queue.drain(..queue.len().saturating_sub(MOST_HELD));
        queue.push_back((stamp, values));
        true
    }

    /// The time of the next sample.
    pub fn next_stamp(&self) -> Option<Stamp> {
        self.queues[Feed::Gyro as usize].front().map(|&(stamp, _)| stamp)
    }

    /// Whether a sensor has been read up to `stamp`.
    pub fn reaches(&self, feed: Feed, stamp: Stamp) -> bool {
        self.queues[feed as usize].back().is_some_and(|&(last, _)| last >= stamp)
    }

    /// The next sample, from what has come so far. Its acceleration is the sum of the feeds in `accel`.
    pub fn pop(&mut self, accel: &[Feed]) -> Option<Assembled> {
        let (stamp, gyro) = self.queues[Feed::Gyro as usize].pop_front()?;
        let accel = accel.iter().map(|&feed| self.interpolated(feed, stamp)).sum();
        let [mag, pressure] = [Feed::Mag, Feed::Pressure].map(|feed| {
            let queue = &mut self.queues[feed as usize];
            let due = queue.partition_point(|&(other, _)| other <= stamp);
            queue.drain(..due).next_back().map(|(_, values)| values)
        });
        Some(Assembled { stamp, accel, gyro, mag, pressure: pressure.map(|values| values.x) })
    }

    fn interpolated(&mut self, feed: Feed, stamp: Stamp) -> Option<Vec3> {
        let queue = &mut self.queues[feed as usize];
        queue.drain(..queue.partition_point(|&(other, _)| other <= stamp).saturating_sub(1));
        if let Some((&(from, before), &(to, after))) = queue.front().zip(queue.get(1))
            && from <= stamp
            && to - from <= LONGEST_GAP
        {
            return Some(before.lerp(&after, (stamp - from) / (to - from)));
        }
        queue.iter().take(2).find(|&&(other, _)| (other - stamp).abs() <= NEAR).map(|&(_, values)| values)
    }
}
