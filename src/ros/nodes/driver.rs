//! A device to its sensors' topics.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::sensors::SensorOutputs;
use crate::{device::Port, link::Driver, ros::runtime::Runtime};

/// How often ROS is served. Serving it at every read would cost more than the reading.
const SERVICE: Duration = Duration::from_millis(100);
/// Composed, a serial port is read this seldom. Waking every stage for each sample would cost most of their time.
const BATCH: Duration = Duration::from_millis(20);
/// After a longer read, more may be waiting, bytes.
const LARGEST_BATCH: usize = 2048;

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let mut driver = Driver::new(&runtime.settings.driver)?;
    let outputs =
        driver.device.sensors().map(|sensor| SensorOutputs::advertise(runtime, &sensor)).collect::<Result<Vec<_>>>()?;
    let is_batched = runtime.is_composed() && matches!(driver.port, Port::Serial(..));
    let (mut readings, mut served) = (Vec::new(), None::<Instant>);
    while !runtime.is_interrupted() {
        let count = driver.read(&mut readings)?;
        readings.drain(..).try_for_each(|(sensor, reading)| outputs[sensor].publish(&reading))?;
        if is_batched && (1..LARGEST_BATCH).contains(&count) {
            std::thread::sleep(BATCH);
        }
        if served.is_none_or(|served| served.elapsed() >= SERVICE) {
            let (fault, warning) = driver.trouble();
            runtime.report(&driver.device.health, fault);
            runtime.warn(warning);
            runtime.spin_for(Duration::ZERO)?;
            served = Some(Instant::now());
        }
    }
    Ok(())
}
