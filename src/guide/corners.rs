//! Finds the corners of a surveyed path, seen from above.

use super::cue::Direction;
use crate::{base::geometry::Vec3, locate::map::SPACING};

/// A path that strays less from a line is straight, m, since surveyors sway and their passes lie side by side.
const WOBBLE: f64 = 0.9;
/// How often each corner is found again from its neighbours. The second pass allows for neighbours that have moved.
const REFINING_PASSES: usize = 2;
/// A hairpin's two corners are sought this far on each side of its tip, m: about the width of a landing.
const HAIRPIN_REACH: f64 = 3.0;
/// The least offset of such a corner from its chord, m. It is under `WOBBLE`, as the chord is short.
const HAIRPIN_WOBBLE: f64 = WOBBLE / 3.0;

/// The horizontal direction of a vector, rad counter-clockwise from x.
pub(super) fn bearing(vector: Vec3) -> f64 {
    vector.y.atan2(vector.x)
}

/// Where a point projects onto the chord from `from` to `to`, from 0 to 1.
pub(super) fn share_of_chord(point: Vec3, from: Vec3, to: Vec3) -> f64 {
    let chord = (to - from).xy();
    ((point - from).xy().dot(&chord) / chord.norm_squared().max(1e-12)).clamp(0.0, 1.0)
}

/// The point between `first` and `last` that is farthest from their chord, if it is over `tolerance` metres from it.
fn farthest(points: &[Vec3], first: usize, last: usize, tolerance: f64) -> Option<usize> {
    let (from, to) = (points[first], points[last]);
    let offset = |point: Vec3| (point - from.lerp(&to, share_of_chord(point, from, to))).xy().norm();
    let (index, largest) = (first + 1..last).map(|i| (i, offset(points[i]))).max_by(|(_, a), (_, b)| a.total_cmp(b))?;
    (largest > tolerance).then_some(index)
}

/// The indices of the corners, with both ends, by the Douglas-Peucker algorithm.
pub(super) fn corners(points: &[Vec3]) -> Vec<usize> {
    let (mut kept, mut open) = (vec![0], vec![points.len() - 1]);
    while let Some(&last) = open.last() {
        match farthest(points, kept[kept.len() - 1], last, WOBBLE) {
            Some(corner) => open.push(corner),
            None => kept.extend(open.pop()),
        }
    }
    // A corridor parallel to a chord is split at an arbitrary point, so each corner is found again from its neighbours.
    for _ in 0..REFINING_PASSES {
        let mut i = 1;
        while i + 1 < kept.len() {
            if let Some(corner) = farthest(points, kept[i - 1], kept[i + 1], WOBBLE) {
                kept[i] = corner;
                i += 1;
            } else {
                kept.remove(i);
            }
        }
    }
    let inner = kept.windows(3).flat_map(|three| split_hairpin(points, three[0], three[1], three[2]));
    [0].into_iter().chain(inner).chain([points.len() - 1]).collect()
}

/// The corner itself, or two in its place if the path doubles back there. A shortest path does that only round a wall
/// or a handrail, where the walker must turn twice.
fn split_hairpin(points: &[Vec3], before: usize, corner: usize, after: usize) -> Vec<usize> {
    let turn = bearing(points[after] - points[corner]) - bearing(points[corner] - points[before]);
    if Direction::of_turn(turn) != Direction::Back {
        return vec![corner];
    }
    // The search goes at most half way to the neighbours, which may be split too.
    let reach = (HAIRPIN_REACH / SPACING) as usize;
    let (first, last) = (corner - reach.min((corner - before) / 2), corner + reach.min((after - corner) / 2));
    let side = |from, to| farthest(points, from, to, HAIRPIN_WOBBLE).unwrap_or(corner);
    let mut both = vec![side(first, corner), side(corner, last)];
    both.dedup();
    both
}
