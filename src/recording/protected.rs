//! The files that this process has read, which no output may replace. They are known by identity, whatever their path.

use std::{
    collections::BTreeMap,
    fs::{self, File, Metadata},
    io::{self, Read},
    os::{fd::AsFd, unix::fs::MetadataExt},
    path::Path,
    sync::{Mutex, PoisonError},
    time::SystemTime,
};

/// A stored file that a command reads and then brings up to date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Store {
    Map,
    Calibration,
}

struct Protected {
    name: String,
    /// It tells a new file from a deleted one whose inode it has taken.
    created: Option<SystemTime>,
    store: Option<Store>,
}

/// By device and inode.
static FILES: Mutex<BTreeMap<(u64, u64), Protected>> = Mutex::new(BTreeMap::new());

/// How pednav's own tracks and reports begin. Those in a recording's folder are no part of it.
const RESULTS: [&[u8]; 2] = [b"t,x,y,z,qw,qx,qy,qz,vx", b"<!"];

fn note(file: io::Result<Metadata>, name: String, store: Option<Store>) {
    let Some(file) = file.ok().filter(Metadata::is_file) else { return };
    let protected = Protected { name, created: file.created().ok(), store };
    FILES.lock().unwrap_or_else(PoisonError::into_inner).insert((file.dev(), file.ino()), protected);
}

/// What a standard stream is connected to.
pub(super) fn behind(stream: impl AsFd) -> io::Result<Metadata> {
    File::from(stream.as_fd().try_clone_to_owned()?).metadata()
}

/// Protects a file, or standard input for `-`.
pub(super) fn protect(path: &Path, store: Option<Store>) {
    match path == "-" {
        true => note(behind(io::stdin()), "on standard input".into(), store),
        false => note(fs::metadata(path), path.display().to_string(), store),
    }
}

/// Protects a recording's folder, with the files that pednav has no use for.
pub(super) fn protect_folder(folder: &Path) {
    let entries = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    for path in entries(folder).flat_map(|path| entries(&path).chain([path])).filter(|path| path.is_file()) {
        let mut start = Vec::new();
        let _ = File::open(&path).and_then(|file| file.take(32).read_to_end(&mut start));
        if !RESULTS.iter().any(|result| start.starts_with(result)) {
            protect(&path, None);
        }
    }
}

/// Fails if `file` has been read, unless it was as the `store` that is to be written.
pub(super) fn ensure_unread(file: &Metadata, store: Option<Store>) -> io::Result<()> {
    let files = FILES.lock().unwrap_or_else(PoisonError::into_inner);
    let is_at_risk =
        |read: &&Protected| read.created == file.created().ok() && (store.is_none() || read.store != store);
    match files.get(&(file.dev(), file.ino())).filter(is_at_risk) {
        Some(read) => Err(io::Error::other(format!("it is the input too ({}); choose another output", read.name))),
        None => Ok(()),
    }
}
