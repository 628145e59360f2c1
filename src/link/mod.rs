//! The ways to devices: serial ports, UDP, Bluetooth and HTTP. A `Driver` keeps one open, and gives its readings.

#[cfg(feature = "bluetooth")]
mod bluetooth;
mod connection;
mod driver;
mod host_clock;
pub(crate) mod http;
mod phone;
mod serial;
pub(crate) mod server;
mod udp;

pub(crate) use driver::Driver;
