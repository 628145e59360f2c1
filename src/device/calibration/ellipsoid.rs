//! Fits readings of a vector of constant length, such as gravity or the Earth's field, to a sphere.

use nalgebra::{DMatrix, DVector, Matrix3, Matrix4, Vector4};

use super::{Fitted, Linear, NotEnough};
use crate::base::geometry::Vec3;

/// The matrix's elements, in the order of the parameters that follow the offset.
const ELEMENTS: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)];
/// With readings from all round, a parameter is about twice as unsure as their mean. It may be so many times.
const DILUTION: f64 = 8.0;

pub(super) struct Sphere {
    pub linear: Linear,
    /// Of the corrected lengths, as a share.
    pub misfit: f64,
}

/// `points` are readings with their sigmas, about `radius` from `centre`. With `skewed`, the axes may mix.
pub(super) fn fit(points: &[(Vec3, f64)], centre: Vec3, radius: f64, skewed: bool) -> Result<Sphere, NotEnough> {
    let (count, size) = (points.len(), if skewed { 9 } else { 6 });
    let (mut offset, mut matrix) = (centre / radius, Matrix3::identity());
    let (mut jacobian, mut residuals) = (DMatrix::zeros(count, size), DVector::zeros(count));
    let weights = DVector::from_iterator(count, points.iter().map(|point| (radius / point.1).powi(2)));
    let mut covariance = DMatrix::zeros(size, size);
    let lacking = || NotEnough(format!("it was not turned enough: {}", gap(points, centre)));
    for _ in 0..20 {
        for (i, (point, _)) in points.iter().enumerate() {
            let raw = point / radius - offset;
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
        (offset, matrix) = (offset + step.fixed_rows::<3>(0), matrix + symmetric(&step.as_slice()[3..]));
    }
    // What the sigmas do not explain is error too, and neighbours that share it count as one.
    let chi = residuals.component_mul(&residuals).dot(&weights) / (count as f64 - size as f64).max(1.0);
    let sigmas =
        covariance.diagonal().map(|variance| (variance * chi.max(1.0) * correlation(residuals.as_slice())).sqrt());
    let linear = Linear::new(
        [offset * radius, sigmas.fixed_rows::<3>(0) * radius],
        [matrix, symmetric(&sigmas.as_slice()[3..])],
    );
    Ok(Sphere { linear, misfit: residuals.norm() / (count as f64).sqrt() })
}

fn symmetric(elements: &[f64]) -> Matrix3<f64> {
    let mut matrix = Matrix3::zeros();
    for (&(j, k), &value) in ELEMENTS.iter().zip(elements) {
        (matrix[(j, k)], matrix[(k, j)]) = (value, value);
    }
    matrix
}

/// How many successive residuals are worth one.
pub(super) fn correlation(residuals: &[f64]) -> f64 {
    let of_sums = residuals.chunks((residuals.len() / 30).max(1)).map(|run| run.iter().sum::<f64>().powi(2));
    (of_sums.sum::<f64>() / residuals.iter().map(|value| value * value).sum::<f64>()).max(1.0)
}

/// Which side of the sensor has seen least of the vector.
fn gap(points: &[(Vec3, f64)], centre: Vec3) -> String {
    let reach = |side: usize| {
        let along = |point: &(Vec3, f64)| (point.0 - centre).normalize()[side / 2] * [1.0, -1.0][side % 2];
        points.iter().map(along).fold(-1.0, f64::max)
    };
    let missing = (0..6).filter(|&side| reach(side) < 0.7).map(|side| ["+x", "-x", "+y", "-y", "+z", "-z"][side]);
    match Vec::from_iter(missing).join(", ") {
        sides if sides.is_empty() => "it needs the directions between its axes too".into(),
        sides => format!("no reading lies along {sides}"),
    }
}

/// Hard and soft iron, from a sensor that was turned every way. Without a `strength`, in µT, it keeps its mean scale.
pub(crate) fn magnetometer(fields: &[Vec3], strength: Option<f64>) -> Fitted<Linear> {
    let advice = "Turn it slowly through every direction for a minute, away from steel";
    let mean = fields.iter().sum::<Vec3>() / fields.len() as f64;
    let row = |field: &Vec3| (2.0 * (field - mean)).push(1.0);
    let normal = fields.iter().map(|field| row(field) * row(field).transpose()).sum::<Matrix4<f64>>();
    let right = fields.iter().map(|field| row(field) * (field - mean).norm_squared()).sum::<Vector4<f64>>();
    let sphere = normal.cholesky().map(|normal| normal.solve(&right)).unwrap_or_default();
    let (centre, radius) = (mean + sphere.xyz(), (sphere.w + sphere.xyz().norm_squared()).sqrt());
    if fields.len() < 100 || radius.is_nan() || radius < 5.0 {
        return Err(NotEnough(format!("it holds too few different readings of the field. {advice}")));
    }
    let points = Vec::from_iter(fields.iter().map(|field| (*field, 1e-6 * radius)));
    let Sphere { mut linear, misfit } =
        fit(&points, centre, radius, true).map_err(|lack| NotEnough(format!("{lack}. {advice}")))?;
    let scale = strength.map_or(1.0 / Matrix3::from(linear.matrix).determinant().cbrt(), |strength| strength / radius);
    if misfit > 0.05 {
        return Err(NotEnough(format!("the field's strength varied by {:.0} % as it moved. {advice}", 100.0 * misfit)));
    }
    linear.matrix.iter_mut().chain(&mut linear.matrix_sigma).flatten().for_each(|value| *value *= scale);
    let strength = radius * scale;
    Ok((linear, format!("{} readings of {strength:.1} µT, within {:.2} µT RMS", fields.len(), misfit * strength)))
}
