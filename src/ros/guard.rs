//! Ends a launch when one of its nodes cannot start.
//!
//! A launch file can end with a process, but then whatever its status, and it cannot respawn that process. So it ends
//! with this one, which only waits for a node to send it an error. A node that fails later does not end the others.

use std::{
    env, fs,
    os::unix::net::UnixDatagram,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread::sleep,
    time::Duration,
};

use anyhow::{Context, Result, anyhow};
use signal_hook::consts::{SIGINT, SIGTERM};

pub(super) const PROGRAM: &str = "launch_guard";
/// The environment variable with the path of the guard's socket.
const SOCKET: &str = "PEDNAV_LAUNCH_GUARD";
/// The longest wait for an error, and so for noticing a signal.
const TICK: Duration = Duration::from_millis(200);
/// How many ticks a node waits for a guard that is slow to start.
const ATTEMPTS: usize = 10;

/// Tells the launch's guard, if there is one, why this node cannot start.
pub(super) fn report(node: &str, error: &anyhow::Error) {
    let (Some(path), Ok(socket)) = (env::var_os(SOCKET), UnixDatagram::unbound()) else { return };
    let text = format!("{node} cannot start: {error:#}");
    let _ = socket.set_nonblocking(true);
    for _ in 0..ATTEMPTS {
        if socket.send_to(text.as_bytes(), &path).is_ok() {
            return;
        }
        sleep(TICK);
    }
}

/// Fails with the first error that a node reports.
pub(super) fn run() -> Result<()> {
    let interrupted = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, interrupted.clone())?;
    }
    let path = env::var_os(SOCKET).with_context(|| format!("{SOCKET} is not set; pednav's launch files set it"))?;
    // Failing here would end a launch that can do without its guard.
    let socket =
        UnixDatagram::bind(&path).and_then(|socket| socket.set_read_timeout(Some(TICK)).map(|()| socket)).inspect_err(
            |error| eprintln!("warning: {}: {error}; a node that cannot start will not end the launch", path.display()),
        );
    let (mut buffer, mut length) = ([0; 4096], None);
    while length.is_none() && !interrupted.load(Ordering::Relaxed) {
        match &socket {
            Ok(socket) => length = socket.recv(&mut buffer).ok(),
            Err(_) => sleep(TICK),
        }
    }
    if socket.is_ok() {
        let _ = fs::remove_file(path);
    }
    length.map_or(Ok(()), |length| Err(anyhow!("{}", String::from_utf8_lossy(&buffer[..length]))))
}
