//! The filter over the walker's position and each source's errors. docs/fusion.md has its equations.

use std::collections::VecDeque;

use super::{
    kalman::{Kalman, Terms},
    source::{Leg, MOVING},
};
use crate::base::{
    geometry::{Plane, Vec3, plane, wrap},
    time::Stamp,
};

pub(super) const POSITION: usize = 0;
/// The cosine and sine of the turn from the odometry frame to the filter's. They are linear in
/// the position, so an unknown heading needs no first guess.
pub(super) const TURN: usize = 3;
/// The lasting part of the GNSS error along each axis, in sigmas.
pub(super) const DRIFT: usize = 5;
/// The error of the present step: of its length's logarithm, and of its direction.
const STEP: usize = 8;
/// Three for each source: its heading's offset, that offset's rate, and its scale's logarithm.
const SOURCES: usize = 10;

/// How fast an unseen wearer may move along one axis, m/s.
pub(super) const UNSEEN_SPEED: f64 = 1.0;
/// A source's heading drifts at this share of its random walk in one second, for so many seconds.
const DRIFT_SHARE: f64 = 0.15;
const DRIFT_TIME: f64 = 300.0;
/// A source's scale is forgotten over so many metres; and over so many, once it is sound again after a fault.
const SCALE_MEMORY: (f64, f64) = (1000.0, 10.0);
/// Sources that differ by more disagree, in sigmas.
const GATE: f64 = 4.0;
/// How far back a late fix can be applied, s.
const HISTORY: f64 = 60.0;

#[derive(Clone, Copy, Debug, Default)]
struct Known {
    /// The run whose offset the states hold.
    run_id: Option<u64>,
    drift_variance: f64,
    scale_variance: f64,
    disagreements: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Filter {
    pub kalman: Kalman,
    sources: Vec<Known>,
    /// The source that led the last step.
    pub leader: usize,
    /// The last step that moved, in the odometry frame, over its duration.
    velocity: Plane,
    has_moved: bool,
    /// The sum of the steps at the end of each recent epoch.
    history: VecDeque<(Stamp, Vec3)>,
}

impl Filter {
    /// A filter in the odometry frame: at its origin, and about to step along x.
    pub fn new(sources: usize) -> Self {
        let mut kalman = Kalman::new(SOURCES + 3 * sources);
        kalman.state[TURN] = 1.0;
        for i in 0..3 {
            kalman.widen(POSITION + i, 0.01f64.powi(2));
            kalman.widen(DRIFT + i, 1.0);
        }
        Self {
            kalman,
            sources: vec![Known::default(); sources],
            leader: 0,
            velocity: Plane::new(1.0, 0.0),
            has_moved: false,
            history: VecDeque::new(),
        }
    }

    pub fn position(&self) -> Vec3 {
        self.kalman.state.fixed_rows::<3>(POSITION).into()
    }

    pub fn turn(&self) -> Plane {
        Plane::new(self.kalman.state[TURN], self.kalman.state[TURN + 1])
    }

    /// Where a source's heading offset is among the states.
    pub fn offset_index(source: usize) -> usize {
        SOURCES + 3 * source
    }

    /// The turn and scale from a source's frame to the odometry frame, once this run has moved.
    pub fn calibration(&self, source: usize, run_id: u64) -> Option<Plane> {
        let (at, state) = (Self::offset_index(source), &self.kalman.state);
        (self.sources[source].run_id == Some(run_id)).then(|| Plane::from_polar(state[at + 2].exp(), state[at]))
    }

    /// A source's way in the odometry frame. That of a new run is taken to go straight on.
    pub fn in_odom(&self, source: usize, run_id: u64, way: &Vec3) -> Vec3 {
        let level = self
            .calibration(source, run_id)
            .map_or(Plane::from_polar(way.xy().norm(), self.velocity.arg()), |factor| factor * plane(way));
        Vec3::new(level.re, level.im, way.z)
    }

    /// A way in the odometry frame, turned into the filter's, with its derivatives along each axis.
    pub fn turned(&self, way: &Vec3) -> (Vec3, [Terms; 3]) {
        let (turned, at) = (self.turn() * plane(way), Self::offset_index(self.leader));
        let x = vec![(TURN, way.x), (TURN + 1, -way.y), (at, -turned.im), (at + 2, turned.re)];
        let y = vec![(TURN, way.y), (TURN + 1, way.x), (at, turned.re), (at + 2, turned.im)];
        (Vec3::new(turned.re, turned.im, way.z), [x, y, Vec::new()])
    }

    /// The way in the odometry frame from `stamp` to the last epoch's end, if it is remembered.
    pub fn way_since(&self, stamp: Stamp) -> Option<Vec3> {
        let (newest, next) = (self.history.back()?.1, self.history.partition_point(|(end, _)| *end < stamp));
        let Some(after) = self.history.get(next) else { return Some(Vec3::zeros()) };
        match next.checked_sub(1).map(|i| self.history[i]) {
            Some(before) => Some(newest - before.1.lerp(&after.1, (stamp - before.0) / (after.0 - before.0))),
            None => (after.0 - stamp < 2.0).then(|| newest - after.1),
        }
    }

    /// Moves on over one epoch. `legs` are best first, and none means that nobody saw it.
    /// Returns the sources that disagreed with the rest.
    pub fn advance(&mut self, from: Stamp, to: Stamp, legs: &[Leg], drift_time: f64) -> Vec<usize> {
        let dt = (to - from).min(3600.0);
        (0..3).for_each(|i| self.kalman.fade(DRIFT + i, (-dt / drift_time).exp(), 1.0));
        (0..self.sources.len()).for_each(|source| self.age(source, dt, legs.iter().find(|leg| leg.source == source)));
        let (step, outvoted) = if legs.is_empty() { (Vec3::zeros(), Vec::new()) } else { self.step(legs, dt) };
        let unseen = (UNSEEN_SPEED * legs.first().map_or(dt, |leg| leg.unseen.min(dt))).powi(2);
        // Unseen seconds come one at a time, and a walker keeps on for about ten.
        let unseen = if legs.is_empty() { unseen.max(10.0 * UNSEEN_SPEED.powi(2) * dt) } else { unseen };
        (0..3).for_each(|i| self.kalman.widen(POSITION + i, if i < 2 { unseen } else { unseen / 25.0 }));

        if self.history.is_empty() {
            self.history.push_back((from, Vec3::zeros()));
        }
        self.history.push_back((to, self.history[self.history.len() - 1].1 + step));
        while to - self.history[1].0 > HISTORY {
            self.history.pop_front();
        }
        outvoted
    }

    /// Lets a source's errors grow.
    fn age(&mut self, source: usize, dt: f64, leg: Option<&Leg>) {
        let (at, known, kalman) = (Self::offset_index(source), self.sources[source], &mut self.kalman);
        kalman.shift(at, kalman.state[at + 1] * dt, &[(at + 1, dt)]);
        kalman.fade(at + 1, (-dt / DRIFT_TIME).exp(), known.drift_variance);
        kalman.widen(at, leg.map_or(known.drift_variance / DRIFT_SHARE.powi(2) * dt, |leg| leg.variances.w).min(10.0));
        // A scale changes with the gait and the ground. While a sensor clips, it is anybody's guess.
        let (walked, variance) = (leg.map_or(0.0, Leg::length).min(10.0), kalman.covariance[(at + 2, at + 2)]);
        if leg.is_some_and(|leg| leg.degraded) {
            kalman.widen(at + 2, if variance < 0.05 { 0.03f64.powi(2) * walked } else { 0.0 });
        } else {
            // Sources are only compared with each other. Unless each is drawn back to one, all drift off together.
            let was_doubted = variance > 2.0 * known.scale_variance && known.disagreements == 0;
            let memory = if was_doubted { SCALE_MEMORY.1 } else { SCALE_MEMORY.0 };
            kalman.fade(at + 2, (-walked / memory).exp(), known.scale_variance);
        }
    }

    /// Starts the states of a new run, whose first leg goes in `direction` within `sigma`.
    fn admit(&mut self, leg: &Leg, dt: f64, direction: f64, sigma: f64) {
        let at = Self::offset_index(leg.source);
        let drift_variance = (DRIFT_SHARE.powi(2) * leg.variances.w / dt).min(0.005f64.powi(2));
        let scale_variance = (leg.variances.x / leg.length().powi(2)).clamp(0.01f64.powi(2), 0.15f64.powi(2));
        self.kalman.set(at, direction - leg.direction(), sigma * sigma);
        self.kalman.set(at + 1, 0.0, drift_variance);
        // A restart changes a source's frame, and not its wearer.
        if self.sources[leg.source].run_id.is_none() {
            self.kalman.set(at + 2, 0.0, scale_variance);
        }
        self.sources[leg.source] = Known { run_id: Some(leg.run_id), drift_variance, scale_variance, disagreements: 0 };
    }

    fn step(&mut self, legs: &[Leg], dt: f64) -> (Vec3, Vec<usize>) {
        let is_known = |filter: &Self, leg: &Leg| filter.calibration(leg.source, leg.run_id).is_some();
        let whole = |leg: &&Leg| leg.unseen == 0.0;
        let mut leader =
            legs.iter().filter(whole).find(|leg| is_known(self, leg)).or(legs.iter().find(whole)).unwrap_or(&legs[0]);
        if leader.is_modelled() && !leader.stairs {
            leader = legs.iter().filter(whole).find(|leg| leg.stairs && is_known(self, leg)).unwrap_or(leader);
        }
        if leader.length() > MOVING && !is_known(self, leader) {
            self.admit(leader, dt, self.velocity.arg(), if self.has_moved { 1.0 } else { 0.005 });
        }
        let (mut others, mut outvoted) = (Vec::new(), Vec::new());
        for other in legs.iter().filter(whole).filter(|leg| leg.length() > MOVING) {
            // A pocket takes a stair for a level step, and others notice stairs late. Nothing is to be learnt from that.
            if other.source == leader.source || leader.length() <= MOVING || leader.stairs || other.stairs {
                continue;
            } else if !is_known(self, other) {
                self.admit(other, dt, plane(&self.in_odom(leader.source, leader.run_id, &leader.way)).arg(), 2.0);
            }
            let comparison = self.compare(leader, other, dt);
            let noise = self.step_variances(leader);
            let surprise =
                |i: usize| self.kalman.surprise(&comparison[i].0[1..], comparison[i].1, comparison[i].2 + noise[i]);
            if surprise(0) + surprise(1) < GATE * GATE {
                self.sources[other.source].disagreements = 0;
                others.push(other);
                continue;
            }
            // Of two that disagree, the one that has changed more is wrong.
            let change =
                |leg: &Leg| (plane(&self.in_odom(leg.source, leg.run_id, &leg.way)) / dt - self.velocity).norm();
            let leader_is_wrong = others.is_empty()
                && change(leader) > 3.0 * change(other) + 0.3
                && self.sources[other.source].disagreements == 0;
            let wrong = if leader_is_wrong { std::mem::replace(&mut leader, other) } else { other };
            // If it goes on, its errors have changed, and are learnt anew.
            self.sources[wrong.source].disagreements += 1;
            if self.sources[wrong.source].disagreements > 1 {
                let at = Self::offset_index(wrong.source);
                self.kalman.widen(at, comparison[1].1.powi(2));
                self.kalman.widen(at + 2, comparison[0].1.powi(2).min(0.1));
                outvoted.push(wrong.source);
            }
        }
        self.sources[leader.source].disagreements = 0;
        self.leader = leader.source;

        let [length_variance, direction_variance] = self.step_variances(leader);
        self.kalman.set(STEP, 0.0, length_variance);
        self.kalman.set(STEP + 1, 0.0, direction_variance);
        let comparisons: Vec<_> = others.iter().flat_map(|other| self.compare(leader, other, dt)).collect();
        self.kalman.update(&comparisons);

        let way = self.in_odom(leader.source, leader.run_id, &leader.way);
        let level =
            plane(&way) * Plane::new(self.kalman.state[STEP].clamp(-2.0, 2.0), self.kalman.state[STEP + 1]).exp();
        let (turned, mut terms) = self.turned(&Vec3::new(level.re, level.im, way.z));
        terms[0].extend([(STEP, turned.x), (STEP + 1, -turned.y)]);
        terms[1].extend([(STEP, turned.y), (STEP + 1, turned.x)]);
        (0..3).for_each(|i| self.kalman.shift(POSITION + i, turned[i], &terms[i]));
        // What a share of the step cannot express is added as it is.
        let left = (leader.variances.x + leader.variances.y
            - (length_variance + direction_variance) * leader.length().powi(2))
        .max(0.0)
            / 2.0;
        [left, left, leader.variances.z]
            .into_iter()
            .enumerate()
            .for_each(|(i, variance)| self.kalman.widen(POSITION + i, variance));
        if leader.length() > MOVING {
            (self.velocity, self.has_moved) = (level / dt, true);
        }
        (Vec3::new(level.re, level.im, way.z), outvoted)
    }

    /// Of the logarithm of a leg's length, and of its direction.
    fn step_variances(&self, leg: &Leg) -> [f64; 2] {
        [leg.variances.x, leg.variances.y]
            .map(|variance| if leg.length() > MOVING { (variance / leg.length().powi(2)).min(1.0) } else { 0.0 })
    }

    /// Both sources saw the same step. In logarithms of length, and in directions, that is linear.
    fn compare(&self, leader: &Leg, other: &Leg, dt: f64) -> [(Terms, f64, f64); 2] {
        let (ours, theirs) = (Self::offset_index(leader.source), Self::offset_index(other.source));
        let [led, seen] = [leader, other].map(|leg| plane(&self.in_odom(leg.source, leg.run_id, &leg.way)));
        // A foot and a thigh start, stop and turn at different moments.
        let change = (led - self.velocity * dt).norm().min((seen - self.velocity * dt).norm());
        let unsteady = (0.5 * change / led.norm()).min(1.0).powi(2)
            + (0.3 * leader.turn.abs().min(other.turn.abs())).powi(2)
            + 0.02f64.powi(2);
        let [length, direction] = self.step_variances(other);
        [
            (
                vec![(STEP, 1.0), (ours + 2, 1.0), (theirs + 2, -1.0)],
                (seen.norm() / led.norm()).ln(),
                length + unsteady,
            ),
            (vec![(STEP + 1, 1.0), (ours, 1.0), (theirs, -1.0)], wrap(seen.arg() - led.arg()), direction + unsteady),
        ]
    }
}
