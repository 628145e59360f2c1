//! A recording to the topics that its sensors would publish.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use r2r::{
    rosgraph_msgs::msg::Clock,
    sensor_msgs::msg::{FluidPressure, Imu, MagneticField},
};

use crate::{
    recording::{FormatFlags, Input},
    ros::{convert, runtime::Runtime},
};

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let config = runtime.settings.replay.clone();
    ensure!(!config.foot.is_empty(), "set `foot` to the recording to play");
    let flags = FormatFlags::parse(&config.format).context("`format`")?;
    let open = || Input::imu(Path::new(&config.foot), "foot", &flags);
    let mut input = open()?;
    input.log_choices();
    let mag = runtime.advertise::<MagneticField>("foot/mag")?;
    let pressure = runtime.advertise::<FluidPressure>("foot/pressure")?;
    let imu = runtime.advertise::<Imu>("foot/imu")?;
    let clock = config.clock.then(|| runtime.advertise::<Clock>("/clock")).transpose()?;
    runtime.await_subscribers(&imu, "foot/imu")?;
    let frame = runtime.frame("foot_imu");
    loop {
        let (began, mut first) = (Instant::now(), None);
        while let Some(sample) = input.next()? {
            let due =
                Duration::from_secs_f64((sample.stamp - *first.get_or_insert(sample.stamp)).max(0.0) / config.rate);
            while runtime.spin_for(due.saturating_sub(began.elapsed()))? && began.elapsed() < due {}
            if runtime.is_interrupted() {
                return Ok(());
            }
            clock.iter().try_for_each(|clock| clock.publish(&Clock { clock: convert::time(sample.stamp) }))?;
            convert::mag_message(&sample, &frame).iter().try_for_each(|message| mag.publish(message))?;
            convert::pressure_message(&sample, &frame).iter().try_for_each(|message| pressure.publish(message))?;
            imu.publish(&convert::imu_message(&sample, &frame))?;
        }
        input.warnings().iter().for_each(|warning| log::warn!("{warning}"));
        if !config.r#loop {
            return Ok(());
        }
        input = open()?;
    }
}
