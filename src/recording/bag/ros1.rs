//! Reads a ROS 1 bag (format 2.0) from front to back, so that it needs no index.

use std::{
    collections::HashMap,
    io::{Cursor, Read},
};

use anyhow::{Context, Result, bail, ensure};

use super::storage::{LARGEST_RECORD, Record, Storage, TooLarge, Topic, read_bounded};
use crate::base::time::Stamp;

pub(super) const MAGIC: &[u8] = b"#ROSBAG V2.0\n";
const MESSAGE: u8 = 2;
const BAG_HEADER: u8 = 3;
const CHUNK: u8 = 5;
const CHUNK_INFO: u8 = 6;
const CONNECTION: u8 = 7;

pub(super) struct Ros1File {
    input: Box<dyn Read>,
    chunk: Cursor<Vec<u8>>,
    /// Why the chunk is not whole. It is reported after the complete records have been read.
    damage: Option<anyhow::Error>,
    /// A bag that was closed ends with a summary of its chunks, unless it has none.
    closed: bool,
    topics: HashMap<Vec<u8>, Topic>,
}

impl Ros1File {
    pub fn new(mut input: Box<dyn Read>) -> Result<Self> {
        input.read_exact(&mut [0; MAGIC.len()])?;
        Ok(Self { input, chunk: Cursor::default(), damage: None, closed: false, topics: HashMap::new() })
    }
}

/// Reads a block that starts with its length. Returns the bytes that are there, and whether they are all of it.
fn block(input: &mut dyn Read) -> Result<(Vec<u8>, bool)> {
    let (mut length, mut bytes) = ([0; 4], Vec::new());
    input.read_exact(&mut length).context("it ends within a record")?;
    let length = u32::from_le_bytes(length) as usize;
    ensure!(length <= LARGEST_RECORD, TooLarge);
    let count = input.take(length as u64).read_to_end(&mut bytes)?;
    Ok((bytes, count == length))
}

/// The value of `name` among fields of the form length, name, `=`, value.
fn field<'a>(mut fields: &'a [u8], name: &str) -> Result<&'a [u8]> {
    while let Some((length, rest)) = fields.split_first_chunk()
        && let Some((field, rest)) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)
    {
        if let Some(value) = field.strip_prefix(name.as_bytes()).and_then(|value| value.strip_prefix(b"=")) {
            return Ok(value);
        }
        fields = rest;
    }
    bail!("a record lacks its `{name}`")
}

impl Storage for Ros1File {
    fn next(&mut self, visit: &mut dyn FnMut(Record)) -> Result<bool> {
        loop {
            let in_chunk = (self.chunk.position() as usize) < self.chunk.get_ref().len();
            if !in_chunk && let Some(damage) = self.damage.take() {
                return Err(damage);
            }
            let input: &mut dyn Read = if in_chunk { &mut self.chunk } else { &mut self.input };
            let mut first = [0];
            if input.read(&mut first)? == 0 {
                ensure!(self.closed, "it was never closed");
                return Ok(false);
            }
            let (header, _) = block(&mut first.chain(&mut *input))?;
            let (data, whole) = block(input)?;
            let op = field(&header, "op")?;
            ensure!(whole || op == [CHUNK], "it ends within a record");
            match *op {
                [CHUNK] if !in_chunk => {
                    let decoder: Box<dyn Read> = match field(&header, "compression")? {
                        b"none" => Box::new(data.as_slice()),
                        b"bz2" => Box::new(bzip2::read::BzDecoder::new(data.as_slice())),
                        b"lz4" => Box::new(lz4_flex::frame::FrameDecoder::new(data.as_slice())),
                        other => bail!("its compression `{}` is unknown", String::from_utf8_lossy(other)),
                    };
                    let mut chunk = Vec::new();
                    match read_bounded(decoder, &mut chunk) {
                        Err(error) if error.is::<TooLarge>() => return Err(error),
                        read => self.damage = read.err(),
                    }
                    self.chunk = Cursor::new(chunk);
                    self.closed = false;
                }
                [CONNECTION] => {
                    let [name, kind] = [field(&header, "topic")?, field(&data, "type")?].map(String::from_utf8_lossy);
                    self.topics.insert(field(&header, "conn")?.into(), Topic::new(&name, &kind, true));
                }
                [MESSAGE] => {
                    let topic =
                        self.topics.get(field(&header, "conn")?).context("a message is on no known connection")?;
                    let ([seconds, nanos], _) = field(&header, "time")?.as_chunks() else {
                        bail!("a message has no time")
                    };
                    let log_time = Stamp::from_ros_parts(i32::from_le_bytes(*seconds), u32::from_le_bytes(*nanos));
                    visit(Record { topic, log_time, data: &data });
                    return Ok(true);
                }
                [BAG_HEADER] => self.closed = field(&header, "index_pos")? != [0; 8],
                [CHUNK_INFO] => self.closed = true,
                _ => {}
            }
        }
    }
}
