//! An output file that appears whole or not at all, and never in place of an input.

use std::{
    fs::{self, File},
    io::{self, BufWriter, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
};

use anyhow::{Context, Result};
use tempfile::TempPath;

use super::protected::{Store, behind, ensure_unread};

/// Every draft of this process, with the file that it will replace.
static DRAFTS: Mutex<Vec<(PathBuf, PathBuf)>> = Mutex::new(Vec::new());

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
    store: Option<Store>,
}

impl Output {
    /// `-` is standard output. That, a pipe or a device is written directly.
    pub fn create(path: &Path) -> Result<Self> {
        Self::renew(path, None)
    }

    /// For a file that another process will write.
    pub fn ensure_spares_inputs(path: &Path) -> Result<()> {
        let checked = fs::metadata(path).map_or(Ok(()), |file| ensure_unread(&file, None));
        checked.with_context(|| format!("cannot write {}", path.display()))
    }

    /// The same as `create`, for a file that may have been read as `store`.
    pub(super) fn renew(path: &Path, store: Option<Store>) -> Result<Self> {
        let name = path.display().to_string();
        let (writer, draft) = Self::open(path, store).with_context(|| format!("cannot write {name}"))?;
        Ok(Self { name, writer: BufWriter::with_capacity(1 << 16, writer), draft, store })
    }

    fn open(path: &Path, store: Option<Store>) -> io::Result<(Box<dyn Write + Send>, Option<Draft>)> {
        let existing = if path == "-" { behind(io::stdout()) } else { fs::metadata(path) }.ok();
        existing.iter().try_for_each(|existing| ensure_unread(existing, store))?;
        if path == "-" {
            return Ok((Box::new(io::stdout()), None));
        } else if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok((Box::new(File::options().write(true).open(path)?), None));
        }
        // Through a link, the file that it points to is replaced.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().unwrap_or(&target);
        let target = fs::canonicalize(folder)?.join(target.file_name().unwrap_or_default());
        if Self::drafts().iter().any(|(_, other)| *other == target) {
            return Err(io::Error::other("it is named for two outputs"));
        }
        let permissions = existing.map_or(fs::Permissions::from_mode(0o666), |existing| existing.permissions());
        let (file, draft) =
            tempfile::Builder::new().prefix(".pednav-").permissions(permissions).tempfile_in(folder)?.into_parts();
        Self::drafts().push((draft.to_path_buf(), target.clone()));
        Ok((Box::new(file), Some(Draft { path: draft, target })))
    }

    pub fn commit(mut self) -> Result<()> {
        self.flush()?;
        if let Some(Draft { path, target }) = self.draft.take() {
            // An input may have been opened after this output.
            fs::metadata(&target)
                .map_or(Ok(()), |file| ensure_unread(&file, self.store))
                .map_err(|error| self.explain(error))?;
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

    fn drafts() -> MutexGuard<'static, Vec<(PathBuf, PathBuf)>> {
        let mut drafts = DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
        drafts.retain(|(draft, _)| draft.symlink_metadata().is_ok());
        drafts
    }

    /// Adds a file to those that `discard_drafts` deletes.
    pub fn note_draft(path: &Path) {
        Self::drafts().push((path.into(), path.into()));
    }

    /// Deletes every draft, for a process that is about to die without unwinding.
    pub fn discard_drafts() {
        for (draft, _) in Self::drafts().iter() {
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
