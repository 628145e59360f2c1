//! The Kalman update that every filter uses.
//!
//! A filter's estimate has the error `x`, with mean 0 and covariance `P`. A scalar measurement's residual, which is
//! what was measured less what the estimate predicts, is `r = hᵀx + v`. The noise `v` has the variance `R`. So
//!
//! ```text
//! c = E[x r] = P h          the covariance of the error with the residual
//! s = E[r²]  = hᵀc + R      the variance of the residual
//! ```
//!
//! Correcting the estimate by `k r`, for any gain `k`, leaves the error `x - k r`, whose covariance is
//!
//! ```text
//! P' = P - k cᵀ - c kᵀ + s k kᵀ                      (Joseph's form)
//!    = P - c cᵀ / s + s (k - c/s) (k - c/s)ᵀ
//! ```
//!
//! The last term is never negative, so `k = c / s` is the best gain, and gives `P' = P - c cᵀ / s`.
//!
//! Measurements with independent noise are taken one after another, each with its residual less what the earlier ones
//! have explained. That equals the update with all of them at once, and inverts no matrix.

mod storage;
#[cfg(test)]
mod tests;

use storage::{Storage, Vector};

/// One entry of `h`: the index of a state, and its weight.
pub(crate) type Term = (usize, f64);

/// One scalar measurement. `T` holds the entries of `h` that are not zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measurement<T = Vec<Term>> {
    pub terms: T,
    /// What was measured, less what the estimate predicts.
    pub residual: f64,
    /// The variance of the measurement's own noise.
    pub noise: f64,
}

impl<T: AsRef<[Term]>> Measurement<T> {
    /// `hᵀ vector`: the residual that this error would cause.
    #[inline]
    pub fn of(&self, vector: &[f64]) -> f64 {
        self.terms.as_ref().iter().map(|&(index, weight)| weight * vector[index]).sum()
    }

    /// `hᵀ P h`: the variance of the residual, apart from the noise.
    #[inline]
    pub fn predicted_variance(&self, covariance: &impl Storage) -> f64 {
        self.terms.as_ref().iter().map(|&(index, weight)| weight * self.of(covariance.column_at(index))).sum()
    }

    /// The square of the residual in sigmas.
    #[inline]
    pub fn mahalanobis_squared(&self, covariance: &impl Storage) -> f64 {
        self.residual.powi(2) / (self.predicted_variance(covariance) + self.noise)
    }
}

/// The sum of the squared residuals in sigmas. It leaves out their correlation.
#[inline]
pub(crate) fn mahalanobis_squared<T: AsRef<[Term]>>(measurements: &[Measurement<T>], covariance: &impl Storage) -> f64 {
    measurements.iter().map(|measurement| measurement.mahalanobis_squared(covariance)).sum()
}

/// Why measurements were not taken. The covariance is then as it was.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Refusal {
    /// The residuals are beyond the gate.
    Outlier,
    /// A residual or a noise is NaN or infinite.
    NotFinite,
    /// No residual has a positive variance: rounding has eaten what the filter knew.
    Degenerate,
}

/// One scalar step of an update, for a smoother to retrace.
pub(crate) struct Step<'a, T> {
    pub measurement: &'a Measurement<T>,
    /// Its residual, less what the earlier steps have explained.
    pub innovation: f64,
    /// `s`.
    pub variance: f64,
    /// `k`.
    pub gain: &'a [f64],
}

type ChooseGain<'a> = &'a dyn Fn(&mut [f64]);
type Observer<'a, T> = &'a mut dyn FnMut(Step<T>);

/// An update by measurements with independent noise.
pub(crate) struct Update<'a, T> {
    measurements: &'a [Measurement<T>],
    gate: Option<f64>,
    choose_gain: Option<ChooseGain<'a>>,
    observer: Option<Observer<'a, T>>,
}

impl<'a, T: AsRef<[Term]>> Update<'a, T> {
    pub fn new(measurements: &'a [Measurement<T>]) -> Self {
        Self { measurements, gate: None, choose_gain: None, observer: None }
    }

    /// Refuses measurements that are together this many sigmas away, or more.
    pub fn gate(self, sigmas: f64) -> Self {
        Self { gate: Some(sigmas), ..self }
    }

    /// Lets `choose` change each step's best gain, to keep a correction out of some states or to fix it.
    pub fn gain(self, choose: ChooseGain<'a>) -> Self {
        Self { choose_gain: Some(choose), ..self }
    }

    /// Tells `observer` of each step.
    pub fn observe(self, observer: Observer<'a, T>) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Updates the covariance, and returns the correction that the caller is to add to its estimate.
    #[inline]
    pub fn apply<C: Storage>(mut self, covariance: &mut C) -> Result<C::Vector, Refusal> {
        if !self.measurements.iter().all(|measurement| (measurement.residual + measurement.noise).is_finite()) {
            return Err(Refusal::NotFinite);
        }
        if !self.gate.is_none_or(|gate| mahalanobis_squared(self.measurements, covariance) < gate * gate) {
            return Err(Refusal::Outlier);
        }
        let [mut correction, mut cross, mut gain] = std::array::from_fn(|_| covariance.zeros());
        let (cross, gain) = (cross.as_mut_slice(), gain.as_mut_slice());
        let mut taken = self.measurements.is_empty();
        for measurement in self.measurements {
            cross.fill(0.0);
            for &(index, weight) in measurement.terms.as_ref() {
                add_scaled(cross, covariance.column_at(index), weight);
            }
            // Rounding can make the predicted variance negative. A little of that is harmless.
            let predicted = measurement.of(cross);
            let variance = predicted.max(0.0) + measurement.noise;
            if !(predicted >= -measurement.noise / 2.0 && variance > 0.0) {
                continue;
            }
            if let Some(choose) = self.choose_gain {
                gain.iter_mut().zip(&*cross).for_each(|(gain, cross)| *gain = cross / variance);
                choose(gain);
                apply_joseph_form(covariance.entries_mut(), cross, gain, variance);
            } else {
                // As a product of equal factors, c cᵀ / s is exactly symmetric.
                let scale = 1.0 / variance.sqrt();
                gain.iter_mut().zip(&*cross).for_each(|(root, cross)| *root = cross * scale);
                subtract_square(covariance.entries_mut(), gain);
                gain.iter_mut().for_each(|root| *root *= scale);
            }
            let innovation = measurement.residual - measurement.of(correction.as_mut_slice());
            add_scaled(correction.as_mut_slice(), gain, innovation);
            if let Some(observer) = &mut self.observer {
                observer(Step { measurement, innovation, variance, gain });
            }
            taken = true;
        }
        if taken { Ok(correction) } else { Err(Refusal::Degenerate) }
    }
}

#[inline]
fn add_scaled(sum: &mut [f64], vector: &[f64], factor: f64) {
    sum.iter_mut().zip(vector).for_each(|(sum, value)| *sum += value * factor);
}

/// Wider registers change the speed, and no digit of the result.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn subtract_square(entries: &mut [f64], root: &[f64]) {
    for (column, factor) in entries.chunks_exact_mut(root.len()).zip(root) {
        add_scaled(column, root, -factor);
    }
}

fn apply_joseph_form(entries: &mut [f64], cross: &[f64], gain: &[f64], variance: f64) {
    for (j, column) in entries.chunks_exact_mut(gain.len()).enumerate() {
        for (i, entry) in column.iter_mut().enumerate() {
            *entry += gain[i] * gain[j] * variance - (gain[i] * cross[j] + cross[i] * gain[j]);
        }
    }
}
