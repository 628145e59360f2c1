//! Puts a survey walk on the map: by its landmarks, and between them by dead reckoning.

use super::{
    Node, SPACING,
    trace::{Mark, Sensed},
};
use crate::base::{
    geometry::{Plane, Vec3, plane, wrap},
    stride::Mode,
    time::Stamp,
};

/// The turn and scale of the dead reckoning are judged over about so many metres.
const REACH: f64 = 3.0;
/// Dead reckoning carries a route so far beyond its first and last landmark, m.
const OVERHANG: f64 = 3.0;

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
}

/// A moment at which the surveyor's place is known.
#[derive(Clone, Copy)]
struct Anchor {
    stamp: Stamp,
    /// In marks from the first.
    index: f64,
    reckoned: Vec3,
    known: Vec3,
}

/// Marks in the map's frame. `route` is in order of time. Marks far beyond its ends are left out.
pub(crate) fn place(marks: &[Mark], route: &[(Stamp, Vec3)]) -> Result<Vec<Mark>, SurveyError> {
    let [first, .., last] = marks else { return Err(SurveyError::TooShort) };
    let anchors = anchors(marks, route);
    let ways =
        |pair: &[Anchor]| [pair[1].reckoned - pair[0].reckoned, pair[1].known - pair[0].known].map(|way| plane(&way));
    let [reckoned, known] = [0, 1].map(|i| anchors.windows(2).map(|pair| ways(pair)[i].norm()).sum::<f64>());
    if reckoned < 1.0 || known == 0.0 {
        return Err(SurveyError::NoOverlap(first.stamp, last.stamp));
    } else if !(0.45..2.2).contains(&(known / reckoned)) {
        return Err(SurveyError::WrongScale(known / reckoned));
    } else if is_mirrored(&anchors) {
        return Err(SurveyError::Mirrored);
    }
    let factors: Vec<Plane> = (0..anchors.len() - 1).map(|k| factor(&anchors, k)).collect();
    let carry = |k: usize, position: &Vec3| {
        let way = position - anchors[k].reckoned;
        let level = factors[k.min(factors.len() - 1)] * plane(&way);
        anchors[k].known + Vec3::new(level.re, level.im, way.z)
    };
    let (begin, end) = (anchors[0].index - OVERHANG / SPACING, anchors[factors.len()].index + OVERHANG / SPACING);
    let placed = marks.iter().enumerate().filter(|(i, _)| (begin..=end).contains(&(*i as f64))).map(|(i, mark)| {
        let k = anchors.partition_point(|anchor| anchor.stamp <= mark.stamp).saturating_sub(1);
        let mut position = carry(k, &mark.position);
        if let Some(next) = anchors.get(k + 1) {
            let (last, missed) = (anchors[k], next.known - carry(k, &next.reckoned));
            let share = ((i as f64 - last.index) / (next.index - last.index).max(1e-9)).clamp(0.0, 1.0);
            // Where stairs or a lift were felt, a wrong height is theirs.
            let climb = next.reckoned.z - last.reckoned.z;
            let rise =
                if climb.abs() > 1.0 { ((mark.position.z - last.reckoned.z) / climb).clamp(0.0, 1.0) } else { share };
            position += missed.component_mul(&Vec3::new(share, share, rise));
        }
        Mark { position, facing: mark.facing + factors[k.min(factors.len() - 1)].arg(), ..*mark }
    });
    Ok(placed.collect())
}

/// Marks moved so that the walk begins at `start`, and its first two metres go along `yaw`.
pub(crate) fn place_from(marks: &[Mark], start: Vec3, yaw: f64) -> Vec<Mark> {
    let Some((first, ahead)) = marks.first().zip(marks.get((2.0 / SPACING) as usize)) else { return Vec::new() };
    let turn = yaw - plane(&(ahead.position - first.position)).arg();
    // The first mark is one spacing into the walk.
    let start = start + crate::base::geometry::about_z(yaw) * Vec3::x() * SPACING;
    let moved = |mark: &Mark| Mark {
        position: start + crate::base::geometry::about_z(turn) * (mark.position - first.position),
        facing: mark.facing + turn,
        ..*mark
    };
    marks.iter().map(moved).collect()
}

fn anchors(marks: &[Mark], route: &[(Stamp, Vec3)]) -> Vec<Anchor> {
    let anchor = |&(stamp, known): &(Stamp, Vec3)| {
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
    // Of the points before the walk began and after it ended, the nearest tells where it stood.
    let first = route.partition_point(|point| point.0 < marks[0].stamp).saturating_sub(1);
    let last = route.partition_point(|point| point.0 <= marks[marks.len() - 1].stamp);
    let near =
        |point: &&(Stamp, Vec3)| marks[0].stamp - point.0 < 600.0 && point.0 - marks[marks.len() - 1].stamp < 600.0;
    route[first..(last + 1).min(route.len())].iter().filter(near).map(anchor).collect()
}

/// The turn and scale from dead reckoning to the map, between anchor `k` and the next.
fn factor(anchors: &[Anchor], k: usize) -> Plane {
    let gap =
        |j: usize| SPACING * (anchors[j].index - anchors[k + 1].index).max(anchors[k].index - anchors[j + 1].index);
    let (before, after) = ((0..k).rev(), k..anchors.len() - 1);
    let near = before.take_while(|&j| gap(j) < 4.0 * REACH).chain(after.take_while(|&j| gap(j) < 4.0 * REACH));
    let (mut sum, mut weights) = (Plane::default(), 1e-12);
    for j in near {
        let (reckoned, known) =
            (anchors[j + 1].reckoned - anchors[j].reckoned, anchors[j + 1].known - anchors[j].known);
        let length = reckoned.xy().norm();
        // A long neighbour counts only for its near end.
        let counted = if j == k { length } else { length.min(REACH / 2.0) * (-gap(j).max(0.0) / REACH).exp() };
        sum += plane(&known) * plane(&reckoned).conj() * counted / (length * length).max(1e-4);
        weights += counted;
    }
    Plane::from_polar((sum.norm() / weights).clamp(0.4, 2.5), sum.arg())
}

fn is_mirrored(anchors: &[Anchor]) -> bool {
    let mut apart = anchors.to_vec();
    apart.dedup_by(|next, last| (next.reckoned - last.reckoned).norm() < REACH);
    let turn = |points: [Vec3; 3]| (plane(&(points[2] - points[1])) / plane(&(points[1] - points[0]))).arg().sin();
    let agreement =
        |three: &[Anchor]| turn([0, 1, 2].map(|i| three[i].reckoned)) * turn([0, 1, 2].map(|i| three[i].known));
    apart.windows(3).map(agreement).filter(|product| product.is_finite()).sum::<f64>() < -0.7
}

/// Nodes at even spacing along placed marks. Where the field is missing, a new route begins.
pub(crate) fn routes(placed: &[Mark]) -> Result<Vec<Vec<Node>>, SurveyError> {
    let stretches = placed.split(|mark| mark.sensed.is_none()).map(resample);
    let routes: Vec<_> = stretches.filter(|nodes| nodes.len() as f64 * SPACING >= 2.0).collect();
    if routes.is_empty() { Err(SurveyError::TooShort) } else { Ok(routes) }
}

fn resample(marks: &[Mark]) -> Vec<Node> {
    let (mut nodes, mut ahead) = (Vec::new(), 0.0);
    for pair in marks.windows(2) {
        let [before, after] = [&pair[0], &pair[1]];
        let [first, second] = [before, after].map(|mark| mark.sensed.unwrap_or_default());
        let node = |share: f64, mode| {
            let facing = wrap(before.facing + share * wrap(after.facing - before.facing));
            let gradient = if share < 0.5 { first.gradient } else { second.gradient };
            let Sensed { field, gradient } =
                Sensed { field: first.field.lerp(&second.field, share), gradient }.turned(facing);
            Node { position: before.position.lerp(&after.position, share), facing, field, gradient, passes: 1.0, mode }
        };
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
