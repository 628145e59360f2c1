//! A seeded walker, the sensors that it wears, and the truth.

mod foot;
mod imu;
mod route;

pub(crate) use imu::Grade;
use imu::Imu;
use nalgebra::Isometry3;
use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use rand_distr::{Distribution, StandardNormal};
use route::Cycle;
pub(crate) use route::Scenario;

use crate::{
    sample::{ImuSample, Quat, Vec3},
    time::Stamp,
};

/// Random draws. Each sensor has its own stream, so that adding one leaves the others as they were.
pub(crate) struct Dice(ChaCha8Rng);

impl Dice {
    pub fn new(seed: u64, stream: u64) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(stream);
        Self(generator)
    }

    pub fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut self.0)
    }

    pub fn vector(&mut self, sigma: f64) -> Vec3 {
        Vec3::from_fn(|_, _| sigma * self.normal())
    }
}

/// One walk. The sensor on the foot starts at the origin, and the walker faces along x.
pub(crate) struct Walk {
    seed: u64,
    cycles: Vec<Cycle>,
    /// The sensor's pose on the foot.
    pub foot_mounting: Isometry3<f64>,
}

impl Walk {
    /// Whole laps of `scenario`, for at least `duration` seconds.
    pub fn new(scenario: Scenario, duration: f64, seed: u64) -> Self {
        let on_the_laces =
            Isometry3::from_parts(Vec3::new(-0.03, 0.0, 0.05).into(), Quat::from_euler_angles(0.1, 0.4, 0.0));
        Self { seed, cycles: route::plan(scenario, duration, &mut Dice::new(seed, 0)), foot_mounting: on_the_laces }
    }

    pub fn duration(&self) -> f64 {
        self.cycles.last().map_or(0.0, |last| last.start + last.duration)
    }

    /// The true pose of the sensor on the foot.
    pub fn foot_pose(&self, time: f64) -> Isometry3<f64> {
        let index = self.cycles.partition_point(|cycle| cycle.start <= time).saturating_sub(1);
        self.foot_mounting.translation.inverse() * foot::pose(&self.cycles[index], time) * self.foot_mounting
    }

    /// What an IMU on the foot records at `rate` Hz.
    pub fn foot_samples(&self, grade: &Grade, rate: f64) -> impl Iterator<Item = ImuSample> + use<'_> {
        let mut dice = Dice::new(self.seed, 1);
        let imu = Imu::new(grade, rate, &mut dice);
        let stamps = (0..=(self.duration() * rate) as u64).map(move |i| Stamp::from_secs(i as f64 / rate));
        stamps.map(move |stamp| imu.measure(stamp, |time| self.foot_pose(time), &mut dice))
    }
}
