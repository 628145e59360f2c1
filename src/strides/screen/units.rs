//! Recognises wrong units from physics: at rest an accelerometer reads gravity.

use crate::base::{health::Fault, sample::ImuSample, time::SLACK, units::GRAVITY};

/// So many seconds of a steady reading and a slow rate are rest, in any unit of acceleration.
const REST: f64 = 0.2 - SLACK;
/// No wearable gyroscope measures more, rad/s.
const FASTEST: f64 = 75.0;

#[derive(Clone, Debug, Default)]
pub(super) struct Units {
    /// The current steady stretch: seconds, and the integral of the reading's length.
    steady: (f64, f64),
    /// Seconds since the start, and the integral of the reading's length over them.
    whole: (f64, f64),
    pub gravity: Option<f64>,
    wrong_accel: Option<Fault>,
    /// Seconds spent above `FASTEST`, leaking away.
    too_fast: f64,
    peak_rate: f64,
}

impl Units {
    pub fn check(&mut self, sample: &ImuSample, dt: f64) -> Result<(), Fault> {
        let (force, rate, dt) = (sample.accel.norm(), sample.gyro.norm(), dt.min(0.05));
        self.whole = (self.whole.0 + dt, self.whole.1 + force * dt);
        self.watch_rest(force, rate, dt);
        if rate > FASTEST {
            self.too_fast = (self.too_fast + dt).min(1.0);
            self.peak_rate = self.peak_rate.max(rate);
        } else {
            self.too_fast = (self.too_fast - 0.02 * dt).max(0.0);
        }
        if self.too_fast > 0.2 {
            return Err(Fault::GyroScale(self.peak_rate));
        }
        self.wrong_accel.map_or(Ok(()), Err)
    }

    fn watch_rest(&mut self, force: f64, rate: f64, dt: f64) {
        let (time, sum) = self.steady;
        let mean = if time > 0.0 { sum / time } else { force };
        if rate > 0.8 || (force - mean).abs() > 0.6 + 0.05 * mean {
            self.steady = (0.0, 0.0);
        } else if time < REST {
            self.steady = (time + dt, sum + force * dt);
        } else {
            self.steady = (0.0, 0.0);
            self.judge(mean);
        }
    }

    fn judge(&mut self, at_rest: f64) {
        let is_plausible = |force: f64| (force / GRAVITY - 1.0).abs() < 0.25;
        // The flat top of a step looks like rest, and a start in mid-walk has nothing to compare it with.
        let may_be_a_step =
            (at_rest / GRAVITY - 1.0).abs() < 0.7 && (self.whole.0 < 1.0 || is_plausible(self.whole.1 / self.whole.0));
        match (is_plausible(at_rest), &mut self.gravity) {
            (true, Some(gravity)) => *gravity += 0.1 * (at_rest - *gravity),
            (true, None) => (self.gravity, self.wrong_accel) = (Some(at_rest), None),
            // The units were right before, so this is a fall or a vehicle.
            (false, Some(_)) => {}
            (false, None) if may_be_a_step => {}
            (false, None) if at_rest < 0.75 => self.wrong_accel = Some(Fault::GravityFree(at_rest)),
            (false, None) => self.wrong_accel = Some(Fault::AccelScale(at_rest)),
        }
    }
}
