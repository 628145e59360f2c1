//! Recordings to the topics that their sensors would publish.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use r2r::{
    Publisher,
    geometry_msgs::msg::TwistWithCovarianceStamped,
    pednav::msg::ArrayRaw,
    rosgraph_msgs::msg::Clock,
    sensor_msgs::msg::{FluidPressure, Imu, MagneticField, NavSatFix},
};

use crate::{
    recording::{FormatFlags, Session},
    ros::{convert, runtime::Runtime},
    sample::Reading,
};

/// A subscriber may discover its publisher later than the publisher counts it, and drops what comes
/// before. All nodes downstream have counted theirs by now, so one pause here serves every link.
const DISCOVERY: Duration = Duration::from_secs(1);

/// One sensor's topics, and its frame.
enum Outputs {
    Imu(Publisher<Imu>, Publisher<MagneticField>, Publisher<FluidPressure>, String),
    Array(Publisher<ArrayRaw>, Publisher<Imu>, String),
    Gnss(Publisher<NavSatFix>, Publisher<TwistWithCovarianceStamped>, String),
}

impl Outputs {
    fn advertise(runtime: &mut Runtime, place: &str) -> Result<Self> {
        let usual = runtime.settings.runtime.await_subscribers;
        let more = if ["hand", "array"].contains(&place) { runtime.settings.replay.await_more_for_hand } else { 0 };
        if place == "gnss" {
            let (velocity, fix) = (runtime.advertise("gnss/vel")?, runtime.advertise("gnss/fix")?);
            runtime.await_subscribers(&[&fix], "gnss/fix")?;
            return Ok(Self::Gnss(fix, velocity, runtime.frame("gnss")));
        }
        if place == "array" {
            let (imu, raw) = (runtime.advertise("array/imu")?, runtime.advertise("array/raw")?);
            runtime.await_subscribers(&[&raw], "array/raw")?;
            runtime.await_audience(&[&imu], "array/imu", if more > 0 { usual + more } else { 0 })?;
            return Ok(Self::Array(raw, imu, runtime.frame("array")));
        }
        let (mag, pressure) =
            (runtime.advertise(&format!("{place}/mag"))?, runtime.advertise(&format!("{place}/pressure"))?);
        let topic = format!("{place}/imu");
        let imu = runtime.advertise(&topic)?;
        runtime.await_audience(&[&imu], &topic, usual + more)?;
        Ok(Self::Imu(imu, mag, pressure, runtime.frame(&format!("{place}_imu"))))
    }

    fn publish(&self, reading: &Reading) -> r2r::Result<()> {
        match (self, reading) {
            (Self::Imu(imu, mag, pressure, frame), Reading::Imu(sample)) => {
                convert::mag_message(sample, frame).iter().try_for_each(|message| mag.publish(message))?;
                convert::pressure_message(sample, frame).iter().try_for_each(|message| pressure.publish(message))?;
                imu.publish(&convert::imu_message(sample, frame))
            }
            (Self::Array(raw, imu, frame), Reading::Array(sample)) => {
                sample.imu.iter().try_for_each(|sample| imu.publish(&convert::imu_message(sample, frame)))?;
                convert::array_message(sample, frame).iter().try_for_each(|message| raw.publish(message))
            }
            (Self::Gnss(output, velocity, frame), Reading::Fix(fix)) => {
                convert::velocity_message(fix, frame).iter().try_for_each(|message| velocity.publish(message))?;
                output.publish(&convert::fix_message(fix, frame))
            }
            _ => Ok(()),
        }
    }
}

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let config = runtime.settings.replay.clone();
    let named = [
        ("foot", &config.foot),
        ("pocket", &config.pocket),
        ("waist", &config.waist),
        ("hand", &config.hand),
        ("array", &config.array),
        ("gnss", &config.gnss),
    ];
    let files: Vec<_> =
        named.into_iter().filter(|(_, file)| !file.is_empty()).map(|(place, file)| (place, Path::new(file))).collect();
    ensure!(!files.is_empty(), "set `foot`, `pocket`, `waist`, `hand`, `array` or `gnss` to a recording");
    let flags = FormatFlags::parse(&config.format).context("`format`")?;
    let mut session = Session::open(&files, &flags, true)?;
    let clock = config.clock.then(|| runtime.advertise::<Clock>("/clock")).transpose()?;
    let outputs = files.iter().map(|(place, _)| Outputs::advertise(runtime, place)).collect::<Result<Vec<_>>>()?;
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
