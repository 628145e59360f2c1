//! Writes MCAP as rosbag2 does.

use std::{collections::BTreeMap, io::Write};

use anyhow::{Context, Result};
use mcap::{records::MessageHeader, write::NoSeek};

use super::schemas::definition;
use crate::base::time::Stamp;

/// One topic of the file.
struct Channel {
    id: u16,
    count: u64,
}

/// The writer never seeks, so a file that is cut anywhere is whole up to its last chunk.
pub(crate) struct McapWriter<W: Write> {
    writer: mcap::Writer<NoSeek<W>>,
    topics: BTreeMap<String, Channel>,
}

impl<W: Write> McapWriter<W> {
    pub fn new(output: W) -> Result<Self> {
        let options =
            mcap::WriteOptions::new().profile("ros2").library("pednav").disable_seeking(true).compression_threads(0);
        Ok(Self { writer: options.create(NoSeek::new(output))?, topics: BTreeMap::new() })
    }

    /// Adds a topic, unless it is there. `qos` is rosbag2's `offered_qos_profiles`, and empty if there were no publishers.
    pub fn declare(&mut self, topic: &str, kind: &str, qos: &str) -> Result<()> {
        if !self.topics.contains_key(topic) {
            let definition = definition(kind).with_context(|| format!("no definition of {kind}"))?;
            let schema = self.writer.add_schema(kind, "ros2msg", definition.as_bytes())?;
            let metadata = BTreeMap::from([("offered_qos_profiles".into(), qos.into())]);
            let id = self.writer.add_channel(schema, topic, "cdr", &metadata)?;
            self.topics.insert(topic.into(), Channel { id, count: 0 });
        }
        Ok(())
    }

    /// Adds a message in CDR, of a type such as `sensor_msgs/msg/Imu`.
    pub fn write(&mut self, topic: &str, kind: &str, log_time: Stamp, data: &[u8]) -> Result<()> {
        self.declare(topic, kind, "")?;
        let Channel { id: channel_id, count } = self.topics.get_mut(topic).context("no channel")?;
        let log_time = log_time.nanos().max(0) as u64;
        let header =
            MessageHeader { channel_id: *channel_id, sequence: *count as u32, log_time, publish_time: log_time };
        *count += 1;
        Ok(self.writer.write_to_known_channel(&header, data)?)
    }

    /// Ends the chunk, and hands all so far to the output.
    pub fn flush(&mut self) -> Result<()> {
        Ok(self.writer.flush()?)
    }

    pub fn finish(mut self) -> Result<W> {
        self.writer.finish()?;
        Ok(self.writer.into_inner().into_inner())
    }
}
