//! Moves the filter over one epoch. One source leads, and the others correct its step or are outvoted.

use super::{
    filter::{
        Filter, GNSS_DRIFT, HEIGHT, MAX_UNSEEN_TIME, POSITION, STEP_DIRECTION, STEP_LENGTH, SourceStates, Turned,
        UNSEEN_SPEED,
    },
    gap::Steps,
    increment::Increment,
};
use crate::{
    base::{
        geometry::{Plane, Vec3, plane, wrap},
        time::Stamp,
    },
    estimate::kalman::{Measurement, mahalanobis_squared},
};

/// A walker keeps going one way for about this long, s. It makes short unobserved epochs add up as one long one would.
const COURSE_TIME: f64 = 10.0;
/// Unobserved motion has this many times more variance along a horizontal axis than in height, which changes slowly.
const UNSEEN_HORIZONTAL_RATIO: f64 = 25.0;

/// The sigma of the direction of the very first step, rad. That step defines x, so it is nearly exact.
const FIRST_DIRECTION_SIGMA: f64 = 0.005;
/// The sigma of the guess that a new leader goes straight on, rad. The walker may have turned meanwhile.
const STRAIGHT_ON_SIGMA: f64 = 1.0;
/// The sigma of the direction of any other new run, rad. It is wide, so that the comparison with the leader decides.
const JOINING_SIGMA: f64 = 2.0;

/// Two sources disagree if they differ by this many sigmas. It is wide, since a false alarm discards a sound source.
const DISAGREEMENT_GATE: f64 = 4.0;
/// The leader is blamed only if its velocity changed this many times as much as the other's, as it is usually right.
const BLAME_RATIO: f64 = 3.0;
/// The leader's change must exceed that by this much, m/s, so that the scatter of steady walking does not count.
const BLAME_MARGIN: f64 = 0.3;
/// The most variance that one disagreement adds to the logarithm of a scale, so that the linearisation still holds.
const MAX_SCALE_DOUBT: f64 = 0.1;

/// The share of a change in the step by which two sources may differ, since limbs start and stop at different moments.
const SPEED_CHANGE_MISMATCH: f64 = 0.5;
/// The share of a turn by which two sources may differ, since limbs turn at different moments.
const TURN_MISMATCH: f64 = 0.3;
/// The sigma between two sources in steady walking, as a share of the step, since they ride on different limbs.
const STEADY_MISMATCH: f64 = 0.02;
/// The largest variance relative to a step's squared length. An error larger than the step is not linear in it.
const MAX_RELATIVE_VARIANCE: f64 = 1.0;
/// The largest correction to the logarithm of a step's length, which keeps its exponential bounded.
const MAX_LENGTH_CORRECTION: f64 = 2.0;

/// The variances of the logarithm of an increment's length, and of its direction.
#[derive(Clone, Copy)]
struct RelativeVariances {
    length: f64,
    direction: f64,
}

impl RelativeVariances {
    fn of(increment: &Increment) -> Self {
        if !increment.is_moving() {
            return Self { length: 0.0, direction: 0.0 };
        }
        let relative = |variance: f64| (variance / increment.length().powi(2)).min(MAX_RELATIVE_VARIANCE);
        Self { length: relative(increment.variances.along), direction: relative(increment.variances.across) }
    }
}

/// Two sources saw the same step. That is linear in the logarithms of their lengths, and in their directions.
struct Comparison {
    length: Measurement,
    direction: Measurement,
}

/// The outcome of checking every source against the leader.
struct Vote<'a> {
    leader: &'a Increment,
    agreeing: Vec<&'a Increment>,
    /// If the leader is one of two feet.
    other_foot: Option<&'a Increment>,
    /// Whether a source has been outvoted more than once in a row.
    has_lasting_disagreement: bool,
}

impl Filter {
    /// Moves on over one epoch. `increments` are best first, and empty if no source observed it.
    /// Returns whether a source keeps disagreeing with the others.
    pub fn advance(&mut self, from: Stamp, to: Stamp, increments: &[Increment], gnss_drift_time: f64) -> bool {
        let dt = (to - from).min(MAX_UNSEEN_TIME);
        for axis in 0..3 {
            self.state.fade(GNSS_DRIFT + axis, (-dt / gnss_drift_time).exp(), 1.0);
        }
        self.watch_feet(increments, dt);
        for source in 0..self.sources.len() {
            self.age(source, dt, increments.iter().find(|increment| increment.source == source));
        }
        let vote = (!increments.is_empty()).then(|| self.vote(increments, dt));
        let step = vote.as_ref().map_or(Vec3::zeros(), |vote| self.take_step(vote, dt));
        let steps = vote
            .as_ref()
            .and_then(|vote| Some(Steps { leader: vote.leader, taken: step, other: vote.other_foot?, dt }));
        let feet_have_parted = self.follow_feet(steps);
        let unseen_variance = match increments.first() {
            Some(best) => (UNSEEN_SPEED * best.unseen.min(dt)).powi(2),
            None => (UNSEEN_SPEED * dt).powi(2).max(COURSE_TIME * UNSEEN_SPEED.powi(2) * dt),
        };
        self.widen_position(unseen_variance, unseen_variance / UNSEEN_HORIZONTAL_RATIO);
        self.history.push(from, to, step);
        feet_have_parted || vote.is_some_and(|vote| vote.has_lasting_disagreement)
    }

    fn widen_position(&mut self, horizontal: f64, vertical: f64) {
        (0..2).for_each(|axis| self.state.widen(POSITION + axis, horizontal));
        self.state.widen(HEIGHT, vertical);
    }

    fn is_calibrated(&self, increment: &Increment) -> bool {
        self.calibration(increment.source, increment.run_id).is_some()
    }

    fn are_feet(&self, one: &Increment, other: &Increment) -> bool {
        self.feet.is_some_and(|feet| feet.are(one.source, other.source))
    }

    /// An increment's horizontal displacement in the odometry frame.
    fn horizontal_step(&self, increment: &Increment) -> Plane {
        plane(&self.in_odom(increment.source, increment.run_id, &increment.displacement))
    }

    /// The best source that covers the epoch, and if possible a calibrated one. A step model yields to one on stairs.
    fn choose_leader<'a>(&self, increments: &'a [Increment]) -> &'a Increment {
        let covering = || increments.iter().filter(|increment| increment.covers_epoch());
        let calibrated = || covering().filter(|increment| self.is_calibrated(increment));
        let best = calibrated().next().or(covering().next()).unwrap_or(&increments[0]);
        if best.is_modelled() && !best.stairs {
            return calibrated().find(|increment| increment.stairs).unwrap_or(best);
        }
        best
    }

    /// Admits new runs, and checks each source against the leader. `increments` are not empty.
    fn vote<'a>(&mut self, increments: &'a [Increment], dt: f64) -> Vote<'a> {
        if let Some((run_id, turn)) = self.resumed.filter(|_| !self.has_moved)
            && let Some(known) = increments.iter().find(|it| it.run_id == run_id && it.is_moving())
        {
            self.admit(known, dt, turn + known.direction(), FIRST_DIRECTION_SIGMA);
        }
        let mut leader = self.choose_leader(increments);
        if leader.is_moving() && !self.is_calibrated(leader) {
            let sigma = if self.has_moved { STRAIGHT_ON_SIGMA } else { FIRST_DIRECTION_SIGMA };
            self.admit(leader, dt, self.velocity.arg(), sigma);
        }
        let mut agreeing = Vec::new();
        let mut has_lasting_disagreement = false;
        for other in increments.iter().filter(|increment| increment.covers_epoch() && increment.is_moving()) {
            // Sources are not compared on stairs: a pocket takes them for level steps, and others notice them late.
            if other.source == leader.source || !leader.is_moving() || leader.stairs || other.stairs {
                continue;
            }
            if !self.is_calibrated(other) {
                self.admit(other, dt, self.horizontal_step(leader).arg(), JOINING_SIGMA);
            }
            // Feet take turns, so their steps differ. It is the gap between them that is compared.
            if self.are_feet(leader, other) {
                continue;
            }
            let comparison = self.compare(leader, other, dt);
            if self.is_within_gate(&comparison, leader) {
                self.sources[other.source].disagreements = 0;
                agreeing.push(other);
                continue;
            }
            // Of two that disagree, the one whose velocity has changed more is wrong.
            let change = |increment: &Increment| (self.horizontal_step(increment) / dt - self.velocity).norm();
            let leader_is_wrong = agreeing.is_empty()
                && change(leader) > BLAME_RATIO * change(other) + BLAME_MARGIN
                && self.sources[other.source].disagreements == 0;
            let wrong = if leader_is_wrong { std::mem::replace(&mut leader, other) } else { other };
            has_lasting_disagreement |= self.outvote(wrong.source, &comparison);
        }
        self.sources[leader.source].disagreements = 0;
        self.leader = leader.source;
        let other_foot = increments.iter().find(|other| {
            self.are_feet(leader, other) && [leader, other].iter().all(|it| it.covers_epoch() && self.is_calibrated(it))
        });
        Vote { leader, agreeing, other_foot, has_lasting_disagreement }
    }

    /// The step's own states still belong to the last epoch here, so the leader's variances stand in for them.
    fn is_within_gate(&self, comparison: &Comparison, leader: &Increment) -> bool {
        let replace_state = |measurement: &Measurement, state: usize, variance: f64| Measurement {
            terms: Vec::from_iter(measurement.terms.iter().copied().filter(|&(index, _)| index != state)),
            residual: measurement.residual,
            noise: measurement.noise + variance,
        };
        let variances = RelativeVariances::of(leader);
        let measurements = [
            replace_state(&comparison.length, STEP_LENGTH, variances.length),
            replace_state(&comparison.direction, STEP_DIRECTION, variances.direction),
        ];
        mahalanobis_squared(&measurements, &self.state.covariance) < DISAGREEMENT_GATE * DISAGREEMENT_GATE
    }

    /// Counts a disagreement against `source`, and returns whether it is a repeated one. The source's errors have then
    /// changed, so their variances are widened for them to be learnt anew.
    fn outvote(&mut self, source: usize, comparison: &Comparison) -> bool {
        self.sources[source].disagreements += 1;
        let is_repeated = self.sources[source].disagreements > 1;
        if is_repeated {
            let states = SourceStates::of(source);
            self.state.widen(states.heading, comparison.direction.residual.powi(2));
            self.state.widen(states.scale, comparison.length.residual.powi(2).min(MAX_SCALE_DOUBT));
        }
        is_repeated
    }

    /// Moves the position by the leader's step, as the agreeing sources correct it. Returns that step in the odometry
    /// frame.
    fn take_step(&mut self, vote: &Vote, dt: f64) -> Vec3 {
        let leader = vote.leader;
        let relative = RelativeVariances::of(leader);
        self.state.set(STEP_LENGTH, 0.0, relative.length);
        self.state.set(STEP_DIRECTION, 0.0, relative.direction);
        let comparisons = vote.agreeing.iter().map(|other| self.compare(leader, other, dt));
        let measurements = Vec::from_iter(comparisons.flat_map(|Comparison { length, direction }| [length, direction]));
        // A refusal changes nothing, and the leader's step then stands uncorrected.
        let _ = self.state.correct(&measurements, None);

        let length_error = self.state.mean[STEP_LENGTH].clamp(-MAX_LENGTH_CORRECTION, MAX_LENGTH_CORRECTION);
        let horizontal = self.horizontal_step(leader) * Plane::new(length_error, self.state.mean[STEP_DIRECTION]).exp();
        let step = Vec3::new(horizontal.re, horizontal.im, leader.displacement.z);
        let Turned { value: turned, derivatives: [mut x, mut y, z] } = self.turned(&step);
        x.extend([(STEP_LENGTH, turned.x), (STEP_DIRECTION, -turned.y)]);
        y.extend([(STEP_LENGTH, turned.y), (STEP_DIRECTION, turned.x)]);
        for (axis, derivatives) in [x, y, z].iter().enumerate() {
            self.state.shift(POSITION + axis, turned[axis], derivatives);
        }
        // The variance that the relative errors do not carry is added directly, half to each axis.
        let carried = (relative.length + relative.direction) * leader.length().powi(2);
        // With two feet, the error in height is added together with that of their gap.
        let vertical = if vote.other_foot.is_some() { 0.0 } else { leader.variances.vertical };
        self.widen_position((leader.variances.horizontal() - carried).max(0.0) / 2.0, vertical);
        if leader.is_moving() {
            self.velocity = horizontal / dt;
            self.has_moved = true;
        }
        step
    }

    fn compare(&self, leader: &Increment, other: &Increment, dt: f64) -> Comparison {
        let (leader_states, other_states) = (SourceStates::of(leader.source), SourceStates::of(other.source));
        let (leader_step, other_step) = (self.horizontal_step(leader), self.horizontal_step(other));
        let steady_step = self.velocity * dt;
        let change = (leader_step - steady_step).norm().min((other_step - steady_step).norm());
        let mismatch = (SPEED_CHANGE_MISMATCH * change / leader_step.norm()).powi(2).min(MAX_RELATIVE_VARIANCE)
            + (TURN_MISMATCH * leader.turn.abs().min(other.turn.abs())).powi(2)
            + STEADY_MISMATCH.powi(2);
        let variances = RelativeVariances::of(other);
        Comparison {
            length: Measurement {
                terms: vec![(STEP_LENGTH, 1.0), (leader_states.scale, 1.0), (other_states.scale, -1.0)],
                residual: (other_step.norm() / leader_step.norm()).ln(),
                noise: variances.length + mismatch,
            },
            direction: Measurement {
                terms: vec![(STEP_DIRECTION, 1.0), (leader_states.heading, 1.0), (other_states.heading, -1.0)],
                residual: wrap(other_step.arg() - leader_step.arg()),
                noise: variances.direction + mismatch,
            },
        }
    }
}
