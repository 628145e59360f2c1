//! What every way to a device offers.

use std::{
    io::{self, ErrorKind},
    time::Duration,
};

/// The longest wait for bytes.
pub(super) const WAIT: Duration = Duration::from_millis(100);

pub(super) trait Connection: Send {
    /// Appends what comes within about `WAIT`, which may be nothing. After an error it is opened anew.
    fn read(&mut self, bytes: &mut Vec<u8>) -> io::Result<()>;

    /// A request that is lost is repeated, so a failure needs no handling.
    fn send(&mut self, _bytes: &[u8]) {}

    /// A problem that it works on through.
    fn warning(&self) -> Option<String> {
        None
    }
}

pub(super) fn nothing_if_late<T>(read: io::Result<T>) -> io::Result<Option<T>> {
    match read {
        Err(error) if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
            Ok(None)
        }
        read => read.map(Some),
    }
}

pub(super) fn cannot_listen(error: &io::Error) -> String {
    format!("cannot listen: {error}. Choose a free port, and an address that this computer has")
}
