//! The library's error.

use crate::base::health::Fault;

/// Why a file, a rig or a reading was refused. Its text names the file, the place and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
pub struct Error(pub(super) anyhow::Error);

impl Error {
    pub(super) fn new(cause: impl Into<anyhow::Error>) -> Self {
        Self(cause.into())
    }

    /// What is wrong with a sensor's units, if that is the cause.
    pub fn fault(&self) -> Option<Fault> {
        self.0.downcast_ref().copied()
    }
}
