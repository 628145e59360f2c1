//! Two feet, which are never more than a step apart.
//!
//! The gap between them is a state. Both feet's strides move it, and it is measured to be small, which tells how their
//! headings and scales differ. The walker is halfway across it, so it does not matter which foot leads.

use super::{
    feet::Feet,
    filter::{Filter, HEIGHT, POSITION, STEP_DIRECTION, STEP_LENGTH, SourceStates, TURN_COS, TURN_SIN},
    increment::Increment,
};
use crate::{
    base::geometry::{Vec3, plane},
    estimate::kalman::{Measurement, Term, mahalanobis_squared},
};

/// The sigma of the gap along a horizontal axis, m: a step's width, and the corners that interpolation cuts.
const GAP_SIGMA: f64 = 0.3;
/// The sigma of the gap in height, m: about one stair.
const GAP_HEIGHT_SIGMA: f64 = 0.2;
/// The sigma of the offset between the feet's clocks, s. At walking speed it looks like a gap along the way.
const CLOCK_SIGMA: f64 = 0.25;
/// The sigma of the heading that a foot is taken to have lost when the feet part, rad.
const PARTING_TURN: f64 = 0.3;

/// One epoch's steps of both feet.
pub(super) struct Steps<'a> {
    pub leader: &'a Increment,
    /// The leader's, as it has moved the position, in the odometry frame.
    pub taken: Vec3,
    pub other: &'a Increment,
    pub dt: f64,
}

impl Filter {
    /// Makes these two sources a pair of feet. The filter must be new.
    pub fn pair(&mut self, sources: [usize; 2]) {
        let gap = self.state.add_states(3);
        self.feet = Some(Feet::new(sources, gap));
    }

    /// Notes what each foot has done in an epoch.
    pub fn watch_feet(&mut self, increments: &[Increment], dt: f64) {
        let Some(feet) = &mut self.feet else { return };
        let own = feet.sources.map(|source| increments.iter().find(|increment| increment.source == source));
        feet.watch(own, dt);
        // A foot that misses an epoch may miss a turn, so its heading is found anew when it returns.
        match own {
            [Some(_), None] => self.sources[feet.sources[1]].forget_run(),
            [None, Some(_)] => self.sources[feet.sources[0]].forget_run(),
            _ => {}
        }
    }

    /// Follows the gap over an epoch, with `steps` if both feet observed it. Returns whether the feet have parted.
    pub fn follow_feet(&mut self, steps: Option<Steps>) -> bool {
        let Some(mut feet) = self.feet else { return false };
        let has_parted = steps.as_ref().is_some_and(|steps| !self.keep_together(&feet, steps));
        feet.are_together = steps.is_some() && !has_parted;
        self.feet = Some(feet);
        has_parted
    }

    /// Returns whether the feet are still together. If not, the walker stays with the one that seems right.
    fn keep_together(&mut self, feet: &Feet, steps: &Steps) -> bool {
        let Steps { leader, other, .. } = steps;
        let (sign, variances) = (feet.sign(leader.source), gap_variances(&(steps.taken / steps.dt)));
        if !feet.are_together {
            (0..3).for_each(|axis| self.state.set(feet.gap + axis, 0.0, variances[axis]));
        }
        // The position goes from the middle to the leader's foot, and back again once the gap is known.
        self.cross_gap(feet, -sign / 2.0, -sign / 2.0);
        self.move_gap(feet, steps);
        let measurements = [0, 1, 2].map(|axis| Measurement {
            terms: vec![(feet.gap + axis, 1.0)],
            residual: -self.state.mean[feet.gap + axis],
            noise: variances[axis],
        });
        let (level, height) = measurements.split_at(2);
        let [is_near, is_level] =
            [level, height].map(|part| mahalanobis_squared(part, &self.state.covariance) < feet.gate().powi(2));
        let leader_is_wrong = feet.suspicion(leader.source) > feet.suspicion(other.source);
        let share = |agrees: bool| sign * if agrees { 0.5 } else { f64::from(leader_is_wrong) };
        self.cross_gap(feet, share(is_near), share(is_level));
        for (part, agrees) in [(level, is_near), (height, is_level)] {
            // A refusal changes nothing, and the gap is measured again in the next epoch.
            let _ = agrees.then(|| self.state.correct(part, None));
        }
        if !is_level {
            self.state.set(feet.gap + 2, 0.0, variances.z);
        }
        if !is_near {
            let [wrong, right] = if leader_is_wrong { [leader, other] } else { [other, leader] };
            self.sources[wrong.source].forget_run();
            self.records[wrong.source].variance += PARTING_TURN.powi(2);
            self.leader = right.source;
        }
        is_near
    }

    /// Moves the position by one share of the gap on the level, and by another in height.
    fn cross_gap(&mut self, feet: &Feet, level_share: f64, height_share: f64) {
        let gap = Vec3::from(self.state.mean.fixed_rows::<3>(feet.gap));
        let (turn, way) = (self.turn() * level_share, plane(&gap) * level_share);
        let moved = turn * plane(&gap);
        let [x, y, z] = [0, 1, 2].map(|axis| feet.gap + axis);
        self.state.shift(POSITION, moved.re, &[(x, turn.re), (y, -turn.im), (TURN_COS, way.re), (TURN_SIN, -way.im)]);
        self.state.shift(POSITION + 1, moved.im, &[(x, turn.im), (y, turn.re), (TURN_COS, way.im), (TURN_SIN, way.re)]);
        self.state.shift(HEIGHT, height_share * gap.z, &[(z, height_share)]);
    }

    /// Adds the other foot's step to the gap, and takes away the leader's.
    fn move_gap(&mut self, feet: &Feet, &Steps { leader, taken, other, .. }: &Steps) {
        let sign = feet.sign(leader.source);
        let added = self.in_odom(other.source, other.run_id, &other.displacement) * sign;
        let removed = taken * -sign;
        let (of_leader, of_other) = (SourceStates::of(leader.source), SourceStates::of(other.source));
        let stretched = [(of_other.scale, added), (of_leader.scale, removed), (STEP_LENGTH, removed)];
        let turned = [(of_other.heading, added), (of_leader.heading, removed), (STEP_DIRECTION, removed)]
            .map(|(state, step)| (state, Vec3::z().cross(&step)));
        for axis in 0..2 {
            let derivatives: Vec<Term> =
                stretched.iter().chain(&turned).map(|(state, by)| (*state, by[axis])).collect();
            self.state.shift(feet.gap + axis, added[axis] + removed[axis], &derivatives);
            self.state.widen(feet.gap + axis, other.variances.horizontal() / 2.0);
        }
        // The leader's error in height is in both the position and the gap. The step's own state is free to carry it.
        self.state.set(STEP_LENGTH, 0.0, leader.variances.vertical);
        self.state.shift(HEIGHT, 0.0, &[(STEP_LENGTH, 1.0)]);
        self.state.shift(feet.gap + 2, added.z + removed.z, &[(STEP_LENGTH, -sign)]);
        self.state.widen(feet.gap + 2, other.variances.vertical);
    }
}

/// Of the gap along each axis, while the walker moves at `velocity`.
fn gap_variances(velocity: &Vec3) -> Vec3 {
    let level = GAP_SIGMA.powi(2) + (CLOCK_SIGMA * velocity.xy().norm()).powi(2);
    Vec3::new(level, level, GAP_HEIGHT_SIGMA.powi(2) + (CLOCK_SIGMA * velocity.z).powi(2))
}
