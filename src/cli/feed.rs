//! Reads recordings on one thread while another tracks, since reading takes half as long as tracking.

use std::{fs::File, sync::mpsc::sync_channel};

use anyhow::{Result, anyhow};

use super::progress::Progress;
use crate::{
    base::{sample::Reading, track::TrackPoint},
    recording::Session,
    rig::tracker::{Failure, Pipeline},
    strides::foot::Estimate,
};

const BATCH: usize = 512;

/// Takes the recordings through the pipeline, which is then ready to finish. Returns what was wrong with them.
pub(super) fn run_all(
    session: &mut Session,
    pipeline: &mut Pipeline<File>,
    mut watch: impl FnMut(&Estimate) + Send,
    mut emit: impl FnMut(&TrackPoint) -> Result<()> + Send,
) -> Result<Vec<String>> {
    feed(session, |sensor, reading| {
        pipeline.step(sensor, Some(reading), &mut watch)?;
        pipeline.points.drain(..).try_for_each(|point| emit(&point))
    })?;
    let mut warnings = session.warnings();
    for (i, sensor) in session.sensors.iter().enumerate() {
        pipeline.step(i, None, &mut watch)?;
        warnings.extend(pipeline.tallies(i).map(|tally| format!("{}: {tally}", sensor.input.name)));
    }
    warnings.extend(pipeline.fusion_tallies().iter().map(|tally| format!("fusion: {tally}")));
    Ok(warnings)
}

/// Gives `track` every reading, with the index of its sensor. A [`Failure`] gets its reading's file and place.
fn feed(session: &mut Session, mut track: impl FnMut(usize, &Reading) -> Result<()> + Send) -> Result<()> {
    let (sender, batches) = sync_channel::<Vec<(usize, u64, Reading)>>(4);
    let (read, tracked) = std::thread::scope(|scope| {
        let tracker = scope.spawn(move || {
            batches.iter().try_for_each(|batch| {
                batch.iter().try_for_each(|(sensor, mark, reading)| {
                    track(*sensor, reading).map_err(|error| (*sensor, *mark, error))
                })
            })
        });
        let (mut batch, mut progress) = (Vec::with_capacity(BATCH), Progress::new("tracking"));
        let read = loop {
            match session.next() {
                Ok(Some((sensor, reading))) => batch.push((sensor, session.sensors[sensor].input.mark(), reading)),
                end => break end.map(drop),
            }
            if batch.len() == BATCH && sender.send(std::mem::replace(&mut batch, Vec::with_capacity(BATCH))).is_err() {
                break Ok(());
            }
            progress.tick(|| session.sensors[0].input.progress());
        };
        // A tracker that has stopped says why when it is joined.
        let _ = sender.send(batch);
        drop(sender);
        (read, tracker.join())
    });
    // The tracker is behind the reader, so its error is the earlier one in the file.
    match tracked.map_err(|_| anyhow!("the tracker has stopped"))? {
        Ok(()) => read,
        Err((sensor, mark, error)) if error.is::<Failure>() => {
            Err(error.context(session.sensors[sensor].input.place_of(mark)))
        }
        Err((.., error)) => Err(error),
    }
}
