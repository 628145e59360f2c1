//! Updates a map's field from a walk that is confidently located.
//!
//! Where the field has changed, the filter explains part of the change by a wrong position and offset. So each mark is
//! placed in hindsight, by fitting the strides around it to the sure positions before and after it.

use std::{collections::VecDeque, ops::Range};

use super::{atlas::Atlas, hypothesis::Hypothesis, likelihood::FieldResidual, state::Offsets};
use crate::{
    base::geometry::{Plane, Vec3, about_z, plane},
    locate::map::{Mark, Node, SPACING},
};

/// How many marks on each side of one are fitted. These 10 m reach past a changed spot, and the strides drift little.
const REACH: usize = (10.0 / SPACING) as usize;
/// How many of the marks on each side must be sure. With 3 m on both, the fit interpolates and never extrapolates.
const MIN_SURE: usize = (3.0 / SPACING) as usize;
/// The strides must fit the sure positions within this, m RMS. Otherwise the mark could change the wrong nodes.
const MAX_MISFIT: f64 = 0.6;
/// A node farther than this from the walk keeps its field, m. The field there is not the one that was measured.
const MAX_DISTANCE: f64 = 0.6;
/// A new pass weighs at least as much as one in this many, so that a change is learnt however old the map is.
const MAX_PASSES: f64 = 3.0;

/// Where a mark is on the map, and how its field is to be read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Placement {
    pub position: Vec3,
    /// The turn from the mark's facing to the way that its sensor points in the map, as a unit vector.
    pub turn: Plane,
    pub offsets: Offsets,
}

impl Placement {
    pub fn of(filter: &Hypothesis) -> Self {
        Self { position: filter.position(), turn: filter.faces(0.0), offsets: filter.offsets() }
    }
}

#[derive(Clone, Copy, Debug)]
struct Visited {
    mark: Mark,
    /// The filter's estimate at the mark, if it was sure.
    sure: Option<Placement>,
}

/// A sure mark near the one that is being placed.
struct Reference {
    /// The displacement from that mark to this one, in the strides' frame.
    way: Vec3,
    placement: Placement,
}

/// What one mark says about one node.
struct Change {
    spot: usize,
    /// The share of a whole pass that the mark is for this node. It falls to 0 one spacing away.
    share: f64,
    /// The measured field less the node's, in the map's frame, µT.
    residual: Vec3,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Refiner {
    recent: VecDeque<Visited>,
    /// How many metres of the walk have changed the map.
    pub refined: f64,
}

impl Refiner {
    /// Takes a mark, and refines the map by the one `REACH` before it. `sure` is its place, unless that is in doubt.
    pub fn step(&mut self, mark: &Mark, sure: Option<Placement>, atlas: &mut Atlas) {
        self.recent.push_back(Visited { mark: *mark, sure });
        self.recent.drain(..self.recent.len().saturating_sub(2 * REACH + 1));
        if let Some(middle) = self.recent.len().checked_sub(REACH + 1)
            && let Some(placement) = self.hindsight(middle)
            && blend_in(&self.recent[middle].mark, &placement, atlas)
        {
            self.refined += SPACING;
        }
    }

    pub fn restart(&mut self) {
        self.recent.clear();
    }

    /// Places the mark at index `middle` by the turn, scale and shift that best take the sure marks to their positions.
    fn hindsight(&self, middle: usize) -> Option<Placement> {
        let count_sure = |range: Range<usize>| self.recent.range(range).filter(|one| one.sure.is_some()).count();
        if count_sure(0..middle).min(count_sure(middle..self.recent.len())) < MIN_SURE {
            return None;
        }
        let own = &self.recent[middle];
        let reference =
            |other: &Visited| Some(Reference { way: other.mark.position - own.mark.position, placement: other.sure? });
        let references = Vec::from_iter(self.recent.iter().filter_map(reference));
        let count = references.len() as f64;
        let placements = || references.iter().map(|one| &one.placement);

        // Least squares for a complex factor, about the centroids in both frames.
        let mean_way = references.iter().map(|one| one.way).sum::<Vec3>() / count;
        let mean_position = placements().map(|one| one.position).sum::<Vec3>() / count;
        let centred =
            |one: &Reference| (plane(&(one.way - mean_way)), plane(&(one.placement.position - mean_position)));
        let pairs = || references.iter().map(centred);
        let similarity = pairs().map(|(way, position)| position * way.conj()).sum::<Plane>()
            / pairs().map(|(way, _)| way.norm_sqr()).sum::<f64>();
        let misfit = pairs().map(|(way, position)| (position - way * similarity).norm_sqr()).sum::<f64>() / count;

        let level = plane(&mean_position) - plane(&mean_way) * similarity;
        let height = own.sure.map_or(mean_position.z - mean_way.z, |sure| sure.position.z);
        let turn = placements().map(|one| one.turn).sum::<Plane>();
        (misfit < MAX_MISFIT * MAX_MISFIT).then(|| Placement {
            position: Vec3::new(level.re, level.im, height),
            turn: turn / turn.norm(),
            offsets: Offsets {
                sensor: placements().map(|one| one.offsets.sensor).sum::<Vec3>() / count,
                surveyor: placements().map(|one| one.offsets.surveyor).sum::<Plane>() / count,
            },
        })
    }
}

/// Moves the field of the nodes beside a mark towards what it measured. Returns whether any changed.
fn blend_in(mark: &Mark, placement: &Placement, atlas: &mut Atlas) -> bool {
    let Some(sensed) = mark.sensed else { return false };
    let faces = placement.turn * Plane::cis(mark.facing);
    let gradient = sensed.turned(faces.arg()).gradient;
    let changes = Vec::from_iter(atlas.near(placement.position, MAX_DISTANCE).filter_map(|(index, spot)| {
        let along = (plane(&(spot.node.position - placement.position)) * spot.along.conj()).re;
        let share = 1.0 - along.abs() / SPACING;
        let residual = about_z(faces.arg()) * FieldResidual::new(&placement.offsets, spot, &sensed, faces).residual;
        (share > 0.0).then_some(Change { spot: index, share, residual })
    }));
    for change in &changes {
        let Node { field, passes, gradient: mapped, .. } = &mut atlas.spots[change.spot].node;
        let gain = change.share / (*passes + 1.0).min(MAX_PASSES);
        *field += change.residual * gain;
        *passes += change.share;
        if let Some((mapped, measured)) = mapped.as_mut().zip(gradient) {
            mapped.blend(&measured, gain);
        }
    }
    !changes.is_empty()
}
