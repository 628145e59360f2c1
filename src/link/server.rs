//! A small HTTP server that never blocks, with limits on its clients and on the size, time and rate of their requests.

use std::{
    io::{self, ErrorKind, Read, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    time::{Duration, Instant},
};

use super::http::{LONGEST_HEAD, MOST_HEADERS, content_length, header};
use crate::device::phone::LONGEST_MESSAGE;

/// When there are more, the oldest that has not been admitted is dropped.
const MOST_CLIENTS: usize = 8;
/// How long a request may take to arrive.
const TIMEOUT: Duration = Duration::from_secs(10);
/// How many requests are admitted in a second, and at once after a pause.
const RATE: f64 = 50.0;
const BURST: f64 = 100.0;

pub(crate) struct Head {
    pub method: String,
    pub path: String,
    /// Whether a web page made the request.
    pub has_origin: bool,
    /// Where the body starts and ends among the request's bytes.
    body: std::ops::Range<usize>,
}

/// An HTTP status, such as `403 Forbidden`.
pub(crate) type Refusal = &'static str;

struct Client {
    stream: TcpStream,
    began: Instant,
    bytes: Vec<u8>,
    /// Once it has been admitted.
    head: Option<Head>,
}

pub(crate) struct Server {
    listener: TcpListener,
    clients: Vec<Client>,
    /// How many more requests may come, and when that was so.
    allowance: (f64, Instant),
    /// The last refusal.
    pub refused: Option<Refusal>,
}

/// `None` while the head is incomplete.
pub(crate) fn parse_head(bytes: &[u8]) -> Result<Option<Head>, Refusal> {
    let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
    let mut request = httparse::Request::new(&mut headers);
    let httparse::Status::Complete(start) = request.parse(bytes).map_err(|_| "400 Bad Request")? else {
        return if bytes.len() > LONGEST_HEAD { Err("431 Request Header Fields Too Large") } else { Ok(None) };
    };
    let length = match content_length(request.headers) {
        Some(length) if length > LONGEST_MESSAGE => return Err("413 Content Too Large"),
        None if request.method != Some("GET") => return Err("411 Length Required"),
        length => length.unwrap_or(0),
    };
    let [method, path] = [request.method, request.path].map(|part| part.unwrap_or_default().into());
    Ok(Some(Head {
        method,
        path,
        has_origin: header(request.headers, "origin").is_some(),
        body: start..start + length,
    }))
}

impl Client {
    /// Reads what has come, but no body before its head is admitted. Returns whether the client is still there.
    fn receive(&mut self) -> bool {
        let room = self.head.as_ref().map_or(LONGEST_HEAD + 1, |head| head.body.end).saturating_sub(self.bytes.len());
        match (&self.stream).take(room as u64).read_to_end(&mut self.bytes) {
            Ok(count) => count == room,
            Err(error) => error.kind() == ErrorKind::WouldBlock,
        }
    }

    fn answer(&mut self, status: &str, body: &str) {
        let head = format!("HTTP/1.1 {status}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n", body.len());
        let _ = self.stream.write_all((head + body).as_bytes());
    }
}

impl Server {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        Ok(Self { listener, clients: Vec::new(), allowance: (BURST, Instant::now()), refused: None })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Does what can be done at once. Each request that `admit` passes gets the body that `answer` makes from its own.
    pub fn serve(
        &mut self,
        admit: impl Fn(&Head) -> Result<(), Refusal>,
        mut answer: impl FnMut(&Head, &[u8]) -> String,
    ) {
        for (stream, _) in std::iter::from_fn(|| self.listener.accept().ok()).take(MOST_CLIENTS / 2) {
            if self.clients.len() == MOST_CLIENTS {
                self.clients.remove(self.clients.iter().position(|client| client.head.is_none()).unwrap_or(0));
            }
            if stream.set_nonblocking(true).is_ok() {
                self.clients.push(Client { stream, began: Instant::now(), bytes: Vec::new(), head: None });
            }
        }
        let (left, since) = &mut self.allowance;
        (*left, *since) = ((*left + RATE * since.elapsed().as_secs_f64()).min(BURST), Instant::now());
        self.clients.retain_mut(|client| {
            let mut is_there = client.receive();
            if client.head.is_none() {
                let within_rate = |head| if *left >= 1.0 { Ok(head) } else { Err("429 Too Many Requests") };
                match parse_head(&client.bytes)
                    .and_then(|head| head.map(|head| admit(&head).map(|()| head).and_then(within_rate)).transpose())
                {
                    Ok(head) => client.head = head,
                    Err(refusal) => {
                        self.refused = Some(refusal);
                        client.answer(refusal, "");
                        return false;
                    }
                }
                *left -= f64::from(client.head.is_some());
                is_there = is_there && client.receive();
            }
            let Some(head) = client.head.take_if(|head| client.bytes.len() >= head.body.end) else {
                return is_there && client.began.elapsed() < TIMEOUT;
            };
            self.refused = None;
            let body = answer(&head, &client.bytes[head.body.clone()]);
            client.answer("200 OK", &body);
            false
        });
    }
}
