//! Units by name. Each gives the factor to the unit of the plain formats.

use std::f64::consts::PI;

/// Standard gravity, m/s².
pub(crate) const GRAVITY: f64 = 9.80665;
/// One tesla in µT.
pub(crate) const TESLA: f64 = 1e6;
pub(crate) const DEGREE: f64 = PI / 180.0;
pub(crate) const KNOT: f64 = 1852.0 / 3600.0;

/// Lower case, with only letters and digits, so that `m/s^2`, `m s-2` and `m/s²` are alike.
fn squash(unit: &str) -> String {
    let spelled = unit.replace(['µ', 'μ'], "u").replace('²', "2").replace(['°', 'º'], "deg");
    spelled.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect()
}

fn look_up<T: Copy>(unit: &str, table: &[(&str, T)]) -> Option<T> {
    let unit = squash(unit);
    table.iter().find(|(names, _)| names.split(' ').any(|name| name == unit)).map(|&(_, value)| value)
}

/// Nanoseconds per unit.
pub(crate) fn time(unit: &str) -> Option<i64> {
    look_up(
        unit,
        &[
            ("s sec secs second seconds", 1_000_000_000),
            ("ms msec millis milliseconds", 1_000_000),
            ("xsens", 100_000),
            ("us usec micros microseconds", 1000),
            ("ns nanos nanoseconds", 1),
        ],
    )
}

/// A quantity that an IMU's log may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantity {
    Accel,
    Gyro,
    Mag,
    Pressure,
    Length,
    Speed,
}

impl Quantity {
    /// Also takes raw counts, as so many per unit: `2048/g`, `16.4/dps`.
    pub fn factor(self, unit: &str) -> Option<f64> {
        if let Some((counts, unit)) = unit.split_once('/')
            && let Ok(counts) = counts.trim().parse::<f64>()
        {
            return self
                .factor(unit)
                .map(|factor| factor / counts)
                .filter(|factor| factor.is_normal() && *factor > 0.0);
        }
        look_up(
            unit,
            match self {
                Self::Accel => {
                    &[("ms2 mss mps2 msec2 deltav", 1.0), ("g gs", GRAVITY), ("mg", GRAVITY / 1000.0), ("fts2", 0.3048)]
                }
                Self::Gyro => &[
                    ("rads rads1 radsec radps radianss radpersec deltaq", 1.0),
                    ("degs degs1 degsec dps degreess degreessecond", DEGREE),
                    ("mdps", DEGREE / 1000.0),
                    ("mrads", 0.001),
                ],
                Self::Mag => &[
                    ("ut microtesla", 1.0),
                    ("g gauss", 100.0),
                    ("mg mgauss milligauss", 0.1),
                    ("t tesla", 1e6),
                    ("mt", 1000.0),
                    ("nt", 0.001),
                    ("au", 50.0),
                ],
                Self::Pressure => &[("pa", 1.0), ("hpa mbar", 100.0), ("kpa", 1000.0), ("bar", 1e5)],
                Self::Length => &[("m meters metres", 1.0), ("cm", 0.01), ("mm", 0.001), ("ft", 0.3048)],
                Self::Speed => &[("ms mps", 1.0), ("kmh kph", 1.0 / 3.6), ("kn kt knots", KNOT), ("mph", 0.44704)],
            },
        )
    }
}

/// Whether `text` names any unit at all.
pub(crate) fn is_unit(text: &str) -> bool {
    use Quantity::*;
    time(text).is_some()
        || [Accel, Gyro, Mag, Pressure, Length, Speed].iter().any(|quantity| quantity.factor(text).is_some())
}
