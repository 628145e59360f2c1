//! Footprints along a polyline.

use super::{
    Dice,
    route::{Footprint, Route},
};
use crate::base::geometry::{Vec3, wrap};

/// Seconds of standing for each repeat of a waypoint.
const STOP: f64 = 2.0;
/// A steeper leg is a flight of stairs, and a leg that goes less far in metres is a stop or a lift.
const STAIRS: f64 = 0.2;
const NOWHERE: f64 = 0.01;
/// A footprint falls on every corner that is sharper, and the walker stops to turn more than this at once, rad.
const CORNER: f64 = 0.5;
const SHARPEST: f64 = 1.0;

/// How one walker follows a line.
#[derive(Clone, Copy, Debug)]
pub(super) struct Manner {
    /// On the level, m/s.
    speed: f64,
    aside: f64,
    phases: Vec3,
}

impl Manner {
    pub fn new(speed: f64, aside: f64, dice: &mut Dice) -> Self {
        Self { speed: speed.max(0.1), aside, phases: dice.vector(10.0) }
    }

    /// Where the walker is in place of `spot`. It depends on the spot alone, so that laps close.
    fn strayed(&self, spot: Vec3, start: Vec3) -> Vec3 {
        let wave = |phase: f64| (phase + 0.11 * spot.x + 0.07 * spot.y).sin();
        spot + Vec3::new(wave(self.phases.x), wave(self.phases.y), 0.0)
            * (self.aside * ((spot - start).xy().norm() / 4.0).min(1.0))
    }

    /// A stride's level length in metres, its seconds, and its share in the air.
    fn stride(&self, on_stairs: bool) -> (f64, f64, f64) {
        // People go faster by longer and by quicker strides, about equally.
        let haste = (self.speed / 1.27).sqrt();
        if on_stairs { (0.6, 1.15 / haste, 0.55) } else { (1.4 * haste, 1.4 * haste / self.speed, 0.65) }
    }
}

pub(super) fn bearing(leg: Vec3) -> Option<f64> {
    (leg.xy().norm() > NOWHERE).then(|| leg.y.atan2(leg.x))
}

/// 1 for stairs up, -1 for stairs down, and otherwise 0.
fn flight(leg: Vec3) -> i8 {
    if leg.z.abs() > STAIRS * leg.xy().norm() { leg.z.signum() as i8 } else { 0 }
}

/// How far the way turns from one leg to the next, if both go somewhere.
fn turn(leg: Vec3, next: Vec3) -> Option<f64> {
    Some(wrap(bearing(next)? - bearing(leg)?))
}

/// The spot so many level metres along `legs`.
fn along(mut spot: Vec3, legs: &[Vec3], mut distance: f64) -> Vec3 {
    for leg in legs {
        spot += leg * (distance / leg.xy().norm()).clamp(0.0, 1.0);
        distance -= leg.xy().norm();
    }
    spot
}

impl Route<'_> {
    /// Walks from the first waypoint, where the walker is, to the last.
    pub(super) fn follow(&mut self, waypoints: &[Vec3], manner: &Manner) {
        let legs: Vec<Vec3> = waypoints.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let flows =
            |a: &Vec3, b: &Vec3| flight(*a) == flight(*b) && turn(*a, *b).is_some_and(|turn| turn.abs() < CORNER);
        let mut done = 0;
        for stretch in legs.chunk_by(flows) {
            let (from, first, last) = (waypoints[done], stretch[0], stretch[stretch.len() - 1]);
            done += stretch.len();
            let Some(heading) = bearing(first) else {
                if first.z.abs() > NOWHERE {
                    self.ride(first.z)
                } else {
                    self.stand(STOP)
                }
                continue;
            };
            self.face(heading);
            let (reach, duration, swing) = manner.stride(flight(first) != 0);
            let length: f64 = stretch.iter().map(|leg| leg.xy().norm()).sum();
            let count = (length / reach).round().max(1.0);
            let duration = duration * (length / count / reach).max(0.7);
            let spot = |i: f64| manner.strayed(along(from, stretch, length * i / count), waypoints[0]);
            // Half of a corner is turned before it.
            let corner = legs.get(done).and_then(|next| turn(last, *next)).filter(|turn| turn.abs() < 1.8 * SHARPEST);
            for i in (1..=count as u32).map(f64::from) {
                let early = if i == count { corner.unwrap_or(0.0) / 2.0 } else { 0.0 };
                let heading = bearing(spot(i + 1.0) - spot(i - 1.0)).unwrap_or(heading) + early;
                let yaw = self.at.yaw + wrap(heading - self.at.yaw);
                let to = Footprint { position: spot(i), yaw, pitch: 0.005 * self.dice.normal() };
                let duration = duration * (1.0 + 0.03 * self.dice.normal());
                self.push(to, duration, swing);
            }
        }
    }

    /// Turns on the spot, unless the turn can be made in the next stride.
    fn face(&mut self, heading: f64) {
        let turn = wrap(heading - self.at.yaw);
        let count = if turn.abs() > SHARPEST { (turn.abs() / 1.1).ceil() } else { 0.0 };
        for _ in 0..count as u32 {
            self.push(Footprint { yaw: self.at.yaw + turn / count, ..self.at }, 1.0, 0.55);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::{
        base::geometry::{Vec3, sensor_yaw, wrap},
        lab::sim::Walk,
    };

    #[test]
    fn a_walker_keeps_near_the_line_at_the_speed_given_and_faces_along_it() {
        // A corner, a stop, a turn-round, stairs and a lift.
        let points = [[5, 5, 0], [5, 25, 0], [15, 25, 0], [15, 25, 0], [9, 25, 0], [3, 25, 3], [3, 25, 6], [3, 15, 6]];
        let points = points.map(|point| Vec3::from(point.map(f64::from)));
        for (seed, speed) in [(0, 0.8), (1, 1.6)] {
            let walk = Walk::along(&points, speed, 0.3, seed);
            for time in (0..(walk.duration() * 10.0) as u32).map(|i| f64::from(i) / 10.0) {
                let at = walk.position(time);
                let off = |leg: &[Vec3]| {
                    let share = (at - leg[0]).dot(&(leg[1] - leg[0])) / (leg[1] - leg[0]).norm_squared().max(1e-9);
                    (leg[0].lerp(&leg[1], share.clamp(0.0, 1.0)) - at).norm()
                };
                assert!(points.windows(2).any(|leg| off(leg) < 0.45), "{at}");
            }
            let covered = walk.position(14.0) - walk.position(6.0);
            assert!((covered.norm() / 8.0 / speed - 1.0).abs() < 0.05, "{covered}");
            assert!(wrap(sensor_yaw(&walk.array_pose(10.0).rotation) - covered.y.atan2(covered.x)).abs() < 0.25);
            assert!((walk.position(walk.duration()) - points[7]).norm() < 0.45);
        }
    }
}
