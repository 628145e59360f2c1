//! A hypothesis with the evidence for it. All evidence is in log-odds.

use super::{atlas::Atlas, background::Baseline, hypothesis::Hypothesis, motion::Motion};
use crate::{
    base::geometry::Vec3,
    locate::map::{Mark, SPACING},
};

/// How far evidence may rise above the setting `evidence`. The cap lets it fall within metres of leaving the map.
pub(super) const EVIDENCE_CAP: f64 = 20.0;
/// The evidence that is lost for each metre without a field, so that an unchecked place is slowly forgotten.
const BLIND_LOSS: f64 = 1.0;
/// A gain of evidence undoes this many times as much of a fall, so that the sigmas recover soon after a disturbance.
const RECOVERY_RATE: f64 = 2.0;

/// How many sightings a contender keeps.
const MOST_SIGHTINGS: usize = 16;
/// After a greater fall of its evidence, a contender may be clinging to a route that the walker has left.
const FALL_TO_DOUBT: f64 = 3.0;

/// Where a contender put one of the walk's numbered marks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sighting {
    pub number: usize,
    /// That of the map's node there.
    pub anchor: usize,
    pub position: Vec3,
    /// From the strides' frame to the map's, rad.
    pub turn: f64,
}

/// One mark, with all that the filters need to take it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Observation {
    pub mark: Mark,
    /// From the mark before.
    pub motion: Motion,
    pub baseline: Baseline,
    /// The mark's number, if its sighting is wanted.
    pub number: Option<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Contender {
    pub filter: Hypothesis,
    /// The log-odds that the walker is here, against being off the map. It ranks the contenders.
    pub evidence: f64,
    /// Stricter log-odds, which a place needs to be reported at first. They leave out what a flat field gave, and do
    /// not assume that the walker is on the map.
    pub proof: f64,
    /// How far the evidence has fallen since it last peaked.
    pub fall: f64,
    /// Whether this was the reported place at the last stride.
    pub held: bool,
    /// The latest, oldest first.
    pub sightings: Vec<Sighting>,
}

impl Contender {
    pub fn is_faltering(&self) -> bool {
        self.fall > FALL_TO_DOUBT || self.filter.is_at_end
    }
    pub fn take(&mut self, observation: &Observation, atlas: &Atlas) {
        let Observation { mark, motion, baseline, number } = observation;
        self.filter.advance(&motion.on_ground(self.filter.ground(), mark.mode));
        let gain = match &mark.sensed {
            Some(sensed) => self.filter.update(atlas, sensed, mark.facing, baseline.log_likelihood),
            None => -BLIND_LOSS * SPACING,
        };
        self.evidence += gain;
        self.proof += gain - gain.clamp(0.0, baseline.flatness);
        self.fall = (self.fall - gain.max(RECOVERY_RATE * gain)).clamp(0.0, EVIDENCE_CAP);
        if let Some(number) = number.filter(|_| mark.sensed.is_some() && !self.is_faltering()) {
            let filter = &self.filter;
            self.sightings.drain(..self.sightings.len().saturating_sub(MOST_SIGHTINGS - 1));
            self.sightings.push(Sighting {
                number,
                anchor: filter.anchor,
                position: filter.position(),
                turn: filter.turn(),
            });
        }
    }
}
