//! The pose graph as a textbook's graph of planar poses, so that benches/slam.py can set it beside GTSAM's.

use crate::{
    base::geometry::Vec3,
    estimate::pose_graph::{Closure, Link, Odometry, Pose, PoseGraph, Prior, Solver, Wander},
};

/// A sigma that pins the first pose, and every pose's drift and scale.
const PINNED: f64 = 1e-7;

/// Solves a graph of `poses`, each x, y and heading, with Cauchy's loss on every closure.
///
/// `links` lead from each pose to the next: x and y in its frame, their sigma, and the sigma of a turn of zero.
/// `closures` are the indices of two poses, and the second's x, y and heading in the first's frame.
pub fn solve(poses: &[[f64; 3]], links: &[[f64; 4]], closures: &[[f64; 5]]) -> Option<Vec<[f64; 3]>> {
    let wander = Wander { drift: PINNED, scale: PINNED };
    let pose = |&[x, y, turn]: &[f64; 3]| Pose { position: Vec3::new(x, y, 0.0), turn, ..Pose::default() };
    let link = |(from, &[x, y, sigma, turn_sigma]): (usize, &[f64; 4])| {
        let odometry = Odometry {
            way: Vec3::new(x, y, 0.0),
            length: x.hypot(y),
            seconds: 1.0,
            level_variance: sigma * sigma,
            height_variance: sigma * sigma,
            turn_variance: turn_sigma * turn_sigma,
        };
        Link { from, to: from + 1, odometry, wander }
    };
    let closure = |&[from, to, x, y, turn]: &[f64; 5]| Closure {
        from: from as usize,
        to: to as usize,
        way: Vec3::new(x, y, 0.0),
        turn,
    };
    let Pose { position, turn, .. } = pose(poses.first()?);
    let mut solver = Solver::new(PoseGraph {
        poses: poses.iter().map(pose).collect(),
        priors: vec![Prior { at: 0, position, turn, position_sigma: PINNED, turn_sigma: PINNED, wander }],
        links: links.iter().enumerate().map(link).collect(),
        closures: closures.iter().map(closure).collect(),
    })?;
    solver.trust(|_| false);
    Some(solver.graph.poses.iter().map(|pose| [pose.position.x, pose.position.y, pose.turn]).collect())
}
