//! Height from air pressure.

use std::ops::Range;

/// The air pressures at which anyone walks, Pa. Others are a wrong unit or a broken sensor.
pub(super) const PLAUSIBLE_PRESSURE: Range<f64> = 2e4..1.2e5;

/// The height at which the standard atmosphere has this pressure in Pa, m.
pub(super) fn standard_height(pressure: f64) -> f64 {
    44_330.0 * (1.0 - (pressure / 101_325.0).powf(0.1903))
}
