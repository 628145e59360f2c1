//! A phone, or the array of four magnetometers, held in front of the walker.

use std::f64::consts::FRAC_PI_2;

use nalgebra::Isometry3;

use super::{Building, Dice, Grade, Walk};
use crate::base::{
    geometry::{Quat, Vec3, about_z},
    sample::{ArraySample, ImuSample},
};

/// Between the two sensors of a pair, as in Ammanabrolu's array, m.
const BASELINE: f64 = 0.01;

/// How one walker holds a device.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grip {
    /// From the hip, m.
    place: Vec3,
    /// Roll, pitch and yaw, rad.
    tilt: Vec3,
    phases: Vec3,
}

impl Grip {
    pub fn new(mut dice: Dice) -> Self {
        Self {
            place: Vec3::new(0.4, 0.0, 0.25) + dice.vector(0.03),
            tilt: dice.vector(0.04),
            phases: dice.vector(10.0),
        }
    }
}

impl Walk {
    /// The true pose of the array, which is about level with x forward. The hand sways with each
    /// stride, takes up a little of its bounce, and wanders as the walker goes.
    pub fn array_pose(&self, time: f64) -> Isometry3<f64> {
        let (body, grip) = (self.body(time), &self.grip);
        let wander = grip.phases.map(|phase| (phase + 0.5 * body.ground.x + 0.4 * body.ground.y).sin());
        let place = grip.place + wander * 0.015 + Vec3::new(0.0, 0.07 * body.swing, -0.15 * body.bounce);
        let tilt = grip.tilt + wander * 0.04 + Vec3::new(0.08, 0.05, 0.15) * body.swing + Vec3::y() * 0.5 * body.bounce;
        body.trunk * Isometry3::from_parts(place.into(), Quat::from_euler_angles(tilt.x, tilt.y, tilt.z))
    }

    /// That of the phone, whose top (y) points ahead and about 30° up.
    pub fn hand_pose(&self, time: f64) -> Isometry3<f64> {
        self.array_pose(time) * (about_z(-FRAC_PI_2) * Quat::from_euler_angles(0.5 + 3.0 * self.grip.tilt.y, 0.0, 0.0))
    }

    /// What the phone records, with its barometer.
    pub fn hand_samples(
        &self,
        building: &Building,
        grade: &Grade,
        rate: f64,
    ) -> impl Iterator<Item = ImuSample> + use<'_> {
        let (building, noise, mut dice) = (*building, grade.mag_noise, Dice::new(self.seed, 9));
        let hard_iron = dice.vector(grade.hard_iron);
        self.samples(grade, rate, 8, Self::hand_pose, None).map(move |sample| {
            let pose = self.hand_pose(sample.stamp.secs());
            let field = pose.rotation.inverse() * building.field(pose.translation.vector);
            let sample = sample.with_magnetic_field((field + hard_iron + dice.vector(noise)).into());
            with_barometer(sample, pose.translation.z, &mut dice)
        })
    }

    /// What the array and its IMU record. Its sensors are at +x, -x, +y and -y.
    pub fn array_samples(
        &self,
        building: &Building,
        grade: &Grade,
        rate: f64,
    ) -> impl Iterator<Item = ArraySample> + use<'_> {
        let (building, noise, mut dice) = (*building, grade.mag_noise, Dice::new(self.seed, 11));
        // It has been calibrated: a little is left that all share, and far less between them.
        let shared = dice.vector(grade.hard_iron / 4.0);
        let offsets = [(); 4].map(|()| shared + dice.vector(grade.array_mismatch));
        self.samples(grade, rate, 10, Self::array_pose, None).map(move |imu| {
            let pose = self.array_pose(imu.stamp.secs());
            let arms = [Vec3::x(), -Vec3::x(), Vec3::y(), -Vec3::y()];
            let fields = building.fields(arms.map(|arm| pose.translation.vector + pose * (arm * BASELINE / 2.0)));
            ArraySample {
                stamp: imu.stamp,
                fields: std::array::from_fn(|i| pose.rotation.inverse() * fields[i] + offsets[i] + dice.vector(noise)),
                imu: Some(ImuSample { mag: None, ..imu }),
            }
        })
    }
}

/// The weather changes by 1 hPa an hour, and every 40 s a door lets the pressure jump by 10 Pa.
pub(super) fn with_barometer(sample: ImuSample, height: f64, dice: &mut Dice) -> ImuSample {
    let time = sample.stamp.secs();
    let air = 101_325.0 * (1.0 - (super::gnss::SITE[2] + height) / 44_330.0).powf(1.0 / 0.1903);
    sample.with_pressure(air + time / 36.0 + 10.0 * (time / 40.0 % 2.0).floor() + 2.0 * dice.normal())
}
