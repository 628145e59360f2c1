//! Lends the foot's heading to an array that has no IMU.

use std::collections::VecDeque;

use crate::base::{
    geometry::Vec3,
    health::{Health, Notice},
    stride::Stride,
    time::Stamp,
};

/// The most readings that wait for a stride. It bounds the memory when the foot is silent: 11 minutes at 100 Hz.
const MAX_READINGS: usize = 1 << 16;
/// The most strides that wait for a reading. It bounds the memory when the array is silent: about an hour's walk.
const MAX_STRIDES: usize = 1 << 12;
/// How long a heading is used before the first stance and after the last, s. The wearer turns little in that time.
const MAX_EXTRAPOLATION: f64 = 2.0;
/// Warn once a reading has waited this long for its stride, s. A working foot sends strides much more often.
const OVERDUE: f64 = 10.0;

/// The four magnetometers' fields at one instant.
#[derive(Clone, Copy, Debug)]
pub(super) struct ArrayReading {
    pub stamp: Stamp,
    pub fields: [Vec3; 4],
}

/// A reading, and the foot's heading at its time.
pub(super) struct Oriented {
    pub reading: ArrayReading,
    /// rad.
    pub heading: f64,
}

/// A turn of the foot that ends with a stride.
struct Turn {
    start: Stamp,
    /// rad.
    angle: f64,
}

/// Pairs readings with strides. It decides from the heads of both queues, so the order of arrival does not matter.
#[derive(Clone, Debug, Default)]
pub(super) struct Borrowed {
    readings: VecDeque<ArrayReading>,
    strides: VecDeque<Stride>,
    /// The last stride that left the queue.
    passed: Option<Stride>,
    /// The heading at the end of `passed`, rad. It stays continuous when the foot restarts.
    heading: f64,
}

impl Borrowed {
    pub fn push_reading(&mut self, reading: ArrayReading, health: &mut Health) {
        if self.readings.front().is_some_and(|oldest| reading.stamp - oldest.stamp > OVERDUE) {
            health.note(Notice::ArrayNotOriented, reading.stamp);
        }
        if self.readings.len() >= MAX_READINGS {
            self.readings.pop_front();
        }
        self.readings.push_back(reading);
    }

    pub fn push_stride(&mut self, stride: &Stride) {
        if self.strides.len() >= MAX_STRIDES {
            self.pass_stride();
        }
        self.strides.push_back(*stride);
    }

    /// The next reading that lies between two known stances, with the heading interpolated between them.
    pub fn pop(&mut self, health: &mut Health) -> Option<Oriented> {
        loop {
            let (&reading, stride) = (self.readings.front()?, self.strides.front()?);
            let stamp = reading.stamp;
            let passed_end = self.passed.map(|passed| passed.end);
            if passed_end.is_some_and(|end| stride.end < end) {
                // The foot's time jumped back. Drop the readings until the array's time has jumped back too.
                if passed_end.is_some_and(|end| stamp > end) {
                    self.readings.pop_front();
                } else {
                    self.passed = None;
                }
            } else if stamp > stride.end || passed_end.is_some_and(|end| stamp < end) {
                self.pass_stride();
            } else {
                let turn = self.turn_until(stride);
                let share = ((stamp - turn.start) / (stride.end - turn.start).max(1e-3)).max(0.0);
                self.readings.pop_front();
                if turn.start - stamp <= MAX_EXTRAPOLATION {
                    return Some(Oriented { reading, heading: self.heading + turn.angle * share });
                }
                health.note(Notice::ArrayNotOriented, stamp);
            }
        }
    }

    /// The next reading once no more strides will come. It gets the heading of the last stance.
    pub fn pop_remaining(&mut self, health: &mut Health) -> Option<Oriented> {
        while let Some(reading) = self.readings.pop_front() {
            if self.passed.is_some_and(|passed| (reading.stamp - passed.end).abs() <= MAX_EXTRAPOLATION) {
                return Some(Oriented { reading, heading: self.heading });
            }
            health.note(Notice::ArrayNotOriented, reading.stamp);
        }
        None
    }

    /// The turn from the end of `passed` to the end of `stride`. The cumulative heading bridges any lost strides.
    fn turn_until(&self, stride: &Stride) -> Turn {
        match self.passed.filter(|passed| passed.run_id == stride.run_id) {
            Some(passed) => Turn { start: passed.end, angle: stride.heading - passed.heading },
            None => Turn { start: stride.start, angle: stride.turn },
        }
    }

    fn pass_stride(&mut self) {
        if let Some(stride) = self.strides.pop_front() {
            self.heading += self.turn_until(&stride).angle;
            self.passed = Some(stride);
        }
    }
}
