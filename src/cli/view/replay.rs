//! Plays recordings, with pause, seek and speed.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};

use super::showing::Showing;
use crate::{
    base::{sensor::Sensor, time::Stamp},
    recording::{FormatFlags, Session},
    rig::Rig,
    web::{Command, Playback, View},
};

/// How often readings are played, and for how long at most before commands are taken again.
const TICK: Duration = Duration::from_millis(20);
const LONGEST_TICK: Duration = Duration::from_millis(100);

pub(super) struct Replay<'a> {
    files: &'a [(Sensor, &'a Path)],
    format: &'a FormatFlags,
    first: Stamp,
    duration: f64,
}

impl<'a> Replay<'a> {
    /// Reads the recordings through, to find their length and their faults.
    pub fn open(files: &'a [(Sensor, &'a Path)], format: &'a FormatFlags) -> Result<Self> {
        ensure!(files.iter().all(|(_, path)| *path != "-"), "standard input cannot be played again. Give a file");
        let (mut session, mut span) = (Session::open(files, format, true)?, None);
        while let Some((_, reading)) = session.next()? {
            span = Some((span.map_or(reading.stamp(), |(first, _)| first), reading.stamp()));
        }
        session.warnings().iter().for_each(|warning| log::warn!("{warning}"));
        let (first, last) = span.context("the recordings have no usable samples")?;
        Ok(Self { files, format, first, duration: last - first })
    }

    /// Returns only with an error. To go back, it starts again and hurries.
    pub fn play(&self, rig: &Rig, view: &View, speed: f64) -> Result<()> {
        let mut playback = Playback { time: 0.0, duration: self.duration, speed, paused: false };
        loop {
            self.play_once(Showing::new(rig, view), view, &mut playback)?;
        }
    }

    /// Returns when a time is wanted that has been played.
    fn play_once(&self, mut showing: Showing, view: &View, playback: &mut Playback) -> Result<()> {
        let mut session = Session::open(self.files, self.format, false)?;
        let (mut played, mut reported, mut ticked) = (0.0, 0.0, Instant::now());
        loop {
            while let Some(command) = view.command() {
                match command {
                    Command::Pause { paused: false } if playback.time >= self.duration => {
                        (playback.time, playback.paused) = (0.0, false);
                        return Ok(());
                    }
                    Command::Pause { paused } => playback.paused = paused,
                    Command::Speed { speed } => playback.speed = speed,
                    Command::Seek { seconds } => {
                        playback.time = seconds.clamp(0.0, self.duration);
                        if playback.time < played {
                            return Ok(());
                        }
                    }
                    other => showing.obey(&other),
                }
            }
            let passed = std::mem::replace(&mut ticked, Instant::now()).elapsed().as_secs_f64();
            playback.time = (playback.time + f64::from(!playback.paused) * playback.speed * passed).min(self.duration);
            playback.paused |= playback.time >= self.duration;
            while played < playback.time
                && ticked.elapsed() < LONGEST_TICK
                && let Some((index, reading)) = session.next()?
            {
                showing
                    .push(session.streams[index].sensor, &reading)
                    .with_context(|| session.streams[index].input.place())?;
                played = reading.stamp() - self.first;
                if played - reported >= 1.0 {
                    showing.report(played - std::mem::replace(&mut reported, played));
                }
            }
            view.scene().playback = Some(*playback);
            std::thread::sleep(TICK.saturating_sub(ticked.elapsed()));
        }
    }
}
