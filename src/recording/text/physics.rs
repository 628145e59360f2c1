//! Infers units from what a sensor on a person on Earth must read. `Err` says why a unit is in doubt.

use std::ops::Range;

use crate::base::{
    geometry::Vec3,
    units::{DEGREE, GRAVITY},
};

/// Gravity is sought in this share of the samples, where the acceleration changes least.
const CALM_SHARE: f64 = 0.2;
/// A smaller acceleration at rest is not gravity, g.
const LEAST_GRAVITY: f64 = 0.7;
/// In a run the calmest samples read several g. This bound stays below `LEAST_GRAVITY` in m/s², so one unit fits, g.
const MOST_WHEN_CALM: f64 = 4.0;
/// The median acceleration of a moving sensor is below this, g.
const MOST_IN_MEDIAN: f64 = 1.3;
/// If the calm acceleration is below this share of the median, gravity has been removed and the median is only motion.
const LEAST_CALM_OVER_MEDIAN: f64 = 0.3;
/// The quantile that stands for a signal's peak, and leaves out spikes.
const PEAK_QUANTILE: f64 = 0.98;
/// A sensor has moved once its acceleration strays from the mean by this share of its median size.
const MOVED_SHARE: f64 = 0.2;
/// A smaller peak rate is a sensor at rest in rad/s, since noise alone is more than this in deg/s.
const RESTING_RATE: f64 = 0.1;
/// No limb turns this fast, so a larger peak is not in rad/s.
const FASTEST_RATE: f64 = 40.0;
/// People turn about 0.3 rad/s for each m/s² that they accelerate, anywhere on the body. A ratio below this is rad/s.
const RATIO_IN_RADIANS: f64 = 2.0;
/// The ratios of rate to acceleration that mean deg/s, around the usual 17. Higher ones are raw counts.
const RATIOS_IN_DEGREES: Range<f64> = 5.0..120.0;
/// The Earth's field is 25 to 65 µT. This leaves room for steel and hard iron, within one power of ten, µT.
const FIELDS: Range<f64> = 15.0..150.0;
/// Under plain headings a field is taken to be in µT even with a large hard-iron offset, µT.
const PLAIN_FIELDS: Range<f64> = 5.0..5000.0;
/// The field that a normalised reading of 1 stands for, as an Xsens gives it, µT.
pub(super) const USUAL_FIELD: f64 = 50.0;
/// A field of 0.75 to 1.5 is normalised, since the Earth's is less than that in gauss. In terms of `USUAL_FIELD`, µT.
const NORMALISED_FIELDS: Range<f64> = 37.5..75.0;
/// The air's pressure, from the highest summit to a deep mine, Pa.
const PRESSURES: Range<f64> = 30_000.0..115_000.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Unit {
    pub name: &'static str,
    /// Converts to the plain unit.
    pub factor: f64,
}

const fn unit(name: &'static str, factor: f64) -> Unit {
    Unit { name, factor }
}

const MICROTESLA: Unit = unit("µT", 1.0);

pub(super) type Inferred = Result<Unit, String>;

pub(super) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
    let at = (values.len().checked_sub(1)? as f64 * share) as usize;
    Some(*values.select_nth_unstable_by(at, f64::total_cmp).1)
}

/// The first of `units` in which `size` is `plausible`.
fn by_size(size: f64, units: &[Unit], plausible: Range<f64>) -> Option<Unit> {
    units.iter().copied().find(|unit| plausible.contains(&(size * unit.factor)))
}

pub(super) fn accel(accel: &[Vec3]) -> Inferred {
    // Where the reading changes least it is gravity, or in a run a few times that.
    let change = |pair: &[Vec3]| (pair[1] - pair[0]).norm();
    let calm = quantile(accel.windows(2).map(change), CALM_SHARE).unwrap_or(0.0);
    let sizes = accel.windows(2).filter(|pair| change(pair) <= calm).map(|pair| pair[0].norm());
    let size = quantile(sizes, 0.5).or(accel.first().map(Vec3::norm)).unwrap_or(GRAVITY);
    // In a hand that never rests, that may be the flat bottom of each step. The median is gravity then, or
    // after a hard footfall the mean.
    let usual = quantile(accel.iter().map(Vec3::norm), 0.5).filter(|usual| size > LEAST_CALM_OVER_MEDIAN * usual);
    let units = [unit("m/s²", 1.0), unit("g", GRAVITY)];
    let as_gravity = |size: f64, most: f64| by_size(size, &units, LEAST_GRAVITY * GRAVITY..most * GRAVITY);
    // A runner's calmest samples may be in flight. In g, no wearer's mean is as great as gravity is in m/s².
    let mean = accel.iter().map(Vec3::norm).sum::<f64>() / accel.len() as f64;
    let calm = as_gravity(size, MOST_WHEN_CALM);
    calm.map(|unit| if mean > LEAST_GRAVITY * GRAVITY { units[0] } else { unit }).or(usual.and_then(|usual| as_gravity(usual, MOST_IN_MEDIAN).or(as_gravity(mean, MOST_IN_MEDIAN)))).ok_or_else(|| match size {
        ..LEAST_GRAVITY => format!("the acceleration at rest is {size:.2}, so gravity has been removed. Record the sensor's plain acceleration; no unit mends that"),
        _ => format!("the acceleration at rest is {size:.1}, which is gravity in neither m/s² nor g. If it is in mg, give --accel-unit mg. If these are raw counts, say how many make one g, as in --accel-unit 2048/g"),
    })
}

/// Whether the sensor has moved enough for `gyro` to be sure.
pub(super) fn has_moved(accel: &[Vec3]) -> bool {
    let size = quantile(accel.iter().map(Vec3::norm), 0.5).unwrap_or(0.0);
    agitation(accel) > MOVED_SHARE * size
}

/// How far the acceleration strays from its mean.
fn agitation(accel: &[Vec3]) -> f64 {
    let mean = accel.iter().sum::<Vec3>() / accel.len() as f64;
    quantile(accel.iter().map(|accel| (accel - mean).norm()), PEAK_QUANTILE).unwrap_or(0.0)
}

/// `accel_factor` turns `accel` into m/s². With `plain` headings (`gx`), it is rad/s unless the motion rules that out.
pub(super) fn gyro(gyro: &[Vec3], accel: &[Vec3], accel_factor: f64, plain: bool) -> Inferred {
    let peak = quantile(gyro.iter().map(Vec3::norm), PEAK_QUANTILE).unwrap_or(0.0);
    let ratio = peak / (agitation(accel) * accel_factor);
    let is_counts = gyro.iter().flatten().all(|value| value.fract() == 0.0);
    let moved = has_moved(accel);
    let motion_says_radians = moved && ratio < RATIO_IN_RADIANS;
    let motion_allows_radians = !moved || ratio < RATIOS_IN_DEGREES.start;
    if peak < RESTING_RATE || (peak < FASTEST_RATE && (motion_says_radians || plain && motion_allows_radians)) {
        Ok(unit("rad/s", 1.0))
    } else if moved && !is_counts && RATIOS_IN_DEGREES.contains(&ratio) {
        Ok(unit("deg/s", DEGREE))
    } else {
        Err(format!(
            "the angular rate reaches {peak:.1}, and the motion does not tell its unit. Give --gyro-unit rad/s, deg/s, or counts per deg/s as in 16.4/dps"
        ))
    }
}

pub(super) fn mag(size: f64, plain: bool) -> Inferred {
    let normalised = unit("multiples of the Earth's field, taken as 50 µT", USUAL_FIELD);
    let units = [MICROTESLA, unit("gauss", 100.0), unit("tesla", 1e6), unit("nT", 0.001)];
    by_size(size, &[normalised], NORMALISED_FIELDS)
        .or(by_size(size, &units, FIELDS))
        .or(by_size(size, &[MICROTESLA], PLAIN_FIELDS).filter(|_| plain))
        .ok_or_else(|| {
            format!("the magnetic field is {size:.3}, the Earth's in no known unit, and is left out. Give --mag-unit")
        })
}

pub(super) fn pressure(size: f64) -> Inferred {
    by_size(size, &[unit("Pa", 1.0), unit("hPa", 100.0), unit("kPa", 1000.0)], PRESSURES).ok_or_else(|| {
        format!("the pressure is {size:.1}, the air's in no known unit, and is left out. Give --pressure-unit")
    })
}
