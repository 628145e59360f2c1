//! A bag's topics as IMU samples, readings of the array, fixes or a track.

use std::collections::VecDeque;

use anyhow::Result;

use super::{
    Bag,
    stream::TopicStream,
    wire::{self, Message},
};
use crate::{
    base::{
        join::{ArrayJoin, SlowChannels},
        sample::{ArraySample, GnssFix, ImuSample},
        time::Stamp,
        track::TrackPoint,
    },
    device::UnitFactors,
    recording::{Remarks, Source, text::Hints},
};

/// An IMU sample waits for this many more, since a field with the same stamp may be logged after it.
const LOOK_AHEAD: usize = 64;

/// The methods that every source takes from its stream.
macro_rules! from_stream {
    () => {
        fn mark(&self) -> u64 {
            self.stream.count
        }

        fn place(&self, mark: u64) -> String {
            format!("near message {mark} of {}", self.stream.topics[0].name)
        }

        fn remarks(&self) -> &Remarks {
            &self.stream.remarks
        }

        fn progress(&self) -> Option<f64> {
            Some(self.stream.count as f64 / self.stream.total as f64)
        }
    };
}

pub(crate) struct BagImu {
    stream: TopicStream,
    waiting: VecDeque<ImuSample>,
    slow: SlowChannels,
    /// For drivers that break ROS's units.
    factors: UnitFactors,
}

impl BagImu {
    pub fn open(bag: &Bag, topic: Option<&str>, place: &str, hints: &Hints) -> Result<Self> {
        let stream = TopicStream::open(
            bag,
            &[wire::IMU],
            topic,
            &format!("{place}/imu"),
            &[wire::MAGNETIC_FIELD, wire::PRESSURE],
        )?;
        Ok(Self { stream, waiting: VecDeque::new(), slow: SlowChannels::default(), factors: hints.factors_for_ros()? })
    }
}

impl Source<ImuSample> for BagImu {
    fn next(&mut self) -> Result<Option<ImuSample>> {
        let UnitFactors { accel, gyro, mag, pressure } = self.factors;
        while self.waiting.len() < LOOK_AHEAD
            && let Some(message) = self.stream.next()
        {
            match message {
                Message::Imu(sample) => self.waiting.push_back(ImuSample {
                    accel: sample.accel * accel,
                    gyro: sample.gyro * gyro,
                    ..sample
                }),
                Message::Field(stamp, field) => self.slow.push_field(stamp, field.map(|value| value * mag)),
                Message::Pressure(stamp, value) => self.slow.push_pressure(stamp, value * pressure),
                _ => {}
            }
        }
        Ok(self.waiting.pop_front().map(|sample| self.slow.complete(sample)))
    }

    from_stream!();
}

pub(crate) struct BagArray {
    stream: TopicStream,
    join: ArrayJoin,
    factors: UnitFactors,
}

impl BagArray {
    pub fn open(bag: &Bag, topic: Option<&str>, hints: &Hints) -> Result<Self> {
        let stream = TopicStream::open(bag, &[wire::ARRAY], topic, "array/raw", &[wire::IMU])?;
        Ok(Self { stream, join: ArrayJoin::default(), factors: hints.factors_for_ros()? })
    }
}

impl Source<ArraySample> for BagArray {
    fn next(&mut self) -> Result<Option<ArraySample>> {
        let UnitFactors { accel, gyro, mag, .. } = self.factors;
        loop {
            if let Some(sample) = self.join.pop(false) {
                return Ok(Some(sample));
            }
            match self.stream.next() {
                Some(Message::Array(sample)) => {
                    self.join.push_fields(sample.stamp, sample.fields.map(|field| field * mag))
                }
                Some(Message::Imu(sample)) => {
                    self.join.push_imu(ImuSample { accel: sample.accel * accel, gyro: sample.gyro * gyro, ..sample });
                }
                _ => return Ok(self.join.pop(true)),
            }
        }
    }

    from_stream!();
}

#[derive(Clone, Copy)]
struct Velocity {
    stamp: Stamp,
    /// m/s.
    east_north: [f64; 2],
}

pub(crate) struct BagGnss {
    stream: TopicStream,
    /// A fix waits for the next, as its velocity may be logged before or after it.
    waiting: Option<GnssFix>,
    velocity: Option<Velocity>,
}

impl BagGnss {
    pub fn open(bag: &Bag, topic: Option<&str>) -> Result<Self> {
        let mut stream = TopicStream::open(bag, &[wire::FIX], topic, "gnss/fix", &[wire::VELOCITY])?;
        // Only under our own name is a velocity known to be east, north and up.
        stream.topics.retain(|topic| topic.kind == wire::FIX || topic.name.ends_with("gnss/vel"));
        Ok(Self { stream, waiting: None, velocity: None })
    }
}

impl Source<GnssFix> for BagGnss {
    fn next(&mut self) -> Result<Option<GnssFix>> {
        loop {
            if let (Some(fix), Some(velocity)) = (&mut self.waiting, self.velocity)
                && fix.stamp == velocity.stamp
            {
                *fix = fix.with_velocity(velocity.east_north);
            }
            match self.stream.next() {
                Some(Message::Velocity(stamp, east_north)) => self.velocity = Some(Velocity { stamp, east_north }),
                Some(Message::Fix(fix)) if self.waiting.is_none() => self.waiting = Some(fix),
                Some(Message::Fix(fix)) => return Ok(self.waiting.replace(fix)),
                _ => return Ok(self.waiting.take()),
            }
        }
    }

    from_stream!();
}

pub(crate) struct BagTrack {
    stream: TopicStream,
}

impl BagTrack {
    pub fn open(bag: &Bag, topic: Option<&str>) -> Result<Self> {
        let kinds = [wire::ODOMETRY, wire::POSE_WITH_COVARIANCE, wire::POSE];
        Ok(Self { stream: TopicStream::open(bag, &kinds, topic, "pose", &[])? })
    }
}

impl Source<TrackPoint> for BagTrack {
    fn next(&mut self) -> Result<Option<TrackPoint>> {
        Ok(if let Some(Message::Pose(point)) = self.stream.next() { Some(point) } else { None })
    }

    from_stream!();
}
