//! Where `pednav track`'s points go: the track's file, and the report.

use std::{io::Write, path::Path, sync::Arc, thread::JoinHandle};

use anyhow::{Result, anyhow};

use super::{
    batches::{self, Batches},
    eval::{self, Loaded, TruthFlags},
};
use crate::{
    base::track::TrackPoint,
    lab::report::{Closures, Excerpts, MOST_POINTS, Report, Thinned},
    locate::{map::Map, slam::Slam},
    recording::{FormatFlags, Output, Role, Spool, TrackKind, TrackWriter},
};

/// Prints on a second core, since that takes a third as long as reading and tracking.
pub(super) struct BackgroundWriter {
    sender: Option<Batches<TrackPoint>>,
    thread: Option<JoinHandle<Result<TrackWriter>>>,
}

impl BackgroundWriter {
    pub fn create(path: &Path, kind: TrackKind) -> Result<Self> {
        let mut writer = TrackWriter::create(path, kind)?;
        let (sender, batches) = batches::channel();
        let thread = std::thread::spawn(move || {
            batches.iter().flatten().try_for_each(|point| writer.write(&point)).map(|()| writer)
        });
        Ok(Self { sender: Some(sender), thread: Some(thread) })
    }

    pub fn write(&mut self, point: &TrackPoint) -> Result<()> {
        if !self.sender.as_mut().is_some_and(|sender| sender.send(*point)) {
            self.join()?;
        }
        Ok(())
    }

    /// Returns once all is written. The file is replaced when the returned writer finishes.
    pub fn join(&mut self) -> Result<TrackWriter> {
        self.sender = None;
        self.thread
            .take()
            .and_then(|thread| thread.join().ok())
            .unwrap_or_else(|| Err(anyhow!("the writer has stopped")))
    }
}

/// After a failure, the thread must still get to delete its draft.
impl Drop for BackgroundWriter {
    fn drop(&mut self) {
        let _ = self.join();
    }
}

/// Gathers what the report shows.
pub(super) struct Reporter {
    output: Output,
    track: Spool,
    drawn: Thinned<TrackPoint>,
    truth: Option<Loaded>,
    closures: Option<Closures>,
}

impl Reporter {
    pub fn create(path: &Path, flags: &TruthFlags, format: &FormatFlags) -> Result<Self> {
        let truth = flags.truth.as_ref().map(|path| eval::load(path, Role::Truth, format)).transpose()?;
        Ok(Self {
            output: Output::create(path)?,
            track: Spool::new()?,
            drawn: Thinned::new(MOST_POINTS),
            truth,
            closures: None,
        })
    }

    pub fn push(&mut self, point: &TrackPoint) -> Result<()> {
        self.drawn.push(*point);
        self.track.push(point)
    }

    pub fn add_closures(&mut self, slam: &Slam) {
        self.closures = Some(Closures { sketch: slam.sketch(), floors: slam.map(&[]).floors() });
    }

    pub fn finish(
        mut self,
        flags: &TruthFlags,
        title: String,
        excerpts: Excerpts,
        notes: Vec<String>,
        mut warnings: Vec<String>,
        map: Option<Arc<Map>>,
    ) -> Result<()> {
        let (figures, truth_from_track) =
            eval::evaluate(&mut self.track, self.truth.as_mut().map(|truth| &mut truth.points), flags)?;
        let mut truth = Thinned::new(MOST_POINTS);
        if let Some(Loaded { points: mut spool, warnings: about_truth }) = self.truth {
            warnings.extend(about_truth);
            let mut next = spool.read()?;
            while let Some(point) = next()? {
                truth.push(TrackPoint {
                    position: truth_from_track.inverse_transform_point(&point.position.into()).coords,
                    ..point
                });
            }
        }
        let report = Report {
            title,
            track: self.drawn.into_vec(),
            truth: truth.into_vec(),
            excerpts: excerpts.into_vec(),
            figures,
            warnings,
            notes,
            map,
            closures: self.closures,
        };
        self.output.write_all(report.html().as_bytes())?;
        self.output.commit()
    }
}
