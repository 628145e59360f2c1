//! How a hand carries a device in front of the walker.

use std::f64::consts::FRAC_PI_2;

use nalgebra::Isometry3;

use super::{body::Body, dice::Dice};
use crate::base::geometry::{Quat, Vec3, about_z};

/// The hand's usual offset from the hip: a forearm ahead, below the chest, m.
const HAND: Vec3 = Vec3::new(0.4, 0.0, 0.25);
/// The sigma of the hand's offset between walkers, m.
const OFFSET_SIGMA: f64 = 0.03;
/// The sigma of the device's roll, pitch and yaw between walkers, rad.
const TILT_SIGMA: f64 = 0.04;
/// The hand wanders as a wave over the ground, with a period of about 10 m. This is its wave vector, rad/m.
const WANDER_WAVE: Vec3 = Vec3::new(0.5, 0.4, 0.0);
/// The amplitude of the hand's wander in position, m.
const WANDER_OFFSET: f64 = 0.015;
/// The amplitude of the hand's wander in attitude, rad.
const WANDER_TILT: f64 = 0.04;
/// The hand's sideways sway for each radian of the thigh's swing, m.
const SWAY_OFFSET: f64 = 0.07;
/// The device's roll, pitch and yaw for each radian of the thigh's swing, rad.
const SWAY_TILT: Vec3 = Vec3::new(0.08, 0.05, 0.15);
/// The share of the hip's bounce that the arm absorbs.
const BOUNCE_ABSORBED: f64 = 0.15;
/// The device nods as the hip bounces, rad/m.
const BOUNCE_PITCH: f64 = 0.5;
/// A phone is raised by about 30° so that its screen can be read, rad.
const PHONE_PITCH: f64 = 0.5;
/// A phone's pitch varies between walkers by this many times the pitch of a level device, on top of that pitch.
const PHONE_PITCH_SPREAD: f64 = 3.0;

/// How one walker holds a device.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grip {
    /// From the hip, m.
    offset: Vec3,
    /// Roll, pitch and yaw, rad.
    tilt: Vec3,
    wander_phases: Vec3,
}

impl Grip {
    pub fn new(mut dice: Dice) -> Self {
        Self { offset: HAND + dice.vector(OFFSET_SIGMA), tilt: dice.vector(TILT_SIGMA), wander_phases: dice.phases() }
    }

    /// The pose of a device that is held about level, with x forward. The hand sways with each stride, absorbs a
    /// little of its bounce, and wanders as the walker goes.
    pub fn level_pose(&self, body: &Body) -> Isometry3<f64> {
        let wave = |phase: f64| (phase + WANDER_WAVE.x * body.ground.x + WANDER_WAVE.y * body.ground.y).sin();
        let wander = self.wander_phases.map(wave);
        let sway = Vec3::new(0.0, SWAY_OFFSET * body.swing, -BOUNCE_ABSORBED * body.bounce);
        let offset = self.offset + wander * WANDER_OFFSET + sway;
        let tilt = self.tilt + wander * WANDER_TILT + SWAY_TILT * body.swing + Vec3::y() * BOUNCE_PITCH * body.bounce;
        body.trunk * Isometry3::from_parts(offset.into(), Quat::from_euler_angles(tilt.x, tilt.y, tilt.z))
    }

    /// The pose of a phone, whose top (y) points ahead and up.
    pub fn phone_pose(&self, body: &Body) -> Isometry3<f64> {
        let raised = Quat::from_euler_angles(PHONE_PITCH + PHONE_PITCH_SPREAD * self.tilt.y, 0.0, 0.0);
        self.level_pose(body) * (about_z(-FRAC_PI_2) * raised)
    }
}
