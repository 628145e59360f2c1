//! `pocket/imu` to `pocket/stride`.

use std::collections::VecDeque;

use anyhow::Result;
use r2r::sensor_msgs::msg::{Imu, MagneticField};

use super::strides::{StrideOutputs, new_run_id};
use crate::{
    pocket::PocketIns,
    ros::{
        convert,
        runtime::{Origin, Runtime},
    },
    sample::{ImuSample, SlowChannels},
};

/// Samples go on so many seconds late, whatever the magnetometer does. Its readings have come by then.
const DELAY: f64 = 0.2;

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let outputs = StrideOutputs::advertise(runtime, "pocket")?;
    runtime.await_subscribers(&[&outputs.progress], "pocket/progress")?;
    let mut mag = runtime.subscribe::<MagneticField>("pocket/mag", Origin::Sensor)?.optional();
    let mut imu = runtime.subscribe::<Imu>("pocket/imu", Origin::Sensor)?;

    let mut ins = PocketIns::new(&runtime.settings.pocket_ins, new_run_id());
    let (mut slow, mut waiting, mut fault) = (SlowChannels::default(), VecDeque::<ImuSample>::new(), None);
    let mut running = true;
    while running {
        running = runtime.spin()?;
        while let Some(message) = mag.take() {
            slow.push_field(convert::stamp(&message.header), convert::field(&message.magnetic_field));
        }
        waiting.extend(std::iter::from_fn(|| imu.take()).map(|message| convert::imu_sample(&message)));
        while let Some((&sample, newest)) = waiting.front().zip(waiting.back())
            && ((newest.stamp - sample.stamp).abs() >= DELAY || waiting.len() > 1000 || !running || imu.is_silent())
        {
            waiting.pop_front();
            let stepped = ins.step(&slow.complete(sample));
            fault = stepped.err();
            stepped.iter().flatten().try_for_each(|stride| outputs.publish(stride))?;
        }
        runtime.report(ins.health(), fault.map(|fault| format!("pocket/imu: {fault}")));
    }
    Ok(())
}
