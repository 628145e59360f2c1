//! The walker's middle and thigh, as smooth functions of time.

use std::f64::consts::{PI, TAU};

use nalgebra::Isometry3;

use super::{
    person::Person,
    route::{Cycle, STAIRS_SLOPE},
};
use crate::base::geometry::{Quat, Vec3};

/// The relative size of the swing's second harmonic, which makes the thigh go forward faster than back.
const THIGH_ASYMMETRY: f64 = 0.25;
/// The hip's greatest rise in a step, which is a runner's, m.
const HIGHEST_BOUNCE: f64 = 0.09;

/// The walker at one time.
pub(super) struct Body {
    /// Under the walker's middle.
    pub ground: Vec3,
    /// At the hip, with z up the thigh.
    pub thigh: Isometry3<f64>,
    /// At the hip, with z up the trunk.
    pub trunk: Isometry3<f64>,
    /// How far the thigh has swung forward, rad.
    pub swing: f64,
    /// How far the hip is above its mean height, m.
    pub bounce: f64,
}

/// The body at `time`. Each cycle contributes through a raised-cosine window of twice its duration, so `cycles` must
/// include every one whose window covers `time`.
pub(super) fn at(cycles: &[Cycle], person: &Person, time: f64) -> Body {
    let (mut ground, mut yaw) = (cycles[0].from.position, cycles[0].from.yaw);
    ground.z += cycles.iter().map(|cycle| cycle.ridden(time)).sum::<f64>();
    let (mut pitch, mut bounce, mut lean) = (0.0, 0.0, 0.0);
    for cycle in cycles.iter().filter(|cycle| cycle.swing > 0.0) {
        let u = ((time - cycle.start) / cycle.duration - 0.5).clamp(-1.0, 1.0);
        let weight = (1.0 + (PI * u).cos()) / 2.0;
        // The integral of the weight so far.
        let done = (u + 1.0) / 2.0 + (PI * u).sin() / TAU;
        let reach = cycle.to.position - cycle.from.position;
        ground += reach * done;
        yaw += (cycle.to.yaw - cycle.from.yaw) * done;
        pitch += weight * person.thigh_swing * reach.xy().norm() / person.leg
            * ((TAU * u).sin() + THIGH_ASYMMETRY * (2.0 * TAU * u).sin());
        let on_stairs = reach.z.abs() > STAIRS_SLOPE * reach.xy().norm();
        let way = usize::from(reach.z < 0.0);
        let height = if on_stairs {
            reach.z.abs() * person.stairs_bounce[way] / (2.0 * TAU)
        } else {
            (person.bounce_per_stride * reach.xy().norm()).min(HIGHEST_BOUNCE) / 2.0
        };
        bounce += weight * height * (2.0 * TAU * u).cos();
        lean += if on_stairs { weight * person.stairs_lean[way] } else { 0.0 };
    }
    let hip = |pitch| {
        Isometry3::from_parts(
            (ground + Vec3::z() * (person.leg + bounce)).into(),
            Quat::from_euler_angles(0.0, pitch, yaw),
        )
    };
    Body { ground, thigh: hip(-pitch), trunk: hip(lean), swing: pitch, bounce }
}
