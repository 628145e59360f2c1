//! What every stage shares: time, samples, strides, fixes, units, rotations, warnings and the settings macro.

pub(crate) mod assembly;
pub(crate) mod clock;
pub(crate) mod encoding;
pub(crate) mod fix;
pub(crate) mod geodesy;
pub(crate) mod geometry;
pub(crate) mod headings;
pub(crate) mod health;
pub(crate) mod increments;
pub(crate) mod join;
pub(crate) mod sample;
pub(crate) mod schema;
pub(crate) mod sensor;
pub(crate) mod series;
pub(crate) mod stride;
pub(crate) mod time;
pub(crate) mod track;
pub(crate) mod units;
