//! The topics on which every INS gives its strides.

use std::time::SystemTime;

use anyhow::Result;
use r2r::{Publisher, pednav::msg};

use crate::{
    base::{sensor::Sensor, stride::Stride},
    rig::topic::Topic,
    ros::{convert, runtime::Runtime},
};

/// A wearable may boot with the same time twice, so the process's number goes in too.
pub(super) fn new_run_id() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64 ^ u64::from(std::process::id()) << 40
}

pub(super) struct StrideOutputs {
    whole: Publisher<msg::Stride>,
    pub progress: Publisher<msg::Stride>,
    /// The INS's odometry frame.
    pub frame: String,
}

impl StrideOutputs {
    pub fn advertise(runtime: &mut Runtime, sensor: Sensor) -> Result<Self> {
        Ok(Self {
            whole: runtime.advertise(Topic::Stride(sensor))?,
            progress: runtime.advertise(Topic::Progress(sensor))?,
            frame: runtime.frame(&format!("{sensor}_odom")),
        })
    }

    pub fn publish(&self, stride: &Stride) -> Result<()> {
        let message = convert::stride_message(stride, &self.frame);
        if !stride.partial {
            self.whole.publish(&message)?;
        }
        Ok(self.progress.publish(&message)?)
    }
}
