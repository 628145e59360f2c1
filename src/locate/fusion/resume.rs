//! Takes up a walk that is under way, after fusion has been restarted.

use super::{epochs::Epochs, filter::POSITION, increment::MIN_MOVE, output::Output};
use crate::base::{
    geometry::{Plane, Vec3, about_z},
    stride::Stride,
};

/// The sigma of the position that is taken up, as a share of the way walked so far. It is a usual drift.
const DRIFT_SHARE: f64 = 0.02;

/// Where the frame of one run of strides lies in `odom`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Anchor {
    pub run_id: u64,
    /// The frame's origin, m.
    pub origin: Vec3,
    /// The direction of its x axis, rad.
    pub turn: f64,
}

/// Each source's anchor, once its run has moved.
pub(super) fn anchors(epochs: &Epochs) -> Vec<Anchor> {
    let each = epochs.sources.iter().flatten().filter_map(|source| {
        let (run_id, until) = (source.latest.run_id, epochs.until.filter(|&until| source.has_reached(until))?);
        let turn = epochs.odom.calibration(source.index, run_id)?.arg();
        Some(Anchor { run_id, origin: epochs.odom.position() - about_z(turn) * source.position_at(until), turn })
    });
    each.collect()
}

/// Collects each source's first stride, until fusion begins.
#[derive(Clone, Debug)]
pub(super) struct Resume {
    /// From before the restart.
    anchors: Vec<Anchor>,
    firsts: Vec<Option<Stride>>,
}

impl Resume {
    pub fn new(anchors: Vec<Anchor>, sources: usize) -> Self {
        Self { anchors, firsts: vec![None; sources] }
    }

    pub fn note(&mut self, source: usize, stride: &Stride) {
        self.firsts[source].get_or_insert(*stride);
    }

    /// Puts the walker where the strides so far have led, if there were any. Returns the output that begins there.
    pub fn begin(self, epochs: &mut Epochs) -> Option<Output> {
        let (stride, anchor) = self.choose()?;
        let position = anchor.origin + about_z(anchor.turn) * stride.start_position();
        let step = stride.position - stride.start_position();
        let facing = anchor.turn + if step.xy().norm() > MIN_MOVE { step.y.atan2(step.x) } else { stride.heading };
        let variance = (DRIFT_SHARE * stride.distance.max(position.norm()).min(f64::from(u32::MAX))).powi(2);
        // Without a given start, the position in `map` is as unknown as before.
        for (filter, is_placed) in [(&mut epochs.odom, true), (&mut epochs.map.filter, epochs.map.origin.is_some())] {
            let turned = filter.turned(&position);
            for axis in (0..3).filter(|_| is_placed) {
                filter.state.shift(POSITION + axis, turned.value[axis], &turned.derivatives[axis]);
                filter.state.widen(POSITION + axis, variance);
            }
            filter.velocity = Plane::from_polar(1.0, facing);
            filter.resumed = Some((anchor.run_id, anchor.turn));
        }
        (epochs.facing.odom, epochs.facing.map) = (facing, facing);
        epochs.begin(stride.start);
        Some(Output::at(position, facing))
    }

    /// A run that is under way: one with an anchor, or else the first, whose own frame then serves as `odom`.
    fn choose(&self) -> Option<(Stride, Anchor)> {
        let under_way = || self.firsts.iter().flatten().copied().filter(|stride| stride.sequence > 0);
        let anchored = under_way()
            .find_map(|stride| Some((stride, *self.anchors.iter().find(|anchor| anchor.run_id == stride.run_id)?)));
        let has_left = |stride: &Stride| stride.start_position().norm() > MIN_MOVE;
        anchored.or(under_way()
            .find(has_left)
            .map(|stride| (stride, Anchor { run_id: stride.run_id, ..Anchor::default() })))
    }
}
