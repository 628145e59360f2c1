//! Recognises a sensor at the end of its range, without being told the range.
//!
//! A calibrated sensor clips at no round number, and not quite flat. What gives it away is a
//! plateau at its largest value so far, entered more steeply than a smooth peak of that width is.

use crate::base::geometry::Vec3;

/// A plateau stays within this share of its level, since calibration mixes in a little of the other axes.
const FLATNESS: f64 = 0.006;
/// A reading within this share of the range is clipped. It is the whole width of a plateau's band.
const CLIPPED_MARGIN: f64 = 2.0 * FLATNESS;
/// The axes of one sensor clip within this share of each other, since each has its own scale and bias.
const AXIS_SPREAD: f64 = 0.1;
/// The time constant that smooths the slope, since noise would look steep at a high rate, s.
const SLOPE_TIME: f64 = 0.003;
/// A plateau has at least this many steps, since two samples on either side of a peak can be equal by chance.
const LEAST_STEPS: u32 = 2;
/// A plateau lasts longer than this, since at a high rate any peak has a few samples that are nearly equal, s.
const LEAST_DURATION: f64 = 0.012;
/// At its entry slope, a plateau would cross its band more than this many times. A smooth peak would, only a few.
const LEAST_STEEPNESS: f64 = 40.0;

#[derive(Clone, Copy, Debug, Default)]
struct Plateau {
    level: f64,
    /// How steeply the reading reached the plateau, per second.
    entry_slope: f64,
    duration: f64,
    steps: u32,
    last: f64,
    last_slope: f64,
}

impl Plateau {
    /// Whether `value` continues a plateau that no smooth peak explains.
    fn push(&mut self, value: f64, dt: f64) -> bool {
        let slope = (value - self.last + SLOPE_TIME * self.last_slope) / (dt + SLOPE_TIME);
        let band = FLATNESS * self.level.abs();
        if (value - self.level).abs() <= band {
            self.duration += dt;
            self.steps = self.steps.saturating_add(1);
        } else {
            *self = Self { level: value, entry_slope: slope.abs().max(self.last_slope.abs()), ..Self::default() };
        }
        self.last = value;
        self.last_slope = slope;
        self.steps >= LEAST_STEPS
            && self.duration > LEAST_DURATION
            && self.entry_slope * self.duration > LEAST_STEEPNESS * band
    }
}

#[derive(Clone, Debug)]
pub(super) struct Clipping {
    /// Whether the range comes from the settings.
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
            if peak > self.range * (1.0 + AXIS_SPREAD) {
                self.range = f64::INFINITY;
            }
            let floor = self.smallest_range.max(self.largest * (1.0 - AXIS_SPREAD));
            // A driver that repeats whole samples also makes plateaus, on every axis at once.
            let repeated = self.axes.iter().zip(reading).all(|(axis, &value)| axis.last == value);
            for (axis, &value) in self.axes.iter_mut().zip(reading) {
                if !repeated && axis.push(value, dt) && value.abs() > floor {
                    self.range = self.range.min(value.abs());
                }
            }
        }
        peak >= self.range * (1.0 - CLIPPED_MARGIN)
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
