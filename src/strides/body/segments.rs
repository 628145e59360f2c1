//! Do's method on stairs: the acceleration is integrated twice from one peak of its upward part to the next.

use super::window::PERIOD;
use crate::base::geometry::Vec3;

/// The time constant of the mean upward force, which is gravity as this sensor reads it, s.
const GRAVITY_TIME: f64 = 3.0;
/// A peak is sought in the mean of this many samples, so that a heel's impact does not make it.
const SMOOTHING: usize = 5;
/// A step is found within this time after its peak, s. The speed, by which it is found, peaks later than the force.
const PEAK_AGE: f64 = 0.5;
/// No two peaks are closer, s.
const QUICKEST: f64 = 0.2;
/// No step on stairs takes longer, so the rest is standing, s.
const LONGEST: f64 = 1.0;

/// One step's double integral, from a velocity of zero.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Segment {
    /// In the world's frame, m.
    pub way: Vec3,
    pub duration: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Segments {
    /// Since the last peak.
    forces: Vec<Vec3>,
    gravity: f64,
    count: f64,
}

fn samples(seconds: f64) -> usize {
    (seconds / PERIOD).round() as usize
}

impl Segments {
    /// Takes the window's next specific force.
    pub fn push(&mut self, force: Vec3) {
        self.count += 1.0;
        self.gravity += (force.z - self.gravity) * (PERIOD / GRAVITY_TIME).max(1.0 / self.count);
        self.forces.push(force);
        self.forces.drain(..self.forces.len().saturating_sub(samples(LONGEST + PEAK_AGE)));
    }

    /// Ends the segment at the peak of the step that has just been found.
    pub fn close(&mut self) -> Segment {
        let first = self.forces.len().saturating_sub(samples(PEAK_AGE)).max(samples(QUICKEST));
        let sums = self.forces.windows(SMOOTHING).map(|near| near.iter().map(|force| force.z).sum::<f64>());
        let peak = sums.enumerate().skip(first - SMOOTHING / 2).max_by(|a, b| a.1.total_cmp(&b.1));
        let Some(end) = peak.map(|(i, _)| i + SMOOTHING / 2) else { return Segment::default() };
        let (mut velocity, mut segment) = (Vec3::zeros(), Segment::default());
        for pair in self.forces[end.saturating_sub(samples(LONGEST))..=end].windows(2) {
            let gained = ((pair[0] + pair[1]) / 2.0 - Vec3::z() * self.gravity) * PERIOD;
            segment.way += (velocity + gained / 2.0) * PERIOD;
            segment.duration += PERIOD;
            velocity += gained;
        }
        self.forces.drain(..end);
        segment
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    /// From a peak of the upward force, a forward one of `A sin ωt` moves a body at rest by `A T² / 2π`.
    #[test]
    fn a_segment_runs_from_peak_to_peak_and_is_the_analytic_integral() {
        let (mut segments, mut found) = (Segments::default(), Vec::new());
        for i in 0..900 {
            let phase = TAU * f64::from(i) / 30.0;
            segments.push(Vec3::new(2.0 * phase.sin(), 0.0, 10.1 + 3.0 * phase.cos()));
            found.extend((i % 30 == 14).then(|| segments.close()));
        }
        for Segment { way, duration } in &found[10..] {
            assert!((duration - 0.6).abs() < 1e-9 && (way.x - 2.0 * 0.36 / TAU).abs() < 0.002, "{way} {duration}");
            assert!(way.z.abs() < 0.005, "{way}");
        }
    }
}
