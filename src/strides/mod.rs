//! Samples to strides: one stage for each place where an IMU is worn, and what they share.

mod air;
pub(crate) mod body;
pub(crate) mod foot;
pub(crate) mod heading;
pub(crate) mod lift;
pub(crate) mod pocket;
pub(crate) mod quality;
pub(crate) mod screen;
pub(crate) mod stage;
