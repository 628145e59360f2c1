//! The node of any stage that gives strides, such as `pocket_ins`: `<place>/imu` to `<place>/stride`.

use anyhow::{Context, Result};

use super::{
    foot_ins,
    slow::CompletedImu,
    strides::{StrideOutputs, new_run_id},
};
use crate::{
    base::sensor::Sensor,
    rig::{
        sources::{Ins, source},
        topic::Topic,
    },
    ros::runtime::Runtime,
};

pub(crate) fn run(runtime: &mut Runtime, sensor: Sensor) -> Result<()> {
    let source = source(sensor).with_context(|| format!("{sensor} gives no strides"))?;
    let Ins::Single(start) = source.ins else { return foot_ins::run(runtime, sensor) };
    let mut ins = start(&runtime.settings, &runtime.calibration, new_run_id());
    let outputs = StrideOutputs::advertise(runtime, source.published_as)?;
    let awaited = format!("{} or {}", Topic::Progress(source.published_as), Topic::Revised(source.published_as));
    runtime.await_subscribers(&[&outputs.progress, &outputs.revised], awaited)?;
    let mut imu = CompletedImu::subscribe(runtime, sensor, source.published_as)?;

    let (mut running, mut fault) = (true, None);
    while running {
        running = runtime.spin()?;
        while let Some(sample) = imu.take(running) {
            let stepped = ins.step(&sample);
            fault = stepped.err();
            stepped.iter().flatten().try_for_each(|stride| outputs.publish(stride, runtime.outward()))?;
        }
        runtime.report(ins.health(), fault.map(|fault| format!("{}: {fault}", Topic::Imu(sensor))));
    }
    Ok(())
}
