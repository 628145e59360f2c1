//! Datagrams from one sender at a time.

use std::{
    io,
    net::{IpAddr, SocketAddr, UdpSocket},
    time::{Duration, Instant},
};

use super::connection::{Connection, WAIT, cannot_listen, nothing_if_late};

/// Another host may take the port over when its sender has been silent for so long.
const TAKEOVER: Duration = Duration::from_secs(3);

pub(super) struct Udp {
    socket: UdpSocket,
    /// With when it was last heard.
    sender: Option<(IpAddr, Instant)>,
    /// Whether the end of a datagram is the end of a line.
    has_lines: bool,
    buffer: Vec<u8>,
}

impl Udp {
    pub fn open(address: SocketAddr, has_lines: bool) -> Result<Self, String> {
        let socket = UdpSocket::bind(address).and_then(|socket| socket.set_read_timeout(Some(WAIT)).map(|()| socket));
        Ok(Self {
            socket: socket.map_err(|error| cannot_listen(&error))?,
            sender: None,
            has_lines,
            buffer: vec![0; 1 << 16],
        })
    }
}

impl Connection for Udp {
    fn read(&mut self, bytes: &mut Vec<u8>) -> io::Result<()> {
        let Some((count, from)) = nothing_if_late(self.socket.recv_from(&mut self.buffer))? else { return Ok(()) };
        // Two devices' samples in one stream would be neither's.
        if self.sender.is_none_or(|(host, heard)| host == from.ip() || heard.elapsed() >= TAKEOVER) {
            self.sender = Some((from.ip(), Instant::now()));
            bytes.extend(&self.buffer[..count]);
            bytes.extend(self.has_lines.then_some(b'\n'));
        }
        Ok(())
    }
}
