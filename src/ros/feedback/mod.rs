//! The devices that bring cues to the walker. None blocks its caller, and none that fails stops it.

mod speech;
mod vibration;

pub(super) use speech::Speaker;
pub(super) use vibration::Vibrator;
