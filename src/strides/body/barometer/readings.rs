//! Turns pressures into changes of height, less the jumps of doors.

use crate::{base::time::reaches, strides::air::standard_height};

/// The pressure is the median over a block of at least this length, s. A median keeps a jump sharp.
pub(super) const BLOCK: f64 = 0.5;
/// A block waits this long for a new reading, s. Some phones give one a second, and repeat it in between.
const LONGEST_BLOCK: f64 = 1.5;
/// The most samples in a block, which bounds the memory where stamps hardly advance.
const MOST_SAMPLES: usize = 4096;
/// A greater change in one block, with less than half as much before and after it, is a door, m.
const JUMP: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub(super) struct Change {
    pub duration: f64,
    /// m.
    pub rise: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Readings {
    /// The open block.
    duration: f64,
    pressures: Vec<f64>,
    /// The last block's height and its rise as measured, m.
    height: Option<f64>,
    rise: f64,
    /// The part of that rise that was held back as a jump, m.
    held: f64,
}

impl Readings {
    /// Returns the change over the block that ends before this sample.
    pub fn push(&mut self, pressure: f64, dt: f64) -> Option<Change> {
        self.duration += dt;
        let wait = if self.pressures.last() == Some(&pressure) { LONGEST_BLOCK } else { BLOCK };
        let closes = reaches(self.duration, wait) || self.pressures.len() >= MOST_SAMPLES;
        // A slow barometer's block holds one old reading, which the new one replaces at once.
        if closes && self.pressures.first() == self.pressures.last() {
            self.pressures.clear();
        }
        self.pressures.push(pressure);
        if !closes {
            return None;
        }
        let middle = self.pressures.len() / 2;
        let height = standard_height(*self.pressures.select_nth_unstable_by(middle, f64::total_cmp).1);
        self.pressures.clear();
        self.pressures.push(pressure);
        let rise = height - self.height.replace(height).unwrap_or(height);
        Some(Change { duration: std::mem::take(&mut self.duration).max(BLOCK), rise: self.without_jump(rise) })
    }

    fn without_jump(&mut self, rise: f64) -> f64 {
        let (before, held) = (std::mem::replace(&mut self.rise, rise), std::mem::take(&mut self.held));
        if held != 0.0 && rise / before > 0.5 {
            // It goes on, so it was the start of a fast climb.
            return rise + held;
        }
        let usual = before - held;
        if rise.abs() > JUMP && usual / rise < 0.5 && usual.abs() < JUMP {
            self.held = rise - usual;
        }
        rise - self.held
    }
}
