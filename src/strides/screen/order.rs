//! Admits only finite samples whose stamps advance.

use crate::base::{
    health::{Health, Notice},
    sample::ImuSample,
    time::Stamp,
};

/// A stamp this far back is a new start, such as a bag that loops. A nearer one is only out of order, s.
pub(super) const JUMP_BACK: f64 = 1.0;
/// A reading whose square is greater is corrupt. Raw counts stay below it, so that the check of units can name them.
const LARGEST_SQUARE: f64 = 1e10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Admission {
    Dropped,
    /// The next sample, with the seconds since the last, or 0 for the first.
    Next(f64),
    /// Time jumped back, and this sample is the first of a new run.
    Restart,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Order {
    last: Option<Stamp>,
}

impl Order {
    pub fn admit(&mut self, sample: &ImuSample, health: &mut Health) -> Admission {
        let (force, rate) = (sample.accel.norm_squared(), sample.gyro.norm_squared());
        // An acceleration of exactly zero is a driver's filler.
        let usable = force < LARGEST_SQUARE && rate < LARGEST_SQUARE && force > 0.0;
        if !usable {
            health.note(Notice::Unusable, sample.stamp);
            return Admission::Dropped;
        }
        self.admit_stamp(sample.stamp, health)
    }

    pub fn admit_stamp(&mut self, stamp: Stamp, health: &mut Health) -> Admission {
        let (notice, admission) = match self.last.map(|last| stamp - last) {
            None => (None, Admission::Next(0.0)),
            Some(dt) if dt > 0.0 => (None, Admission::Next(dt)),
            Some(0.0) => (Some(Notice::RepeatedStamp), Admission::Dropped),
            Some(dt) if dt > -JUMP_BACK => (Some(Notice::BackwardStamp), Admission::Dropped),
            Some(_) => (Some(Notice::TimeJumpedBack), Admission::Restart),
        };
        if let Some(notice) = notice {
            health.note(notice, stamp);
        }
        if admission != Admission::Dropped {
            self.last = Some(stamp);
        }
        admission
    }
}
