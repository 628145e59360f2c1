//! Recognises a sensor at the end of its range, without being told the range.
//!
//! A calibrated sensor clips at no round number, and not quite flat. What gives it away is a
//! plateau at its largest value so far, entered more steeply than a smooth peak of that width is.

use crate::base::geometry::Vec3;

/// A plateau stays within this share of its level.
const FLATNESS: f64 = 0.006;
/// The axes of one sensor clip within this share of each other.
const SPREAD: f64 = 0.05;

#[derive(Clone, Copy, Debug, Default)]
struct Plateau {
    level: f64,
    /// Per second, on the way in.
    entry_slope: f64,
    duration: f64,
    steps: u32,
    last: f64,
    last_slope: f64,
}

impl Plateau {
    /// Whether `value` continues a plateau that no smooth peak explains.
    fn push(&mut self, value: f64, dt: f64) -> bool {
        // Over a few milliseconds at least, or noise would look steep.
        let slope = (value - self.last + 0.003 * self.last_slope) / (dt + 0.003);
        let band = FLATNESS * self.level.abs();
        if (value - self.level).abs() <= band {
            self.duration += dt;
            self.steps = self.steps.saturating_add(1);
        } else {
            *self = Self { level: value, entry_slope: slope.abs().max(self.last_slope.abs()), ..Self::default() };
        }
        (self.last, self.last_slope) = (value, slope);
        self.steps >= 2 && self.duration > 0.012 && self.entry_slope * self.duration > 40.0 * band
    }
}

#[derive(Clone, Debug)]
pub(super) struct Clipping {
    given: bool,
    /// The range, or infinity until clipping is seen.
    range: f64,
    smallest_range: f64,
    largest: f64,
    axes: [Plateau; 3],
}

impl Clipping {
    pub fn new(range: f64, smallest_range: f64) -> Self {
        let given = range > 0.0;
        let range = if given { range } else { f64::INFINITY };
        Self { given, range, smallest_range, largest: 0.0, axes: Default::default() }
    }

    pub fn check(&mut self, reading: &Vec3, dt: f64) -> bool {
        let peak = reading.amax();
        if !self.given && dt > 0.0 {
            self.largest = self.largest.max(peak);
            if peak > self.range * (1.0 + 2.0 * SPREAD) {
                self.range = f64::INFINITY;
            }
            let floor = self.smallest_range.max(self.largest * (1.0 - 2.0 * SPREAD));
            // A driver that repeats whole samples also makes plateaus, on every axis at once.
            let repeated = self.axes.iter().zip(reading).all(|(axis, &value)| axis.last == value);
            for (axis, &value) in self.axes.iter_mut().zip(reading) {
                if !repeated && axis.push(value, dt) && value.abs() > floor {
                    self.range = self.range.min(value.abs());
                }
            }
        }
        peak >= self.range * (1.0 - 2.0 * FLATNESS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn share_clipped(rate: f64, limit: f64) -> f64 {
        let mut clipping = Clipping::new(0.0, 4.1);
        let count = (10.0 * rate) as usize;
        let flags = (0..count).filter(|&i| {
            let wave = (i as f64 / rate * 13.0).sin();
            clipping.check(&Vec3::new(wave, (12.0 * wave).clamp(-limit, limit), 0.0), 1.0 / rate)
        });
        flags.count() as f64 / count as f64
    }

    #[test]
    fn plateaus_are_clipping_and_smooth_peaks_are_not() {
        let expected = 1.0 - (8.7f64 / 12.0).asin() / std::f64::consts::FRAC_PI_2;
        for rate in [50.0, 200.0, 1000.0] {
            assert_eq!(share_clipped(rate, 35.0), 0.0);
            assert!((share_clipped(rate, 8.7) - expected).abs() < 0.03, "{rate} Hz");
        }
    }
}
