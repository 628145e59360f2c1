//! The readings of a phone's sensors, as packets in order of time.

use crate::{
    base::{
        assembly::{Assembled, Assembly, Feed},
        geometry::Vec3,
        sample::{GnssFix, ImuSample, Reading},
        time::Stamp,
    },
    device::decoder::Packet,
};

/// An Android phone's plain acceleration may start this long after its other sensors, s.
const LATEST_START: f64 = 0.5;

/// What a phone tells of its position. What it does not know is NaN or negative.
pub(super) struct Location {
    /// Latitude and longitude in degrees, and height in metres.
    pub place: [f64; 3],
    /// Metres.
    pub accuracy: f64,
    /// In m/s, and degrees from north.
    pub speed: f64,
    pub course: f64,
}

#[derive(Default)]
pub(crate) struct Sensors {
    assembly: Assembly,
    fixes: Vec<GnssFix>,
    /// By `Feed`: the time of each one's first reading.
    first: [Option<Stamp>; 7],
    newest: Stamp,
    /// The sign of the acceleration where that is a sum.
    pub(super) is_sum_negated: bool,
}

impl Sensors {
    /// For a new recording, whose time may start again.
    pub(super) fn restart(&mut self) {
        *self = Self::default();
    }

    /// In m/s², rad/s, µT, or with the pressure first in hPa.
    pub(super) fn push(&mut self, feed: Feed, stamp: Stamp, values: [f64; 3]) {
        if values.iter().all(|value| value.is_finite()) && self.assembly.push(feed, stamp, Vec3::from(values)) {
            self.first[feed as usize].get_or_insert(stamp);
            self.newest = self.newest.max(stamp);
        }
    }

    pub(super) fn locate(&mut self, stamp: Stamp, Location { place, accuracy, speed, course }: Location) {
        let variance = accuracy * accuracy.abs() / 2.0;
        let (east, north) =
            if speed >= 0.0 && course >= 0.0 { course.to_radians().sin_cos() } else { (f64::NAN, f64::NAN) };
        self.fixes
            .push(GnssFix::new(stamp, place, [variance, variance, 0.0]).with_velocity([speed * east, speed * north]));
    }

    /// Why there are no samples.
    pub(super) fn lack(&self) -> String {
        let has = |feed: Feed| self.first[feed as usize].is_some();
        let lacks = match [Feed::Gyro, Feed::Accel, Feed::Linear].map(has) {
            [false, ..] => "gyroscope",
            [_, false, true] => "gravity",
            _ => "accelerometer",
        };
        format!("the app sends no {lacks}. Switch that sensor on in it, and start its recording")
    }

    pub(super) fn give(&mut self, packets: &mut Vec<Packet>) {
        let first = |feed: Feed| self.first[feed as usize];
        let (accel, sign): (&[Feed], f64) = match (first(Feed::Accel), first(Feed::Linear)) {
            (None, Some(began)) if self.newest - began > LATEST_START => {
                (&[Feed::Linear, Feed::Gravity], if self.is_sum_negated { -1.0 } else { 1.0 })
            }
            _ => (&[Feed::Accel], 1.0),
        };
        let packet =
            |reading: Reading| Packet { tick: reading.stamp().secs(), unit: 1.0, is_timed: true, lost: None, reading };
        while self
            .assembly
            .next_stamp()
            .is_some_and(|stamp| accel.iter().all(|&feed| self.assembly.reaches(feed, stamp)))
        {
            if let Some(Assembled { stamp, accel: Some(accel), gyro, mag, pressure }) = self.assembly.pop(accel) {
                let sample = ImuSample {
                    stamp,
                    accel: accel * sign,
                    gyro,
                    mag,
                    pressure: pressure.map(|hpa| 100.0 * hpa),
                    orientation: None,
                };
                packets.push(packet(Reading::Imu(sample)));
            }
        }
        packets.extend(self.fixes.drain(..).map(|fix| packet(Reading::Fix(fix))));
    }
}
