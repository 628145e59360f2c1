//! The best track from the whole walk.

use nalgebra::Matrix3;

use super::trail::{Node, Trail};
use crate::{
    base::{
        geodesy::LocalFrame,
        geometry::{Vec3, about_z, wrap},
        time::Stamp,
        track::TrackPoint,
    },
    estimate::pose_graph::{Odometry, Pose, Solver},
    locate::map::{FloorLevels, Map},
};

/// The uncertainty is worked out at no more nodes than this, and each stride takes the larger of those around it.
const MOST_UNCERTAINTIES: usize = 100;
/// The sigma between the walker and the line through the ends of the strides, m.
const SWAY_SIGMA: f64 = 0.3;

/// The end of a stride.
#[derive(Clone, Copy, Debug)]
pub(super) struct Footing {
    pub stamp: Stamp,
    /// The number of the newest node then.
    pub node: usize,
    pub reckoned: Vec3,
    pub is_located: bool,
}

/// All that the live graph lets go. It grows with the walk.
#[derive(Clone, Debug, Default)]
pub(super) struct Archive {
    pub dropped: Vec<(usize, Node)>,
    pub footings: Vec<Footing>,
}

/// The walker at the end of one stride, given the whole walk.
#[derive(Clone, Copy, Debug)]
struct Corrected {
    stamp: Stamp,
    position: Vec3,
    turn: f64,
    covariance: Matrix3<f64>,
    is_located: bool,
}

/// Corrects a track that was smoothed without SLAM.
#[derive(Clone, Debug)]
pub(crate) struct Hindsight {
    strides: Vec<Corrected>,
    /// Those of a known map.
    floors: Option<FloorLevels>,
    datum: Option<LocalFrame>,
}

impl Archive {
    /// Puts the dropped nodes back, where their closures or else their strides lead.
    pub fn restore(&mut self, trail: &mut Trail) {
        for (number, node) in self.dropped.drain(..) {
            let by_closure = node.closure.and_then(|closure| {
                let from = trail.nodes.get(&closure.from)?.pose;
                Some(Pose { position: from.reach(&closure.way), turn: from.turn + closure.turn, ..node.pose })
            });
            let before = trail.nodes[&(number - 1)].pose;
            let mut pose = by_closure.unwrap_or(Pose { position: before.reach(&node.odometry.way), ..before });
            pose.turn = before.turn + wrap(pose.turn - before.turn);
            trail.nodes.insert(number, Node { pose, ..node });
        }
        trail.nodes.values_mut().for_each(|node| node.dropped = Odometry::default());
    }

    /// `solver` holds the restored trail's graph, settled. `widen` adds what the graph does not know.
    pub fn hindsight(
        &self,
        trail: &Trail,
        solver: &Solver,
        known: Option<&Map>,
        widen: impl Fn(&Vec3) -> f64,
    ) -> Hindsight {
        let last = trail.nodes.len() - 1;
        let interval = last.div_ceil(MOST_UNCERTAINTIES).max(1);
        let sampled =
            Vec::from_iter((0..=last.div_ceil(interval)).map(|i| solver.uncertainty((i * interval).min(last))));
        let corrected = |footing: &Footing| {
            let (position, turn) = trail.place(footing.node, &footing.reckoned);
            let around = sampled.iter().skip(footing.node / interval).take(2);
            let larger = around.max_by(|a, b| a.level.trace().total_cmp(&b.level.trace())).copied().unwrap_or_default();
            let extra = widen(&position) + SWAY_SIGMA.powi(2);
            let mut covariance = Matrix3::from_diagonal(&Vec3::new(extra, extra, larger.height + SWAY_SIGMA.powi(2)));
            let mut level = covariance.fixed_view_mut::<2, 2>(0, 0);
            level += larger.level;
            Corrected { stamp: footing.stamp, position, turn, covariance, is_located: footing.is_located }
        };
        let datum = known
            .and_then(|map| map.origin)
            .map(|origin| LocalFrame::new(origin.geodetic).turned(origin.yaw_deg.to_radians()));
        Hindsight { strides: self.footings.iter().map(corrected).collect(), floors: known.map(Map::floors), datum }
    }
}

impl Hindsight {
    pub fn correct(&self, point: &TrackPoint) -> TrackPoint {
        let Some(last) = self.strides.len().checked_sub(1) else { return *point };
        let next = self.strides.partition_point(|stride| stride.stamp < point.stamp).min(last);
        let (before, after) = (&self.strides[next.saturating_sub(1)], &self.strides[next]);
        let duration = (after.stamp - before.stamp).max(1e-3);
        let share = ((point.stamp - before.stamp) / duration).clamp(0.0, 1.0);
        let turn = about_z(before.turn + (after.turn - before.turn) * share);
        let position = before.position.lerp(&after.position, share);
        TrackPoint {
            position,
            floor: self.floors.as_ref().map(|floors| floors.at(position.z)),
            geodetic: self.datum.map(|datum| datum.geodetic(&position)),
            velocity: turn * point.velocity,
            attitude: turn * point.attitude,
            position_covariance: after.covariance,
            located: after.is_located,
            in_map: true,
            ..*point
        }
    }
}
