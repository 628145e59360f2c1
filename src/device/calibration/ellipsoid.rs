//! Fits readings of a vector of constant length, such as gravity or the Earth's field, to a sphere.

use nalgebra::{DMatrix, DVector, Matrix3, Matrix4, Vector4};

use super::{
    fitted::{Fitted, NotEnough},
    linear::Linear,
};
use crate::base::geometry::Vec3;

/// The matrix's elements, in the order of the parameters that follow the offset.
const ELEMENTS: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)];
/// The greatest dilution of precision: a parameter's sigma over that of the readings' mean. Readings from all
/// directions give about 2.
const DILUTION: f64 = 8.0;
/// Gauss-Newton iterations. The fit starts close to the answer, so this is ample.
const ITERATIONS: usize = 20;
/// Residuals are summed in this many batches to find their correlation: enough for a variance, and each long.
const BATCHES: usize = 30;
/// A side of the sensor is covered if a reading's cosine with it reaches this, about 45°.
const COVERED_COSINE: f64 = 0.7;
/// The fewest readings of a magnetometer for its nine parameters.
const LEAST_READINGS: usize = 100;
/// A smaller sphere is noise about one reading, since the Earth's field is at least 25 µT, µT.
const LEAST_RADIUS: f64 = 5.0;
/// A magnetometer's nominal sigma, as a share of the field. It is so small that the residuals set the true one.
const NOMINAL_SIGMA: f64 = 1e-6;
/// If the corrected strength varies by more than this share, RMS, the field was not uniform.
const GREATEST_MISFIT: f64 = 0.05;

pub(super) struct Observation {
    pub reading: Vec3,
    pub sigma: f64,
}

pub(super) struct Sphere {
    pub linear: Linear,
    /// The RMS error of the corrected lengths, as a share.
    pub misfit: f64,
}

/// Fits `points` that lie about `radius` from `centre`. With `skewed`, the axes may mix.
pub(super) fn fit(points: &[Observation], centre: Vec3, radius: f64, skewed: bool) -> Result<Sphere, NotEnough> {
    let (count, size) = (points.len(), if skewed { 9 } else { 6 });
    let (mut offset, mut matrix) = (centre / radius, Matrix3::identity());
    let (mut jacobian, mut residuals) = (DMatrix::zeros(count, size), DVector::zeros(count));
    let weights = DVector::from_iterator(count, points.iter().map(|point| (radius / point.sigma).powi(2)));
    let mut covariance = DMatrix::zeros(size, size);
    let lacking = || NotEnough(format!("it was not turned enough: {}", gap(points, centre)));
    for _ in 0..ITERATIONS {
        for (i, point) in points.iter().enumerate() {
            let raw = point.reading / radius - offset;
            let (length, way) = ((matrix * raw).norm(), (matrix * raw).normalize());
            let by_element =
                ELEMENTS.map(|(j, k)| if j == k { way[j] * raw[j] } else { way[j] * raw[k] + way[k] * raw[j] });
            jacobian
                .row_mut(i)
                .iter_mut()
                .zip((-matrix * way).iter().chain(&by_element))
                .for_each(|(cell, value)| *cell = *value);
            residuals[i] = 1.0 - length;
        }
        let geometry = (jacobian.tr_mul(&jacobian) / count as f64).cholesky().ok_or_else(lacking)?.inverse();
        let weighted = DMatrix::from_fn(count, size, |i, j| jacobian[(i, j)] * weights[i]);
        let is_determined = geometry.diagonal().iter().all(|variance| variance.sqrt() < DILUTION);
        covariance = weighted.tr_mul(&jacobian).cholesky().filter(|_| is_determined).ok_or_else(lacking)?.inverse();
        let step = &covariance * weighted.tr_mul(&residuals);
        offset += step.fixed_rows::<3>(0);
        matrix += symmetric(&step.as_slice()[3..]);
    }
    // Inflate the covariance by the reduced chi-square, and by the correlation of successive residuals.
    let chi = residuals.component_mul(&residuals).dot(&weights) / (count as f64 - size as f64).max(1.0);
    let sigmas =
        covariance.diagonal().map(|variance| (variance * chi.max(1.0) * correlation(residuals.as_slice())).sqrt());
    let linear =
        Linear::new(offset * radius, sigmas.fixed_rows::<3>(0) * radius, matrix, symmetric(&sigmas.as_slice()[3..]));
    Ok(Sphere { linear, misfit: residuals.norm() / (count as f64).sqrt() })
}

fn symmetric(elements: &[f64]) -> Matrix3<f64> {
    let mut matrix = Matrix3::zeros();
    for (&(j, k), &value) in ELEMENTS.iter().zip(elements) {
        (matrix[(j, k)], matrix[(k, j)]) = (value, value);
    }
    matrix
}

/// The factor by which correlation between successive residuals inflates the variance of their mean, by batch means.
pub(super) fn correlation(residuals: &[f64]) -> f64 {
    let of_sums = residuals.chunks((residuals.len() / BATCHES).max(1)).map(|run| run.iter().sum::<f64>().powi(2));
    (of_sums.sum::<f64>() / residuals.iter().map(|value| value * value).sum::<f64>()).max(1.0)
}

/// Says which directions the readings do not cover.
fn gap(points: &[Observation], centre: Vec3) -> String {
    let reach = |side: usize| {
        let along = |point: &Observation| (point.reading - centre).normalize()[side / 2] * [1.0, -1.0][side % 2];
        points.iter().map(along).fold(-1.0, f64::max)
    };
    let missing =
        (0..6).filter(|&side| reach(side) < COVERED_COSINE).map(|side| ["+x", "-x", "+y", "-y", "+z", "-z"][side]);
    match Vec::from_iter(missing).join(", ") {
        sides if sides.is_empty() => "it needs the directions between its axes too".into(),
        sides => format!("no reading lies along {sides}"),
    }
}

/// Hard and soft iron, from a sensor that was turned every way. Without a `strength`, in µT, it keeps its mean scale.
pub(crate) fn magnetometer(fields: &[Vec3], strength: Option<f64>) -> Fitted<Linear> {
    let advice = "Turn it slowly through every direction for a minute, away from steel";
    // A linear fit of a plain sphere gives the starting point.
    let mean = fields.iter().sum::<Vec3>() / fields.len() as f64;
    let row = |field: &Vec3| (2.0 * (field - mean)).push(1.0);
    let normal = fields.iter().map(|field| row(field) * row(field).transpose()).sum::<Matrix4<f64>>();
    let right = fields.iter().map(|field| row(field) * (field - mean).norm_squared()).sum::<Vector4<f64>>();
    let sphere = normal.cholesky().map(|normal| normal.solve(&right)).unwrap_or_default();
    let (centre, radius) = (mean + sphere.xyz(), (sphere.w + sphere.xyz().norm_squared()).sqrt());
    if fields.len() < LEAST_READINGS || radius.is_nan() || radius < LEAST_RADIUS {
        return Err(NotEnough(format!("it holds too few different readings of the field. {advice}")));
    }
    let points =
        Vec::from_iter(fields.iter().map(|field| Observation { reading: *field, sigma: NOMINAL_SIGMA * radius }));
    let Sphere { mut linear, misfit } =
        fit(&points, centre, radius, true).map_err(|lack| NotEnough(format!("{lack}. {advice}")))?;
    let scale = strength.map_or(1.0 / Matrix3::from(linear.matrix).determinant().cbrt(), |strength| strength / radius);
    if misfit > GREATEST_MISFIT {
        return Err(NotEnough(format!("the field's strength varied by {:.0} % as it moved. {advice}", 100.0 * misfit)));
    }
    linear.matrix.iter_mut().chain(&mut linear.matrix_sigma).flatten().for_each(|value| *value *= scale);
    let strength = radius * scale;
    Ok((linear, format!("{} readings of {strength:.1} µT, within {:.2} µT RMS", fields.len(), misfit * strength)))
}
