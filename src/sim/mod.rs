//! A seeded walker, the sensors that it wears, and the truth.

mod body;
mod foot;
mod gnss;
mod imu;
mod route;

#[cfg(test)]
pub(crate) use gnss::SITE;
pub(crate) use imu::Grade;
use imu::Imu;
use nalgebra::Isometry3;
use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use rand_distr::{Distribution, StandardNormal};
use route::Cycle;
pub(crate) use route::Scenario;

use crate::{
    sample::{GnssFix, ImuSample, Quat, Vec3},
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
    /// That of the sensor in the pocket, from the hip.
    pub pocket_mounting: Isometry3<f64>,
}

impl Walk {
    /// Whole laps of `scenario`, for at least `duration` seconds.
    pub fn new(scenario: Scenario, duration: f64, seed: u64) -> Self {
        let on_the_laces =
            Isometry3::from_parts(Vec3::new(-0.03, 0.0, 0.05).into(), Quat::from_euler_angles(0.1, 0.4, 0.0));
        Self {
            seed,
            cycles: route::plan(scenario, duration, &mut Dice::new(seed, 0)),
            foot_mounting: on_the_laces,
            pocket_mounting: Isometry3::from_parts(
                Vec3::new(0.08, -0.08, -0.15).into(),
                Quat::from_scaled_axis(Dice::new(seed, 4).vector(2.0)),
            ),
        }
    }

    pub fn duration(&self) -> f64 {
        self.cycles.last().map_or(0.0, |last| last.start + last.duration)
    }

    fn cycle_at(&self, time: f64) -> usize {
        self.cycles.partition_point(|cycle| cycle.start <= time).saturating_sub(1)
    }

    /// The true pose of the sensor on the foot.
    pub fn foot_pose(&self, time: f64) -> Isometry3<f64> {
        self.foot_mounting.translation.inverse()
            * foot::pose(&self.cycles[self.cycle_at(time)], time)
            * self.foot_mounting
    }

    fn body(&self, time: f64) -> body::Body {
        let index = self.cycle_at(time);
        body::at(&self.cycles[index.saturating_sub(2)..(index + 3).min(self.cycles.len())], time)
    }

    /// The ground under the walker's middle.
    pub fn position(&self, time: f64) -> Vec3 {
        self.body(time).ground
    }

    /// What an IMU on the foot records at `rate` Hz.
    pub fn foot_samples(&self, grade: &Grade, rate: f64) -> impl Iterator<Item = ImuSample> + use<'_> {
        self.samples(grade, rate, 1, Self::foot_pose)
    }

    /// What one in the pocket does.
    pub fn pocket_samples(&self, grade: &Grade, rate: f64) -> impl Iterator<Item = ImuSample> + use<'_> {
        self.samples(grade, rate, 2, |walk, time| walk.body(time).thigh * walk.pocket_mounting)
    }

    /// What one at the back of the belt does, with x forward, and a barometer beside it. The weather
    /// changes by 1 hPa an hour, and every 40 s a door lets the pressure jump by 10 Pa.
    pub fn waist_samples(&self, grade: &Grade, rate: f64) -> impl Iterator<Item = ImuSample> + use<'_> {
        let mut dice = Dice::new(self.seed, 6);
        let samples = self
            .samples(grade, rate, 5, |walk, time| walk.body(time).trunk * nalgebra::Translation3::new(-0.1, 0.0, 0.05));
        samples.map(move |sample| {
            let time = sample.stamp.secs();
            let air =
                101_325.0 * (1.0 - (gnss::SITE[2] + self.body(time).trunk.translation.z) / 44_330.0).powf(1.0 / 0.1903);
            sample.with_pressure(air + time / 36.0 + 10.0 * (time / 40.0 % 2.0).floor() + 2.0 * dice.normal())
        })
    }

    /// What a GNSS receiver gives, once a second.
    pub fn fixes(&self) -> impl Iterator<Item = GnssFix> + use<'_> {
        let mut receiver = gnss::Receiver::new(Dice::new(self.seed, 3));
        (1..self.duration() as u32).map(move |second| receiver.measure(second, |time| self.position(time)))
    }

    fn samples(
        &self,
        grade: &Grade,
        rate: f64,
        stream: u64,
        pose: fn(&Self, f64) -> Isometry3<f64>,
    ) -> impl Iterator<Item = ImuSample> + use<'_> {
        let mut dice = Dice::new(self.seed, stream);
        let imu = Imu::new(grade, rate, &mut dice);
        let stamps = (0..=(self.duration() * rate) as u64).map(move |i| Stamp::from_secs(i as f64 / rate));
        stamps.map(move |stamp| imu.measure(stamp, |time| pose(self, time), &mut dice))
    }
}
