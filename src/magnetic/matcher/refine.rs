//! Brings a map's field up to date from a walk whose place is sure.

use std::collections::VecDeque;

use super::{atlas::Atlas, hypothesis::Hypothesis};
use crate::{
    attitude::about_z,
    magnetic::{
        Gradient, SPACING,
        trace::{Mark, Sensed, plane},
    },
    sample::Vec3,
};

/// A mark counts once the place has stayed sure for so many metres after it.
const PROOF: f64 = 3.0;
/// A route that passes farther to the side keeps its field, m.
const ASIDE: f64 = 0.6;
/// A new pass weighs at least as much as one in so many, so that a change is learnt.
const MEMORY: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
struct Change {
    spot: usize,
    /// What was sensed less what the map says, in the map's frame.
    field: Vec3,
    gradient: Option<Gradient>,
    /// The share of a pass that this mark is for that spot.
    share: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Refiner {
    unproven: VecDeque<Vec<Change>>,
    /// How many metres have changed the map.
    pub refined: f64,
}

impl Refiner {
    /// `sure` is the filter at this mark, unless the place is in doubt.
    pub fn step(&mut self, mark: &Mark, sure: Option<&Hypothesis>, atlas: &mut Atlas) {
        let Some((filter, sensed)) = sure.zip(mark.sensed) else { return self.unproven.clear() };
        let (here, faces) = (filter.position(), filter.faces(mark.facing));
        let Sensed { gradient, .. } = sensed.turned(faces.arg());
        let changes = atlas.near(here, ASIDE).filter_map(|(index, spot)| {
            let share = 1.0 - (plane(&(spot.node.position - here)) * spot.along.conj()).re.abs() / SPACING;
            let field = about_z(faces.arg()) * filter.residual(spot, &sensed, faces).0;
            (share > 0.0).then_some(Change { spot: index, field, gradient, share })
        });
        self.unproven.push_back(changes.collect());
        if self.unproven.len() as f64 * SPACING <= PROOF {
            return;
        }
        let proven = self.unproven.pop_front().unwrap_or_default();
        self.refined += if proven.is_empty() { 0.0 } else { SPACING };
        for change in proven {
            let node = &mut atlas.spots[change.spot].node;
            let gain = change.share / (node.passes + 1.0).min(MEMORY);
            node.field += change.field * gain;
            node.passes += change.share;
            if let Some((old, new)) = node.gradient.as_mut().zip(change.gradient) {
                old.tensor += (new.tensor - old.tensor) * gain;
                old.variance = (1.0 - gain).powi(2) * old.variance + gain * gain * new.variance;
            }
        }
    }
}
