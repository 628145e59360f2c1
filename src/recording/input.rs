//! The items of one kind in a recording, with the recording's name in every error.

use std::{
    cell::Cell,
    io::{self, Read},
    rc::Rc,
};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use super::{Remarks, Source};

/// The share of a file that has been read, where its size is known.
type Share = Rc<Cell<Option<f64>>>;

/// A reader that counts its bytes, to show progress.
pub(super) struct Counted {
    bytes: Box<dyn Read>,
    count: u64,
    size: u64,
    share: Share,
}

impl Counted {
    pub fn new(bytes: Box<dyn Read>, size: u64, share: Share) -> Self {
        Self { bytes, count: 0, size, share }
    }
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        self.count += count as u64;
        self.share.set((self.size > 0).then(|| self.count as f64 / self.size as f64));
        Ok(count)
    }
}

pub(crate) struct Input<T> {
    pub name: String,
    /// The app or the device that wrote it, where that is known.
    pub app: Option<&'static str>,
    source: Box<dyn Source<T>>,
    share: Share,
    _copy: Option<Rc<NamedTempFile>>,
}

/// A source whose items are converted.
struct Mapped<T, F> {
    source: Box<dyn Source<T>>,
    convert: F,
}

impl<T, U, F: Fn(T) -> U> Source<U> for Mapped<T, F> {
    fn next(&mut self) -> Result<Option<U>> {
        Ok(self.source.next()?.map(&self.convert))
    }

    fn mark(&self) -> u64 {
        self.source.mark()
    }

    fn place(&self, mark: u64) -> String {
        self.source.place(mark)
    }

    fn remarks(&self) -> &Remarks {
        self.source.remarks()
    }

    fn progress(&self) -> Option<f64> {
        self.source.progress()
    }
}

impl<T: 'static> Input<T> {
    pub(super) fn new(
        name: String,
        app: Option<&'static str>,
        source: Box<dyn Source<T>>,
        share: Share,
        copy: Option<Rc<NamedTempFile>>,
    ) -> Self {
        Self { name, app, source, share, _copy: copy }
    }

    pub fn map<U: 'static>(self, convert: impl Fn(T) -> U + 'static) -> Input<U> {
        let Self { name, app, source, share, _copy } = self;
        Input { name, app, source: Box::new(Mapped { source, convert }), share, _copy }
    }

    pub fn next(&mut self) -> Result<Option<T>> {
        self.source.next().with_context(|| self.name.clone())
    }

    /// The file's name, and where in it the last item stood.
    pub fn place(&self) -> String {
        self.place_of(self.mark())
    }

    /// The last item's line or message number, which is cheap to keep. `place_of` puts it in words.
    pub fn mark(&self) -> u64 {
        self.source.mark()
    }

    pub fn place_of(&self, mark: u64) -> String {
        format!("{}: {}", self.name, self.source.place(mark))
    }

    /// The share that has been read, where the size is known.
    pub fn progress(&self) -> Option<f64> {
        self.source.progress().or(self.share.get())
    }

    pub fn remarks(&self) -> &Remarks {
        self.source.remarks()
    }

    /// How what the file left open was settled, with its name.
    pub fn choices(&self) -> Vec<String> {
        let app = self.app.map(|app| format!("it is read as {app} writes it"));
        app.iter().chain(&self.remarks().choices).map(|choice| format!("{}: {choice}", self.name)).collect()
    }

    /// What was wrong with the file so far, with its name.
    pub fn warnings(&self) -> Vec<String> {
        self.remarks().warnings().iter().map(|warning| format!("{}: {warning}", self.name)).collect()
    }
}
