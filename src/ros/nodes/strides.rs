//! The topics on which every INS gives its strides, and fusion takes them.

use std::time::SystemTime;

use anyhow::Result;
use r2r::pednav::msg;

use crate::{
    base::{clock::Role, sensor::Sensor, stride::Stride},
    rig::topic::{REVISED, Topic},
    ros::{
        convert,
        runtime::{Input, Publisher, Runtime},
    },
};

/// A wearable may boot with the same time twice, so the process's number goes in too.
pub(super) fn new_run_id() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64 ^ u64::from(std::process::id()) << 40
}

pub(super) struct StrideOutputs {
    whole: Publisher<msg::Stride>,
    pub progress: Publisher<msg::Stride>,
    pub revised: Publisher<msg::RevisedStride>,
    /// The INS's odometry frame.
    pub frame: String,
}

impl StrideOutputs {
    pub fn advertise(runtime: &mut Runtime, sensor: Sensor) -> Result<Self> {
        Ok(Self {
            whole: runtime.advertise(Topic::Stride(sensor))?,
            progress: runtime.advertise(Topic::Progress(sensor))?,
            revised: runtime.advertise(Topic::Revised(sensor))?,
            frame: runtime.frame(&format!("{sensor}_odom")),
        })
    }

    /// `shift` is added to its times, ns.
    pub fn publish(&self, stride: &Stride, shift: i64) -> Result<()> {
        let stride = &Stride { start: stride.start.shifted(shift), end: stride.end.shifted(shift), ..*stride };
        self.revised.publish(&convert::revised_message(stride, &self.frame))?;
        let message = convert::stride_message(stride, &self.frame);
        if !stride.partial {
            self.whole.publish(&message)?;
        }
        Ok(self.progress.publish(&message)?)
    }
}

/// One of fusion's sources. Its topic's name tells whether the strides come with their hindsight.
pub(super) enum StrideInput {
    Plain(Input<msg::Stride>),
    Revised(Input<msg::RevisedStride>),
}

impl StrideInput {
    pub fn subscribe(runtime: &mut Runtime, name: &str) -> Result<Self> {
        let topic = Topic::StridesOn(name.into());
        Ok(if name.ends_with(REVISED) {
            Self::Revised(runtime.subscribe(topic)?)
        } else {
            Self::Plain(runtime.subscribe(topic)?)
        })
    }

    pub fn timed(self, role: Role) -> Self {
        match self {
            Self::Plain(input) => Self::Plain(input.timed(role)),
            Self::Revised(input) => Self::Revised(input.timed(role)),
        }
    }

    pub fn take(&mut self) -> Option<Stride> {
        match self {
            Self::Plain(input) => input.take().as_ref().map(convert::stride),
            Self::Revised(input) => input.take().as_ref().map(convert::revised),
        }
    }

    pub fn is_silent(&self) -> bool {
        match self {
            Self::Plain(input) => input.is_silent(),
            Self::Revised(input) => input.is_silent(),
        }
    }
}
