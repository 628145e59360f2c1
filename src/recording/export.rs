//! A recording with a table for each sensor: an app's folder or zip archive, or a log with a row for each sensor.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};

use super::{
    NoRows, Source,
    members::Member,
    text::{App, Channel, Hints, Merged, SignFile, Tag, Text, TextGnss, TextImu, first_lines, first_row, peek},
};
use crate::base::{
    assembly::Feed,
    sample::{GnssFix, ImuSample},
};

/// A member's kind is told from this much of its start, bytes.
const START_SIZE: u64 = 1 << 12;
/// Files with other extensions are no tables.
const EXTENSIONS: [&str; 5] = [".csv", ".txt", ".tsv", ".log", ".dat"];

#[derive(Clone)]
struct Part {
    feed: Feed,
    member: Member,
    tag: Option<Tag>,
    /// Of two parts for one feed, the one with the lower rank is taken.
    rank: usize,
}

impl Part {
    fn name(&self) -> String {
        self.tag.as_ref().map_or_else(|| self.member.name.clone(), |tag| format!("the rows `{}`", tag.name))
    }
}

#[derive(Clone)]
pub(super) struct Export {
    pub app: Option<&'static App>,
    parts: Vec<Part>,
    members: Vec<Member>,
}

/// Wraps the gyroscope's bytes, to show progress. It is told their size.
pub(super) type Watch<'a> = &'a dyn Fn(Box<dyn Read>, u64) -> Box<dyn Read>;

fn start_of(member: &Member) -> Result<Vec<Vec<u8>>> {
    Ok(first_lines(&peek(member.open()?, START_SIZE).with_context(|| member.name.clone())?.0))
}

impl Export {
    pub fn of_rows(member: &Member, tags: Vec<(Feed, Tag)>, app: Option<&'static App>) -> Self {
        let part = |(rank, (feed, tag))| Part { feed, member: member.clone(), tag: Some(tag), rank };
        Self { app, parts: tags.into_iter().enumerate().map(part).collect(), members: Vec::new() }
    }

    /// `None` if no member is named after a sensor.
    pub fn of_files(members: &[Member]) -> Result<Option<Self>> {
        let is_table = |member: &&Member| {
            EXTENSIONS.iter().any(|end| member.name.to_lowercase().trim_end_matches(".gz").ends_with(end))
        };
        let named = Vec::from_iter(
            members.iter().filter(is_table).filter_map(|member| Some((Feed::named(member.stem())?, member))),
        );
        let starts = named.iter().map(|(_, member)| start_of(member)).collect::<Result<Vec<_>>>()?;
        let app = starts.iter().find_map(|lines| App::of(lines));
        let part = |&(feed, member): &(Feed, &Member)| {
            let known = app.and_then(|app| app.parts.iter().find(|part| part.name.eq_ignore_ascii_case(member.stem())));
            let name = member.stem().to_lowercase();
            let rank =
                if known.is_some() { 0 } else { 1 + usize::from(name.contains("uncal") || name.contains("raw")) };
            Part { feed: known.map_or(feed, |known| known.feed), member: member.clone(), tag: None, rank }
        };
        Ok((!named.is_empty()).then(|| Self {
            app,
            parts: named.iter().map(part).collect(),
            members: members.to_vec(),
        }))
    }

    /// Opens the best part for `feed` that has any rows.
    fn best<T>(&self, feed: Feed, worst: usize, open: impl Fn(&Part, Text) -> Result<T>) -> Result<Option<T>> {
        let mut parts = Vec::from_iter(
            self.parts.iter().filter(|part| part.feed == feed && (part.tag.is_some() || part.rank <= worst)),
        );
        parts.sort_by_key(|part| part.rank);
        for (i, part) in parts.iter().enumerate() {
            if let Some(other) = parts.get(i + 1).filter(|other| other.rank == part.rank) {
                bail!("{} and {} are of the same sensor. Keep one recording in a folder", part.name(), other.name());
            }
            match open(part, Text { bytes: part.member.open()?, app: self.app, tag: part.tag.clone() }) {
                Err(error) if error.is::<NoRows>() => {}
                opened => return opened.map(Some),
            }
        }
        Ok(None)
    }

    fn channel(&self, feed: Feed, worst: usize, hints: &Hints) -> Result<Option<Channel>> {
        self.best(feed, worst, |part, text| Channel::open(feed, part.name(), text, hints))
    }

    /// The tables whose sum is the acceleration with gravity. An uncalibrated one is the last choice.
    fn acceleration(&self, hints: &Hints) -> Result<Vec<Channel>> {
        if let Some(whole) = self.channel(Feed::Accel, 1, hints)? {
            return Ok(vec![whole]);
        }
        let linear = self.channel(Feed::Linear, 1, hints)?;
        let has_linear = linear.is_some();
        if let Some(both) = linear.zip(self.channel(Feed::Gravity, 1, hints)?) {
            return Ok(<[Channel; 2]>::from(both).into());
        }
        let lack =
            if has_linear { "only the acceleration without gravity. Record gravity too" } else { "no accelerometer" };
        Ok(vec![self.channel(Feed::Accel, usize::MAX, hints)?.with_context(|| format!("it holds {lack}"))?])
    }

    /// Whether the acceleration has Apple's sign.
    fn is_negated(&self) -> Result<bool> {
        let Some(SignFile { name, apple, unless }) = self.app.and_then(|app| app.sign_file) else { return Ok(false) };
        let Some(member) = self.members.iter().find(|member| member.stem().eq_ignore_ascii_case(name)) else {
            // Apple's devices record no such part.
            let is_android = self.parts.iter().any(|part| part.feed == Feed::Accel && part.rank == 0);
            ensure!(
                is_android,
                "{name}.csv is missing, which tells the sign of the acceleration. Give --accel-sign down for an iPhone, or else up"
            );
            return Ok(false);
        };
        let lines = start_of(member)?;
        let says = |(heading, value): (&str, &str)| {
            let is = |cell: &[u8], word: &str| cell.eq_ignore_ascii_case(word.as_bytes());
            first_row(&lines).into_iter().any(|(above, cell)| is(above, heading) && is(cell, value))
        };
        Ok(says(apple) && !says(unless))
    }

    fn gyroscope(&self, hints: &Hints, watch: Watch) -> Result<Option<Channel>> {
        self.best(Feed::Gyro, usize::MAX, |part, text| {
            Channel::open(Feed::Gyro, part.name(), Text { bytes: watch(text.bytes, part.member.size), ..text }, hints)
        })
    }

    pub fn imu(&self, hints: &Hints, watch: Watch) -> Result<impl Source<ImuSample> + use<>> {
        let Some(gyroscope) = self.gyroscope(hints, watch)? else {
            bail!(super::MissingColumns("it holds no gyroscope. Record that with the accelerometer".into()));
        };
        let slower = Hints { usual_time_unit: gyroscope.time_unit(), columns: None, ..hints.clone() };
        let mut channels = vec![gyroscope];
        channels.extend(self.acceleration(hints)?);
        let mut faults = Vec::new();
        for feed in [Feed::Mag, Feed::Pressure] {
            match self.channel(feed, usize::MAX, &slower) {
                Ok(channel) => channels.extend(channel),
                Err(error) => faults.push(format!("left out {error:#}")),
            }
        }
        let is_negated = hints.accel_is_negated.map_or_else(|| self.is_negated(), Ok)?;
        TextImu::of_table(Merged::new(channels, is_negated, faults), hints)
    }

    pub fn gnss(&self, hints: &Hints) -> Result<impl Source<GnssFix> + use<>> {
        let gyroscope = self.gyroscope(&Hints::default(), &|bytes, _| bytes).ok().flatten();
        let hints = Hints { usual_time_unit: gyroscope.and_then(|channel| channel.time_unit()), ..hints.clone() };
        let open = |part: &Part, text| TextGnss::open(text, &hints).with_context(|| part.name());
        self.best(Feed::Location, usize::MAX, open)?.context("it holds no location")
    }
}
