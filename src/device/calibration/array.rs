//! Ammanabrolu's two calibrations of the array: its sensors against each other, and their offset.

use nalgebra::{Matrix3, SVector};

use super::{
    corrections::Corrections,
    ellipsoid::correlation,
    fitted::{Fitted, NotEnough},
    linear::Linear,
    rests,
};
use crate::base::{geometry::Vec3, sample::ArraySample, time::Stamp};

/// The field must have varied by this much in every direction, or noise decides the matrix, µT RMS.
const LEAST_SPREAD: f64 = 5.0;
/// Readings are averaged into about this many means, which trades their noise against the turns that they blur.
const MEANS: usize = 400;
/// The fewest means for a fit of four parameters on each axis, with residuals enough for their sigmas.
const LEAST_MEANS: f64 = 50.0;
/// An alignment's determinant is near 1. Below this the sensor is stuck or mirrored.
const LEAST_DETERMINANT: f64 = 0.1;
/// The most that a reading may deviate at rest, a few times a magnetometer's noise, µT.
const STILL: f64 = 1.5;
/// Rests that differ by more are different poses. A half turn changes the Earth's field by several times this, µT.
const POSE_DISTANCE: f64 = 8.0;
/// The most by which the axes that a half turn leaves alone may disagree, µT.
const GREATEST_MISMATCH: f64 = 4.0;
/// How well a half turn is made against a straight edge, rad.
const TURN_SIGMA: f64 = 0.01;

/// A rest of the array: three axes of each of its four sensors.
type Pose = rests::Rest<12>;

/// One sensor's offset, µT.
struct SensorOffset {
    mean: Vec3,
    variance: Vec3,
}

/// Least squares for the matrix that makes each sensor read as the first. Unlike the thesis's, it has an offset too.
pub(crate) fn alignment(samples: &[ArraySample]) -> Fitted<[Linear; 4]> {
    // Noise in the regressors biases the matrix towards zero. Means have less noise, and obey the same linear relation.
    let runs = samples.chunks_exact((samples.len() / MEANS).max(1));
    let means = Vec::from_iter(
        runs.map(|run| [0, 1, 2, 3].map(|i| run.iter().map(|one| one.fields[i]).sum::<Vec3>() / run.len() as f64)),
    );
    let count = means.len() as f64;
    let centres = [0, 1, 2, 3].map(|i| means.iter().map(|fields| fields[i]).sum::<Vec3>() / count);
    let moment = |i: usize, j: usize| {
        means.iter().map(|fields| (fields[i] - centres[i]) * (fields[j] - centres[j]).transpose()).sum::<Matrix3<f64>>()
    };
    let (mut alignment, mut worst) = ([Linear::shift(Vec3::zeros(), Vec3::zeros()); 4], 0f64);
    for j in 1..4 {
        let is_spread = count >= LEAST_MEANS
            && [0, j]
                .iter()
                .all(|&i| (moment(i, i) / count - Matrix3::identity() * LEAST_SPREAD.powi(2)).cholesky().is_some());
        let advice = "the field did not vary along every axis. Turn the array slowly through every direction for a minute, away from steel";
        let inverse = moment(j, j).try_inverse().filter(|_| is_spread).ok_or_else(|| NotEnough(advice.into()))?;
        let matrix = moment(0, j) * inverse;
        let back = matrix.try_inverse().filter(|_| matrix.determinant() > LEAST_DETERMINANT);
        let back = back.ok_or_else(|| {
            NotEnough(format!("sensor {} does not follow the first, or its axes are left-handed", j + 1))
        })?;
        let offset = centres[j] - back * centres[0];
        let residuals = Vec::from_iter(means.iter().map(|fields| fields[0] - matrix * (fields[j] - offset)));
        let variances = Vec3::from_fn(|axis, _| {
            let along = Vec::from_iter(residuals.iter().map(|residual| residual[axis]));
            let variance = along.iter().map(|value| value * value).sum::<f64>() / (count - 4.0);
            worst = worst.max(variance.sqrt());
            variance * correlation(&along)
        });
        let lever = offset - centres[j];
        let offset_sigma =
            (back.component_mul(&back) * variances * (1.0 / count + lever.dot(&(inverse * lever)))).map(f64::sqrt);
        let matrix_sigma = (variances * inverse.diagonal().transpose()).map(f64::sqrt);
        alignment[j] = Linear::new(offset, offset_sigma, matrix, matrix_sigma);
    }
    Ok((alignment, format!("the sensors agree within {worst:.3} µT RMS, in {count} means")))
}

/// From three rests: as it lies, turned half round about z, and from the first half round about y.
/// If no alignment is known, the sensors' offsets from the first are stored as the alignment.
pub(crate) fn offset(samples: &[ArraySample], known: &Corrections) -> Fitted<Corrections> {
    let flat = |sample: &ArraySample| SVector::from_iterator(known.aligned(&sample.fields).iter().flatten().copied());
    let series: Vec<(Stamp, SVector<f64, 12>)> = samples.iter().map(|sample| (sample.stamp, flat(sample))).collect();
    let mut rests = rests::find(&series, &SVector::repeat(STILL));
    rests.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
    let mut poses = Vec::<Pose>::new();
    for rest in rests {
        if poses.iter().all(|pose| (pose.mean - rest.mean).xyz().norm() > POSE_DISTANCE) {
            poses.push(rest);
        }
    }
    let advice = "Lay it level with x and y askew to north; turn it half round about z; turn it back, and half round about y. Rest five seconds each time";
    let [a, b, c] = poses[..] else {
        return Err(NotEnough(format!("it lay still in {} different pose(s), and not three. {advice}", poses.len())));
    };
    // Each turn leaves one axis as it was, and the two turned poses share x. That tells which pose is which.
    let mismatch = |[first, second, third]: &[Pose; 3]| {
        Vec3::from_fn(|axis, _| {
            let [one, other] = [[second, third], [first, third], [first, second]][axis];
            (0..4).map(|i| one.mean[3 * i + axis] - other.mean[3 * i + axis]).sum::<f64>() / 4.0
        })
    };
    let orders = [[a, b, c], [a, c, b], [b, a, c], [b, c, a], [c, a, b], [c, b, a]];
    let order =
        orders.into_iter().min_by(|a, b| mismatch(a).norm().total_cmp(&mismatch(b).norm())).unwrap_or([a, b, c]);
    let [first, second, third] = order;
    let missed = mismatch(&order).norm();
    if missed > GREATEST_MISMATCH {
        return Err(NotEnough(format!(
            "the poses are {missed:.1} µT from being half turns in an even field. {advice}"
        )));
    }
    // A half turn reverses the field along an axis and keeps the offset, which is thus the midpoint of two poses.
    let of_sensor = |i: usize| {
        let halves = |part: fn(&Pose) -> &SVector<f64, 12>| {
            Vec3::from_fn(|axis, _| {
                part(&first)[3 * i + axis].midpoint(part([&second, &second, &third][axis])[3 * i + axis])
            })
        };
        SensorOffset { mean: halves(|rest| &rest.mean), variance: halves(|rest| &rest.variance) / 2.0 }
    };
    let SensorOffset { mean: own, variance } = of_sensor(0);
    let shared = if known.alignment.is_some() { (0..4).map(|i| of_sensor(i).mean).sum::<Vec3>() / 4.0 } else { own };
    let askew = (TURN_SIGMA * (first.mean.xyz() - shared).norm()).max(missed) / 2.0;
    let relative = |i: usize| {
        Linear::shift(of_sensor(i).mean - own, (of_sensor(i).variance + variance).map(f64::sqrt) * f64::from(i > 0))
    };
    let corrections = Corrections {
        mag: Some(Linear::shift(shared, variance.map(|variance| variance.sqrt().hypot(askew)))),
        alignment: known.alignment.or(Some([0, 1, 2, 3].map(relative))),
        ..known.clone()
    };
    Ok((corrections, format!("the three poses agree within {missed:.2} µT")))
}
