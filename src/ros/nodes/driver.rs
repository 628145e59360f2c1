//! A device on a serial port or on UDP, to its sensors' topics.

use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;

use super::sensors::SensorOutputs;
use crate::{
    base::{health::Notice, time::Stamp},
    device::{Device, Port, Protocol},
    ros::{port::Connection, runtime::Runtime},
};

/// How often a missing device is looked for, s.
const RETRY: f64 = 0.5;
/// How often ROS is served while bytes come, s. Serving it at every read would cost more than the reading.
const SERVICE: f64 = 0.1;
/// Composed, a serial port is read this seldom. Waking every stage for each sample would cost most of their time.
const BATCH: Duration = Duration::from_millis(20);
/// After a longer read, more may be waiting, bytes.
const LARGEST_BATCH: usize = 2048;
/// A smaller step forward of the system's clock is only the jitter of reading it, s.
const CLOCK_JITTER: f64 = 0.001;
/// A larger step back of the system's clock is reported, s.
const SET_BACK: f64 = 1.0;

/// The steady clock, and the system's time at its zero.
struct HostClock {
    began: Instant,
    zero: Stamp,
    is_ahead: bool,
}

impl HostClock {
    /// The steady seconds. The stamps follow the system's clock when that is set forward, but never back.
    fn read(&mut self) -> f64 {
        // In this order, a delay between the two readings can only make the zero early.
        let system = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let steady = self.began.elapsed();
        let zero = Stamp::from_nanos(system.saturating_sub(steady).as_nanos() as i64);
        self.zero = if zero - self.zero > CLOCK_JITTER { zero } else { self.zero };
        self.is_ahead = self.zero - zero > SET_BACK;
        steady.as_secs_f64()
    }
}

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    let mut config = runtime.settings.driver.clone();
    let (protocol, port) = config.link()?;
    config.xsens.listen_only |= matches!(port, Port::Udp(_));
    let mut device = Device::new(&config, protocol)?;
    let outputs =
        device.sensors().map(|sensor| SensorOutputs::advertise(runtime, sensor)).collect::<Result<Vec<_>>>()?;

    let mut clock = HostClock { began: Instant::now(), zero: Stamp::default(), is_ahead: false };
    let (mut connection, mut tried, mut served) = (Err(String::new()), f64::MIN, f64::MIN);
    let (mut buffer, mut readings) = (vec![0; 1 << 16], Vec::new());
    while !runtime.is_interrupted() {
        if connection.is_err() && clock.read() - tried >= RETRY {
            (connection, tried) = (Connection::open(&port), clock.read());
            if connection.is_ok() {
                log::info!("opened {port}");
                device.connect(tried)?;
            }
        }
        if let Ok(open) = &mut connection {
            open.send(&device.outgoing(clock.read()));
            let (read, now) = (open.read(&mut buffer, protocol == Protocol::Text), clock.read());
            let is_batch = read.as_ref().is_ok_and(|bytes| (1..LARGEST_BATCH).contains(&bytes.len()));
            match read {
                Ok(bytes) => device.take(bytes, now, clock.zero, &mut readings),
                Err(error) => {
                    device.health.note(Notice::Unplugged, clock.zero.plus(now));
                    (connection, tried) = (Err(format!("it was unplugged ({error})")), now);
                }
            }
            readings.drain(..).try_for_each(|(sensor, reading)| outputs[sensor].publish(&reading))?;
            if is_batch && runtime.is_composed() && matches!(port, Port::Serial(..)) {
                std::thread::sleep(BATCH);
            }
        }
        let now = clock.read();
        if now - served >= SERVICE || connection.is_err() {
            let (fault, warning) =
                connection.as_ref().map_or_else(|cause| (Some(cause.clone()), None), |_| device.trouble(now, &port));
            let set_back =
                clock.is_ahead.then(|| "the system's clock was set back. The stamps go on from before that".into());
            runtime.report(&device.health, fault.map(|fault| format!("{port}: {fault}")));
            runtime.warn(warning.map(|warning| format!("{port}: {warning}")).or(set_back));
            runtime.spin_for(Duration::from_secs_f64(if connection.is_ok() { 0.0 } else { RETRY }))?;
            served = now;
        }
    }
    Ok(())
}
