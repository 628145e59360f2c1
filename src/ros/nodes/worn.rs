//! The nodes `pocket_ins` and `body_ins`: `<place>/imu` to `<place>/stride`.

use anyhow::Result;

use super::{
    slow::CompletedImu,
    strides::{StrideOutputs, new_run_id},
};
use crate::{
    base::{
        health::{Fault, Health},
        sample::ImuSample,
        stride::Stride,
    },
    ros::runtime::Runtime,
    strides::{body::BodyIns, pocket::PocketIns},
};

pub(crate) fn pocket_ins(runtime: &mut Runtime) -> Result<()> {
    let ins = PocketIns::new(&runtime.calibration.pocket(&runtime.settings.pocket_ins), new_run_id());
    run(runtime, "pocket", ins, PocketIns::step, PocketIns::health)
}

pub(crate) fn body_ins(runtime: &mut Runtime) -> Result<()> {
    let config = runtime.calibration.body(runtime.settings.body_ins.clone());
    run(runtime, config.place.name(), BodyIns::new(&config, new_run_id()), BodyIns::step, BodyIns::health)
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
    let mut imu = CompletedImu::subscribe(runtime, place)?;

    let (mut running, mut fault) = (true, None);
    while running {
        running = runtime.spin()?;
        while let Some(sample) = imu.take(running) {
            let stepped = step(&mut ins, &sample);
            fault = stepped.err();
            stepped.iter().flatten().try_for_each(|stride| outputs.publish(stride))?;
        }
        runtime.report(health(&ins), fault.map(|fault| format!("{place}/imu: {fault}")));
    }
    Ok(())
}
