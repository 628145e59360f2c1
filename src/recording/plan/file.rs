//! Reads a plan's file or its image, within a limit.

use std::{fs::File, io::Read, path::Path};

use anyhow::{Result, ensure};

use crate::recording::protected::protect;

/// The largest file that is read, bytes.
const LARGEST_FILE: u64 = 64 << 20;

pub(super) fn contents(path: &Path) -> Result<Vec<u8>> {
    protect(path, None);
    let mut bytes = Vec::new();
    File::open(path)?.take(LARGEST_FILE + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= LARGEST_FILE, "it is over 64 MiB");
    Ok(bytes)
}
