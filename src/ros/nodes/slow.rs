//! The magnetometer and barometer that may sit beside an IMU.

use anyhow::Result;
use r2r::sensor_msgs::msg::{FluidPressure, MagneticField};

use crate::{
    ros::{
        convert,
        runtime::{Input, Origin, Runtime},
    },
    sample::SlowChannels,
};

pub(super) struct SlowInputs {
    mag: Input<MagneticField>,
    pressure: Input<FluidPressure>,
}

impl SlowInputs {
    pub fn subscribe(runtime: &mut Runtime, place: &str) -> Result<Self> {
        Ok(Self {
            mag: runtime.subscribe(&format!("{place}/mag"), Origin::Sensor)?.optional(),
            pressure: runtime.subscribe(&format!("{place}/pressure"), Origin::Sensor)?.optional(),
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
