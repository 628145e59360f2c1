//! Reads MCAP from front to back, so that it needs no index and stops only at damage.

use std::{collections::HashMap, io::Read};

use anyhow::{Result, bail, ensure};
use mcap::{
    records::Record as McapRecord,
    sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions},
};

use super::storage::{LARGEST_RECORD, Record, Storage, Topic};
use crate::base::time::Stamp;

/// A long record is read in pieces of this size, so that a damaged length allocates little, bytes.
const LARGEST_READ: usize = 1 << 20;

pub(super) struct McapFile {
    input: Box<dyn Read>,
    reader: LinearReader,
    kinds: HashMap<u16, String>,
    topics: HashMap<u16, Topic>,
}

impl McapFile {
    pub fn new(input: Box<dyn Read>) -> Self {
        let options =
            LinearReaderOptions::default().with_record_length_limit(LARGEST_RECORD).with_validate_chunk_crcs(true);
        Self { input, reader: LinearReader::new_with_options(options), kinds: HashMap::new(), topics: HashMap::new() }
    }
}

impl Storage for McapFile {
    fn next(&mut self, visit: &mut dyn FnMut(Record)) -> Result<bool> {
        while let Some(event) = self.reader.next_event() {
            let (opcode, data) = match event? {
                LinearReadEvent::Record { opcode, data } => (opcode, data),
                LinearReadEvent::ReadRequest(wanted) => {
                    let count = self.input.read(self.reader.insert(wanted.min(LARGEST_READ)))?;
                    self.reader.notify_read(count);
                    continue;
                }
            };
            // A file that was made longer and never filled ends in zeros.
            ensure!(opcode != 0, "a record is of no known kind");
            if !(mcap::records::op::SCHEMA..=mcap::records::op::MESSAGE).contains(&opcode) {
                continue;
            }
            match mcap::parse_record(opcode, data)? {
                McapRecord::Schema { header, .. } => _ = self.kinds.insert(header.id, header.name),
                McapRecord::Channel(channel) => {
                    let kind = self.kinds.get(&channel.schema_id).map_or("", String::as_str);
                    self.topics
                        .insert(channel.id, Topic::new(&channel.topic, kind, channel.message_encoding == "ros1"));
                }
                McapRecord::Message { header, data } => {
                    let Some(topic) = self.topics.get(&header.channel_id) else {
                        bail!("a message is on no known channel")
                    };
                    visit(Record { topic, log_time: Stamp::from_nanos(header.log_time as i64), data: &data });
                    return Ok(true);
                }
                _ => {}
            }
        }
        Ok(false)
    }
}
