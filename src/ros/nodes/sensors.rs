//! The topics of one sensor, which a driver or a replay publishes.

use anyhow::Result;
use r2r::{
    Publisher,
    geometry_msgs::msg::TwistWithCovarianceStamped,
    pednav::msg::ArrayRaw,
    sensor_msgs::msg::{FluidPressure, Imu, MagneticField, NavSatFix},
};

use crate::{
    base::{sample::Reading, sensor::place_of},
    device::calibration::Corrections,
    ros::{convert, runtime::Runtime},
};

pub(super) enum Topics {
    Imu(Publisher<Imu>, Publisher<MagneticField>, Publisher<FluidPressure>),
    Array(Publisher<ArrayRaw>, Publisher<Imu>),
    Gnss(Publisher<NavSatFix>, Publisher<TwistWithCovarianceStamped>),
}

pub(super) struct SensorOutputs {
    pub topics: Topics,
    frame: String,
    corrections: Corrections,
}

impl SensorOutputs {
    /// `sensor` is what the topics start with, such as `foot` or `ann/array`.
    pub fn advertise(runtime: &mut Runtime, sensor: &str) -> Result<Self> {
        let topic = |name: &str| format!("{sensor}/{name}");
        let (topics, suffix) = match place_of(sensor) {
            "gnss" => (Topics::Gnss(runtime.advertise(&topic("fix"))?, runtime.advertise(&topic("vel"))?), ""),
            "array" => (Topics::Array(runtime.advertise(&topic("raw"))?, runtime.advertise(&topic("imu"))?), ""),
            _ => {
                let (mag, pressure) = (runtime.advertise(&topic("mag"))?, runtime.advertise(&topic("pressure"))?);
                (Topics::Imu(runtime.advertise(&topic("imu"))?, mag, pressure), "_imu")
            }
        };
        let frame = runtime.frame(&format!("{}{suffix}", sensor.trim_start_matches('/')));
        Ok(Self { topics, frame, corrections: runtime.calibration.of(sensor).unwrap_or_default() })
    }

    pub fn publish(&self, reading: &Reading) -> r2r::Result<()> {
        let frame = &self.frame;
        match (&self.topics, &self.corrections.apply(reading)) {
            (Topics::Imu(imu, mag, pressure), Reading::Imu(sample)) => {
                convert::mag_message(sample, frame).iter().try_for_each(|message| mag.publish(message))?;
                convert::pressure_message(sample, frame).iter().try_for_each(|message| pressure.publish(message))?;
                imu.publish(&convert::imu_message(sample, frame))
            }
            (Topics::Array(raw, imu), Reading::Array(sample)) => {
                sample.imu.iter().try_for_each(|sample| imu.publish(&convert::imu_message(sample, frame)))?;
                convert::array_message(sample, frame).iter().try_for_each(|message| raw.publish(message))
            }
            (Topics::Gnss(output, velocity), Reading::Fix(fix)) => {
                convert::velocity_message(fix, frame).iter().try_for_each(|message| velocity.publish(message))?;
                output.publish(&convert::fix_message(fix, frame))
            }
            _ => Ok(()),
        }
    }
}
