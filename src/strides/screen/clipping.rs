//! Recognises a sensor at the end of its range, without being told the range.
//!
//! A calibrated sensor clips at no round number, and not quite flat. What gives it away is a
//! plateau at its largest value so far, entered more steeply than a smooth peak of that width is.
//! Clipping of a sample or two makes no plateau. It shows as sharp peaks that keep ending at one height.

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
/// One end of one axis clips within this share of its largest reading. A reading further above a range disproves it.
const CEILING_SPREAD: f64 = 0.03;
/// A sharp peak stands this share of its height above the mean of its neighbours, so its samples catch it by chance.
const SHARPNESS: f64 = 0.1;
/// Peaks that are not clipped are more common just under the highest than at it. This is that band's depth, as a share.
const NEAR_MISS: f64 = 0.1;
/// It is clipping once this many more sharp peaks have ended at the largest reading than just under it.
const LEAST_HITS: i32 = 6;

/// One end of one axis.
#[derive(Clone, Copy, Debug, Default)]
struct Ceiling {
    largest: f64,
    /// The height that `hits` were counted at.
    level: f64,
    /// The sharp peaks at that height, less those just under it.
    hits: i32,
    /// The range that this end has shown, if any.
    range: Option<f64>,
}

impl Ceiling {
    fn reach(&mut self, size: f64) {
        self.largest = self.largest.max(size);
        self.range = self.range.filter(|range| size * (1.0 - CEILING_SPREAD) <= *range);
        if size > self.level * (1.0 + CEILING_SPREAD) {
            (self.level, self.hits) = (size, 0);
        }
    }

    fn is_at(&self, size: f64) -> bool {
        size >= self.largest * (1.0 - CEILING_SPREAD)
    }

    /// Counts a sharp peak, and returns whether too many have had this height for chance.
    fn count(&mut self, size: f64) -> bool {
        if size >= self.largest * (1.0 - NEAR_MISS) {
            self.hits = self.hits.saturating_add(if self.is_at(size) { 1 } else { -1 });
        }
        self.is_at(size) && self.hits >= LEAST_HITS
    }
}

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
    /// For each axis, its positive end and its negative one.
    ceilings: [[Ceiling; 2]; 3],
    /// The reading before the last.
    before: Vec3,
}

impl Clipping {
    pub fn new(range: f64, smallest_range: f64) -> Self {
        let given = range > 0.0;
        let range = if given { range } else { f64::INFINITY };
        Self {
            given,
            range,
            smallest_range,
            largest: 0.0,
            axes: Default::default(),
            ceilings: Default::default(),
            before: Vec3::zeros(),
        }
    }

    pub fn check(&mut self, reading: &Vec3, dt: f64) -> bool {
        let last = Vec3::from(self.axes.map(|axis| axis.last));
        // A driver that repeats whole samples also makes plateaus, on every axis at once.
        if !self.given && dt > 0.0 && *reading != last {
            self.learn(reading, &last, dt);
        }
        self.is_beyond(reading)
    }

    /// Whether this reading is at the end of the range, as far as that is known by now.
    pub fn is_beyond(&self, reading: &Vec3) -> bool {
        reading.amax() >= self.range * (1.0 - CLIPPED_MARGIN)
    }

    fn learn(&mut self, reading: &Vec3, last: &Vec3, dt: f64) {
        let plateaus = [0, 1, 2].map(|i| self.axes[i].push(reading[i], dt));
        let before = std::mem::replace(&mut self.before, *last);
        self.largest = self.largest.max(reading.amax());
        let floor = self.smallest_range.max(self.largest * (1.0 - AXIS_SPREAD));
        if reading.amax().max(last.amax()) <= floor {
            return;
        }
        for (i, ends) in self.ceilings.iter_mut().enumerate() {
            for (end, sign) in ends.iter_mut().zip([1.0, -1.0]) {
                let [before, last, size] = [before[i], last[i], reading[i]].map(|value| value * sign);
                end.reach(size);
                let sharp = last > before && last >= size && last - (before + size) / 2.0 > SHARPNESS * last;
                let found = (plateaus[i] && end.is_at(size)) || (sharp && last > floor && end.count(last));
                if found && last > floor {
                    end.range = Some(end.range.map_or(last, |range| range.min(last)));
                }
            }
        }
        let ranges = self.ceilings.as_flattened().iter().filter_map(|end| end.range);
        self.range = ranges.filter(|&range| range > floor).fold(f64::INFINITY, f64::min);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lab::sim::Dice;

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

    /// Which of 300 peaks, each one sample wide and of a random height, are taken for clipped.
    fn flagged_spikes(limit: f64, seed: u64) -> Vec<(f64, bool)> {
        let (mut clipping, mut dice) = (Clipping::new(0.0, 4.1), Dice::new(seed, 0));
        let spike = |_| {
            let height = 10.0 + 2.0 * dice.normal();
            let mut check =
                |share: f64| clipping.check(&Vec3::new(0.1 * dice.normal(), (share * height).min(limit), 0.0), 0.0025);
            let [_, _, flagged, _] = [0.0, 0.5, 1.0, 0.4].map(&mut check);
            (height, flagged)
        };
        (0..300).map(spike).collect()
    }

    #[test]
    fn single_samples_at_one_height_are_clipping_and_other_spikes_are_not() {
        for seed in 0..20 {
            assert!(flagged_spikes(35.0, seed).iter().all(|&(_, flagged)| !flagged), "{seed}");
            for &(height, flagged) in &flagged_spikes(10.0, seed)[60..] {
                assert!(flagged == (height >= 10.0) || (9.5..10.0).contains(&height), "{seed}: {height}");
            }
        }
    }

    #[test]
    fn a_higher_reading_disproves_a_plateau() {
        let mut clipping = Clipping::new(0.0, 4.1);
        let mut flags = |values: &[f64]| {
            let check = |(i, &value): (usize, &f64)| clipping.check(&Vec3::new(value, i as f64 / 100.0, 0.0), 0.01);
            values.iter().enumerate().map(check).filter(|&flag| flag).count()
        };
        assert_eq!(flags(&[0.0, 4.0, 8.5, 8.5, 8.5, 8.5, 4.0]), 2);
        assert_eq!(flags(&[0.0, 4.0, 9.0, 8.6, 4.0]), 0);
    }
}
