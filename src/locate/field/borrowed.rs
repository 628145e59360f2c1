//! Lends the foot's heading to an array that has no IMU.

use std::collections::VecDeque;

use crate::base::{
    geometry::Vec3,
    health::{Health, Notice},
    stride::Stride,
    time::Stamp,
};

/// So many readings and strides may wait for each other.
const ROOM: (usize, usize) = (1 << 16, 1 << 12);
/// A heading holds for so many seconds before the first stance and after the last.
const HOLDS: f64 = 2.0;
/// No stride takes so many seconds to come.
const OVERDUE: f64 = 10.0;

/// A reading, and the foot's heading at its time.
pub(super) type Oriented = (Stamp, [Vec3; 4], f64);

/// Every choice is made from the heads of both queues, so the order of arrival cannot matter.
#[derive(Clone, Debug, Default)]
pub(super) struct Borrowed {
    readings: VecDeque<(Stamp, [Vec3; 4])>,
    strides: VecDeque<Stride>,
    /// The last stride that no reading needs any more, and the heading at its end, joined over restarts.
    passed: Option<Stride>,
    heading: f64,
}

impl Borrowed {
    pub fn push_reading(&mut self, stamp: Stamp, fields: [Vec3; 4], health: &mut Health) {
        if self.readings.front().is_some_and(|first| stamp - first.0 > OVERDUE) {
            health.note(Notice::ArrayNotOriented, stamp);
        }
        if self.readings.len() >= ROOM.0 {
            self.readings.pop_front();
        }
        self.readings.push_back((stamp, fields));
    }

    pub fn push_stride(&mut self, stride: &Stride) {
        if self.strides.len() >= ROOM.1 {
            self.pass();
        }
        self.strides.push_back(*stride);
    }

    /// The next reading that lies between two known stances.
    pub fn pop(&mut self, health: &mut Health) -> Option<Oriented> {
        loop {
            let (&(stamp, fields), stride) = (self.readings.front()?, self.strides.front()?);
            let passed = self.passed.map(|passed| passed.end);
            if passed.is_some_and(|passed| stride.end < passed) {
                // The foot's time jumped back. The array's is about to, or has.
                if passed.is_some_and(|passed| stamp > passed) {
                    self.readings.pop_front();
                } else {
                    self.passed = None;
                }
            } else if stamp > stride.end || passed.is_some_and(|passed| stamp < passed) {
                self.pass();
            } else {
                let (start, turn) = self.since_passed(stride);
                let share = ((stamp - start) / (stride.end - start).max(1e-3)).max(0.0);
                self.readings.pop_front();
                if start - stamp <= HOLDS {
                    return Some((stamp, fields, self.heading + turn * share));
                }
                health.note(Notice::ArrayNotOriented, stamp);
            }
        }
    }

    /// The next of those for which no stride will come.
    pub fn pop_rest(&mut self, health: &mut Health) -> Option<Oriented> {
        while let Some((stamp, fields)) = self.readings.pop_front() {
            if self.passed.is_some_and(|passed| (stamp - passed.end).abs() <= HOLDS) {
                return Some((stamp, fields, self.heading));
            }
            health.note(Notice::ArrayNotOriented, stamp);
        }
        None
    }

    /// When the turn up to this stride's end began, and how large it is. The chain bridges lost strides.
    fn since_passed(&self, stride: &Stride) -> (Stamp, f64) {
        let passed = self.passed.filter(|passed| passed.run_id == stride.run_id);
        passed.map_or((stride.start, stride.turn), |passed| (passed.end, stride.heading - passed.heading))
    }

    fn pass(&mut self) {
        if let Some(stride) = self.strides.pop_front() {
            self.heading += self.since_passed(&stride).1;
            self.passed = Some(stride);
        }
    }
}
