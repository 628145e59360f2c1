//! Opens a recording of any format, and puts its name in every error.

use std::{
    cell::Cell,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
    rc::Rc,
};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

use super::{
    FormatFlags, Remarks, Role, Source,
    bag::{Bag, BagArray, BagGnss, BagImu, BagTrack, is_bag},
    capture::{CaptureKind, NmeaCapture, XsensCapture},
    text::{TextArray, TextGnss, TextImu, TextTrack, peek},
};
use crate::base::{
    sample::{ArraySample, GnssFix, ImuSample},
    sensor::Sensor,
    track::TrackPoint,
};

/// A file's kind is told from this much of its start, which holds many frames of a capture, bytes.
const START_SIZE: u64 = 1 << 14;

/// A text log, a capture or a bag, told apart by its content.
pub(crate) struct Recording {
    pub name: String,
    path: PathBuf,
    /// The topic that followed a colon.
    pub topic: Option<String>,
    pub bag: Option<Bag>,
    pub capture: Option<CaptureKind>,
    /// A text log's bytes, until they are read.
    unread: Option<Box<dyn Read>>,
    /// A copy of a pipe that has to be read more than once.
    copy: Option<Rc<NamedTempFile>>,
}

impl Recording {
    /// Opens `FILE`, `BAG[:TOPIC]`, or `-` for standard input. With `again`, even a pipe can be read several times.
    pub fn open(given: &Path, again: bool) -> Result<Self> {
        let name = if given == "-" { "standard input".into() } else { given.display().to_string() };
        let with_topic = given
            .to_str()
            .and_then(|text| text.rsplit_once(':'))
            .filter(|(path, _)| !given.exists() && (*path == "-" || Path::new(path).exists()));
        let (path, topic) = with_topic.map_or((given, None), |(path, topic)| (Path::new(path), Some(topic.into())));
        let mut recording =
            Self { name: name.clone(), path: path.into(), topic, bag: None, capture: None, unread: None, copy: None };
        recording.identify(again).context(name)?;
        Ok(recording)
    }

    fn identify(&mut self, again: bool) -> Result<()> {
        if !self.path.is_dir() {
            let (start, mut bytes) = peek(
                if *self.path == *"-" { Box::new(io::stdin()) } else { Box::new(File::open(&self.path)?) },
                START_SIZE,
            )?;
            let is_bag = is_bag(&start) || self.path.ends_with("metadata.yaml");
            if (is_bag || again) && (*self.path == *"-" || !self.path.is_file()) {
                let mut copy = NamedTempFile::new()?;
                io::copy(&mut bytes, &mut copy).context("cannot keep a copy in TMPDIR")?;
                self.path = copy.path().into();
                self.copy = Some(Rc::new(copy));
            } else if !is_bag {
                self.unread = Some(bytes);
            }
            if !is_bag {
                ensure!(self.topic.is_none(), "this is no bag, so it has no topics");
                self.capture = CaptureKind::of(&start);
                return Ok(());
            }
        }
        self.bag = Some(Bag::open(&self.path)?);
        Ok(())
    }

    pub fn imu(&mut self, role: Role, flags: &FormatFlags) -> Result<Input<ImuSample>> {
        let hints = flags.hints(role)?;
        let from_bag = |bag: &Bag, topic: Option<&str>| BagImu::open(bag, topic, role.name(), &hints);
        let input = match self.capture {
            Some(CaptureKind::Xsens) => self.input(from_bag, |bytes| XsensCapture::open(bytes, &hints)),
            // An IMU's text log may have a receiver's sentences between its rows.
            Some(CaptureKind::Nmea) => self.input(from_bag, |bytes| {
                TextImu::open(bytes, &hints).context("it holds NMEA, so give it with --gnss; as an IMU's log")
            }),
            None => self.input(from_bag, |bytes| TextImu::open(bytes, &hints)),
        };
        Ok(input?.shifted(flags.shift(role)?, |sample, by| sample.stamp = sample.stamp.plus(by)))
    }

    /// The four magnetometers, with their IMU if they have one.
    pub fn array(&mut self, flags: &FormatFlags) -> Result<Input<ArraySample>> {
        let hints = flags.hints(Role::Sensor(Sensor::Array))?;
        let input = self.input(|bag, topic| BagArray::open(bag, topic, &hints), |bytes| TextArray::open(bytes, &hints));
        Ok(input?.shifted(flags.shift(Role::Sensor(Sensor::Array))?, |sample, by| {
            *sample = sample.at(sample.stamp.plus(by))
        }))
    }

    pub fn gnss(&mut self, flags: &FormatFlags) -> Result<Input<GnssFix>> {
        let input = match self.capture {
            Some(CaptureKind::Nmea) => self.input(BagGnss::open, NmeaCapture::open),
            Some(CaptureKind::Xsens) => bail!("{}: this is an Xsens capture, of which only the IMU is read", self.name),
            None => self.input(BagGnss::open, |bytes| TextGnss::open(bytes, &flags.hints(Role::Sensor(Sensor::Gnss))?)),
        };
        Ok(input?.shifted(flags.shift(Role::Sensor(Sensor::Gnss))?, |fix, by| fix.stamp = fix.stamp.plus(by)))
    }

    /// A track, or the true one.
    pub fn track(&mut self, role: Role, flags: &FormatFlags) -> Result<Input<TrackPoint>> {
        let input = self.input(BagTrack::open, |bytes| TextTrack::open(bytes, &flags.hints(role)?));
        Ok(input?.shifted(flags.shift(role)?, |point, by| point.stamp = point.stamp.plus(by)))
    }

    fn input<T, B: Source<T> + 'static, L: Source<T> + 'static>(
        &mut self,
        from_bag: impl FnOnce(&Bag, Option<&str>) -> Result<B>,
        from_text: impl FnOnce(Box<dyn Read>) -> Result<L>,
    ) -> Result<Input<T>> {
        let bytes_read = Rc::new(Cell::new(0));
        let open = || -> Result<Box<dyn Source<T>>> {
            if let Some(bag) = &self.bag {
                return Ok(Box::new(from_bag(bag, self.topic.as_deref())?));
            }
            let bytes =
                self.unread.take().map_or_else(|| File::open(&self.path).map(|file| Box::new(file) as _), Ok)?;
            Ok(Box::new(from_text(Box::new(Counted { bytes, count: bytes_read.clone() }))?))
        };
        let source = open().with_context(|| self.name.clone())?;
        let size = self.path.metadata().map_or(0, |file| file.len());
        Ok(Input { name: self.name.clone(), source, bytes_read, size, _copy: self.copy.clone() })
    }
}

/// A reader that counts its bytes, to show progress.
struct Counted {
    bytes: Box<dyn Read>,
    count: Rc<Cell<u64>>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(buffer).inspect(|&count| self.count.set(self.count.get() + count as u64))
    }
}

/// The items of one kind in a recording.
pub(crate) struct Input<T> {
    pub name: String,
    source: Box<dyn Source<T>>,
    bytes_read: Rc<Cell<u64>>,
    size: u64,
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
    pub fn map<U: 'static>(self, convert: impl Fn(T) -> U + 'static) -> Input<U> {
        let Self { name, source, bytes_read, size, _copy } = self;
        Input { name, source: Box::new(Mapped { source, convert }), bytes_read, size, _copy }
    }

    /// `delay` adds the seconds to an item's stamps.
    fn shifted(self, seconds: f64, delay: fn(&mut T, f64)) -> Self {
        if seconds == 0.0 {
            return self;
        }
        self.map(move |mut item| {
            delay(&mut item, seconds);
            item
        })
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
        self.source.progress().or((self.size > 0).then(|| self.bytes_read.get() as f64 / self.size as f64))
    }

    pub fn remarks(&self) -> &Remarks {
        self.source.remarks()
    }

    /// How what the file left open was settled, with its name.
    pub fn choices(&self) -> Vec<String> {
        self.remarks().choices.iter().map(|choice| format!("{}: {choice}", self.name)).collect()
    }

    /// What was wrong with the file so far, with its name.
    pub fn warnings(&self) -> Vec<String> {
        self.remarks().warnings().iter().map(|warning| format!("{}: {warning}", self.name)).collect()
    }
}
