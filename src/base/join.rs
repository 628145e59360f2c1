//! Joins the readings of sensors that sit together and arrive apart.

use std::collections::VecDeque;

use super::{
    geometry::Vec3,
    sample::{ArraySample, ImuSample},
    time::Stamp,
};

/// The array and its IMU wait for each other this long, s. A stamp that is further back means a restart.
const LONGEST_WAIT: f64 = 1.0;
/// The most readings that are held, whatever their stamps say. It bounds the memory.
const MOST_HELD: usize = 8192;

/// Merges the array's readings and its IMU's, which come apart, in order of time. Equal stamps make one sample.
#[derive(Clone, Debug, Default)]
pub(crate) struct ArrayJoin {
    fields: VecDeque<ArraySample>,
    imu: VecDeque<ImuSample>,
    last: Option<Stamp>,
    has_imu: bool,
}

impl ArrayJoin {
    /// In µT.
    pub fn push_fields(&mut self, stamp: Stamp, fields: [Vec3; 4]) {
        self.fields.push_back(ArraySample { stamp, fields, imu: None });
    }

    pub fn push_imu(&mut self, sample: ImuSample) {
        self.imu.push_back(sample);
        self.has_imu = true;
    }

    /// The earliest sample. Unless `flush`, one sensor waits for the other.
    pub fn pop(&mut self, flush: bool) -> Option<ArraySample> {
        let (fields, imu) = (self.fields.front().map(|one| one.stamp), self.imu.front().map(|one| one.stamp));
        let newest = self.fields.back().map(|one| one.stamp).or(self.imu.back().map(|one| one.stamp))?;
        // What has jumped back in time comes after what has not.
        let stamp =
            fields.into_iter().chain(imu).min_by_key(|&stamp| (Some(stamp.plus(LONGEST_WAIT)) < self.last, stamp))?;
        let awaited = fields.is_none() || (imu.is_none() && (self.has_imu || self.last.is_none()));
        if awaited && !flush && (newest - stamp).abs() < LONGEST_WAIT && self.fields.len() + self.imu.len() < MOST_HELD
        {
            return None;
        }
        self.last = Some(stamp);
        let imu = if imu == Some(stamp) { self.imu.pop_front() } else { None };
        let fields = if fields == Some(stamp) { self.fields.pop_front() } else { None };
        fields.map(|sample| ArraySample { imu, ..sample }).or(imu.map(ArraySample::of_imu))
    }
}

/// Joins a magnetometer and a barometer to an IMU's samples, which never wait for them.
#[derive(Clone, Debug, Default)]
pub(crate) struct SlowChannels {
    field: Channel<[f64; 3]>,
    pressure: Channel<f64>,
}

impl SlowChannels {
    /// In µT.
    pub fn push_field(&mut self, stamp: Stamp, field: [f64; 3]) {
        self.field.push(stamp, field);
    }

    /// In Pa.
    pub fn push_pressure(&mut self, stamp: Stamp, pressure: f64) {
        self.pressure.push(stamp, pressure);
    }

    /// The sample with the latest reading of each that is no later than it.
    pub fn complete(&mut self, sample: ImuSample) -> ImuSample {
        let sample = self.field.at(sample.stamp).map_or(sample, |field| sample.with_magnetic_field(field));
        self.pressure.at(sample.stamp).map_or(sample, |pressure| sample.with_pressure(pressure))
    }
}

#[derive(Clone, Debug)]
struct Stamped<T> {
    stamp: Stamp,
    value: T,
}

#[derive(Clone, Debug, Default)]
struct Channel<T> {
    readings: VecDeque<Stamped<T>>,
}

impl<T: Copy> Channel<T> {
    fn push(&mut self, stamp: Stamp, value: T) {
        if self.readings.back().is_some_and(|last| last.stamp > stamp) {
            self.readings.clear();
        } else if self.readings.len() >= MOST_HELD {
            self.readings.pop_front();
        }
        self.readings.push_back(Stamped { stamp, value });
    }

    fn at(&mut self, stamp: Stamp) -> Option<T> {
        while self.readings.get(1).is_some_and(|next| next.stamp <= stamp) {
            self.readings.pop_front();
        }
        self.readings.front().filter(|first| first.stamp <= stamp).map(|first| first.value)
    }
}
