//! A serial port or a UDP socket, with errors that say what to do.

use std::{
    io::{self, ErrorKind, Read, Write},
    net::{IpAddr, UdpSocket},
    os::fd::AsRawFd,
    time::{Duration, Instant},
};

use serialport::TTYPort;

use crate::device::Port;

/// The longest wait for bytes.
const WAIT: Duration = Duration::from_millis(100);
/// Another host may take a UDP port over when its sender has been silent for so long.
const TAKEOVER: Duration = Duration::from_secs(3);

pub(super) enum Connection {
    Serial(TTYPort),
    /// With its sender, and when that was last heard.
    Udp(UdpSocket, Option<(IpAddr, Instant)>),
}

impl Connection {
    pub fn open(port: &Port) -> Result<Self, String> {
        match port {
            Port::Udp(address) => {
                let socket =
                    UdpSocket::bind(address).and_then(|socket| socket.set_read_timeout(Some(WAIT)).map(|()| socket));
                let advice = "Choose a free port, and an address that this computer has";
                Ok(Self::Udp(socket.map_err(|error| format!("cannot listen: {error}. {advice}"))?, None))
            }
            Port::Serial(path, baud) => {
                let port = serialport::new(path, *baud).timeout(WAIT).open_native().map_err(|error| explain(&error))?;
                ask_for_low_latency(&port);
                Ok(Self::Serial(port))
            }
        }
    }

    /// What has come, which may be nothing. With `lines`, the end of a datagram is the end of a line.
    pub fn read<'a>(&mut self, buffer: &'a mut [u8], lines: bool) -> io::Result<&'a [u8]> {
        let room = buffer.len() - 1;
        let read = match self {
            Self::Serial(port) => port
                .read(buffer)
                .and_then(|count| if count == 0 { Err(ErrorKind::UnexpectedEof.into()) } else { Ok(count) }),
            Self::Udp(socket, sender) => socket.recv_from(&mut buffer[..room]).map(|(count, from)| {
                // Two devices' samples in one stream would be neither's.
                if sender.is_some_and(|(host, heard)| host != from.ip() && heard.elapsed() < TAKEOVER) {
                    return 0;
                }
                (*sender, buffer[count]) = (Some((from.ip(), Instant::now())), b'\n');
                count + usize::from(lines)
            }),
        };
        match read {
            Err(error)
                if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                Ok(&[])
            }
            read => Ok(&buffer[..read?]),
        }
    }

    /// A request that is lost is repeated, so a failure needs no handling here.
    pub fn send(&mut self, bytes: &[u8]) {
        if let Self::Serial(port) = self {
            let _ = port.write_all(bytes);
        }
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
