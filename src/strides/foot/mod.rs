//! The stages of a foot-mounted IMU: stance detection and inertial navigation.

mod aided;
mod align;
mod altimeter;
mod chen;
mod config;
mod ekf;
mod ending;
#[cfg(test)]
mod field_tests;
mod fixed_gain;
mod gate;
mod guo;
mod ins;
mod leg;
mod level;
mod navigator;
mod noise;
mod realign;
mod recovery;
mod seams;
mod smoother;
mod sole;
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
