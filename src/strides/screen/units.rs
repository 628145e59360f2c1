//! Recognises wrong units from physics: at rest an accelerometer reads gravity.

use crate::base::{health::Fault, sample::ImuSample, time::reaches, units::GRAVITY};

/// No more of one time step counts, so that the sample after a gap cannot decide alone, s.
const LONGEST_COUNTED: f64 = 0.05;

/// A steady reading and a slow rate are rest once they last this long, which a walking foot's stance does, s.
const REST: f64 = 0.2;
/// A sensor that turns faster is not at rest, rad/s. It leaves room for a foot that rolls, and for a bias.
const REST_RATE: f64 = 0.8;
/// A steady reading stays within this of its mean, which allows for noise, m/s².
const STEADY_MARGIN: f64 = 0.6;
/// The margin grows by this share of the mean, so that readings in mg or raw counts can be steady too.
const STEADY_SHARE: f64 = 0.05;
/// An uncalibrated accelerometer reads gravity to within this share. Every wrong unit is much further off.
const GRAVITY_TOLERANCE: f64 = 0.25;
/// The flat top of a step looks like rest, and is within this share of gravity.
const STEP_TOLERANCE: f64 = 0.7;
/// The mean of all readings is gravity only once it spans a stride, s.
const LEAST_MEAN_TIME: f64 = 1.0;
/// The gain with which each rest corrects the reading at rest. It averages about ten.
const GRAVITY_GAIN: f64 = 0.1;
/// A smaller reading at rest has had gravity subtracted, m/s². One in g would be near 1.
const GRAVITY_FREE: f64 = 0.75;

/// No wearable gyroscope measures more, rad/s.
const FASTEST: f64 = 75.0;
/// More time above `FASTEST` is a wrong unit, and not a glitch, s.
const TOO_FAST_TIME: f64 = 0.2;
/// That time is capped here, so that the fault ends once its cause has, s.
const TOO_FAST_CAP: f64 = 1.0;
/// That time leaks away at this rate, which is slow enough for the fault to last through a pause, s/s.
const TOO_FAST_LEAK: f64 = 0.02;

/// The integral of the accelerometer's magnitude over some time.
#[derive(Clone, Copy, Debug, Default)]
struct ForceIntegral {
    duration: f64,
    sum: f64,
}

impl ForceIntegral {
    fn add(&mut self, force: f64, dt: f64) {
        self.duration += dt;
        self.sum += force * dt;
    }

    fn mean(&self) -> f64 {
        self.sum / self.duration
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Units {
    /// Over the present steady stretch.
    steady: ForceIntegral,
    /// Since the start.
    whole: ForceIntegral,
    pub gravity: Option<f64>,
    wrong_accel: Option<Fault>,
    /// Seconds spent above `FASTEST`, leaking away.
    too_fast: f64,
    peak_rate: f64,
}

impl Units {
    pub fn check(&mut self, sample: &ImuSample, dt: f64) -> Result<(), Fault> {
        let (force, rate) = (sample.accel.norm(), sample.gyro.norm());
        let dt = dt.min(LONGEST_COUNTED);
        self.whole.add(force, dt);
        self.watch_rest(force, rate, dt);
        if rate > FASTEST {
            self.too_fast = (self.too_fast + dt).min(TOO_FAST_CAP);
            self.peak_rate = self.peak_rate.max(rate);
        } else {
            self.too_fast = (self.too_fast - TOO_FAST_LEAK * dt).max(0.0);
        }
        if self.too_fast > TOO_FAST_TIME {
            return Err(Fault::GyroScale(self.peak_rate));
        }
        self.wrong_accel.map_or(Ok(()), Err)
    }

    fn watch_rest(&mut self, force: f64, rate: f64, dt: f64) {
        let mean = if self.steady.duration > 0.0 { self.steady.mean() } else { force };
        if rate > REST_RATE || (force - mean).abs() > STEADY_MARGIN + STEADY_SHARE * mean {
            self.steady = ForceIntegral::default();
        } else if reaches(self.steady.duration, REST) {
            self.steady = ForceIntegral::default();
            self.judge(mean);
        } else {
            self.steady.add(force, dt);
        }
    }

    fn judge(&mut self, at_rest: f64) {
        let is_plausible = |force: f64| (force / GRAVITY - 1.0).abs() < GRAVITY_TOLERANCE;
        // After a start in mid-walk, the first seeming rest may be the top of a step. The overall mean tells.
        // A run raises that mean and has low troughs, whereas a wrong unit moves both the same way.
        let is_trough = at_rest < GRAVITY && self.whole.mean() > GRAVITY;
        let may_be_a_step = (at_rest / GRAVITY - 1.0).abs() < STEP_TOLERANCE
            && (self.whole.duration < LEAST_MEAN_TIME || is_plausible(self.whole.mean()) || is_trough);
        match (is_plausible(at_rest), &mut self.gravity) {
            (true, Some(gravity)) => *gravity += GRAVITY_GAIN * (at_rest - *gravity),
            (true, None) => {
                self.gravity = Some(at_rest);
                self.wrong_accel = None;
            }
            // The units were right before, so this is a fall or a vehicle.
            (false, Some(_)) => {}
            (false, None) if may_be_a_step => {}
            (false, None) if at_rest < GRAVITY_FREE => self.wrong_accel = Some(Fault::GravityFree(at_rest)),
            (false, None) => self.wrong_accel = Some(Fault::AccelScale(at_rest)),
        }
    }
}
