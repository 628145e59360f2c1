//! The units of one sensor's readings.

/// The factors that convert readings to the plain units: m/s², rad/s, µT and Pa.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct UnitFactors {
    pub accel: f64,
    pub gyro: f64,
    pub mag: f64,
    pub pressure: f64,
}
