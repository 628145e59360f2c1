//! A phone's app, which pushes its readings or is asked for them.

use std::{io, net::SocketAddr, thread::sleep, time::Duration};

use super::{
    connection::{Connection, cannot_listen},
    http::{append_as_line, is_token, new_token, reachable, request},
    server::{Head, Server},
};

/// How long to wait when nothing has come.
const IDLE: Duration = Duration::from_millis(20);

pub(super) struct Listener {
    server: Server,
    /// Empty on loopback, unless the user has set one.
    token: String,
}

impl Listener {
    pub fn open(address: SocketAddr, token: &str) -> Result<Self, String> {
        let needs_one = token.is_empty() && !address.ip().is_loopback();
        let token = if needs_one {
            new_token().map_err(|error| format!("cannot make a token: {error}"))?
        } else {
            token.into()
        };
        let server = Server::bind(address).map_err(|error| cannot_listen(&error))?;
        // Not through the log, which goes out on the network.
        eprintln!("Set Sensor Logger's push URL to http://{}/{token}", reachable(address));
        Ok(Self { server, token })
    }
}

impl Connection for Listener {
    fn read(&mut self, bytes: &mut Vec<u8>) -> io::Result<()> {
        let admit = |head: &Head| {
            // Any web page that is open on this computer can reach loopback.
            let is_allowed = if self.token.is_empty() {
                !head.has_origin
            } else {
                is_token(head.path.trim_matches('/'), &self.token)
            };
            match head.method.as_str() {
                _ if !is_allowed => Err("403 Forbidden"),
                "POST" => Ok(()),
                _ => Err("405 Method Not Allowed"),
            }
        };
        self.server.serve(admit, |_, body| {
            append_as_line(body, bytes);
            "success".into()
        });
        if bytes.is_empty() {
            sleep(IDLE);
        }
        Ok(())
    }

    fn warning(&self) -> Option<String> {
        self.server.refused.map(|status| {
            format!("a request was refused ({status}). Check the push URL against the one that was printed")
        })
    }
}

pub(super) struct Poller {
    host: String,
    path: Option<String>,
}

impl Poller {
    pub fn open(host: &str) -> Result<Self, String> {
        let advice = "In phyphox, open the experiment and allow remote access. Give the address that it shows";
        request(host, "/config", None).map_err(|error| format!("{error}. {advice}"))?;
        Ok(Self { host: host.into(), path: None })
    }
}

impl Connection for Poller {
    fn read(&mut self, bytes: &mut Vec<u8>) -> io::Result<()> {
        match self.path.take() {
            Some(path) => append_as_line(&request(&self.host, &path, None)?, bytes),
            None => sleep(IDLE),
        }
        Ok(())
    }

    fn send(&mut self, bytes: &[u8]) {
        self.path = Some(String::from_utf8_lossy(bytes).into());
    }
}
