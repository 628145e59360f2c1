//! The walker's middle and thigh, as smooth functions of time.

use std::f64::consts::{PI, TAU};

use nalgebra::Isometry3;

use super::route::Cycle;
use crate::base::geometry::{Quat, Vec3};

/// The walker at one time.
pub(super) struct Body {
    /// Under the walker's middle.
    pub ground: Vec3,
    /// Both are at the hip, with z up the thigh and up the trunk.
    pub thigh: Isometry3<f64>,
    pub trunk: Isometry3<f64>,
    /// How far the thigh has swung forward, rad.
    pub swing: f64,
    /// How far the hip is above its mean height, m.
    pub bounce: f64,
}

/// Each of `cycles` adds its share through a window twice its length; they must hold all that reach `time`.
pub(super) fn at(cycles: &[Cycle], time: f64) -> Body {
    let (mut ground, mut yaw, mut pitch, mut bounce) = (cycles[0].from.position, cycles[0].from.yaw, 0.0, 0.0);
    ground.z += cycles.iter().map(|cycle| cycle.ridden(time)).sum::<f64>();
    let mut lean = 0.0;
    for cycle in cycles.iter().filter(|cycle| cycle.swing > 0.0) {
        let u = ((time - cycle.start) / cycle.duration - 0.5).clamp(-1.0, 1.0);
        let (done, weight) = ((u + 1.0) / 2.0 + (PI * u).sin() / TAU, (1.0 + (PI * u).cos()) / 2.0);
        let reach = cycle.to.position - cycle.from.position;
        ground += reach * done;
        yaw += (cycle.to.yaw - cycle.from.yaw) * done;
        // The thigh swings forward with the foot, faster than it goes back.
        pitch += weight * 0.2 * reach.xy().norm() * ((TAU * u).sin() + 0.25 * (2.0 * TAU * u).sin());
        // The hip vaults over each leg as over a pole, and a runner leaves the ground. On stairs it
        // sinks a little between steps, as real ones do, and the trunk leans into the slope.
        let on_stairs = reach.z.abs() > 0.2 * reach.xy().norm();
        let height = if on_stairs {
            reach.z * if reach.z > 0.0 { 1.2 } else { -1.35 } / (2.0 * TAU)
        } else {
            (reach.xy().norm() / 5.1).powi(2).min(0.09) / 2.0
        };
        bounce += weight * height * (2.0 * TAU * u).cos();
        lean += if on_stairs { weight * 0.12 * reach.z.signum() } else { 0.0 };
    }
    let hip = |pitch| {
        Isometry3::from_parts((ground + Vec3::z() * (0.9 + bounce)).into(), Quat::from_euler_angles(0.0, pitch, yaw))
    };
    Body { ground, thigh: hip(-pitch), trunk: hip(lean), swing: pitch, bounce }
}
