//! What the readers of the three kinds of bag file share.

use std::io::Read;

use anyhow::{Result, ensure};

use crate::base::time::Stamp;

/// The largest record after decompression. It keeps a damaged length from exhausting memory, bytes.
pub(super) const LARGEST_RECORD: usize = 256 << 20;
/// The first bytes of a zstd frame.
pub(super) const ZSTD: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];

#[derive(Debug, thiserror::Error)]
#[error("a record is larger than 256 MiB")]
pub(super) struct TooLarge;

pub(super) fn read_bounded(input: impl Read, out: &mut Vec<u8>) -> Result<()> {
    ensure!(input.take(LARGEST_RECORD as u64 + 1).read_to_end(out)? <= LARGEST_RECORD, TooLarge);
    Ok(())
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Topic {
    pub name: String,
    /// Its type, as ROS 2 spells it.
    pub kind: String,
    /// Whether its messages are in ROS 1's encoding, and not in CDR.
    pub(super) ros1: bool,
}

impl Topic {
    pub(super) fn new(name: &str, kind: &str, ros1: bool) -> Self {
        let kind = if kind.contains("/msg/") { kind.into() } else { kind.replacen('/', "/msg/", 1) };
        Self { name: name.into(), kind, ros1 }
    }
}

pub(super) struct Record<'a> {
    pub topic: &'a Topic,
    pub log_time: Stamp,
    pub data: &'a [u8],
}

/// One file of a bag.
pub(super) trait Storage {
    /// Visits the next message, or returns `false` at the end. An error means that the file is damaged.
    fn next(&mut self, visit: &mut dyn FnMut(Record)) -> Result<bool>;
}
