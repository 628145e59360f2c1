//! The magnetometer and barometer that may sit beside an IMU.

use std::collections::VecDeque;

use anyhow::Result;
use r2r::sensor_msgs::msg::{FluidPressure, Imu, MagneticField};

use crate::{
    base::{clock::Role, join::SlowChannels, sample::ImuSample, sensor::Sensor},
    rig::topic::Topic,
    ros::{
        convert,
        runtime::{Input, Runtime},
    },
};

/// Every sample is held this long, so that the slower sensors' readings of its time can arrive, s.
const DELAY: f64 = 0.2;
/// The most samples that are held, in case their stamps stand still.
const MOST_HELD: usize = 1000;

pub(super) struct SlowInputs {
    mag: Input<MagneticField>,
    pressure: Input<FluidPressure>,
}

impl SlowInputs {
    pub fn subscribe(runtime: &mut Runtime, sensor: Sensor) -> Result<Self> {
        Ok(Self {
            mag: runtime.subscribe(Topic::Mag(sensor))?.timed(Role::Companion),
            pressure: runtime.subscribe(Topic::Pressure(sensor))?.timed(Role::Companion),
        })
    }

    pub fn drain_into(&mut self, channels: &mut SlowChannels) {
        while let Some(message) = self.mag.take() {
            channels.push_field(convert::stamp(&message.header), convert::field(&message.magnetic_field));
        }
        while let Some(message) = self.pressure.take() {
            channels.push_pressure(convert::stamp(&message.header), message.fluid_pressure);
        }
    }
}

/// `<place>/imu`, completed by the slower sensors beside it.
pub(super) struct CompletedImu {
    beside: SlowInputs,
    pub imu: Input<Imu>,
    slow: SlowChannels,
    waiting: VecDeque<ImuSample>,
}

impl CompletedImu {
    /// The IMU is `sensor`'s, and the slower sensors are those at `place`.
    pub fn subscribe(runtime: &mut Runtime, sensor: Sensor, place: Sensor) -> Result<Self> {
        let beside = SlowInputs::subscribe(runtime, place)?;
        let imu = runtime.subscribe(Topic::Imu(sensor))?.timed(Role::Leader);
        Ok(Self { beside, imu, slow: SlowChannels::default(), waiting: VecDeque::new() })
    }

    /// The next sample that has waited long enough. None waits once the node is not `running`.
    pub fn take(&mut self, running: bool) -> Option<ImuSample> {
        self.beside.drain_into(&mut self.slow);
        self.waiting.extend(std::iter::from_fn(|| self.imu.take()).map(|message| convert::imu_sample(&message)));
        let waited = (self.waiting.back()?.stamp - self.waiting.front()?.stamp).abs();
        let is_due = waited >= DELAY || self.waiting.len() > MOST_HELD || !running || self.imu.is_silent();
        if is_due { self.waiting.pop_front().map(|sample| self.slow.complete(sample)) } else { None }
    }
}
