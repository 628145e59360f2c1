//! The nodes `pocket_ins` and `body_ins`: `<place>/imu` to `<place>/stride`.

use std::collections::VecDeque;

use anyhow::Result;
use r2r::sensor_msgs::msg::Imu;

use super::{
    slow::SlowInputs,
    strides::{StrideOutputs, new_run_id},
};
use crate::{
    body::{BodyIns, Place},
    health::{Fault, Health},
    motion::Stride,
    pocket::PocketIns,
    ros::{
        convert,
        runtime::{Origin, Runtime},
    },
    sample::{ImuSample, SlowChannels},
};

/// Samples go on so many seconds late, whatever the slower sensors do. Their readings have come by then.
const DELAY: f64 = 0.2;

pub(crate) fn pocket_ins(runtime: &mut Runtime) -> Result<()> {
    let ins = PocketIns::new(&runtime.settings.pocket_ins, new_run_id());
    run(runtime, "pocket", ins, PocketIns::step, PocketIns::health)
}

pub(crate) fn body_ins(runtime: &mut Runtime) -> Result<()> {
    let config = &runtime.settings.body_ins;
    let (ins, place) = (BodyIns::new(config, new_run_id()), if config.place == Place::Hand { "hand" } else { "waist" });
    run(runtime, place, ins, BodyIns::step, BodyIns::health)
}

fn run<Ins>(
    runtime: &mut Runtime,
    place: &str,
    mut ins: Ins,
    step: fn(&mut Ins, &ImuSample) -> Result<Option<Stride>, Fault>,
    health: fn(&Ins) -> &Health,
) -> Result<()> {
    let outputs = StrideOutputs::advertise(runtime, place)?;
    runtime.await_subscribers(&[&outputs.progress], &format!("{place}/progress"))?;
    let mut beside = SlowInputs::subscribe(runtime, place)?;
    let mut imu = runtime.subscribe::<Imu>(&format!("{place}/imu"), Origin::Sensor)?;

    let (mut slow, mut waiting, mut fault) = (SlowChannels::default(), VecDeque::<ImuSample>::new(), None);
    let mut running = true;
    while running {
        running = runtime.spin()?;
        beside.drain_into(&mut slow);
        waiting.extend(std::iter::from_fn(|| imu.take()).map(|message| convert::imu_sample(&message)));
        while let Some((&sample, newest)) = waiting.front().zip(waiting.back())
            && ((newest.stamp - sample.stamp).abs() >= DELAY || waiting.len() > 1000 || !running || imu.is_silent())
        {
            waiting.pop_front();
            let stepped = step(&mut ins, &slow.complete(sample));
            fault = stepped.err();
            stepped.iter().flatten().try_for_each(|stride| outputs.publish(stride))?;
        }
        runtime.report(health(&ins), fault.map(|fault| format!("{place}/imu: {fault}")));
    }
    Ok(())
}
