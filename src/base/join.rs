//! Joins the readings of sensors that sit together and arrive apart.

use std::collections::VecDeque;

use super::{
    geometry::Vec3,
    sample::{ArraySample, ImuSample},
    time::Stamp,
};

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

    /// The earliest sample. Unless `now`, one sensor waits for the other for up to a second of its own time.
    pub fn pop(&mut self, now: bool) -> Option<ArraySample> {
        let (fields, imu) = (self.fields.front().map(|one| one.stamp), self.imu.front().map(|one| one.stamp));
        let newest = self.fields.back().map(|one| one.stamp).or(self.imu.back().map(|one| one.stamp))?;
        // What has jumped back in time comes after what has not.
        let stamp = fields.into_iter().chain(imu).min_by_key(|&stamp| (Some(stamp.plus(1.0)) < self.last, stamp))?;
        let awaited = fields.is_none() || (imu.is_none() && (self.has_imu || self.last.is_none()));
        if awaited && !now && (newest - stamp).abs() < 1.0 && self.fields.len() + self.imu.len() < 8192 {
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

#[derive(Clone, Debug, Default)]
struct Channel<T>(VecDeque<(Stamp, T)>);

impl<T: Copy> Channel<T> {
    fn push(&mut self, stamp: Stamp, value: T) {
        if self.0.back().is_some_and(|last| last.0 > stamp) {
            self.0.clear();
        } else if self.0.len() >= 8192 {
            self.0.pop_front();
        }
        self.0.push_back((stamp, value));
    }

    fn at(&mut self, stamp: Stamp) -> Option<T> {
        while self.0.get(1).is_some_and(|next| next.0 <= stamp) {
            self.0.pop_front();
        }
        self.0.front().filter(|first| first.0 <= stamp).map(|first| first.1)
    }
}
