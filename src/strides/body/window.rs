//! The last seconds of a walker's motion in the world frame, at one rate whatever the sensor's.

use std::{array::from_fn, collections::VecDeque, f64::consts::PI};

use nalgebra::{Vector2, Vector6};

/// Seconds between the window's samples.
pub(super) const PERIOD: f64 = 0.02;
/// A sample may be so much shorter or longer, s, so that readings of a clock that is slightly off still fall into it whole.
const PLAY: f64 = 1e-5;
/// 2.5 s.
const LENGTH: usize = 125;
pub(crate) const FEATURES: usize = 20;

#[derive(Clone, Debug, Default)]
pub(super) struct Window {
    /// The specific force and the angular rate, newest last.
    samples: VecDeque<Vector6<f64>>,
    last: Vector6<f64>,
    /// Of the open sample: its seconds, and its integral.
    open: (f64, Vector6<f64>),
}

impl Window {
    /// Takes a reading `dt` after the last. Returns how many samples that completes.
    pub fn push(&mut self, reading: Vector6<f64>, dt: f64) -> usize {
        let (before, mut done, mut count) = (std::mem::replace(&mut self.last, reading), 0.0, 0);
        while dt - done > 1e-9 {
            let (room, left) = (PERIOD - self.open.0, dt - done);
            let part = if left < room + PLAY { left } else { room };
            self.open = (self.open.0 + part, self.open.1 + before.lerp(&reading, (done + part / 2.0) / dt) * part);
            done += part;
            if self.open.0 > PERIOD - PLAY {
                let (seconds, integral) = std::mem::take(&mut self.open);
                self.samples.push_back(integral / seconds);
                count += 1;
            }
        }
        self.samples.drain(..self.samples.len().saturating_sub(LENGTH + 1));
        count
    }

    /// The upward force, so many samples before the newest.
    pub fn upward(&self, back: usize) -> f64 {
        self.samples.get(self.samples.len().saturating_sub(back + 1)).map_or(0.0, |sample| sample.z)
    }

    /// The deviation of the upward force over the last `seconds`, m/s².
    pub fn vigour(&self, seconds: f64) -> f64 {
        let forces = || self.samples.iter().rev().take((seconds / PERIOD) as usize).map(|sample| sample.z);
        let count = forces().count().max(1) as f64;
        let mean = forces().sum::<f64>() / count;
        (forces().map(|force| (force - mean).powi(2)).sum::<f64>() / count).sqrt()
    }

    /// The shape of the gait, once the window is full. Level vectors enter only through products with
    /// each other, so neither the heading nor the mounting matters.
    pub fn features(&self) -> Option<[f64; FEATURES]> {
        type Series<T> = [T; LENGTH];
        self.samples.get(LENGTH)?;
        let mean = self.samples.iter().sum::<Vector6<f64>>() / self.samples.len() as f64;
        let smooth: Series<_> = from_fn(|i| (self.samples[i] + self.samples[i + 1]) / 2.0 - mean);
        let weights: Series<f64> = from_fn(|i| (PI * (i as f64 + 0.5) / LENGTH as f64).sin().sqrt());
        let total: f64 = weights.iter().sum();
        let average = |value: &dyn Fn(usize) -> f64| (0..LENGTH).map(|i| weights[i] * value(i)).sum::<f64>() / total;
        let scalar = |series: Series<f64>| {
            let size = average(&|i| series[i].powi(2)).sqrt() + 1e-6;
            (series.map(|value| value / size), size)
        };
        let vector = |series: Series<Vector2<f64>>| {
            let size = average(&|i| series[i].norm_squared()).sqrt() + 1e-6;
            (series.map(|value| value / size), size)
        };
        let mut leaky = 0.0;
        let speeds: Series<f64> = from_fn(|i| {
            leaky = 0.93 * leaky + PERIOD * smooth[i].z;
            leaky
        });
        let mean_speed = average(&|i| speeds[i]);
        // Upward acceleration, jerk and speed; level acceleration, and the rate of leaning.
        let (a, a_size) = scalar(from_fn(|i| smooth[i].z));
        let (j, j_size) =
            scalar(from_fn(|i| (smooth[(i + 1).min(LENGTH - 1)].z - smooth[i.saturating_sub(1)].z) / (2.0 * PERIOD)));
        let (v, v_size) = scalar(speeds.map(|speed| speed - mean_speed));
        let (h, h_size) = vector(from_fn(|i| smooth[i].xy()));
        let (g, g_size) = vector(from_fn(|i| Vector2::new(smooth[i][4], -smooth[i][3])));
        // No waist moves only up and down. The classifier has seen nothing like it.
        if h_size < 0.2 * a_size {
            return None;
        }
        let along = |level: &Series<Vector2<f64>>, upward: &Series<f64>| {
            Vector2::from_fn(|axis, _| average(&|i| level[i][axis] * upward[i]))
        };
        let with_square =
            |upward: &Series<f64>, level: &Series<Vector2<f64>>| average(&|i| upward[i] * level[i].norm_squared());
        let [ha, hv, hj, ga, gv] = [along(&h, &a), along(&h, &v), along(&h, &j), along(&g, &a), along(&g, &v)];
        Some([
            a_size.ln(),
            (j_size / a_size).ln(),
            (v_size / a_size).ln(),
            (h_size / a_size).ln(),
            (g_size / a_size).ln(),
            average(&|i| j[i].powi(3)),
            average(&|i| v[i] * j[i] * j[i]),
            average(&|i| h[i].dot(&g[i])),
            with_square(&a, &h),
            with_square(&v, &h),
            with_square(&j, &h),
            with_square(&a, &g),
            with_square(&v, &g),
            hv.dot(&hv),
            hv.dot(&ga),
            hv.dot(&hj),
            hv.dot(&gv),
            hj.dot(&ga),
            hj.dot(&gv),
            ha.dot(&hj),
        ])
    }
}
