//! Reads recordings on one thread while another tracks, since reading takes half as long as tracking.

use anyhow::{Result, anyhow};

use super::{batches, progress::Progress};
use crate::{
    base::{sample::Reading, sensor::Sensor, track::TrackPoint},
    recording::Session,
    rig::tracker::{Chain, Failure},
    strides::foot::Estimate,
};

/// Takes the recordings through the chain, which is then ready to finish. Returns what was wrong with them.
pub(super) fn run_all(
    session: &mut Session,
    chain: &mut Chain,
    mut watch: impl FnMut(&Estimate) + Send,
    mut emit: impl FnMut(&TrackPoint) -> Result<()> + Send,
) -> Result<Vec<String>> {
    feed(session, |sensor, reading| {
        chain.step(sensor, Some(reading), &mut watch)?;
        chain.take_points().try_for_each(|point| emit(&point))
    })?;
    chain.end_sensors(&mut watch)?;
    let file =
        |sensor| session.streams.iter().find(|stream| stream.sensor == sensor).map(|stream| stream.input.name.clone());
    Ok([session.warnings(), chain.warnings(|sensor| file(sensor).unwrap_or_default())].concat())
}

/// Where a reading is in the session.
#[derive(Clone, Copy)]
struct Place {
    stream: usize,
    /// The number of its line or message.
    mark: u64,
}

/// Gives `track` every reading. A [`Failure`] gets its reading's file and place.
fn feed(session: &mut Session, mut track: impl FnMut(Sensor, &Reading) -> Result<()> + Send) -> Result<()> {
    let (mut sender, batches) = batches::channel::<(Place, Reading)>();
    let sensors = Vec::from_iter(session.streams.iter().map(|stream| stream.sensor));
    let (read, tracked) = std::thread::scope(|scope| {
        let tracker = scope.spawn(move || {
            batches.iter().try_for_each(|batch| {
                batch.iter().try_for_each(|(place, reading)| {
                    track(sensors[place.stream], reading).map_err(|error| (*place, error))
                })
            })
        });
        let mut progress = Progress::new("tracking");
        let read = loop {
            let (stream, reading) = match session.next() {
                Ok(Some(next)) => next,
                end => break end.map(drop),
            };
            if !sender.send((Place { stream, mark: session.streams[stream].input.mark() }, reading)) {
                break Ok(());
            }
            progress.tick(|| session.streams[0].input.progress());
        };
        drop(sender);
        (read, tracker.join())
    });
    // The tracker is behind the reader, so its error is the earlier one in the file.
    match tracked.map_err(|_| anyhow!("the tracker has stopped"))? {
        Ok(()) => read,
        Err((place, error)) if error.is::<Failure>() => {
            Err(error.context(session.streams[place.stream].input.place_of(place.mark)))
        }
        Err((_, error)) => Err(error),
    }
}
