//! As much HTTP as phones' apps need: one small request on each connection.

use std::{
    io::{self, Read, Write},
    net::{IpAddr, SocketAddr, TcpStream, ToSocketAddrs, UdpSocket},
    time::{Duration, Instant},
};

use crate::device::phone::LONGEST_MESSAGE;

/// The longest head of a request or an answer, bytes.
pub(super) const LONGEST_HEAD: usize = 16 << 10;
pub(super) const MOST_HEADERS: usize = 48;
/// How long a whole request may take.
const TIMEOUT: Duration = Duration::from_secs(2);

pub(super) fn header<'a>(headers: &[httparse::Header<'a>], name: &str) -> Option<&'a str> {
    headers
        .iter()
        .find(|header| header.name.eq_ignore_ascii_case(name))
        .and_then(|header| str::from_utf8(header.value).ok())
}

pub(super) fn content_length(headers: &[httparse::Header]) -> Option<usize> {
    header(headers, "content-length")?.trim().parse().ok()
}

/// Gets `path` from `host`, or posts `body` to it, and returns the answer's body.
pub(crate) fn request(host: &str, path: &str, body: Option<&[u8]>) -> io::Result<Vec<u8>> {
    let (address, began) =
        (host.to_socket_addrs()?.next().ok_or_else(|| io::Error::other("no such host"))?, Instant::now());
    let mut stream = TcpStream::connect_timeout(&address, TIMEOUT)?;
    stream.set_write_timeout(Some(TIMEOUT))?;
    let (method, body) = body.map_or(("GET", &[][..]), |body| ("POST", body));
    // An answer to version 1.0 is never cut into chunks.
    let head = format!("{method} {path} HTTP/1.0\r\nHost: {host}\r\nContent-Length: {}\r\n\r\n", body.len());
    stream.write_all(&[head.as_bytes(), body].concat())?;
    let (mut answer, mut buffer) = (Vec::new(), [0; 1 << 14]);
    loop {
        let left = TIMEOUT.checked_sub(began.elapsed()).filter(|left| !left.is_zero());
        stream.set_read_timeout(Some(left.ok_or(io::ErrorKind::TimedOut)?))?;
        let count = stream.read(&mut buffer)?;
        answer.extend(&buffer[..count]);
        let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
        let mut head = httparse::Response::new(&mut headers);
        match head.parse(&answer).map_err(io::Error::other)? {
            _ if answer.len() > LONGEST_MESSAGE => {
                return Err(io::Error::other("its answer is too long; clear the app's data"));
            }
            httparse::Status::Complete(_) if head.code != Some(200) => {
                return Err(io::Error::other(format!("it answers with status {}", head.code.unwrap_or(0))));
            }
            httparse::Status::Complete(start)
                if content_length(head.headers).map_or(count == 0, |length| answer.len() - start >= length) =>
            {
                return Ok(answer.split_off(start));
            }
            _ if count == 0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            _ => {}
        }
    }
}

/// JSON means the same on one line.
pub(super) fn append_as_line(json: &[u8], bytes: &mut Vec<u8>) {
    bytes.extend(json.iter().map(|&byte| if byte == b'\n' { b' ' } else { byte }).chain([b'\n']));
}

/// A secret that can be typed on a phone: 80 random bits.
pub(crate) fn new_token() -> io::Result<String> {
    const LETTERS: &[u8; 32] = b"abcdefghijkmnpqrstuvwxyz23456789";
    let mut random = [0; 16];
    std::fs::File::open("/dev/urandom")?.read_exact(&mut random)?;
    Ok(random.iter().map(|byte| char::from(LETTERS[usize::from(byte % 32)])).collect())
}

/// Compares in a time that does not tell how much of a guess was right.
pub(crate) fn is_token(given: &str, token: &str) -> bool {
    given.len() == token.len() && given.bytes().zip(token.bytes()).fold(0, |all, (a, b)| all | (a ^ b)) == 0
}

/// The address at which others reach a listener. For one on every network, that is on the default route.
pub(crate) fn reachable(address: SocketAddr) -> SocketAddr {
    // Connecting a datagram socket only chooses a route. The address is one that is kept for documentation.
    let routed = || -> io::Result<IpAddr> {
        let socket = UdpSocket::bind("0.0.0.0:0")?;
        socket.connect("192.0.2.1:9")?;
        Ok(socket.local_addr()?.ip())
    };
    let ip = if address.ip().is_unspecified() { routed().unwrap_or(address.ip()) } else { address.ip() };
    SocketAddr::new(ip, address.port())
}
