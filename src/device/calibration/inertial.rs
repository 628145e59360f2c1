//! The gyroscope's bias and the accelerometer's bias and scale, from a sensor at rest.

use nalgebra::Vector6;

use super::{
    Fitted, Linear, NotEnough,
    ellipsoid::{self, Sphere},
    rests::{self, Rest},
};
use crate::base::{geometry::Vec3, sample::ImuSample};

/// How much acceleration and rate may deviate at rest; and the greatest bias of a gyroscope, rad/s.
const STILL: Vector6<f64> = Vector6::new(0.2, 0.2, 0.2, 0.02, 0.02, 0.02);
const GREATEST_BIAS: f64 = 0.4;
/// It is part of what a gyroscope reads at rest, rad/s.
const EARTH_RATE: f64 = 7.3e-5;

fn rests(samples: &[ImuSample]) -> Vec<Rest<6>> {
    let both = |sample: &ImuSample| Vector6::from_iterator(sample.accel.iter().chain(&sample.gyro).copied());
    let rests = rests::find(&Vec::from_iter(samples.iter().map(|sample| (sample.stamp, both(sample)))), &STILL);
    rests.into_iter().filter(|rest| rest.mean.fixed_rows::<3>(3).norm() < GREATEST_BIAS).collect()
}

pub(crate) fn gyroscope(samples: &[ImuSample]) -> Fitted<Linear> {
    let rests = rests(samples);
    let seconds = rests.iter().map(|rest| rest.seconds).fold(0.0, |sum, seconds| sum + seconds);
    if seconds < 4.0 {
        return Err(NotEnough(format!("it lay still for {seconds:.1} s. Lay it on a table for ten seconds or more")));
    }
    let mean = |part: &dyn Fn(&Rest<6>) -> Vector6<f64>| {
        rests.iter().map(|rest| part(rest).fixed_rows::<3>(3) * rest.seconds / seconds).sum::<Vec3>()
    };
    let bias = mean(&|rest| rest.mean);
    // The bias wanders from one rest to the next, or one of them was a slow turn.
    let wander = (mean(&|rest| rest.mean.map(|part| part * part)) - bias.map(|part| part * part)) / rests.len() as f64;
    let noise = mean(&|rest| rest.variance * rest.seconds / seconds);
    let sigma = noise.zip_map(&wander, |noise, wander| (noise.max(wander) + EARTH_RATE.powi(2) / 3.0).sqrt());
    Ok((Linear::shift(bias, sigma), format!("{seconds:.0} s at rest, in {} spell(s)", rests.len())))
}

/// `gravity` is in m/s².
pub(crate) fn accelerometer(samples: &[ImuSample], gravity: f64) -> Fitted<Linear> {
    let advice = "Lay it on each of its six sides for three seconds, and then in a few slanted poses";
    let rests = rests(samples);
    if rests.len() < 6 {
        return Err(NotEnough(format!("it lay still in {} pose(s). {advice}", rests.len())));
    }
    let noise = rests.iter().map(|rest| rest.variance.xyz().mean() * rest.seconds).sum::<f64>() / rests.len() as f64;
    let poses = Vec::from_iter(rests.iter().map(|rest| (rest.mean.xyz(), (noise / rest.seconds).sqrt().max(1e-5))));
    let Sphere { linear, misfit } =
        ellipsoid::fit(&poses, Vec3::zeros(), gravity, false).map_err(|lack| NotEnough(format!("{lack}. {advice}")))?;
    if misfit > 0.02 || (0..3).any(|i| (linear.matrix[i][i] - 1.0).abs() > 0.25) {
        return Err(NotEnough("its readings at rest are not gravity. Check --accel-unit".into()));
    }
    let check = match poses.len() {
        6 => "which leave nothing to check the fit by".into(),
        _ => format!("within {:.4} m/s² RMS", misfit * gravity),
    };
    Ok((linear, format!("{} poses, {check}", poses.len())))
}
