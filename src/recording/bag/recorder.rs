//! Records a bag that survives a kill, and splits it so that the index which is held in memory stays small.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{BufWriter, Write},
    path::{Path, PathBuf},
};

use anyhow::{Result, ensure};
use serde_json::json;

use super::writer::McapWriter;
use crate::{
    base::time::Stamp,
    recording::{output::Output, yaml::to_yaml},
};

/// A file ends after this many saves, whatever its size. Each adds a chunk to its index.
const MOST_SAVES: u32 = 1000;

struct Recorded {
    kind: String,
    qos: String,
    count: u64,
}

/// One file of the bag.
struct Part {
    name: String,
    count: u64,
    /// The first log time and the last, ns.
    span: Option<(i64, i64)>,
}

struct OpenFile {
    file: File,
    writer: McapWriter<BufWriter<File>>,
    saves: u32,
}

impl OpenFile {
    fn create(path: &Path) -> Result<Self> {
        let file = File::create_new(path)?;
        Ok(Self { writer: McapWriter::new(BufWriter::new(file.try_clone()?))?, file, saves: 0 })
    }

    fn close(self) -> Result<()> {
        self.writer.finish()?.flush()?;
        Ok(self.file.sync_all()?)
    }
}

pub(crate) struct BagRecorder {
    /// `None` for a bare file, which is never split.
    folder: Option<PathBuf>,
    /// Bytes.
    split_size: u64,
    /// `None` from a split until the next message.
    open: Option<OpenFile>,
    parts: Vec<Part>,
    topics: BTreeMap<String, Recorded>,
}

impl BagRecorder {
    /// `path` is a new folder, or a bare file if it ends in `.mcap`. A folder's files end at about `split_size` bytes.
    pub fn create(path: &Path, split_size: u64) -> Result<Self> {
        ensure!(!path.exists(), "it exists, and a recording is never overwritten");
        let folder = path.extension().is_none_or(|extension| extension != "mcap").then(|| path.to_owned());
        folder.as_ref().map(fs::create_dir_all).transpose()?;
        let mut bag = Self { folder, split_size, open: None, parts: Vec::new(), topics: BTreeMap::new() };
        bag.open = Some(bag.begin_part(path)?);
        Ok(bag)
    }

    fn begin_part(&mut self, bag: &Path) -> Result<OpenFile> {
        let name = format!("{}_{}.mcap", bag.file_name().unwrap_or_default().display(), self.parts.len());
        let file = OpenFile::create(&if self.folder.is_some() { bag.join(&name) } else { bag.into() })?;
        self.parts.push(Part { name, count: 0, span: None });
        Ok(file)
    }

    /// Adds a message in CDR. `qos` is asked for the topic's `offered_qos_profiles` at its first message.
    pub fn write(
        &mut self,
        topic: &str,
        kind: &str,
        qos: impl FnOnce() -> String,
        log_time: Stamp,
        data: &[u8],
    ) -> Result<()> {
        let open = match self.open.take() {
            Some(open) => open,
            None => self.begin_part(&self.folder.clone().unwrap_or_default())?,
        };
        let recorded =
            self.topics.entry(topic.into()).or_insert_with(|| Recorded { kind: kind.into(), qos: qos(), count: 0 });
        let writer = &mut self.open.insert(open).writer;
        writer.declare(topic, kind, &recorded.qos)?;
        writer.write(topic, kind, log_time, data)?;
        recorded.count += 1;
        if let Some(part) = self.parts.last_mut() {
            let time = log_time.nanos().max(0);
            (part.count, part.span) = (part.count + 1, joined(part.span.into_iter().chain([(time, time)])));
        }
        Ok(())
    }

    /// Puts all so far on the disk.
    pub fn save(&mut self) -> Result<()> {
        let Some(open) = &mut self.open else { return Ok(()) };
        open.writer.flush()?;
        open.file.sync_data()?;
        let Some(folder) = &self.folder else { return Ok(()) };
        open.saves += 1;
        if open.saves >= MOST_SAVES || open.file.metadata()?.len() >= self.split_size {
            self.open.take().map(OpenFile::close).transpose()?;
        }
        let mut metadata = Output::create(&folder.join("metadata.yaml"))?;
        metadata.write_all(self.metadata().as_bytes())?;
        metadata.commit()
    }

    pub fn finish(mut self) -> Result<()> {
        self.save()?;
        self.open.map_or(Ok(()), OpenFile::close)
    }

    /// The text of `metadata.yaml`, in Humble's form, which later distributions read too.
    fn metadata(&self) -> String {
        let start = |span: Option<(i64, i64)>| json!({"nanoseconds_since_epoch": span.map_or(0, |(first, _)| first)});
        let duration = |span: Option<(i64, i64)>| json!({"nanoseconds": span.map_or(0, |(first, last)| last - first)});
        let topics = self.topics.iter().map(|(name, Recorded { kind, qos, count })| {
            let metadata =
                json!({"name": name, "type": kind, "serialization_format": "cdr", "offered_qos_profiles": qos});
            json!({"topic_metadata": metadata, "message_count": count})
        });
        let files = self.parts.iter().map(|&Part { ref name, count, span }| {
            json!({"path": name, "starting_time": start(span), "duration": duration(span), "message_count": count})
        });
        let span = joined(self.parts.iter().filter_map(|part| part.span));
        to_yaml(&json!({"rosbag2_bagfile_information": {
            "version": 5,
            "storage_identifier": "mcap",
            "starting_time": start(span),
            "duration": duration(span),
            "message_count": self.parts.iter().map(|part| part.count).sum::<u64>(),
            "topics_with_message_count": Vec::from_iter(topics),
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": Vec::from_iter(self.parts.iter().map(|part| &part.name)),
            "files": Vec::from_iter(files),
        }}))
    }
}

fn joined(spans: impl Iterator<Item = (i64, i64)>) -> Option<(i64, i64)> {
    spans.reduce(|(first, last), (start, end)| (first.min(start), last.max(end)))
}
