//! An output file that appears whole or not at all.

use std::{
    fs::{self, File},
    io::{self, BufWriter, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

use anyhow::{Context, Result};
use tempfile::TempPath;

/// Every draft of this process, for `discard_drafts`.
static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// A temporary file, and the file that it will replace.
struct Draft {
    path: TempPath,
    target: PathBuf,
}

/// Writes a draft beside the file, which replaces it on `commit` and is deleted otherwise.
pub(crate) struct Output {
    name: String,
    writer: BufWriter<Box<dyn Write + Send>>,
    draft: Option<Draft>,
}

impl Output {
    /// `-` is standard output. That, a pipe or a device is written directly.
    pub fn create(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let (writer, draft) = Self::open(path).with_context(|| format!("cannot write {name}"))?;
        Ok(Self { name, writer: BufWriter::with_capacity(1 << 16, writer), draft })
    }

    fn open(path: &Path) -> io::Result<(Box<dyn Write + Send>, Option<Draft>)> {
        let existing = fs::metadata(path).ok();
        if path == "-" {
            return Ok((Box::new(io::stdout()), None));
        } else if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok((Box::new(File::options().write(true).open(path)?), None));
        }
        // Through a link, the file that it points to is replaced.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().unwrap_or(&target);
        fs::metadata(folder)?;
        let permissions = existing.map_or(fs::Permissions::from_mode(0o666), |existing| existing.permissions());
        let (file, draft) =
            tempfile::Builder::new().prefix(".pednav-").permissions(permissions).tempfile_in(folder)?.into_parts();
        Self::note_draft(&draft);
        Ok((Box::new(file), Some(Draft { path: draft, target })))
    }

    pub fn commit(mut self) -> Result<()> {
        self.flush()?;
        if let Some(Draft { path, target }) = self.draft.take() {
            path.persist(target).map_err(|error| self.explain(error.error))?;
        }
        Ok(())
    }

    /// Like `commit`, but syncs to disk, so that even a power cut leaves either the old file or the new.
    pub fn commit_durably(mut self) -> Result<()> {
        self.flush()?;
        let Some(Draft { path, target }) = &self.draft else { return Ok(()) };
        File::open(path).and_then(|file| file.sync_all()).map_err(|error| self.explain(error))?;
        let folder = target.with_file_name(".");
        self.commit()?;
        // Some file systems cannot sync a folder.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }

    /// Adds a file to those that `discard_drafts` deletes.
    pub fn note_draft(path: &Path) {
        let mut drafts = DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
        drafts.retain(|draft| draft.symlink_metadata().is_ok());
        drafts.push(path.into());
    }

    /// Deletes every draft, for a process that is about to die without unwinding.
    pub fn discard_drafts() {
        for draft in DRAFTS.lock().unwrap_or_else(PoisonError::into_inner).iter() {
            let _ = fs::remove_file(draft);
        }
    }

    fn explain(&self, error: io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("cannot write {}: {error}", self.name))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes).map_err(|error| self.explain(error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().map_err(|error| self.explain(error))
    }
}
