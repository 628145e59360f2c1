//! The trackers that the library offers. The command runs the same chain of stages.

mod chain;
mod foot;
mod magnetic;
#[cfg(test)]
mod tests;

use std::{fmt, io};

use anyhow::{Context, anyhow};
pub(crate) use chain::{Chain, Failure, Run};
#[cfg(test)]
pub(crate) use foot::Finisher;
pub use foot::FootTracker;
pub(crate) use magnetic::Purpose;

use super::{error::Error, wiring::Rig};
use crate::{
    base::{sample::Reading, sensor::Sensor, time::Stamp, track::TrackPoint},
    locate::fusion::PoseFix,
};

/// Turns the readings of a [`Rig`]'s sensors into a track: the same that `pednav track` writes.
///
/// Push readings in about the order of their stamps. A point comes once the readings up to its time are in, and never
/// changes. The [crate's page](crate) has examples.
pub struct Tracker {
    chain: Chain,
}

impl Tracker {
    /// A live tracker. Its memory does not grow. A stamp that jumps back by over a second starts a new track.
    pub fn new(rig: &Rig) -> Self {
        Self { chain: Chain::new(rig, Run::Live) }
    }

    /// A tracker that uses the whole walk for every point, and so gives them from [`finish`](Self::finish).
    /// It keeps the walk in temporary files, and refuses a stamp that jumps back by over a second.
    pub fn smoothing(rig: &Rig) -> Result<Self, Error> {
        let run = Run::smoothed().context("smoothing needs a temporary file; set TMPDIR").map_err(Error)?;
        Ok(Self { chain: Chain::new(rig, run) })
    }

    /// Takes a sensor's next reading, and emits the points that it completes.
    ///
    /// It fails where the rig has no such sensor, or the sensor's units are [wrong](Error::fault). A single bad
    /// reading is no error: it is dropped, and counted in the [`warnings`](Self::warnings).
    pub fn push(&mut self, sensor: Sensor, reading: &Reading, mut emit: impl FnMut(&TrackPoint)) -> Result<(), Error> {
        self.chain.step(sensor, Some(reading), &mut |_| {}).map_err(refusal)?;
        self.chain.take_points().for_each(|point| emit(&point));
        Ok(())
    }

    /// Takes a position in `map` from anywhere else, such as a marker, with its sigma along each axis. Both are in
    /// metres; a sigma of 0 for z leaves the height out. It may be up to a minute old, and moves the points to come.
    ///
    /// It fails for a foot alone, unless the rig was made [`with_position_fixes`](Rig::with_position_fixes).
    pub fn push_position_fix(&mut self, stamp: Stamp, position: [f64; 3], sigma: [f64; 3]) -> Result<(), Error> {
        let unfused = || Error(anyhow!("a foot alone takes no fixes; make its rig `with_position_fixes`"));
        let variances = sigma.map(|sigma| sigma * sigma).into();
        let fix = PoseFix { position: position.into(), yaw: 0.0, variances, yaw_variance: 0.0 };
        self.chain.fusion().ok_or_else(unfused)?.push_pose(stamp, &fix);
        Ok(())
    }

    /// What was wrong with the readings so far, as sentences for people.
    pub fn warnings(&self) -> Vec<String> {
        self.chain.warnings(|sensor| sensor.to_string())
    }

    /// Ends the walk, and emits the points that remain. Returns the warnings of the whole walk.
    pub fn finish(mut self, mut emit: impl FnMut(&TrackPoint)) -> Result<Vec<String>, Error> {
        self.chain.end_sensors(&mut |_| {}).map_err(refusal)?;
        let warnings = self.warnings();
        let emit = |point: &TrackPoint| {
            emit(point);
            io::Result::Ok(())
        };
        self.chain.finish(|_| {}, emit).context("cannot read the smoother's temporary file").map_err(Error)?;
        Ok(warnings)
    }
}

fn refusal(failure: Failure) -> Error {
    match failure {
        Failure::Input(fault) => Error::new(fault),
        other => Error::new(other),
    }
}

impl fmt::Debug for Tracker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tracker").field("sensors", &Vec::from_iter(self.chain.sensors())).finish_non_exhaustive()
    }
}
