//! The heading at each stride, given the aids' later evidence too.
//!
//! This is Bryson and Frazier's smoother, for the mean alone. It looks a bounded way ahead, so its memory is bounded.

use super::{
    aids::HeadingAids,
    filter::{HEADING, Vector},
    observation::{Observation, Pose},
    wearing::GUESSES,
};

/// Each stride is smoothed with at least this many later ones. That is longer than a drift lasts.
const LOOK_AHEAD: usize = 400;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Smoothed {
    pub heading: f64,
    /// The greatest `aided_share` from this stride on, as far as it looks.
    pub aided_share: f64,
}

/// One filter at the end of a stride.
#[derive(Clone, Debug)]
struct Checkpoint {
    heading: f64,
    /// The covariance of the heading with every state.
    covariance: Vector,
    /// The length of its journal.
    entries: usize,
}

struct Pending {
    filters: [Checkpoint; GUESSES],
    aided_share: f64,
}

pub(crate) struct HeadingSmoother {
    aids: HeadingAids,
    pending: Vec<Pending>,
    done: Vec<Smoothed>,
}

impl HeadingSmoother {
    /// `aids` are as they were before the first stride that is pushed.
    pub fn new(mut aids: HeadingAids) -> Self {
        aids.bank.each(|filter| filter.journal = Some(Vec::new()));
        Self { aids, pending: Vec::new(), done: Vec::new() }
    }

    /// Takes a whole stride, and returns the live pose at its end.
    pub fn push(&mut self, observation: &Observation) -> Pose {
        let pose = self.aids.step(observation);
        let filters = self.aids.bank.filters.each_ref().map(|filter| Checkpoint {
            heading: filter.state[HEADING],
            covariance: filter.covariance.column(HEADING).into(),
            entries: filter.journal.as_ref().map_or(0, Vec::len),
        });
        self.pending.push(Pending { filters, aided_share: pose.aided_share });
        if self.pending.len() >= 2 * LOOK_AHEAD {
            self.settle(LOOK_AHEAD);
        }
        pose
    }

    /// One result for each stride.
    pub fn finish(mut self) -> Vec<Smoothed> {
        self.settle(self.pending.len());
        self.done
    }

    /// Smooths the pending strides, and lets go of the first `count`.
    fn settle(&mut self, count: usize) {
        let mut results = vec![Smoothed::default(); self.pending.len()];
        let bank = &mut self.aids.bank;
        for (i, (filter, weight)) in bank.filters.iter_mut().zip(bank.weights).enumerate() {
            let Some(journal) = &mut filter.journal else { continue };
            let (mut adjoint, mut undone, mut aided_share) = (Vector::zeros(), journal.len(), 0f64);
            for (pending, result) in self.pending.iter().zip(&mut results).rev() {
                let checkpoint = &pending.filters[i];
                for entry in journal[checkpoint.entries..undone].iter().rev() {
                    let pull = entry.pull - entry.gain.dot(&adjoint);
                    entry.terms.iter().for_each(|&(index, weight)| adjoint[index] += weight * pull);
                }
                undone = checkpoint.entries;
                aided_share = aided_share.max(pending.aided_share);
                result.heading += weight * (checkpoint.heading + checkpoint.covariance.dot(&adjoint));
                result.aided_share = aided_share;
            }
            let settled = self.pending.get(count).map_or(journal.len(), |first| first.filters[i].entries);
            journal.drain(..settled);
            self.pending[count..].iter_mut().for_each(|pending| pending.filters[i].entries -= settled);
        }
        self.pending.drain(..count);
        self.done.extend(&results[..count]);
    }
}
