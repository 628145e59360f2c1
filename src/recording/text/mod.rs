//! One reader for text logs, which works from their content.

mod clock;
mod dialect;
mod header;
mod imu;
mod lines;
mod names;
mod physics;
mod table;
mod track;
mod units;

pub(crate) use imu::TextImu;
pub(crate) use track::TextTrack;

/// What the user says about a text log that does not say it itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hints {
    /// Hz.
    pub rate: Option<f64>,
    pub columns: Option<String>,
    pub time_unit: Option<String>,
    pub accel_unit: Option<String>,
    pub gyro_unit: Option<String>,
    pub mag_unit: Option<String>,
    pub pressure_unit: Option<String>,
}
