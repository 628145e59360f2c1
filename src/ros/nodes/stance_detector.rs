//! `foot/imu` to `foot/stance`, or the same for the other foot.

use anyhow::Result;
use r2r::{pednav::msg::Stance, sensor_msgs::msg::Imu};

use super::slow::SlowInputs;
use crate::{
    base::{clock::Role, join::SlowChannels, sensor::Sensor},
    rig::topic::Topic,
    ros::{
        convert::{self, Stamped},
        runtime::Runtime,
    },
    strides::foot::{Judged, StanceDetector},
};

pub(crate) fn run(runtime: &mut Runtime, foot: Sensor) -> Result<()> {
    let output = runtime.advertise::<Stance>(Topic::Stance(foot))?;
    runtime.await_subscribers(&[&output], Topic::Stance(foot))?;
    let mut beside = SlowInputs::subscribe(runtime, foot)?;
    let mut imu = runtime.subscribe::<Imu>(Topic::Imu(foot))?.timed(Role::Leader);

    let mut detector = StanceDetector::new(&runtime.settings.stance_detector);
    let (mut slow, mut frame, mut fault) = (SlowChannels::default(), String::new(), None);
    let mut ready = Vec::<Judged>::new();
    let mut running = true;
    while running {
        running = runtime.spin()?;
        beside.drain_into(&mut slow);
        while let Some(message) = imu.take() {
            fault = detector.step(&convert::imu_sample(&message), &mut |judged| ready.push(*judged)).err();
            frame = message.header.frame_id;
        }
        if !running || imu.is_silent() {
            detector.flush(&mut |judged| ready.push(*judged));
        }
        // The slower sensors join here, after the look-ahead has given them time to arrive.
        for judged in ready.drain(..) {
            let judged = Judged { sample: slow.complete(judged.sample), ..judged };
            output.publish(&convert::stance_message(&judged, &frame).shifted(runtime.outward()))?;
        }
        runtime.report(detector.health(), fault.map(|fault| format!("{}: {fault}", Topic::Imu(foot))));
    }
    Ok(())
}
