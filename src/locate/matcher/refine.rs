//! Brings a map's field up to date from a walk whose place is sure.
//!
//! Where the field has changed, the filter explains part of that by a wrong place and offset. So each mark is
//! placed in hindsight, by its strides from the sure places before and after it.

use std::collections::VecDeque;

use super::{
    atlas::Atlas,
    hypothesis::{Hypothesis, Offsets, residual},
};
use crate::{
    base::geometry::{Plane, Vec3, about_z, plane},
    locate::map::{
        SPACING,
        trace::{Mark, Sensed},
    },
};

/// How many marks before and after one are looked at, and how many on each side must have been sure.
const REACH: usize = (10.0 / SPACING) as usize;
const PROOF: usize = (3.0 / SPACING) as usize;
/// The strides must fit the sure places so well, and a route that passes farther to the side keeps its field, m.
const ASIDE: f64 = 0.6;
/// A new pass weighs at least as much as one in so many, so that a change is learnt.
const MEMORY: f64 = 3.0;

/// What a sure filter made of a mark.
#[derive(Clone, Copy, Debug)]
struct Sure {
    position: Vec3,
    /// From the way that the mark faces to the way that its sensor points in the map.
    turn: Plane,
    offsets: Offsets,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Refiner {
    recent: VecDeque<(Mark, Option<Sure>)>,
    /// How many metres have changed the map.
    pub refined: f64,
}

impl Refiner {
    /// `sure` is the filter at this mark, unless the place is in doubt.
    pub fn step(&mut self, mark: &Mark, sure: Option<&Hypothesis>, atlas: &mut Atlas) {
        let sure =
            sure.map(|filter| Sure { position: filter.position(), turn: filter.faces(0.0), offsets: filter.offsets() });
        self.recent.push_back((*mark, sure));
        self.recent.drain(..self.recent.len().saturating_sub(2 * REACH + 1));
        let Some((mark, Sure { position, turn, offsets })) = self.hindsight() else { return };
        let (Some(sensed), faces) = (mark.sensed, turn * Plane::cis(mark.facing)) else { return };
        let Sensed { gradient, .. } = sensed.turned(faces.arg());
        let changes = Vec::from_iter(atlas.near(position, ASIDE).filter_map(|(index, spot)| {
            // The share of a pass that this mark is for that spot.
            let share = 1.0 - (plane(&(spot.node.position - position)) * spot.along.conj()).re.abs() / SPACING;
            (share > 0.0).then(|| (index, share, about_z(faces.arg()) * residual(&offsets, spot, &sensed, faces).0))
        }));
        self.refined += if changes.is_empty() { 0.0 } else { SPACING };
        for (index, share, change) in changes {
            let node = &mut atlas.spots[index].node;
            let gain = share / (node.passes + 1.0).min(MEMORY);
            (node.field, node.passes) = (node.field + change * gain, node.passes + share);
            if let Some((old, new)) = node.gradient.as_mut().zip(gradient) {
                old.tensor += (new.tensor - old.tensor) * gain;
                old.variance = (1.0 - gain).powi(2) * old.variance + gain * gain * new.variance;
            }
        }
    }

    pub fn restart(&mut self) {
        self.recent.clear();
    }

    /// The mark that is `REACH` back, with the turn, scale and shift that take the strides around it to their sure places.
    fn hindsight(&self) -> Option<(Mark, Sure)> {
        let middle = self.recent.len().checked_sub(REACH + 1)?;
        let (mark, own) = self.recent[middle];
        let count =
            |range| self.recent.range::<std::ops::Range<usize>>(range).filter(|(_, sure)| sure.is_some()).count();
        if count(0..middle).min(count(middle..self.recent.len())) < PROOF {
            return None;
        }
        let all = Vec::from_iter(
            self.recent.iter().filter_map(|(other, sure)| Some((other.position - mark.position, (*sure)?))),
        );
        let mean = |part: &dyn Fn(&(Vec3, Sure)) -> Vec3| all.iter().map(part).sum::<Vec3>() / all.len() as f64;
        let (walked, placed) = (mean(&|one| one.0), mean(&|one| one.1.position));
        let pairs = || all.iter().map(|(way, sure)| (plane(&(way - walked)), plane(&(sure.position - placed))));
        let factor = pairs().map(|(way, place)| place * way.conj()).sum::<Plane>()
            / pairs().map(|(way, _)| way.norm_sqr()).sum::<f64>();
        let misfit = pairs().map(|(way, place)| (place - way * factor).norm_sqr()).sum::<f64>() / all.len() as f64;
        let (level, turn) = (plane(&placed) - plane(&walked) * factor, all.iter().map(|one| one.1.turn).sum::<Plane>());
        let position = Vec3::new(level.re, level.im, own.map_or(placed.z - walked.z, |own| own.position.z));
        let offsets = all.iter().map(|one| one.1.offsets).sum::<Offsets>() / all.len() as f64;
        (misfit < ASIDE * ASIDE).then(|| (mark, Sure { position, turn: turn / turn.norm(), offsets }))
    }
}
