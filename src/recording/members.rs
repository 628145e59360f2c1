//! The files in a folder or a zip archive, each of which can be read as a stream. Nothing is unpacked onto the disk.

use std::{
    fs::{self, File},
    io::{self, BufReader, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use flate2::{CrcReader, read::DeflateDecoder};
use zip::{CompressionMethod, ZipArchive};

/// The most files that a folder or an archive may hold.
const MOST_MEMBERS: usize = 1000;
/// The most that an archive may unpack to, bytes. A day of all of a phone's sensors is about half of it.
const LARGEST_UNPACKED: u64 = 16 << 30;

#[derive(Clone, Copy, Debug)]
struct Packing {
    start: u64,
    length: u64,
    is_deflated: bool,
    crc: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Member {
    /// Its path within the folder or the archive.
    pub name: String,
    /// Unpacked, bytes.
    pub size: u64,
    /// The file itself, or its archive.
    path: PathBuf,
    packing: Option<Packing>,
}

pub(super) fn is_zip(start: &[u8]) -> bool {
    start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06")
}

impl Member {
    pub fn file(path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().display().to_string();
        Self { name, size: path.metadata().map_or(0, |file| file.len()), path: path.into(), packing: None }
    }

    /// The files in a folder. If it holds nothing but another folder, as unpacking may leave it, they are that one's.
    pub fn of_folder(folder: &Path) -> Result<Vec<Self>> {
        let list = |folder: &Path| -> Result<Vec<PathBuf>> {
            let mut paths = fs::read_dir(folder)?
                .take(MOST_MEMBERS + 1)
                .map(|entry| Ok(entry?.path()))
                .collect::<Result<Vec<_>>>()?;
            ensure!(
                paths.len() <= MOST_MEMBERS,
                "this folder holds over {MOST_MEMBERS} files, so it is no one recording"
            );
            paths.retain(|path| !is_hidden(&Self::file(path).name));
            paths.sort();
            Ok(paths)
        };
        let paths = list(folder)?;
        let paths = if let [inner] = &paths[..]
            && inner.is_dir()
        {
            list(inner)?
        } else {
            paths
        };
        Ok(paths.iter().filter(|path| path.is_file()).map(|path| Self::file(path)).collect())
    }

    pub fn of_zip(path: &Path) -> Result<Vec<Self>> {
        let mut archive =
            ZipArchive::new(BufReader::new(File::open(path)?)).context("this zip archive is cut short or damaged")?;
        ensure!(
            archive.len() <= MOST_MEMBERS,
            "this zip archive holds over {MOST_MEMBERS} files, so it is no one recording"
        );
        let (mut members, mut total) = (Vec::new(), 0u64);
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index).context("this zip archive is damaged")?;
            let name = crate::base::encoding::decode(entry.name_raw()).replace('\\', "/");
            ensure!(
                !["[Content_Types].xml", "content.xml"].contains(&name.as_str()),
                "this is a spreadsheet; export or save it as CSV"
            );
            if entry.is_dir() || name.split('/').any(is_hidden) {
                continue;
            }
            ensure!(!entry.encrypted(), "{name} is encrypted; unpack the archive, and give its folder");
            let is_deflated = match entry.compression() {
                CompressionMethod::Stored => false,
                CompressionMethod::Deflated => true,
                _ => bail!(
                    "{name} is compressed in a way that pednav does not read; unpack the archive, and give its folder"
                ),
            };
            total = total.saturating_add(entry.size());
            ensure!(total <= LARGEST_UNPACKED, "this zip archive unpacks to over {} GiB", LARGEST_UNPACKED >> 30);
            let start = entry.data_start().context("this zip archive is damaged")?;
            let packing = Packing { start, length: entry.compressed_size(), is_deflated, crc: entry.crc32() };
            members.push(Self { name, size: entry.size(), path: path.into(), packing: Some(packing) });
        }
        members.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(members)
    }

    /// Its name with no folder and no extension.
    pub fn stem(&self) -> &str {
        let name = self.name.rsplit('/').next().unwrap_or_default().trim_end_matches(".gz");
        name.rsplit_once('.').map_or(name, |(stem, _)| stem)
    }

    pub fn open(&self) -> io::Result<Box<dyn Read>> {
        let mut file = File::open(&self.path)?;
        let Some(Packing { start, length, is_deflated, crc }) = self.packing else { return Ok(Box::new(file)) };
        file.seek(SeekFrom::Start(start))?;
        let packed = file.take(length);
        let bytes: Box<dyn Read> = if is_deflated { Box::new(DeflateDecoder::new(packed)) } else { Box::new(packed) };
        // An entry that holds more than it says is cut there, and so fails its checksum.
        Ok(Box::new(Checked { bytes: CrcReader::new(bytes.take(self.size)), crc }))
    }
}

/// Whether a file is one that a system adds, such as `.DS_Store`.
fn is_hidden(name: &str) -> bool {
    (name.starts_with('.') && name != "." && name != "..") || name == "__MACOSX"
}

/// Fails at its end if the bytes were not those that were packed.
struct Checked<R> {
    bytes: CrcReader<R>,
    crc: u32,
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.bytes.read(buffer)? {
            0 if !buffer.is_empty() && self.bytes.crc().sum() != self.crc => {
                Err(io::Error::other("the zip archive is damaged"))
            }
            count => Ok(count),
        }
    }
}
