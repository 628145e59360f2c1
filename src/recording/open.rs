//! Opens a recording of any format, which is told by its content.

use std::{
    cell::Cell,
    fs::File,
    io::{self, Cursor, Read},
    path::{Path, PathBuf},
    rc::Rc,
};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

use super::{
    FormatFlags, Input, MissingColumns, Role, Source,
    bag::{Bag, BagArray, BagGnss, BagImu, BagTrack, is_bag, is_bag_file},
    capture::{CaptureKind, ImuCapture, NmeaCapture},
    export::{Export, Watch},
    input::Counted,
    members::{Member, is_zip},
    protected::{protect, protect_folder},
    retimed::{Retimed, Stamped},
    text::{App, Gpx, Text, TextArray, TextGnss, TextImu, TextTrack, first_lines, peek, tags, transcoded},
};
use crate::base::{
    sample::{ArraySample, GnssFix, ImuSample},
    sensor::Sensor,
    track::TrackPoint,
};

/// A file's kind is told from this much of its start, which holds many frames of a capture, bytes.
const START_SIZE: u64 = 1 << 14;

#[derive(Clone)]
enum Format {
    Bag(Bag),
    Export(Export),
    Capture(CaptureKind),
    Gpx,
    Table,
}

/// A text log, an app's export, a capture or a bag.
pub(crate) struct Recording {
    pub name: String,
    /// The topic that followed a colon.
    pub topic: Option<String>,
    format: Format,
    app: Option<&'static App>,
    /// The one file of a log or a capture.
    file: Member,
    /// Its bytes, until they are read.
    unread: Option<Box<dyn Read>>,
    /// A copy of a pipe that has to be read more than once.
    copy: Option<Rc<NamedTempFile>>,
}

impl Recording {
    /// Opens a file, a folder, `BAG[:TOPIC]`, or `-` for standard input. With `again`, even a pipe can be read several times.
    pub fn open(given: &Path, again: bool) -> Result<Self> {
        let name = if given == "-" { "standard input".into() } else { given.display().to_string() };
        let with_topic = given
            .to_str()
            .and_then(|text| text.rsplit_once(':'))
            .filter(|(path, _)| !given.exists() && (*path == "-" || Path::new(path).exists()));
        let (path, topic) = with_topic.map_or((given, None), |(path, topic)| (Path::new(path), Some(topic.into())));
        let file = Member::file(path);
        let mut recording =
            Self { name: name.clone(), topic, format: Format::Table, app: None, file, unread: None, copy: None };
        recording.identify(path.into(), again).context(name)?;
        Ok(recording)
    }

    /// Whether a phone's app recorded a position with the IMU in this file or folder.
    pub fn has_location(path: &Path) -> bool {
        let find = || -> Result<bool> {
            ensure!(path.is_dir() || path.is_file(), "a pipe is read only once");
            let start = if path.is_file() { peek(Box::new(File::open(path)?), START_SIZE)?.0 } else { Vec::new() };
            ensure!(
                !(is_bag(&start) || path.is_dir() && holds_bag(&Member::of_folder(path)?)),
                "a bag is long to open"
            );
            let mut recording = Self::open(path, false)?;
            ensure!(recording.app.is_some() || matches!(recording.format, Format::Export(_)), "it is no app's");
            let mut fixes = recording.gnss(&FormatFlags::default())?;
            while let Some(fix) = fixes.next()? {
                if fix.fixed_place().is_some() {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        find().unwrap_or(false)
    }

    fn identify(&mut self, mut path: PathBuf, again: bool) -> Result<()> {
        protect(&path, None);
        if path.is_dir() || path.ends_with("metadata.yaml") {
            protect_folder(&if path.is_dir() { path.clone() } else { path.with_file_name(".") });
            let members = if path.is_dir() { Member::of_folder(&path) } else { Ok(Vec::new()) };
            // A bag may have more files than an export may.
            match members
                .ok()
                .filter(|members| path.is_dir() && !holds_bag(members) && !path.join("metadata.yaml").exists())
            {
                Some(members) => self.identify_members(&members)?,
                None => self.format = Format::Bag(Bag::open(&path)?),
            }
        } else {
            let is_stdin = *path == *"-";
            let (start, mut bytes) =
                peek(if is_stdin { Box::new(io::stdin()) } else { Box::new(File::open(&path)?) }, START_SIZE)?;
            let is_container = is_bag(&start) || is_zip(&start);
            if !is_container {
                self.identify_file(&start);
            }
            if (is_container || again || matches!(self.format, Format::Export(_))) && (is_stdin || !path.is_file()) {
                let mut copy = NamedTempFile::new()?;
                io::copy(&mut bytes, &mut copy).context("cannot keep a copy in TMPDIR")?;
                path = copy.path().into();
                (self.file, self.copy) = (Member::file(&path), Some(Rc::new(copy)));
                self.identify_file(&start);
            } else if !is_container {
                self.unread = Some(bytes);
            }
            if is_bag(&start) {
                self.format = Format::Bag(Bag::open(&path)?);
            } else if is_zip(&start) {
                self.identify_members(&Member::of_zip(&path)?)?;
            }
        }
        ensure!(self.topic.is_none() || self.bag().is_some(), "this is no bag, so it has no topics");
        Ok(())
    }

    fn identify_members(&mut self, members: &[Member]) -> Result<()> {
        ensure!(!holds_bag(members), "this zip archive holds a bag; unpack it");
        if let [only] = members {
            self.file = only.clone();
            self.identify_file(&peek(only.open()?, START_SIZE)?.0);
            return Ok(());
        }
        let export = Export::of_files(members)?;
        let export = export
            .context("it holds no .mcap, .db3 or .bag file, and no file named after a sensor, such as Gyroscope.csv")?;
        (self.app, self.format) = (export.app, Format::Export(export));
        Ok(())
    }

    fn identify_file(&mut self, start: &[u8]) {
        let (lines, mut plain) = (first_lines(start), Vec::new());
        // The start of a compressed file ends in mid-stream, so an error is expected. What came before it is enough.
        let _ = transcoded(Box::new(Cursor::new(start.to_vec())))
            .and_then(|bytes| bytes.take(START_SIZE).read_to_end(&mut plain));
        self.app = App::of(&lines);
        let tags = tags(&lines, self.app);
        self.format = if !tags.is_empty() {
            Format::Export(Export::of_rows(&self.file, tags, self.app))
        } else if Gpx::recognises(&plain) {
            Format::Gpx
        } else {
            CaptureKind::of(&plain).map_or(Format::Table, Format::Capture)
        };
    }

    pub fn bag(&self) -> Option<&Bag> {
        if let Format::Bag(bag) = &self.format { Some(bag) } else { None }
    }

    /// Whether it is in a format of GNSS receivers.
    pub fn is_receivers(&self) -> bool {
        matches!(self.format, Format::Gpx | Format::Capture(CaptureKind::Nmea))
    }

    pub fn imu(&mut self, role: Role, flags: &FormatFlags) -> Result<Input<ImuSample>> {
        let hints = flags.hints(role)?;
        self.input(flags.shift(role)?, |own, watch| match own.format.clone() {
            Format::Bag(bag) => retimed(BagImu::open(&bag, own.topic.as_deref(), role.name(), &hints)),
            Format::Export(export) => Ok(Box::new(export.imu(&hints, watch)?)),
            // An IMU's text log may have a receiver's sentences between its rows.
            Format::Capture(CaptureKind::Nmea) => retimed(
                TextImu::open(own.text(watch)?, &hints)
                    .context("it holds NMEA, so give it with --gnss; as an IMU's log"),
            ),
            Format::Capture(kind) => Ok(Box::new(ImuCapture::open(kind, own.text(watch)?.bytes, &hints)?)),
            Format::Gpx => bail!("it is GPX, so give it with --gnss"),
            Format::Table => retimed(TextImu::open(own.text(watch)?, &hints)),
        })
    }

    /// The four magnetometers, with their IMU if they have one.
    pub fn array(&mut self, flags: &FormatFlags) -> Result<Input<ArraySample>> {
        let role = Role::Sensor(Sensor::Array);
        let hints = flags.hints(role)?;
        self.input(flags.shift(role)?, |own, watch| match own.format.clone() {
            Format::Bag(bag) => Ok(Box::new(BagArray::open(&bag, own.topic.as_deref(), &hints)?)),
            Format::Export(_) => bail!(MissingColumns("it holds no array of magnetometers".into())),
            _ => retimed(TextArray::open(own.text(watch)?, &hints)),
        })
    }

    pub fn gnss(&mut self, flags: &FormatFlags) -> Result<Input<GnssFix>> {
        let role = Role::Sensor(Sensor::Gnss);
        self.input(flags.shift(role)?, |own, watch| match own.format.clone() {
            Format::Bag(bag) => Ok(Box::new(BagGnss::open(&bag, own.topic.as_deref())?)),
            Format::Export(export) => retimed(export.gnss(&flags.hints(role)?)),
            Format::Capture(CaptureKind::Nmea) => Ok(Box::new(NmeaCapture::open(own.text(watch)?.bytes)?)),
            Format::Capture(kind) => bail!("this is {} capture, of which only the IMU is read", kind.maker()),
            Format::Gpx => retimed(Gpx::open(own.text(watch)?.bytes)),
            Format::Table => retimed(TextGnss::open(own.text(watch)?, &flags.hints(role)?)),
        })
    }

    /// A track, or the true one.
    pub fn track(&mut self, role: Role, flags: &FormatFlags) -> Result<Input<TrackPoint>> {
        self.input(flags.shift(role)?, |own, watch| match own.format.clone() {
            Format::Bag(bag) => Ok(Box::new(BagTrack::open(&bag, own.topic.as_deref())?)),
            Format::Export(_) | Format::Gpx => bail!(MissingColumns("it holds no positions in metres".into())),
            _ => retimed(TextTrack::open(own.text(watch)?, &flags.hints(role)?)),
        })
    }

    fn text(&mut self, watch: Watch) -> Result<Text> {
        let bytes = self.unread.take().map_or_else(|| self.file.open(), Ok)?;
        Ok(Text { bytes: watch(bytes, self.file.size), app: self.app, tag: None })
    }

    /// What `open` gives, later by `shift` seconds.
    fn input<T: Stamped + 'static>(
        &mut self,
        shift: f64,
        open: impl FnOnce(&mut Self, Watch) -> Result<Box<dyn Source<T>>>,
    ) -> Result<Input<T>> {
        let share = Rc::new(Cell::new(None));
        let source = open(self, &|bytes, size| Box::new(Counted::new(bytes, size, share.clone())));
        let source = source.with_context(|| self.name.clone())?;
        let input = Input::new(self.name.clone(), self.app.map(|app| app.name), source, share, self.copy.clone());
        Ok(if shift == 0.0 { input } else { input.map(move |item| item.at(item.stamp().plus(shift))) })
    }
}

fn holds_bag(members: &[Member]) -> bool {
    members.iter().any(|member| is_bag_file(&member.name))
}

fn retimed<T: Stamped + 'static>(source: Result<impl Source<T> + 'static>) -> Result<Box<dyn Source<T>>> {
    Ok(Box::new(Retimed::new(source?)))
}
