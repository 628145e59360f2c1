//! Height from air pressure.

/// The height at which the standard atmosphere has this pressure in Pa, m.
pub(super) fn standard_height(pressure: f64) -> f64 {
    44_330.0 * (1.0 - (pressure / 101_325.0).powf(0.1903))
}
