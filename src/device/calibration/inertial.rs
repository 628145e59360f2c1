//! The gyroscope's bias and the accelerometer's bias and scale, from a sensor at rest.

use nalgebra::Vector6;

use super::{
    ellipsoid::{self, Observation, Sphere},
    fitted::{Fitted, NotEnough},
    linear::Linear,
    rests::{self, Rest},
};
use crate::base::{geometry::Vec3, sample::ImuSample};

/// The most that the acceleration may deviate at rest: above a sensor's noise, below a hand's tremor, m/s².
const STILL_ACCEL: f64 = 0.2;
/// The most that the angular rate may deviate at rest, rad/s.
const STILL_GYRO: f64 = 0.02;
const STILL: Vector6<f64> = Vector6::new(STILL_ACCEL, STILL_ACCEL, STILL_ACCEL, STILL_GYRO, STILL_GYRO, STILL_GYRO);
/// A steady rate above this is a turn, and not a gyroscope's bias, rad/s.
const GREATEST_BIAS: f64 = 0.4;
/// The least time at rest that averages a gyroscope's noise well below its bias, s.
const LEAST_REST: f64 = 4.0;
/// The fewest poses that determine three biases and three scales.
const LEAST_POSES: usize = 6;
/// The floor on a pose's sigma, which keeps its weight finite in a noiseless recording, m/s².
const LEAST_SIGMA: f64 = 1e-5;
/// If the corrected poses differ from gravity by more than this share, RMS, they did not measure gravity.
const GREATEST_MISFIT: f64 = 0.02;
/// A scale that is off by more than this share is a wrong unit, and not a sensor's error.
const GREATEST_SCALE_ERROR: f64 = 0.25;
/// The Earth's rotation is part of what a gyroscope reads at rest, and limits how well its bias is known, rad/s.
const EARTH_RATE: f64 = 7.3e-5;

fn rests(samples: &[ImuSample]) -> Vec<Rest<6>> {
    let both = |sample: &ImuSample| Vector6::from_iterator(sample.accel.iter().chain(&sample.gyro).copied());
    let rests = rests::find(&Vec::from_iter(samples.iter().map(|sample| (sample.stamp, both(sample)))), &STILL);
    rests.into_iter().filter(|rest| rest.mean.fixed_rows::<3>(3).norm() < GREATEST_BIAS).collect()
}

pub(crate) fn gyroscope(samples: &[ImuSample]) -> Fitted<Linear> {
    let rests = rests(samples);
    let seconds = rests.iter().map(|rest| rest.seconds).fold(0.0, |sum, seconds| sum + seconds);
    if seconds < LEAST_REST {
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
    if rests.len() < LEAST_POSES {
        return Err(NotEnough(format!("it lay still in {} pose(s). {advice}", rests.len())));
    }
    let noise = rests.iter().map(|rest| rest.variance.xyz().mean() * rest.seconds).sum::<f64>() / rests.len() as f64;
    let poses =
        Vec::from_iter(rests.iter().map(|rest| Observation {
            reading: rest.mean.xyz(),
            sigma: (noise / rest.seconds).sqrt().max(LEAST_SIGMA),
        }));
    let Sphere { linear, misfit } =
        ellipsoid::fit(&poses, Vec3::zeros(), gravity, false).map_err(|lack| NotEnough(format!("{lack}. {advice}")))?;
    if misfit > GREATEST_MISFIT || (0..3).any(|i| (linear.matrix[i][i] - 1.0).abs() > GREATEST_SCALE_ERROR) {
        return Err(NotEnough("its readings at rest are not gravity. Check --accel-unit".into()));
    }
    let check = match poses.len() {
        LEAST_POSES => "which leave nothing to check the fit by".into(),
        _ => format!("within {:.4} m/s² RMS", misfit * gravity),
    };
    Ok((linear, format!("{} poses, {check}", poses.len())))
}
