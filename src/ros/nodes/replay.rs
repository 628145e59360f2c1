//! Recordings to the topics that their sensors would publish.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use r2r::rosgraph_msgs::msg::Clock;

use super::sensors::{SensorOutputs, Topics};
use crate::{
    base::sensor::Sensor,
    recording::{FormatFlags, Output, Session},
    rig::topic::Topic,
    ros::{convert, runtime::Runtime},
};

/// Time for other programs, which answer no roll call, to discover the topics.
const DISCOVERY: Duration = Duration::from_secs(1);

/// Returns once the sensor has the subscribers that the settings ask for.
fn advertise(runtime: &mut Runtime, sensor: Sensor) -> Result<SensorOutputs> {
    let outputs = SensorOutputs::advertise(runtime, &sensor.into())?;
    match &outputs.topics {
        Topics::Gnss { fix, .. } => runtime.await_subscribers(&[fix], Topic::GnssFix)?,
        Topics::Imu { imu, .. } => runtime.await_subscribers(&[imu], Topic::Imu(sensor))?,
        Topics::Array { raw, .. } => runtime.await_subscribers(&[raw], Topic::ArrayRaw)?,
    }
    Ok(outputs)
}

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let config = runtime.settings.replay.clone();
    let files = Vec::from_iter(config.recordings.given().map(|(sensor, file)| (sensor, Path::new(file))));
    ensure!(!files.is_empty(), "set {} to a recording", Sensor::list(Sensor::all(), "or"));
    let flags = FormatFlags::parse(&config.format).context("`format`")?;
    let mut session = Session::open(&files, &flags, true)?;
    if !config.track.is_empty() {
        Output::ensure_spares_inputs(Path::new(&config.track))?;
    }
    let clock = config.clock.then(|| runtime.advertise::<Clock>("/clock")).transpose()?;
    let outputs = files.iter().map(|&(sensor, _)| advertise(runtime, sensor)).collect::<Result<Vec<_>>>()?;
    runtime.await_nodes(&Vec::from_iter(config.await_nodes.split_whitespace()))?;
    let counted = Instant::now();
    while counted.elapsed() < DISCOVERY && runtime.spin()? {}
    for lap in 0.. {
        let (began, mut first) = (Instant::now(), None);
        while let Some((sensor, reading)) = session.next()? {
            let due = Duration::from_secs_f64(
                (reading.stamp() - *first.get_or_insert(reading.stamp())).max(0.0) / config.rate,
            );
            while runtime.spin_for(due.saturating_sub(began.elapsed()))? && began.elapsed() < due {}
            if runtime.is_interrupted() {
                return Ok(());
            }
            clock.iter().try_for_each(|clock| clock.publish(&Clock { clock: convert::time(reading.stamp()) }))?;
            outputs[sensor].publish(&reading)?;
        }
        session.warnings().iter().filter(|_| lap == 0).for_each(|warning| log::warn!("{warning}"));
        ensure!(first.is_some(), "the recordings hold no usable rows");
        if !config.r#loop {
            break;
        }
        session = Session::open(&files, &flags, false)?;
    }
    Ok(())
}
