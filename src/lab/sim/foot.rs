//! The foot's pose as a smooth function of time.

use std::f64::consts::{PI, TAU};

use nalgebra::Isometry3;

use super::route::Cycle;
use crate::base::geometry::{Quat, Vec3};

/// The pose of the point under the ball of the foot, with x towards the toes.
pub(super) fn pose(cycle: &Cycle, time: f64) -> Isometry3<f64> {
    let Cycle { from, to, swing, .. } = cycle;
    let phase = ((time - cycle.start) / cycle.duration).clamp(0.0, 1.0);
    let u = if *swing > 0.0 { ((phase - 0.5) / swing + 0.5).clamp(0.0, 1.0) } else { 0.0 };
    // The path of least jerk.
    let along = u.powi(3) * (10.0 - 15.0 * u + 6.0 * u * u);
    let reach = to.position - from.position;
    let vigour = if *swing > 0.0 { (0.3 + 0.4 * reach.norm()).min(1.0) } else { 0.0 };
    let lift = (PI * u).sin().powi(2);
    let position = from.position + reach * along + Vec3::z() * (0.12 * vigour * lift.powf(1.5) + cycle.ridden(time));
    // The toes go down at push-off and up before landing. The foot rolls a little in stance too.
    let rolling = 0.05 * (TAU * phase).sin() * (PI * phase).sin().powi(2);
    let pitch = from.pitch + (to.pitch - from.pitch) * along + vigour * (0.9 * (TAU * u).sin() * lift + rolling);
    let yaw = from.yaw + (to.yaw - from.yaw) * along + 0.1 * vigour * lift;
    Isometry3::from_parts(position.into(), Quat::from_euler_angles(0.15 * vigour * lift, pitch, yaw))
}
