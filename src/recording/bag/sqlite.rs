//! Reads rosbag2's sqlite3 storage, and never writes to it.

use std::{
    collections::{HashMap, VecDeque},
    fs::{self, File},
    io::{self, Read},
    os::unix::ffi::OsStrExt,
    path::Path,
};

use anyhow::{Context, Result};
use rusqlite::{Connection, OpenFlags};
use tempfile::TempDir;

use super::storage::{LARGEST_RECORD, Record, Storage, TooLarge, Topic};
use crate::base::time::Stamp;

pub(super) const MAGIC: &[u8] = b"SQLite format 3\0";
/// A batch of messages ends once it is this large, which bounds memory in a bag with images, bytes.
const BATCH_SIZE: usize = 1 << 20;

/// A row of the table `messages`.
struct MessageRow {
    topic_id: i64,
    log_time: Stamp,
    data: Vec<u8>,
}

pub(super) struct SqliteFile {
    database: Connection,
    topics: HashMap<i64, Topic>,
    batch: VecDeque<MessageRow>,
    last_id: i64,
    damage: Option<anyhow::Error>,
    _copy: Option<TempDir>,
}

impl SqliteFile {
    /// `content` is the file's, which differs from what is at `path` if it is `packed`.
    pub fn open(path: &Path, mut content: Box<dyn Read>, packed: bool) -> Result<Self> {
        // After a power loss the last messages are in a journal, and recovering them writes, so it is done on a copy.
        let journals =
            ["-wal", "-journal"].map(|suffix| (suffix, [path.as_os_str(), suffix.as_ref()].join("".as_ref())));
        let journals: Vec<_> =
            journals.into_iter().filter(|(_, path)| fs::metadata(path).is_ok_and(|file| file.len() > 0)).collect();
        let copy = (packed || !journals.is_empty()).then(tempfile::tempdir).transpose()?;
        let database = match &copy {
            Some(folder) => {
                io::copy(&mut content, &mut File::create(folder.path().join("bag"))?)?;
                for (suffix, journal) in journals {
                    io::copy(
                        &mut File::open(journal)?,
                        &mut File::create(folder.path().join(format!("bag{suffix}")))?,
                    )?;
                }
                Connection::open(folder.path().join("bag"))?
            }
            None => {
                let escaped: String = path.as_os_str().as_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
                let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
                Connection::open_with_flags(format!("file:{escaped}?immutable=1"), flags)?
            }
        };
        // Otherwise SQLite refuses all of a file that is shorter than its header says.
        database.pragma_update(None, "writable_schema", true)?;
        let topic = |row: &rusqlite::Row| {
            Ok((row.get(0)?, Topic::new(row.get_ref(1)?.as_str()?, row.get_ref(2)?.as_str()?, false)))
        };
        let topics =
            database.prepare("SELECT id, name, type FROM topics")?.query_map([], topic)?.collect::<Result<_, _>>()?;
        Ok(Self { database, topics, batch: VecDeque::new(), last_id: i64::MIN, damage: None, _copy: copy })
    }

    fn fetch(&mut self) -> Result<()> {
        let query = "SELECT id, topic_id, timestamp, iif(length(data) > ?2, NULL, data) FROM messages WHERE id > ?1 ORDER BY id LIMIT 1000";
        let mut statement = self.database.prepare_cached(query)?;
        let (mut rows, mut bytes) = (statement.query((self.last_id, LARGEST_RECORD as i64))?, 0);
        while bytes < BATCH_SIZE
            && let Some(row) = rows.next()?
        {
            let (id, data) = (row.get(0)?, row.get::<_, Option<Vec<u8>>>(3)?.ok_or(TooLarge)?);
            anyhow::ensure!(id > self.last_id, "its rows are out of order");
            self.last_id = id;
            bytes += data.len();
            self.batch.push_back(MessageRow { topic_id: row.get(1)?, log_time: Stamp::from_nanos(row.get(2)?), data });
        }
        Ok(())
    }
}

impl Storage for SqliteFile {
    fn next(&mut self, visit: &mut dyn FnMut(Record)) -> Result<bool> {
        if self.batch.is_empty() && self.damage.is_none() {
            self.damage = self.fetch().err();
        }
        let Some(MessageRow { topic_id, log_time, data }) = self.batch.pop_front() else {
            return self.damage.take().map_or(Ok(false), Err);
        };
        let topic = self.topics.get(&topic_id).context("a message is on no known topic")?;
        visit(Record { topic, log_time, data: &data });
        Ok(true)
    }
}
