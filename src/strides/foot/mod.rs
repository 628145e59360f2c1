//! The stages of a foot-mounted IMU: stance detection and inertial navigation.

mod aided;
mod align;
mod config;
mod ekf;
mod fixed_gain;
mod gate;
mod ins;
mod level;
mod navigator;
mod noise;
mod realign;
mod recovery;
mod smoother;
mod stance;
mod standstill;
mod strides;
#[cfg(test)]
mod tests;

pub(crate) use config::{Correction, InsConfig};
pub(crate) use fixed_gain::Dedrifter;
pub(crate) use ins::{Estimate, FootIns};
pub(crate) use realign::Realigner;
pub(crate) use smoother::Smoother;
pub(crate) use stance::{Judged, StanceConfig, StanceDetector};
