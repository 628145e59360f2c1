//! Puts a survey walk on the map: by its landmarks, and between them by dead reckoning.

use std::ops::Range;

use super::{
    mark::{Mark, Sensed},
    routes::{Node, SPACING},
};
use crate::base::{
    geometry::{Plane, Vec3, about_z, plane, wrap},
    stride::Mode,
    time::Stamp,
};

/// The distance over which the dead reckoning's turn and scale are averaged, m. Longer smooths out the landmarks'
/// errors, and shorter follows the drift more closely.
const FIT_LENGTH: f64 = 3.0;
/// Spans farther away than this are left out of that average, m. Their weight would be under 2 %.
const FIT_CUTOFF: f64 = 4.0 * FIT_LENGTH;
/// The least local scale from dead reckoning to the map. It limits the harm that a misplaced landmark does.
const MIN_LOCAL_SCALE: f64 = 0.4;
/// The greatest local scale from dead reckoning to the map, which is the inverse of the least.
const MAX_LOCAL_SCALE: f64 = 2.5;
/// The route's length over the walk's must be in this range. It admits a poor step length, but not feet for metres.
const PLAUSIBLE_SCALES: Range<f64> = 0.45..2.2;
/// How far dead reckoning extends a route beyond its first and last landmark, m. Nothing checks its drift there.
const OVERHANG: f64 = 3.0;
/// The landmarks must span this much of the walk, m. Less gives no turn and scale.
const MIN_OVERLAP: f64 = 1.0;
/// A landmark more than this long before or after the walk is not where the surveyor stood, s.
const MAX_STANDING_TIME: f64 = 600.0;
/// A larger change of height between two landmarks is stairs or a lift, and not drift, m.
const MIN_CLIMB: f64 = 1.0;
/// The route is mirrored if its turns oppose the walk's by more than this. One opposed right angle counts 1.
const MIRROR_THRESHOLD: f64 = 0.7;
/// A route may climb this much more than its walk, for each level metre.
const STEEPEST: f64 = 0.2;
/// The walk's initial direction is measured over this distance, m, so that the sway of single steps averages out.
const INITIAL_DIRECTION_LENGTH: f64 = 2.0;
/// A shorter route is dropped, m. The search's features need 1.5 m of it before they begin.
const MIN_ROUTE_LENGTH: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum SurveyError {
    #[error("under two metres of it were walked with a magnetic field")]
    TooShort,
    #[error(
        "the walk goes from {0} to {1}, and the route needs two points of different place in that time. Are they on one clock?"
    )]
    NoOverlap(Stamp, Stamp),
    #[error("the route is {0:.2} times as long as the walk. It must be in metres, and of this walk")]
    WrongScale(f64),
    #[error("the route turns left where the walk turns right. Its frame must be right-handed with z up: negate its y")]
    Mirrored,
    #[error(
        "the route's z changes where the walk stays level, so its vertical axis seems to be {0}. Its frame must be right-handed with z up: reorder its columns, as in --columns truth:{1}"
    )]
    NotUpright(char, &'static str),
}

/// Where the surveyor was at one time, in the map's frame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Landmark {
    pub stamp: Stamp,
    pub position: Vec3,
}

/// A landmark, with what dead reckoning says of its moment.
#[derive(Clone, Copy)]
struct Anchor {
    stamp: Stamp,
    /// Where it falls among the marks, as a fractional index.
    index: f64,
    /// The position by dead reckoning, in the strides' frame.
    reckoned: Vec3,
    /// The position in the map's frame.
    known: Vec3,
}

/// The level displacement from one anchor to the next, in each frame.
struct Span {
    reckoned: Plane,
    known: Plane,
}

impl Span {
    fn new(from: &Anchor, to: &Anchor) -> Self {
        Self { reckoned: plane(&(to.reckoned - from.reckoned)), known: plane(&(to.known - from.known)) }
    }
}

/// Moves marks into the map's frame. `route` has the landmarks in order of time. Marks far beyond it are left out.
pub(crate) fn place(marks: &[Mark], route: &[Landmark]) -> Result<Vec<Mark>, SurveyError> {
    let [first, .., last] = marks else { return Err(SurveyError::TooShort) };
    let anchors = anchors(marks, route);
    let spans = || anchors.windows(2).map(|pair| Span::new(&pair[0], &pair[1]));
    let reckoned: f64 = spans().map(|span| span.reckoned.norm()).sum();
    let known: f64 = spans().map(|span| span.known.norm()).sum();
    if reckoned < MIN_OVERLAP || known == 0.0 {
        return Err(SurveyError::NoOverlap(first.stamp, last.stamp));
    } else if let Some(error) = other_vertical(&anchors) {
        return Err(error);
    } else if !PLAUSIBLE_SCALES.contains(&(known / reckoned)) {
        return Err(SurveyError::WrongScale(known / reckoned));
    } else if is_mirrored(&anchors) {
        return Err(SurveyError::Mirrored);
    }
    let similarities: Vec<Plane> = (0..anchors.len() - 1).map(|k| similarity(&anchors, k)).collect();
    let overhang = OVERHANG / SPACING;
    let covered = anchors[0].index - overhang..=anchors[anchors.len() - 1].index + overhang;
    let placed = marks.iter().enumerate().filter(|(i, _)| covered.contains(&(*i as f64))).map(|(i, mark)| {
        let k = anchors.partition_point(|anchor| anchor.stamp <= mark.stamp).saturating_sub(1);
        place_mark(mark, i, &anchors[k], anchors.get(k + 1), similarities[k.min(similarities.len() - 1)])
    });
    Ok(placed.collect())
}

/// Dead-reckons a mark from the `last` anchor, and adds its share of the amount by which that would miss the `next`.
fn place_mark(mark: &Mark, index: usize, last: &Anchor, next: Option<&Anchor>, similarity: Plane) -> Mark {
    let carry = |position: &Vec3| {
        let way = position - last.reckoned;
        let level = similarity * plane(&way);
        last.known + Vec3::new(level.re, level.im, way.z)
    };
    let mut position = carry(&mark.position);
    if let Some(next) = next {
        let missed = next.known - carry(&next.reckoned);
        let share = ((index as f64 - last.index) / (next.index - last.index).max(1e-9)).clamp(0.0, 1.0);
        // An error in height is put down to stairs or a lift where there were any, so that the floors stay level.
        let climb = next.reckoned.z - last.reckoned.z;
        let height_share =
            if climb.abs() > MIN_CLIMB { ((mark.position.z - last.reckoned.z) / climb).clamp(0.0, 1.0) } else { share };
        position += missed.component_mul(&Vec3::new(share, share, height_share));
    }
    Mark { position, facing: mark.facing + similarity.arg(), ..*mark }
}

/// Moves marks rigidly, so that the walk begins at `start` and sets off along `yaw`.
pub(crate) fn place_from(marks: &[Mark], start: Vec3, yaw: f64) -> Vec<Mark> {
    let ahead = marks.get((INITIAL_DIRECTION_LENGTH / SPACING) as usize);
    let Some((first, ahead)) = marks.first().zip(ahead) else { return Vec::new() };
    let turn = yaw - plane(&(ahead.position - first.position)).arg();
    // The first mark is one spacing into the walk.
    let start = start + about_z(yaw) * Vec3::x() * SPACING;
    let moved = |mark: &Mark| Mark {
        position: start + about_z(turn) * (mark.position - first.position),
        facing: mark.facing + turn,
        ..*mark
    };
    marks.iter().map(moved).collect()
}

/// Pairs each landmark with the dead-reckoned position at its time.
fn anchors(marks: &[Mark], route: &[Landmark]) -> Vec<Anchor> {
    let anchor = |&Landmark { stamp, position: known }| {
        let next = marks.partition_point(|mark| mark.stamp < stamp).clamp(1, marks.len() - 1);
        let (before, after) = (&marks[next - 1], &marks[next]);
        let share = ((stamp - before.stamp) / (after.stamp - before.stamp).max(1e-9)).clamp(-1.0, 1.0);
        Anchor {
            stamp,
            index: (next - 1) as f64 + share,
            reckoned: before.position.lerp(&after.position, share),
            known,
        }
    };
    // The last landmark before the walk and the first after it are kept, as they tell where the surveyor stood.
    let (began, ended) = (marks[0].stamp, marks[marks.len() - 1].stamp);
    let first = route.partition_point(|landmark| landmark.stamp < began).saturating_sub(1);
    let last = route.partition_point(|landmark| landmark.stamp <= ended);
    let is_timely =
        |&&Landmark { stamp, .. }: &&Landmark| began - stamp < MAX_STANDING_TIME && stamp - ended < MAX_STANDING_TIME;
    route[first..(last + 1).min(route.len())].iter().filter(is_timely).map(anchor).collect()
}

/// The turn and scale from dead reckoning to the map between anchor `k` and the next, as a complex factor. It is a
/// weighted mean over that span and its neighbours.
fn similarity(anchors: &[Anchor], k: usize) -> Plane {
    // Metres of walking between span `j` and span `k`.
    let gap =
        |j: usize| SPACING * (anchors[j].index - anchors[k + 1].index).max(anchors[k].index - anchors[j + 1].index);
    let before = (0..k).rev().take_while(|&j| gap(j) < FIT_CUTOFF);
    let after = (k..anchors.len() - 1).take_while(|&j| gap(j) < FIT_CUTOFF);
    let (mut sum, mut weights) = (Plane::default(), 1e-12);
    for j in before.chain(after) {
        let span = Span::new(&anchors[j], &anchors[j + 1]);
        let length = span.reckoned.norm_sqr().sqrt();
        // Of a long neighbouring span, only the near end counts.
        let weight = if j == k { length } else { length.min(FIT_LENGTH / 2.0) * (-gap(j).max(0.0) / FIT_LENGTH).exp() };
        sum += span.known * span.reckoned.conj() * weight / (length * length).max(1e-4);
        weights += weight;
    }
    Plane::from_polar((sum.norm() / weights).clamp(MIN_LOCAL_SCALE, MAX_LOCAL_SCALE), sum.arg())
}

/// The error, if the walk's height follows the route's x or y much better than its z.
fn other_vertical(anchors: &[Anchor]) -> Option<SurveyError> {
    let mut apart = anchors.to_vec();
    apart.dedup_by(|next, last| (next.reckoned - last.reckoned).norm() < FIT_LENGTH);
    let ways = || apart.windows(2).map(|pair| (pair[1].known - pair[0].known, pair[1].reckoned - pair[0].reckoned));
    let miss = |axis: usize| ways().map(|(known, reckoned)| (known[axis].abs() - reckoned.z.abs()).abs()).sum::<f64>();
    // A sensor may miss stairs, but a route that climbs for much of its length is no building's.
    let is_steep = miss(2) > STEEPEST * ways().map(|(known, _)| known.xy().norm()).sum::<f64>();
    let fits = |axis: usize| is_steep && miss(axis) < miss(2) / 4.0;
    (fits(1).then_some(SurveyError::NotUpright('y', "t,y,z,x")))
        .or(fits(0).then_some(SurveyError::NotUpright('x', "t,z,x,y")))
}

/// Whether the route turns left where the walk turns right.
fn is_mirrored(anchors: &[Anchor]) -> bool {
    let mut apart = anchors.to_vec();
    apart.dedup_by(|next, last| (next.reckoned - last.reckoned).norm() < FIT_LENGTH);
    let agreement = |three: &[Anchor]| {
        let (into, out) = (Span::new(&three[0], &three[1]), Span::new(&three[1], &three[2]));
        (out.reckoned / into.reckoned).arg().sin() * (out.known / into.known).arg().sin()
    };
    apart.windows(3).map(agreement).filter(|product| product.is_finite()).sum::<f64>() < -MIRROR_THRESHOLD
}

/// Resamples placed marks into evenly spaced nodes. Where the field is missing, a new route begins.
pub(crate) fn routes(placed: &[Mark]) -> Result<Vec<Vec<Node>>, SurveyError> {
    let stretches = placed.split(|mark| mark.sensed.is_none()).map(resample);
    let routes: Vec<_> = stretches.filter(|nodes| nodes.len() as f64 * SPACING >= MIN_ROUTE_LENGTH).collect();
    if routes.is_empty() { Err(SurveyError::TooShort) } else { Ok(routes) }
}

/// The node at `share` of the way from one mark to the next.
fn interpolate(before: &Mark, after: &Mark, share: f64, mode: Mode) -> Node {
    let [first, second] = [before, after].map(|mark| mark.sensed.unwrap_or_default());
    let facing = wrap(before.facing + share * wrap(after.facing - before.facing));
    let gradient = if share < 0.5 { first.gradient } else { second.gradient };
    let Sensed { field, gradient } = Sensed { field: first.field.lerp(&second.field, share), gradient }.turned(facing);
    Node { position: before.position.lerp(&after.position, share), facing, field, gradient, passes: 1.0, mode }
}

fn resample(marks: &[Mark]) -> Vec<Node> {
    let mut nodes = Vec::new();
    // Metres from the mark `before` to the next node.
    let mut ahead = 0.0;
    for pair in marks.windows(2) {
        let (before, after) = (&pair[0], &pair[1]);
        let node = |share: f64, mode| interpolate(before, after, share, mode);
        if matches!(after.mode, Mode::LiftUp | Mode::LiftDown) {
            nodes.extend([node(0.0, Mode::Walking), node(1.0, after.mode)]);
            ahead = SPACING;
            continue;
        }
        let length = (after.position - before.position).xy().norm();
        while ahead < length {
            nodes.push(node(ahead / length, after.mode));
            ahead += SPACING;
        }
        ahead -= length;
    }
    nodes
}
