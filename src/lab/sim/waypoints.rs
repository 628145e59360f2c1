//! Footprints along a polyline.

use super::{
    dice::Dice,
    route::{Cycle, Footprint, Route, STAIRS_SLOPE, laps},
};
use crate::base::geometry::{Vec3, wrap};

/// The walker stands this long for each repeat of a waypoint, s.
const STOP: f64 = 2.0;
/// A leg with a shorter level length has no direction: it is a stop or a lift, m.
const NOWHERE: f64 = 0.01;
/// A footprint falls on every corner that is sharper than this, rad.
const CORNER: f64 = 0.5;
/// The sharpest turn within one stride. For more, the walker stops and turns on the spot, rad.
const SHARPEST: f64 = 1.0;
/// A corner up to this sharp is split between the strides before and after it, so it needs no stop, rad.
const SHARPEST_SPLIT: f64 = 1.8 * SHARPEST;
/// The most that one step on the spot turns, rad.
const PIVOT_TURN: f64 = 1.1;
/// The duration of a step on the spot, s.
const PIVOT_DURATION: f64 = 1.0;
/// The least speed, which keeps a stride's duration finite, m/s.
const SLOWEST: f64 = 0.1;
/// The walker strays from the line as a wave over the ground, with a period of about 50 m. Its wave vector, rad/m.
const STRAY_WAVE: Vec3 = Vec3::new(0.11, 0.07, 0.0);
/// The straying fades in over this distance, so that every walk starts exactly on its first waypoint, m.
const STRAY_ONSET: f64 = 4.0;
/// The speed at which strides have their usual length and duration, m/s.
const USUAL_SPEED: f64 = 1.27;
/// A level stride's length at the usual speed, m.
const LEVEL_REACH: f64 = 1.4;
/// The share of a level stride in the air.
const LEVEL_SWING: f64 = 0.65;
/// A stride on stairs covers two treads at any speed, m.
const STAIRS_REACH: f64 = 0.6;
/// The duration of a stride on stairs at the usual speed, s.
const STAIRS_DURATION: f64 = 1.15;
/// The share in the air of a stride on stairs or on the spot.
const SHORT_SWING: f64 = 0.55;
/// A stride that is shortened to fit its stretch still takes this share of the usual time, or it would be a jerk.
const LEAST_DURATION_SHARE: f64 = 0.7;

/// A walker's unhindered stride.
struct Pace {
    /// The level length, m.
    reach: f64,
    /// In seconds.
    duration: f64,
    /// The share in the air.
    swing: f64,
}

/// How one walker follows a line.
#[derive(Clone, Copy, Debug)]
pub(super) struct Manner {
    /// On the level, m/s.
    speed: f64,
    /// The most that the walker strays from the line along each axis, m.
    aside: f64,
    phases: Vec3,
}

impl Manner {
    pub fn new(speed: f64, aside: f64, dice: &mut Dice) -> Self {
        Self { speed: speed.max(SLOWEST), aside, phases: dice.phases() }
    }

    /// Where the walker is in place of `spot`. It depends on the spot alone, so that laps close.
    fn strayed(&self, spot: Vec3, start: Vec3) -> Vec3 {
        let wave = |phase: f64| (phase + STRAY_WAVE.x * spot.x + STRAY_WAVE.y * spot.y).sin();
        spot + Vec3::new(wave(self.phases.x), wave(self.phases.y), 0.0)
            * (self.aside * ((spot - start).xy().norm() / STRAY_ONSET).min(1.0))
    }

    fn pace(&self, on_stairs: bool) -> Pace {
        // People go faster by longer and by quicker strides, about equally.
        let haste = (self.speed / USUAL_SPEED).sqrt();
        if on_stairs {
            Pace { reach: STAIRS_REACH, duration: STAIRS_DURATION / haste, swing: SHORT_SWING }
        } else {
            Pace { reach: LEVEL_REACH * haste, duration: LEVEL_REACH * haste / self.speed, swing: LEVEL_SWING }
        }
    }
}

/// Laps of `waypoints`, for at least `duration` seconds.
pub(super) fn plan_along(waypoints: &[Vec3], manner: &Manner, duration: f64, dice: &mut Dice) -> Vec<Cycle> {
    let yaw = waypoints.windows(2).find_map(|pair| bearing(pair[1] - pair[0])).unwrap_or(0.0);
    let at = Footprint { position: waypoints.first().copied().unwrap_or_default(), yaw, pitch: 0.0 };
    laps(at, duration, dice, |route| route.follow(waypoints, manner))
}

fn bearing(leg: Vec3) -> Option<f64> {
    (leg.xy().norm() > NOWHERE).then(|| leg.y.atan2(leg.x))
}

/// 1 for stairs up, -1 for stairs down, and otherwise 0.
fn flight(leg: Vec3) -> i8 {
    if leg.z.abs() > STAIRS_SLOPE * leg.xy().norm() { leg.z.signum() as i8 } else { 0 }
}

/// How far the way turns from one leg to the next, if both go somewhere.
fn turn(leg: Vec3, next: Vec3) -> Option<f64> {
    Some(wrap(bearing(next)? - bearing(leg)?))
}

/// The point that lies `distance` level metres along `legs`, which start at `spot`.
fn along(mut spot: Vec3, legs: &[Vec3], mut distance: f64) -> Vec3 {
    for leg in legs {
        spot += leg * (distance / leg.xy().norm()).clamp(0.0, 1.0);
        distance -= leg.xy().norm();
    }
    spot
}

impl Route<'_> {
    /// Walks from the first waypoint, where the walker is, to the last.
    fn follow(&mut self, waypoints: &[Vec3], manner: &Manner) {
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
            let Pace { reach, duration, swing } = manner.pace(flight(first) != 0);
            let length: f64 = stretch.iter().map(|leg| leg.xy().norm()).sum();
            let count = (length / reach).round().max(1.0);
            let duration = duration * (length / count / reach).max(LEAST_DURATION_SHARE);
            let spot = |i: f64| manner.strayed(along(from, stretch, length * i / count), waypoints[0]);
            // Half of a corner is turned before it.
            let corner = legs.get(done).and_then(|next| turn(last, *next)).filter(|turn| turn.abs() < SHARPEST_SPLIT);
            for i in (1..=count as u32).map(f64::from) {
                let early = if i == count { corner.unwrap_or(0.0) / 2.0 } else { 0.0 };
                let heading = bearing(spot(i + 1.0) - spot(i - 1.0)).unwrap_or(heading) + early;
                let yaw = self.at.yaw + wrap(heading - self.at.yaw);
                self.stride(spot(i), yaw, 0.0, duration, swing);
            }
        }
    }

    /// Turns on the spot, unless the turn can be made in the next stride.
    fn face(&mut self, heading: f64) {
        let turn = wrap(heading - self.at.yaw);
        let count = if turn.abs() > SHARPEST { (turn.abs() / PIVOT_TURN).ceil() } else { 0.0 };
        for _ in 0..count as u32 {
            self.push(Footprint { yaw: self.at.yaw + turn / count, ..self.at }, PIVOT_DURATION, SHORT_SWING);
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
