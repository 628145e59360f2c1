//! Finds a bag's files, and reads their messages in order.

use std::{
    collections::{BTreeMap, VecDeque},
    fs::{self, File},
    io::BufReader,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};

use super::{
    mcap_file,
    order::Runs,
    ros1, sqlite,
    storage::{Record, Storage, Topic, ZSTD},
};
use crate::{base::time::Stamp, recording::text::peek};

/// A clock whose first reading after zero is beyond this did not start at zero: it had no time yet, s.
const LATEST_SECOND_READING: f64 = 2.0;

/// Whether a file that starts with these bytes is a bag.
pub(crate) fn is_bag(start: &[u8]) -> bool {
    [mcap::MAGIC, b"#ROSBAG V", sqlite::MAGIC, ZSTD, b"rosbag2_bagfile_"].iter().any(|magic| start.starts_with(magic))
}

/// Whether a file of this name in a folder is part of a bag.
pub(crate) fn is_bag_file(name: &str) -> bool {
    [".mcap", ".db3", ".bag"]
        .iter()
        .any(|end| name.trim_end_matches(".zstd").trim_end_matches(".active").ends_with(end))
}

fn open_storage(path: &Path) -> Result<Box<dyn Storage>> {
    let (mut start, mut content) = peek(Box::new(BufReader::with_capacity(1 << 16, File::open(path)?)), 16)?;
    let packed = start.starts_with(ZSTD);
    if packed {
        (start, content) = peek(Box::new(zstd::Decoder::new(content)?), 16)?;
    }
    Ok(match start.as_slice() {
        sqlite::MAGIC => Box::new(sqlite::SqliteFile::open(path, content, packed)?),
        start if start.starts_with(mcap::MAGIC) => Box::new(mcap_file::McapFile::new(content)),
        start if start.starts_with(ros1::MAGIC) => Box::new(ros1::Ros1File::new(content)?),
        [] => bail!("it is empty"),
        _ => bail!("it is not MCAP, sqlite3, or a ROS 1 bag of format 2.0"),
    })
}

/// A bag's messages, through all of its files.
pub(super) struct Messages {
    files: VecDeque<PathBuf>,
    open: Option<Box<dyn Storage>>,
    in_this_file: u64,
    damage: Vec<String>,
}

impl Messages {
    /// Visits the next message, or returns `false` at the end. After damage it goes on with the next file.
    pub fn next(&mut self, visit: &mut dyn FnMut(Record)) -> bool {
        while let Some(path) = self.files.front() {
            let read = match &mut self.open {
                Some(storage) => storage.next(visit),
                None => open_storage(path).and_then(|storage| self.open.insert(storage).next(visit)),
            };
            let name = || path.file_name().unwrap_or_default().display();
            match read {
                Ok(true) => {
                    self.in_this_file += 1;
                    return true;
                }
                Ok(false) => {}
                Err(error) => self.damage.push(format!(
                    "{} is cut short or damaged ({error:#}); read its first {} messages",
                    name(),
                    self.in_this_file
                )),
            }
            (self.open, self.in_this_file) = (None, 0);
            self.files.pop_front();
        }
        false
    }
}

/// A bag, and what one pass over it found.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bag {
    files: Vec<PathBuf>,
    /// Each topic that has messages, and how many.
    pub topics: BTreeMap<Topic, u64>,
    /// The first log time and the last.
    pub span: (Stamp, Stamp),
    pub damage: Vec<String>,
    /// Whether some messages were logged at zero, as under `use_sim_time` before `/clock` has come.
    pub(super) starts_without_clock: bool,
    /// How far a message may have been written behind one with a later log time, s.
    pub(super) disorder: f64,
}

impl Bag {
    /// `path` is a bag's folder, its `metadata.yaml`, or one bare file.
    pub fn open(path: &Path) -> Result<Self> {
        let files = match path.parent().filter(|_| path.ends_with("metadata.yaml")) {
            Some(folder) => files_in(&Path::new(".").join(folder))?,
            None if path.is_dir() => files_in(path)?,
            None => vec![path.into()],
        };
        let mut bag = Self { files, ..Self::default() };
        let (mut messages, mut topics) = (bag.messages(), BTreeMap::<Topic, (u64, Runs)>::new());
        let (mut span, mut has_zeros) = (None, false);
        while messages.next(&mut |Record { topic, log_time, .. }| {
            let (count, runs) = match topics.get_mut(topic) {
                Some(found) => found,
                None => topics.entry(topic.clone()).or_default(),
            };
            *count += 1;
            if log_time == Stamp::default() {
                has_zeros = true;
                return;
            }
            runs.add(log_time);
            let (first, last) = span.unwrap_or((log_time, log_time));
            span = Some((first.min(log_time), last.max(log_time)));
            bag.disorder = bag.disorder.max(last - log_time);
        }) {}
        let (first, last) = span.unwrap_or_default();
        bag.starts_without_clock = has_zeros && first.secs() > LATEST_SECOND_READING;
        bag.span = (if has_zeros && !bag.starts_without_clock { first.min(Stamp::default()) } else { first }, last);
        for (topic, (count, runs)) in topics {
            bag.disorder = if runs.clock_went_back() { 0.0 } else { bag.disorder };
            bag.topics.insert(topic, count);
        }
        ensure!(
            !bag.topics.is_empty(),
            "the bag holds no messages{}",
            messages.damage.first().map_or(String::new(), |damage| format!(": {damage}"))
        );
        Ok(Self { damage: messages.damage, ..bag })
    }

    pub(super) fn messages(&self) -> Messages {
        Messages { files: self.files.iter().cloned().collect(), open: None, in_this_file: 0, damage: Vec::new() }
    }
}

/// The files of a bag's folder, in order. The metadata only adds to those that are found, since after
/// a power loss it is missing or out of date, and its form differs between distributions.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut names: Vec<String> =
        fs::read_dir(folder)?.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    let listed = crate::recording::yaml::read_yaml(&folder.join("metadata.yaml"))
        .ok()
        .map(|metadata| metadata.texts_at(&["rosbag2_bagfile_information", "relative_file_paths"]));
    names.extend(listed.iter().flatten().filter_map(|path| path.rsplit('/').next()).map(String::from));
    // Splits are NAME_0, NAME_1 and so on. A compressed file may lie beside its source.
    let key = |name: &str| {
        let (stem, _) = name
            .trim_end_matches(".zstd")
            .trim_end_matches(".active")
            .rsplit_once('.')
            .filter(|(_, extension)| ["mcap", "db3", "bag"].contains(extension))?;
        let numbered =
            stem.rsplit_once('_').and_then(|(base, number)| Some((base.to_owned(), number.parse::<u64>().ok()?)));
        Some(numbered.unwrap_or((stem.into(), 0)))
    };
    names.retain(|name| key(name).is_some());
    names.sort_by_cached_key(|name| (key(name), !folder.join(name).exists(), name.len()));
    names.dedup_by_key(|name| key(name));
    let base = |name: &String| key(name).map(|(base, _)| base);
    let first = names.first().context("this folder holds no .mcap, .db3 or .bag file")?;
    if let Some(other) = names.iter().find(|name| base(name) != base(first)).filter(|_| listed.is_none()) {
        bail!("this folder holds several bags, such as {first} and {other}; name one");
    }
    Ok(names.iter().map(|name| folder.join(name)).collect())
}
