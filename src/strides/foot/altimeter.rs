//! Corrects the height from a barometer, as far as the strides leave it in doubt.
//!
//! Indoors a barometer wanders by metres within minutes, so it cannot improve on a level floor. It is good over the
//! seconds that a flight of stairs or a bad stride takes. A filter of two errors weighs the two: that of the track's
//! height, and that of the barometer's offset from it.

use crate::{
    estimate::kalman::{Measurement, Update},
    strides::air::{PLAUSIBLE_PRESSURE, standard_height},
};

const TRACK: usize = 0;
const OFFSET: usize = 1;

/// The random walk of the offset, from ventilation, weather and the sensor's warmth, m/√s.
const OFFSET_WALK: f64 = 0.05;
/// The sigma of the height from the mean pressure of one stance, m.
const NOISE: f64 = 0.15;
/// A height that is further off is a door's step or a spike, and moves only the offset, in sigmas.
const GATE: f64 = 3.0;

#[derive(Clone, Debug, Default)]
pub(super) struct Altimeter {
    stance: PressureSum,
    /// How far the barometric height is above the track's, m. It is unknown until a stride has ended with a pressure.
    offset: Option<f64>,
    covariance: [[f64; 2]; 2],
}

/// The pressures of the stance so far, Pa. Those of a swing are left out, as the air then rushes past the sensor.
#[derive(Clone, Debug, Default)]
struct PressureSum {
    sum: f64,
    count: f64,
}

impl Altimeter {
    pub fn step(&mut self, pressure: Option<f64>, stance: bool) {
        if !stance {
            self.stance = PressureSum::default();
        } else if let Some(pressure) = pressure.filter(|pressure| PLAUSIBLE_PRESSURE.contains(pressure)) {
            self.stance.sum += pressure;
            self.stance.count += 1.0;
        }
    }

    /// Takes a stride of `duration` seconds, which ends at `height` and has a rise of this `variance`.
    /// Returns how far to raise the track, m.
    pub fn correct(&mut self, height: f64, variance: f64, duration: f64) -> f64 {
        self.covariance[TRACK][TRACK] += variance;
        self.covariance[OFFSET][OFFSET] += OFFSET_WALK.powi(2) * duration;
        let PressureSum { sum, count } = std::mem::take(&mut self.stance);
        if count == 0.0 {
            return 0.0;
        }
        let above = standard_height(sum / count) - height;
        let updated = self.offset.and_then(|offset| {
            let terms = [(TRACK, 1.0), (OFFSET, 1.0)];
            let measured = [Measurement { terms, residual: above - offset, noise: NOISE.powi(2) }];
            let correction = Update::new(&measured).gate(GATE).apply(&mut self.covariance).ok()?;
            self.offset = Some(offset + correction[OFFSET]);
            Some(correction[TRACK])
        });
        updated.unwrap_or_else(|| {
            self.offset = Some(above);
            self.covariance = [[0.0, 0.0], [0.0, NOISE.powi(2)]];
            0.0
        })
    }
}
