//! Infers units from what a sensor on a person on Earth must read. `Err` is the cause of doubt.

use crate::base::{
    geometry::Vec3,
    units::{DEGREE, GRAVITY},
};

/// A unit's name, and its factor to the plain unit.
pub(super) type Inferred = Result<(&'static str, f64), String>;

pub(super) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
    let at = (values.len().checked_sub(1)? as f64 * share) as usize;
    Some(*values.select_nth_unstable_by(at, f64::total_cmp).1)
}

fn by_size(size: f64, units: &[(&'static str, f64)], least: f64, most: f64) -> Option<(&'static str, f64)> {
    units.iter().copied().find(|(_, factor)| (least..most).contains(&(size * factor)))
}

pub(super) fn accel(accel: &[Vec3]) -> Inferred {
    // Where the reading changes least it is gravity, or in a run a few times that.
    let change = |pair: &[Vec3]| (pair[1] - pair[0]).norm();
    let calm = quantile(accel.windows(2).map(change), 0.2).unwrap_or(0.0);
    let sizes = accel.windows(2).filter(|pair| change(pair) <= calm).map(|pair| pair[0].norm());
    let size = quantile(sizes, 0.5).or(accel.first().map(Vec3::norm)).unwrap_or(GRAVITY);
    // In a hand that never rests, that may be the flat bottom of each step. The median is gravity then.
    let usual = quantile(accel.iter().map(Vec3::norm), 0.5).filter(|usual| size > 0.3 * usual);
    let unit = |size: f64, most: f64| by_size(size, &[("m/s²", 1.0), ("g", GRAVITY)], 0.7 * GRAVITY, most * GRAVITY);
    unit(size, 4.0).or(usual.and_then(|usual| unit(usual, 1.3))).ok_or_else(|| match size {
        ..0.7 => format!("the acceleration at rest is {size:.2}, so gravity has been removed. Record the sensor's plain acceleration; no unit mends that"),
        _ => format!("the acceleration at rest is {size:.1}, which is gravity in neither m/s² nor g. If these are raw counts, say how many make one g, as in --accel-unit 2048/g"),
    })
}

/// Whether the sensor has moved enough for `gyro` to be sure.
pub(super) fn has_moved(accel: &[Vec3]) -> bool {
    let size = quantile(accel.iter().map(Vec3::norm), 0.5).unwrap_or(0.0);
    agitation(accel) > 0.2 * size
}

/// How far the acceleration strays from its mean.
fn agitation(accel: &[Vec3]) -> f64 {
    let mean = accel.iter().sum::<Vec3>() / accel.len() as f64;
    quantile(accel.iter().map(|accel| (accel - mean).norm()), 0.98).unwrap_or(0.0)
}

/// `accel_factor` turns `accel` into m/s². `plain` headings promise rad/s unless physics objects.
pub(super) fn gyro(gyro: &[Vec3], accel: &[Vec3], accel_factor: f64, plain: bool) -> Inferred {
    let peak = quantile(gyro.iter().map(Vec3::norm), 0.98).unwrap_or(0.0);
    // People turn about 0.3 rad/s for each m/s² that they accelerate, at any place on the body.
    let ratio = peak / (agitation(accel) * accel_factor);
    let whole = gyro.iter().flatten().all(|value| value.fract() == 0.0);
    let moved = has_moved(accel);
    match () {
        () if peak < 0.1 || (peak < 40.0 && (ratio < 2.0 && moved || plain && (ratio < 5.0 || !moved))) => {
            Ok(("rad/s", 1.0))
        }
        () if moved && !whole && (5.0..120.0).contains(&ratio) => Ok(("deg/s", DEGREE)),
        () => Err(format!(
            "the angular rate reaches {peak:.1}, and the motion does not tell its unit. Give --gyro-unit rad/s, deg/s, or counts per deg/s as in 16.4/dps"
        )),
    }
}

pub(super) fn mag(size: f64, plain: bool) -> Inferred {
    // The Earth's field is 25 to 65 µT. Near 1 it is normalised, as Xsens does.
    let units = [("µT", 1.0), ("gauss", 100.0), ("tesla", 1e6), ("nT", 0.001)];
    by_size(size, &[("multiples of the Earth's field, taken as 50 µT", 50.0)], 37.5, 75.0)
        .or(by_size(size, &units, 15.0, 150.0))
        .or(by_size(size, &units[..1], 5.0, 5000.0).filter(|_| plain))
        .ok_or_else(|| {
            format!("the magnetic field is {size:.3}, the Earth's in no known unit, and is left out. Give --mag-unit")
        })
}

pub(super) fn pressure(size: f64) -> Inferred {
    by_size(size, &[("Pa", 1.0), ("hPa", 100.0), ("kPa", 1000.0)], 30_000.0, 115_000.0).ok_or_else(|| {
        format!("the pressure is {size:.1}, the air's in no known unit, and is left out. Give --pressure-unit")
    })
}
