//! Who may see the page, and who may use its controls.

use std::{
    env, fs,
    io::Write,
    net::{IpAddr, SocketAddr},
    os::unix::fs::OpenOptionsExt,
    path::PathBuf,
};

use anyhow::{Context, Result};
use axum::http::{HeaderMap, header, uri::Authority};
use qrcode::{EcLevel, QrCode, render::unicode::Dense1x2};

use crate::link::http::{is_token, new_token, reachable};

/// A kept token that is shorter has been damaged.
const SHORTEST_TOKEN: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Right {
    Control,
    Watch,
}

pub(super) struct Access {
    /// To control, and to watch.
    tokens: [String; 2],
    /// The names that this computer goes by.
    hosts: Vec<String>,
}

/// The tokens are kept, so that an open page outlives a restart.
fn token_file(port: u16) -> Option<PathBuf> {
    let folder = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let state = folder("XDG_STATE_HOME").or_else(|| Some(folder("HOME")?.join(".local/state")))?;
    Some(state.join(format!("pednav/view-{port}.tokens")))
}

fn tokens(port: u16) -> Result<[String; 2]> {
    let file = token_file(port);
    let kept = file.as_ref().and_then(|file| fs::read_to_string(file).ok()).unwrap_or_default();
    let is_sound = |word: &&str| word.len() >= SHORTEST_TOKEN && word.bytes().all(|byte| byte.is_ascii_alphanumeric());
    if let Ok(kept) = Vec::from_iter(kept.split_whitespace().filter(is_sound).map(String::from)).try_into() {
        return Ok(kept);
    }
    let new = [new_token()?, new_token()?];
    let keep = |file: PathBuf| {
        file.parent().map(fs::create_dir_all).transpose()?;
        fs::File::options()
            .write(true)
            .create(true)
            .truncate(true)
            .mode(0o600)
            .open(file)?
            .write_all(new.join("\n").as_bytes())
    };
    if file.is_none_or(|file| keep(file).is_err()) {
        log::warn!(
            "cannot keep the page's tokens under XDG_STATE_HOME or HOME, so its address will change at a restart"
        );
    }
    Ok(new)
}

impl Access {
    /// `more_hosts` are names with spaces between.
    pub fn new(port: u16, more_hosts: &str) -> Result<Self> {
        let own = fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
        let hosts = format!("localhost {0} {0}.local {more_hosts}", own.trim());
        Ok(Self {
            tokens: tokens(port).context("cannot make a token")?,
            hosts: hosts.split_whitespace().map(String::from).collect(),
        })
    }

    /// What a request may do. A host's name must be known, since another site can point its own at this address.
    pub fn right(&self, token: &str, headers: &HeaderMap) -> Option<Right> {
        let authority: Authority = headers.get(header::HOST)?.to_str().ok()?.parse().ok()?;
        let host = authority.host().trim_matches(['[', ']']);
        let is_ours = host.parse::<IpAddr>().is_ok() || self.hosts.iter().any(|own| own.eq_ignore_ascii_case(host));
        let is_from_page = headers.get(header::ORIGIN).is_none_or(|origin| {
            ["http", "https"]
                .iter()
                .any(|scheme| origin.as_bytes().eq_ignore_ascii_case(format!("{scheme}://{authority}").as_bytes()))
        });
        let mut rights = self.tokens.iter().zip([Right::Control, Right::Watch]);
        rights.find(|(own, _)| is_token(token, own) && is_ours && is_from_page).map(|(_, right)| right)
    }

    pub fn invitation(&self, address: SocketAddr) -> String {
        let [control, watch] = self.tokens.each_ref().map(|token| format!("http://{}/{token}/", reachable(address)));
        // Light on dark, as most terminals are. Phones read it either way round.
        let draw = |code: QrCode| code.render().dark_color(Dense1x2::Light).light_color(Dense1x2::Dark).build();
        let code = QrCode::with_error_correction_level(&control, EcLevel::L).map(draw).unwrap_or_default();
        let reach = if address.ip().is_loopback() {
            "\nOnly this computer can open it. For a phone, serve on 0.0.0.0:PORT."
        } else {
            ""
        };
        format!("{code}\nThe page is at {control}\nWith no controls, it is at {watch}{reach}")
    }
}
