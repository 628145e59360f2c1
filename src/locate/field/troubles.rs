//! Warns of readings that cannot be the Earth's field.

use super::gradient::Measured;
use crate::base::{
    geometry::Vec3,
    health::{Health, Notice},
    time::Stamp,
};

/// A weaker field is probably in other units, µT. The Earth's is over 20 µT everywhere.
const MIN_STRENGTH: f64 = 10.0;
/// A stronger field is in other units, or beside a magnet, µT. The Earth's is under 70 µT everywhere.
const MAX_STRENGTH: f64 = 200.0;
/// How much the means of the array's two pairs may differ, µT. They measure the same spot, so more is miscalibration.
const MAX_MISMATCH: f64 = 1.0;
/// A trouble is reported once it has lasted this long, s. Walking past steel takes less.
const REPORT_AFTER: f64 = 2.0;
/// One reading counts for at most this long, s, so that a single bad one after a gap is not reported.
const MAX_READING_SPAN: f64 = 0.5;

/// For how many seconds one trouble has lasted.
#[derive(Clone, Copy, Debug, Default)]
struct Timer(f64);

impl Timer {
    /// Returns whether a report is due. Where `present` is unknown, the trouble is taken to be as it was.
    fn step(&mut self, present: Option<bool>, dt: f64) -> bool {
        self.0 = if present.unwrap_or(self.0 > 0.0) { self.0 + dt } else { 0.0 };
        let is_due = self.0 >= REPORT_AFTER;
        if is_due {
            self.0 = 0.0;
        }
        is_due
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Troubles {
    /// The running mean of the difference between the array's pairs, µT.
    mismatch: Vec3,
    absent: Timer,
    weak: Timer,
    strong: Timer,
    mismatched: Timer,
}

impl Troubles {
    pub fn step(&mut self, stamp: Stamp, dt: f64, measured: Option<Measured>, health: &mut Health) {
        let dt = dt.min(MAX_READING_SPAN);
        if let Some(measured) = measured {
            self.mismatch += (measured.mismatch - self.mismatch) * dt / REPORT_AFTER;
        }
        let strength = measured.map(|measured| measured.field.norm());
        let troubles = [
            (Notice::NoField, &mut self.absent, Some(strength.is_none())),
            (Notice::FieldTooWeak, &mut self.weak, strength.map(|strength| strength < MIN_STRENGTH)),
            (Notice::FieldTooStrong, &mut self.strong, strength.map(|strength| strength > MAX_STRENGTH)),
            (Notice::ArrayMismatched, &mut self.mismatched, Some(self.mismatch.norm() > MAX_MISMATCH)),
        ];
        for (notice, timer, present) in troubles {
            if timer.step(present, dt) {
                health.note(notice, stamp);
            }
        }
    }
}
