//! Describes the shape of a gait for the classifier. Its weights hold only for exactly these features.

use std::{array::from_fn, f64::consts::PI, sync::LazyLock};

use nalgebra::{Vector2, Vector6};

use super::window::{LENGTH, PERIOD, Samples};
use crate::base::units::GRAVITY;

/// The last is the lean. New ones go at the end, so that stored weights keep their meaning.
pub(crate) const FEATURES: usize = 28;
/// The share of the upward speed that is kept at each sample. The leak stops the integral from drifting.
const SPEED_MEMORY: f64 = 0.93;
/// No waist moves only up and down. With less level acceleration than this share of the upward, the motion is
/// unlike all that the classifier was fitted to.
const LEAST_LEVEL_SHARE: f64 = 0.2;

type Series<T> = [T; LENGTH];

/// Weights that favour the middle of the window, so that steps cut off at its ends matter little.
struct Taper {
    weights: Series<f64>,
    total: f64,
}

static TAPER: LazyLock<Taper> = LazyLock::new(Taper::new);

impl Taper {
    fn new() -> Self {
        let weights: Series<f64> = from_fn(|i| (PI * (i as f64 + 0.5) / LENGTH as f64).sin().sqrt());
        Self { weights, total: weights.iter().sum() }
    }

    fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        (0..LENGTH).map(|i| self.weights[i] * value(i)).sum::<f64>() / self.total
    }

    /// The series divided by its RMS, and that RMS.
    fn normalise(&self, series: Series<f64>) -> (Series<f64>, f64) {
        let rms = self.mean(|i| series[i].powi(2)).sqrt() + 1e-6;
        (series.map(|value| value / rms), rms)
    }

    /// The series of level vectors divided by its RMS, and that RMS.
    fn normalise_level(&self, series: Series<Vector2<f64>>) -> (Series<Vector2<f64>>, f64) {
        let rms = self.mean(|i| series[i].norm_squared()).sqrt() + 1e-6;
        (series.map(|value| value / rms), rms)
    }

    fn correlation(&self, level: &Series<Vector2<f64>>, upward: &Series<f64>) -> Vector2<f64> {
        Vector2::from_fn(|axis, _| self.mean(|i| level[i][axis] * upward[i]))
    }

    fn correlation_with_square(&self, upward: &Series<f64>, level: &Series<Vector2<f64>>) -> f64 {
        self.mean(|i| upward[i] * level[i].norm_squared())
    }
}

pub(super) struct Shape {
    numbers: [f64; FEATURES - 1],
    /// The direction of a level walk in the world frame. The body speeds up as it falls onto the next foot.
    pub forward: Vector2<f64>,
}

impl Shape {
    pub fn features(&self, lean: f64) -> [f64; FEATURES] {
        from_fn(|i| self.numbers.get(i).copied().unwrap_or(lean))
    }

    /// The shape of a full window. Level vectors enter only through products with each other, so neither
    /// the heading nor the mounting matters.
    pub fn of(samples: &Samples) -> Option<Self> {
        let mean = samples.iter().sum::<Vector6<f64>>() / samples.len() as f64;
        let smooth: Series<_> = from_fn(|i| (samples[i] + samples[i + 1]) / 2.0 - mean);
        let taper = &*TAPER;
        let mut integral = 0.0;
        let speeds: Series<f64> = from_fn(|i| {
            integral = SPEED_MEMORY * integral + PERIOD * smooth[i].z;
            integral
        });
        let mean_speed = taper.mean(|i| speeds[i]);
        let jerk_at = |i: usize| (smooth[(i + 1).min(LENGTH - 1)].z - smooth[i.saturating_sub(1)].z) / (2.0 * PERIOD);
        // The rate about the level axes, turned to point where the body leans.
        let leaning_at = |i: usize| {
            let rate = smooth[i].fixed_rows::<3>(3);
            Vector2::new(rate.y, -rate.x)
        };

        // Three series are upward, and two are level.
        let (accel, accel_rms) = taper.normalise(from_fn(|i| smooth[i].z));
        let (jerk, jerk_rms) = taper.normalise(from_fn(jerk_at));
        let (speed, speed_rms) = taper.normalise(speeds.map(|speed| speed - mean_speed));
        let (level, level_rms) = taper.normalise_level(from_fn(|i| smooth[i].xy()));
        let (lean, lean_rms) = taper.normalise_level(from_fn(leaning_at));
        if level_rms < LEAST_LEVEL_SHARE * accel_rms {
            return None;
        }
        let level_accel = taper.correlation(&level, &accel);
        let level_speed = taper.correlation(&level, &speed);
        let level_jerk = taper.correlation(&level, &jerk);
        let lean_accel = taper.correlation(&lean, &accel);
        let lean_speed = taper.correlation(&lean, &speed);
        let numbers = [
            accel_rms.ln(),
            (jerk_rms / accel_rms).ln(),
            (speed_rms / accel_rms).ln(),
            (level_rms / accel_rms).ln(),
            (lean_rms / accel_rms).ln(),
            taper.mean(|i| jerk[i].powi(3)),
            taper.mean(|i| speed[i] * jerk[i] * jerk[i]),
            taper.mean(|i| level[i].dot(&lean[i])),
            taper.correlation_with_square(&accel, &level),
            taper.correlation_with_square(&speed, &level),
            taper.correlation_with_square(&jerk, &level),
            taper.correlation_with_square(&accel, &lean),
            taper.correlation_with_square(&speed, &lean),
            level_speed.dot(&level_speed),
            level_speed.dot(&lean_accel),
            level_speed.dot(&level_jerk),
            level_speed.dot(&lean_speed),
            level_jerk.dot(&lean_accel),
            level_jerk.dot(&lean_speed),
            level_accel.dot(&level_jerk),
            // A landing on stairs down is a short hard peak, and a push up them a long one.
            taper.mean(|i| accel[i].powi(3)),
            taper.mean(|i| speed[i].powi(3)),
            taper.mean(|i| accel[i] * accel[i] * speed[i]),
            taper.mean(|i| accel[i] * speed[i] * speed[i]),
            taper.mean(|i| accel[i] * jerk[i] * jerk[i]),
            taper.mean(|i| accel[i].abs()),
            // The time in flight. A walk takes up to half of the weight off the feet, and only a run takes it all.
            taper.mean(|i| (-2.0 * smooth[i].z / GRAVITY - 1.0).clamp(0.0, 1.0)),
        ];
        Some(Self { numbers, forward: (level_jerk - level_speed).try_normalize(1e-9).unwrap_or_default() })
    }
}
