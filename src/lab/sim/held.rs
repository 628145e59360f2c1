//! A phone, or the array of four magnetometers, held in front of the walker.

use nalgebra::Isometry3;

use super::{barometer::with_barometer, building::Building, dice::DiceStream, imu::Grade, walk::Walk};
use crate::base::{
    geometry::Vec3,
    sample::{ArraySample, ImuSample},
};

/// The distance between the two sensors of a pair, as in Ammanabrolu's array, m.
const BASELINE: f64 = 0.01;
/// The array has been calibrated, so the offset that its sensors share is only this fraction of a phone's.
const RESIDUAL_HARD_IRON: f64 = 0.25;

impl Walk {
    /// The true pose of the array, which is about level with x forward.
    pub fn array_pose(&self, time: f64) -> Isometry3<f64> {
        self.grip.level_pose(&self.body(time))
    }

    /// The true pose of the phone, whose top (y) points ahead and about 30° up.
    pub fn hand_pose(&self, time: f64) -> Isometry3<f64> {
        self.grip.phone_pose(&self.body(time))
    }

    /// What the phone records, with its barometer.
    pub fn hand_samples(
        &self,
        building: &Building,
        grade: &Grade,
        rate: f64,
    ) -> impl Iterator<Item = ImuSample> + use<'_> {
        let (building, noise, mut dice) =
            (*building, grade.mag_noise, DiceStream::HandFieldAndPressure.dice(self.seed));
        let hard_iron = dice.vector(grade.hard_iron);
        self.samples(grade, rate, DiceStream::HandImu, Self::hand_pose, None).map(move |sample| {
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
        let (building, noise, mut dice) = (*building, grade.mag_noise, DiceStream::ArrayFields.dice(self.seed));
        let shared = dice.vector(grade.hard_iron * RESIDUAL_HARD_IRON);
        let offsets = [(); 4].map(|()| shared + dice.vector(grade.array_mismatch));
        self.samples(grade, rate, DiceStream::ArrayImu, Self::array_pose, None).map(move |imu| {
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
