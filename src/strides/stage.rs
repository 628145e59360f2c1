//! What the rig asks of a sensor's stage.

use crate::base::{
    health::{Fault, Health},
    sample::ImuSample,
    stride::Stride,
};

/// A stage that turns an IMU's samples into strides.
pub(crate) trait StrideStage: Send {
    /// Returns the stride that ends at this sample, or the progress of the open one where that is due.
    fn step(&mut self, sample: &ImuSample) -> Result<Option<Stride>, Fault>;
    fn health(&self) -> &Health;
}
