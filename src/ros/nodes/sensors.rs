//! The topics of one sensor, which a driver or a replay publishes.

use anyhow::Result;
use r2r::{
    geometry_msgs::msg::TwistWithCovarianceStamped,
    pednav::msg::ArrayRaw,
    sensor_msgs::msg::{FluidPressure, Imu, MagneticField, NavSatFix},
};

use crate::{
    base::{
        sample::Reading,
        sensor::{Kind, SensorName},
    },
    device::calibration::Corrections,
    rig::topic::Topic,
    ros::{
        convert,
        runtime::{Publisher, Runtime},
    },
};

pub(super) enum Topics {
    Imu { imu: Publisher<Imu>, mag: Publisher<MagneticField>, pressure: Publisher<FluidPressure> },
    Array { raw: Publisher<ArrayRaw>, imu: Publisher<Imu> },
    Gnss { fix: Publisher<NavSatFix>, velocity: Publisher<TwistWithCovarianceStamped> },
}

pub(super) struct SensorOutputs {
    pub topics: Topics,
    frame: String,
    corrections: Corrections,
}

impl SensorOutputs {
    pub fn advertise(runtime: &mut Runtime, name: &SensorName) -> Result<Self> {
        let SensorName { text, sensor } = name;
        let wearer = text.strip_suffix(sensor.name()).unwrap_or_default();
        let own = |topic: Topic| format!("{wearer}{topic}");
        let topics = match sensor.kind() {
            Kind::Gnss => Topics::Gnss {
                fix: runtime.advertise(own(Topic::GnssFix))?,
                velocity: runtime.advertise(own(Topic::GnssVelocity))?,
            },
            Kind::Array => Topics::Array {
                raw: runtime.advertise(own(Topic::ArrayRaw))?,
                imu: runtime.advertise(own(Topic::Imu(*sensor)))?,
            },
            Kind::Imu => Topics::Imu {
                mag: runtime.advertise(own(Topic::Mag(*sensor)))?,
                pressure: runtime.advertise(own(Topic::Pressure(*sensor)))?,
                imu: runtime.advertise(own(Topic::Imu(*sensor)))?,
            },
        };
        let suffix = if sensor.kind() == Kind::Imu { "_imu" } else { "" };
        let frame = runtime.frame(&format!("{}{suffix}", text.trim_start_matches('/')));
        Ok(Self { topics, frame, corrections: runtime.calibration.of(text).unwrap_or_default() })
    }

    pub fn publish(&self, reading: &Reading) -> r2r::Result<()> {
        let frame = &self.frame;
        match (&self.topics, &self.corrections.apply(reading)) {
            (Topics::Imu { imu, mag, pressure }, Reading::Imu(sample)) => {
                convert::mag_message(sample, frame).iter().try_for_each(|message| mag.publish(message))?;
                convert::pressure_message(sample, frame).iter().try_for_each(|message| pressure.publish(message))?;
                imu.publish(&convert::imu_message(sample, frame))
            }
            (Topics::Array { raw, imu }, Reading::Array(sample)) => {
                sample.imu.iter().try_for_each(|sample| imu.publish(&convert::imu_message(sample, frame)))?;
                convert::array_message(sample, frame).iter().try_for_each(|message| raw.publish(message))
            }
            (Topics::Gnss { fix: output, velocity }, Reading::Fix(fix)) => {
                convert::velocity_message(fix, frame).iter().try_for_each(|message| velocity.publish(message))?;
                output.publish(&convert::fix_message(fix, frame))
            }
            _ => Ok(()),
        }
    }
}
