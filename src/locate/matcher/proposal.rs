//! Turns a place that DTW proposes into a contender, with its prior. All evidence is in log-odds.

use std::f64::consts::PI;

use super::{
    atlas::Atlas,
    contender::Contender,
    hypothesis::Hypothesis,
    motion::Motion,
    search::{Candidate, LAG},
};
use crate::{
    base::geometry::{Plane, Vec3, plane, wrap},
    locate::map::{Mark, SPACING},
};

/// The prior log-odds of being on the map. Whoever loads a map is probably on it.
const ON_MAP_PRIOR: f64 = 9.0;
/// The share of walkers who hold the sensor any way. The rest hold it about as the surveyor did.
const ANY_GRIP_SHARE: f64 = 0.5;
/// The sigma of the grip among those who hold the sensor as the surveyor did, rad.
const USUAL_GRIP_SIGMA: f64 = 0.3;
/// The peak of their density over that of a uniform grip. It is about their share times √(2π) over that sigma.
const USUAL_GRIP_PEAK: f64 = 4.0;
/// The weight of the grip's log-prior. It is under 1, so that an unusual grip delays a match only a little.
const GRIP_PRIOR_WEIGHT: f64 = 0.3;
/// The extra proof that a grip needs grows with this power of its angle, so that only one near back to front pays.
const REVERSED_GRIP_POWER: i32 = 4;

/// A contender within this distance of a candidate already follows it, m. DTW is no more precise.
const FOLLOWED_DISTANCE: f64 = 1.0;
/// Two headings agree if they differ by less than this, rad. It tells a corridor from those that cross or oppose it.
const HEADING_AGREEMENT: f64 = 1.0;
/// Added to the variance of a position that was dead-reckoned off the map, m². It covers errors that are not modelled.
const RETURN_VARIANCE: f64 = 4.0;
/// While that variance is under this, the walker may well never have left the map, m². Beyond it, the chance fades.
const RECENT_VARIANCE: f64 = 8.0;
/// The part of `ON_MAP_PRIOR` that such a walker gets as proof, for each unit of log-odds from being where expected.
const RECENT_PROOF_RATE: f64 = 3.0;

/// What is known of the walker besides the field. With a surveyed map, `()`, that is nothing.
pub(crate) trait Expectation {
    /// Whether they can be at a node of the map with this anchor and position, going its way or backward.
    fn is_possible(&self, _anchor: usize, _position: &Vec3, _is_backward: bool) -> bool {
        true
    }

    /// Whether the nodes with this anchor are of the walker's own walk, and so of the same sensor.
    fn is_own(&self, _anchor: usize) -> bool {
        false
    }
}

impl Expectation for () {}

/// The log-prior of any one metre of the map.
pub(super) fn uniform_prior(atlas: &Atlas) -> f64 {
    -(atlas.spots.len() as f64 * SPACING).ln()
}

/// Whether a filter is already at the place where a candidate puts the walk's `last` mark.
pub(super) fn follows(filter: &Hypothesis, candidate: &Candidate, last: &Mark, atlas: &Atlas) -> bool {
    let node = &atlas.spots[candidate.last].node;
    (filter.position() - node.position).norm() < FOLLOWED_DISTANCE
        && wrap(last.facing + filter.turn() - node.facing - candidate.reversal).abs() < HEADING_AGREEMENT
}

/// A contender at the first mark of `walk`, which is what the search was given.
pub(super) fn contender(candidate: &Candidate, walk: &[Mark], atlas: &Atlas, offset_sigma: f64) -> Contender {
    let first = &atlas.spots[candidate.first];
    let turn = first.node.facing + candidate.reversal - walk[LAG].facing;
    let grip = grip(&walk[LAG..], candidate, atlas);
    let mut filter = Hypothesis::new(first, turn, grip, offset_sigma);
    // The match begins `LAG` marks into the walk, so the filter is moved back from there.
    filter.advance(&Motion { way: walk[0].position - walk[LAG].position, ..Motion::default() });

    let usual = (-grip * grip / (2.0 * USUAL_GRIP_SIGMA * USUAL_GRIP_SIGMA)).exp();
    let prior = uniform_prior(atlas) + GRIP_PRIOR_WEIGHT * (ANY_GRIP_SHARE + USUAL_GRIP_PEAK * usual).ln();
    // A corridor that is mistaken for its reverse looks like a sensor held back to front, so that needs more proof.
    let proof = prior - ON_MAP_PRIOR * (grip / PI).powi(REVERSED_GRIP_POWER);
    Contender { filter, evidence: prior + ON_MAP_PRIOR, proof, fall: 0.0, held: false, sightings: Vec::new() }
}

/// Favours a contender near `coasting`, the last sure place dead-reckoned to now. A walker who returns to the map does
/// so about there.
pub(super) fn favour_return(contender: &mut Contender, coasting: &Hypothesis, atlas: &Atlas) {
    let way = coasting.position() - contender.filter.position();
    let variance = RETURN_VARIANCE + coasting.position_covariance().trace();
    let nearness = -(way.norm_squared() / variance + variance.ln()) / 2.0 - uniform_prior(atlas);
    let agrees = wrap(coasting.turn() - contender.filter.turn()).abs() < HEADING_AGREEMENT;
    let bonus = if agrees { nearness.max(0.0) } else { 0.0 };
    let recency = (RECENT_VARIANCE / variance).min(1.0);
    contender.evidence += bonus;
    contender.proof = contender.proof + bonus + recency * (RECENT_PROOF_RATE * bonus).min(ON_MAP_PRIOR);
}

/// Estimates the grip, relative to the surveyor's, from the directions of the level field along a candidate.
fn grip(walk: &[Mark], candidate: &Candidate, atlas: &Atlas) -> f64 {
    let agreement = walk.iter().enumerate().map(|(i, mark)| {
        let share = i as f64 / (walk.len() - 1).max(1) as f64;
        let index = candidate.first as f64 * (1.0 - share) + candidate.last as f64 * share;
        let spot = &atlas.spots[index.round() as usize];
        plane(&spot.node.field) * (spot.faced * plane(&mark.sensed.unwrap_or_default().field)).conj()
    });
    wrap(agreement.sum::<Plane>().arg() - candidate.reversal)
}
