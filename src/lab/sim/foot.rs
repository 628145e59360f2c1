//! The foot's pose as a smooth function of time.

use std::f64::consts::{PI, TAU};

use nalgebra::Isometry3;

use super::route::Cycle;
use crate::base::geometry::{Quat, Vec3};

/// The swing's amplitudes are scaled by a vigour from 0 to 1. This is the vigour of a step on the spot.
const LEAST_VIGOUR: f64 = 0.3;
/// Longer strides are more vigorous, up to a brisk walk's 1.75 m, 1/m.
const VIGOUR_PER_METRE: f64 = 0.4;
/// How high the foot rises in mid-swing at full vigour, m.
const CLEARANCE: f64 = 0.12;
/// The scale of the pitch in swing at full vigour: toes down at push-off and up before landing, rad.
const SWING_PITCH: f64 = 0.9;
/// The scale of the heel-to-toe pitch that goes on through stance, so that the foot is never quite still, rad.
const STANCE_PITCH: f64 = 0.05;
/// The foot's yaw in mid-swing at full vigour, rad.
const SWING_YAW: f64 = 0.1;
/// The foot's roll in mid-swing at full vigour, rad.
const SWING_ROLL: f64 = 0.15;

/// The pose of the point under the ball of the foot, with x towards the toes.
pub(super) fn pose(cycle: &Cycle, time: f64) -> Isometry3<f64> {
    let Cycle { from, to, swing, .. } = cycle;
    let phase = ((time - cycle.start) / cycle.duration).clamp(0.0, 1.0);
    let u = if *swing > 0.0 { ((phase - 0.5) / swing + 0.5).clamp(0.0, 1.0) } else { 0.0 };
    // The minimum-jerk trajectory, where `u` is the share of the swing that is done.
    let along = u.powi(3) * (10.0 - 15.0 * u + 6.0 * u * u);
    let reach = to.position - from.position;
    let vigour = if *swing > 0.0 { (LEAST_VIGOUR + VIGOUR_PER_METRE * reach.norm()).min(1.0) } else { 0.0 };
    let lift = (PI * u).sin().powi(2);
    let position =
        from.position + reach * along + Vec3::z() * (CLEARANCE * vigour * lift.powf(1.5) + cycle.ridden(time));
    let rolling = STANCE_PITCH * (TAU * phase).sin() * (PI * phase).sin().powi(2);
    let pitch =
        from.pitch + (to.pitch - from.pitch) * along + vigour * (SWING_PITCH * (TAU * u).sin() * lift + rolling);
    let yaw = from.yaw + (to.yaw - from.yaw) * along + SWING_YAW * vigour * lift;
    Isometry3::from_parts(position.into(), Quat::from_euler_angles(SWING_ROLL * vigour * lift, pitch, yaw))
}
