//! A serial port, with errors that say what to do.

use std::{
    io::{self, ErrorKind, Read, Write},
    os::fd::AsRawFd,
};

use serialport::TTYPort;

use super::connection::{Connection, WAIT, nothing_if_late};

/// The most that is read at once, bytes.
const LONGEST_READ: usize = 1 << 13;

pub(super) struct Serial(TTYPort);

impl Serial {
    pub fn open(path: &str, baud: u32) -> Result<Self, String> {
        let port = serialport::new(path, baud).timeout(WAIT).open_native().map_err(|error| explain(&error))?;
        ask_for_low_latency(&port);
        Ok(Self(port))
    }
}

impl Connection for Serial {
    fn read(&mut self, bytes: &mut Vec<u8>) -> io::Result<()> {
        let mut buffer = [0; LONGEST_READ];
        match nothing_if_late(self.0.read(&mut buffer))? {
            Some(0) => return Err(ErrorKind::UnexpectedEof.into()),
            count => bytes.extend(&buffer[..count.unwrap_or(0)]),
        }
        Ok(())
    }

    fn send(&mut self, bytes: &[u8]) {
        let _ = self.0.write_all(bytes);
    }
}

fn explain(error: &serialport::Error) -> String {
    match error.kind() {
        serialport::ErrorKind::Io(ErrorKind::NotFound) => {
            "it is not there. Plug the device in; /dev/serial/by-id lists those that are".into()
        }
        serialport::ErrorKind::Io(ErrorKind::PermissionDenied) => {
            "permission denied. Run `sudo usermod -aG dialout $USER`, and log in again".into()
        }
        serialport::ErrorKind::NoDevice => {
            "another program has it open. Stop that one: often gpsd or ModemManager".into()
        }
        _ => format!("{error}. Check that it is a serial port, and takes that baud rate"),
    }
}

/// FTDI adapters otherwise hold bytes for 16 ms. Other ports refuse, and the stamps are right without it.
fn ask_for_low_latency(port: &TTYPort) {
    const FLAGS: usize = 4;
    const ASYNC_LOW_LATENCY: i32 = 1 << 13;
    #[repr(align(8))]
    struct SerialStruct([i32; 32]);
    let mut serial = SerialStruct([0; 32]);
    // SAFETY: Linux's `serial_struct` starts with five ints, and is smaller than this buffer on every architecture.
    unsafe {
        if libc::ioctl(port.as_raw_fd(), libc::TIOCGSERIAL, &raw mut serial) == 0 {
            serial.0[FLAGS] |= ASYNC_LOW_LATENCY;
            libc::ioctl(port.as_raw_fd(), libc::TIOCSSERIAL, &raw const serial);
        }
    }
}
