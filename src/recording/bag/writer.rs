//! Writes MCAP as rosbag2 does.

use std::{collections::BTreeMap, io::Write};

use anyhow::{Context, Result};
use mcap::{records::MessageHeader, write::NoSeek};

use super::schemas::definition;
use crate::base::time::Stamp;

/// One topic of the file.
struct Channel {
    id: u16,
    /// The type of its messages.
    kind: String,
    count: u64,
}

/// The writer never seeks, so a file that is cut anywhere is whole up to its last chunk.
pub(crate) struct McapWriter<W: Write> {
    writer: mcap::Writer<NoSeek<W>>,
    topics: BTreeMap<String, Channel>,
    /// The first log time and the last, ns.
    span: Option<(u64, u64)>,
}

impl<W: Write> McapWriter<W> {
    pub fn new(output: W) -> Result<Self> {
        let options =
            mcap::WriteOptions::new().profile("ros2").library("pednav").disable_seeking(true).compression_threads(0);
        Ok(Self { writer: options.create(NoSeek::new(output))?, topics: BTreeMap::new(), span: None })
    }

    /// Adds a message in CDR, of a type such as `sensor_msgs/msg/Imu`.
    pub fn write(&mut self, topic: &str, kind: &str, log_time: Stamp, data: &[u8]) -> Result<()> {
        if !self.topics.contains_key(topic) {
            let definition = definition(kind).with_context(|| format!("no definition of {kind}"))?;
            let schema = self.writer.add_schema(kind, "ros2msg", definition.as_bytes())?;
            // Every distribution reads an empty list of QoS profiles; their other forms differ.
            let metadata = BTreeMap::from([("offered_qos_profiles".into(), String::new())]);
            let id = self.writer.add_channel(schema, topic, "cdr", &metadata)?;
            self.topics.insert(topic.into(), Channel { id, kind: kind.into(), count: 0 });
        }
        let Channel { id: channel_id, count, .. } = self.topics.get_mut(topic).context("no channel")?;
        let log_time = log_time.nanos().max(0) as u64;
        let header =
            MessageHeader { channel_id: *channel_id, sequence: *count as u32, log_time, publish_time: log_time };
        *count += 1;
        self.span =
            Some(self.span.map_or((log_time, log_time), |(first, last)| (first.min(log_time), last.max(log_time))));
        Ok(self.writer.write_to_known_channel(&header, data)?)
    }

    /// Ends the chunk, and hands all so far to the output.
    pub fn flush(&mut self) -> Result<()> {
        Ok(self.writer.flush()?)
    }

    /// The text of `metadata.yaml` for a bag of this one `file`, in Humble's form, which later distributions read too.
    pub fn metadata(&self, file: &str) -> String {
        let (first, last) = self.span.unwrap_or_default();
        let topics = self.topics.iter().map(|(name, Channel { kind, count, .. })| {
            let metadata = serde_json::json!({"name": name, "type": kind, "serialization_format": "cdr", "offered_qos_profiles": ""});
            serde_json::json!({"topic_metadata": metadata, "message_count": count})
        });
        let count: u64 = self.topics.values().map(|channel| channel.count).sum();
        let (start, duration) =
            (serde_json::json!({"nanoseconds_since_epoch": first}), serde_json::json!({"nanoseconds": last - first}));
        crate::recording::yaml::to_yaml(&serde_json::json!({"rosbag2_bagfile_information": {
            "version": 5,
            "storage_identifier": "mcap",
            "starting_time": start,
            "duration": duration,
            "message_count": count,
            "topics_with_message_count": topics.collect::<Vec<_>>(),
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [file],
            "files": [{"path": file, "starting_time": start, "duration": duration, "message_count": count}],
        }}))
    }

    pub fn finish(mut self) -> Result<W> {
        self.writer.finish()?;
        Ok(self.writer.into_inner().into_inner())
    }
}
