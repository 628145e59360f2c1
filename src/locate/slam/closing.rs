//! Decides whether what the recogniser has seen is a loop closure, and optimises the graph.
//!
//! Sightings that the graph does not meet get a trial: the graph is bent to them, and they stand only if that costs
//! less than the field's evidence for them. So a weak match must fit the strides, and a strong one can overturn
//! earlier closures.

use super::trail::Trail;
use crate::{
    estimate::pose_graph::{Closure, Solver, Uncertainty},
    locate::matcher::Sighting,
};

/// A closure spans at least this many nodes. Nearer ones are the same visit.
const LEAST_SPAN: usize = 2;
/// A trial needs this many sightings, and a new one as many more than the last that failed.
const SIGHTINGS_FOR_TRIAL: usize = 2;
/// Strides cannot check a closure between two walks that nothing has joined yet, so it needs this many.
const SIGHTINGS_TO_JOIN: usize = 7;
/// With this many, earlier closures are put in doubt as well.
const SIGHTINGS_TO_OVERTURN: usize = 8;

/// What a true closure's own misfit usually costs, in log-likelihood.
const USUAL_COST: f64 = 0.3;

/// What came of some sightings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// The graph meets them as it is.
    Met,
    /// It meets them now, and has moved.
    Closed,
    Refused,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Closer {
    /// The newest node in the last trial that failed.
    refused: usize,
    /// Of the node that was the newest when the graph last settled.
    pub uncertainty: Uncertainty,
}

impl Closer {
    /// `proof` is the log-odds that the field gives the sightings.
    pub fn take(&mut self, trail: &mut Trail, sightings: &[Sighting], proof: f64) -> Verdict {
        let closure = |seen: &Sighting| {
            let from = &trail.nodes.get(&seen.anchor).filter(|_| trail.nodes.contains_key(&seen.number))?.pose;
            Some(Closure {
                from: seen.anchor,
                to: seen.number,
                way: from.way_to(&seen.position),
                turn: seen.turn - from.turn,
            })
        };
        let is_apart = |seen: &&Sighting| seen.anchor == 0 || seen.anchor + LEAST_SPAN <= seen.number;
        let all = Vec::from_iter(
            sightings.iter().filter(is_apart).filter(|seen| seen.anchor != seen.number).filter_map(closure),
        );
        let Some(&newest) = all.last() else { return Verdict::Refused };
        let verdict = if trail.meets(&newest) && !joins(trail, &newest) {
            Verdict::Met
        } else if newest.to < self.refused + SIGHTINGS_FOR_TRIAL {
            Verdict::Refused
        } else {
            let new = Vec::from_iter(all.iter().copied().filter(|closure| !is_known(trail, closure)));
            self.try_out(trail, &new, proof)
        };
        for closure in all.into_iter().filter(|_| verdict != Verdict::Refused) {
            if trail.standing(closure.to).is_none() && trail.meets(&closure) {
                trail.nodes.entry(closure.to).and_modify(|node| node.closure = Some(closure));
            }
        }
        verdict
    }

    fn try_out(&mut self, trail: &mut Trail, closures: &[Closure], proof: f64) -> Verdict {
        let Some(newest) = closures.last() else { return Verdict::Refused };
        let is_join = joins(trail, newest);
        if closures.len() < if is_join { SIGHTINGS_TO_JOIN } else { SIGHTINGS_FOR_TRIAL } {
            return Verdict::Refused;
        }
        let Some(mut solver) = Solver::new(trail.graph(closures)) else { return Verdict::Refused };
        let cost_before = solver.settle() - solver.graph.cost_of_closures(closures.len());
        let most = cost_before + proof + USUAL_COST * closures.len() as f64;
        let stood = trail.poses();
        // The graph can be bent from where it is, or from where a whole walk has been laid over another.
        let mut guesses = Vec::from_iter((!is_join).then(|| solver.graph.clone()));
        if trail.nodes[&newest.from].walk != trail.nodes[&newest.to].walk {
            lay_over(trail, &closures[closures.len() / 2], is_join);
            guesses.push(trail.graph(closures));
        }
        let ways = [false, true].into_iter().filter(|&overturns| !overturns || closures.len() >= SIGHTINGS_TO_OVERTURN);
        for (overturns, guess) in ways.flat_map(|overturns| guesses.iter().map(move |guess| (overturns, guess))) {
            solver.graph.clone_from(guess);
            let cost = if overturns { solver.reconsider() } else { solver.trust(|i| i < closures.len()) };
            trail.set_poses(&solver.graph.poses);

            if cost < most && trail.meets(newest) {
                return Verdict::Closed;
            }
        }
        trail.set_poses(&stood);
        self.refused = newest.to;
        Verdict::Refused
    }

    /// Optimises the graph as it is.
    pub fn settle(&mut self, trail: &mut Trail) {
        if let Some(mut solver) = Solver::new(trail.graph(&[])) {
            solver.settle();
            trail.set_poses(&solver.graph.poses);
            self.uncertainty = solver.uncertainty(trail.nodes.len() - 1);
        }
    }
}

/// Whether the graph has this closure already, from the same run of sightings.
fn is_known(trail: &Trail, closure: &Closure) -> bool {
    trail.standing(closure.to).is_some() && trail.meets(closure)
}

/// Whether a closure is between two walks that nothing ties together yet.
fn joins(trail: &Trail, closure: &Closure) -> bool {
    let [from, to] = [closure.from, closure.to].map(|number| trail.nodes[&number].walk);
    from != to && {
        let parts = trail.parts();
        parts[from] != parts[to]
    }
}

/// Moves one of a closure's two walks rigidly, so that it is met. With `whole_part`, those that are tied to it go too.
fn lay_over(trail: &mut Trail, closure: &Closure, whole_part: bool) {
    let (from, to, parts) = (trail.nodes[&closure.from].clone(), trail.nodes[&closure.to].clone(), trail.parts());
    let (is, should) =
        ((to.pose.position, to.pose.turn), (from.pose.reach(&closure.way), from.pose.turn + closure.turn));
    if !whole_part {
        trail.shift(|walk| walk == to.walk, is, should);
    } else if parts[from.walk] < parts[to.walk] {
        trail.shift(|walk| parts[walk] == parts[to.walk], is, should);
    } else {
        trail.shift(|walk| parts[walk] == parts[from.walk], should, is);
    }
}
