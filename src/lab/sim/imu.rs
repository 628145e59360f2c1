//! An IMU that measures a moving pose, with its errors.

use nalgebra::Isometry3;

use super::{
    building::{Building, EARTH},
    dice::Dice,
};
use crate::base::{geometry::Vec3, sample::ImuSample, time::Stamp, units::GRAVITY};

/// The sigma of one reading of the magnetometer beside a worn IMU, whatever its grade, µT.
const MAG_NOISE: f64 = 0.3;
/// The range of that magnetometer, a consumer part's, µT.
const MAG_RANGE: f64 = 4900.0;
/// The step of the central differences of the pose. A power of two adds no rounding error of its own, s.
const STEP: f64 = 1.0 / 2048.0;

/// The sigmas of an IMU's errors, and its range. The defaults are a consumer part's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grade {
    /// Velocity random walk, m/s/√s.
    pub accel_noise: f64,
    /// Angle random walk, rad/√s.
    pub gyro_noise: f64,
    /// m/s².
    pub accel_bias: f64,
    /// rad/s.
    pub gyro_bias: f64,
    /// Each axis's scale error, as a share.
    pub scale: f64,
    /// m/s².
    pub accel_range: f64,
    /// rad/s.
    pub gyro_range: f64,
    /// The noise of one reading of a hand-held magnetometer, µT.
    pub mag_noise: f64,
    /// The offset of a phone's magnetometer, µT.
    pub hard_iron: f64,
    /// The offset between the array's sensors, µT.
    pub array_mismatch: f64,
}

impl Default for Grade {
    fn default() -> Self {
        Self {
            accel_noise: 0.003,
            gyro_noise: 0.0003,
            accel_bias: 0.1,
            gyro_bias: 0.004,
            scale: 0.002,
            accel_range: 16.0 * GRAVITY,
            gyro_range: 34.9,
            mag_noise: 0.3,
            hard_iron: 2.0,
            array_mismatch: 0.02,
        }
    }
}

impl Grade {
    /// Every error `factor` times as large.
    pub fn times(mut self, factor: f64) -> Self {
        for sigma in
            [&mut self.accel_noise, &mut self.gyro_noise, &mut self.accel_bias, &mut self.gyro_bias, &mut self.scale]
        {
            *sigma *= factor;
        }
        for sigma in [&mut self.mag_noise, &mut self.hard_iron, &mut self.array_mismatch] {
            *sigma *= factor;
        }
        self
    }
}

/// One three-axis sensor.
struct Triad {
    gain: Vec3,
    bias: Vec3,
    noise: f64,
    range: f64,
}

impl Triad {
    fn new(scale: f64, bias: f64, noise: f64, range: f64, dice: &mut Dice) -> Self {
        Self { gain: dice.vector(scale).add_scalar(1.0), bias: dice.vector(bias), noise, range }
    }

    fn read(&self, truth: Vec3, dice: &mut Dice) -> [f64; 3] {
        (truth.component_mul(&self.gain) + self.bias + dice.vector(self.noise))
            .map(|value| value.clamp(-self.range, self.range))
            .into()
    }
}

pub(super) struct Imu {
    accel: Triad,
    gyro: Triad,
    mag: Triad,
    building: Option<Building>,
}

impl Imu {
    pub fn new(grade: &Grade, rate: f64, building: Option<Building>, dice: &mut Dice) -> Self {
        Self {
            building,
            accel: Triad::new(grade.scale, grade.accel_bias, grade.accel_noise * rate.sqrt(), grade.accel_range, dice),
            gyro: Triad::new(grade.scale, grade.gyro_bias, grade.gyro_noise * rate.sqrt(), grade.gyro_range, dice),
            mag: Triad::new(grade.scale, 0.0, MAG_NOISE, MAG_RANGE, dice),
        }
    }

    /// The signals are derivatives of `pose`, so they cannot disagree with the truth.
    pub fn measure(&self, stamp: Stamp, pose: impl Fn(f64) -> Isometry3<f64>, dice: &mut Dice) -> ImuSample {
        let [before, now, after] = [-STEP, 0.0, STEP].map(|offset| pose(stamp.secs() + offset));
        let accel =
            (before.translation.vector - 2.0 * now.translation.vector + after.translation.vector) / (STEP * STEP);
        let rate = (before.rotation.inverse() * after.rotation).scaled_axis() / (2.0 * STEP);
        let into_sensor = now.rotation.inverse();
        let field = self.building.map_or(EARTH, |building| building.field(now.translation.vector));
        ImuSample::new(
            stamp,
            self.accel.read(into_sensor * (accel + Vec3::z() * GRAVITY), dice),
            self.gyro.read(rate, dice),
        )
        .with_magnetic_field(self.mag.read(into_sensor * field, dice))
    }
}
