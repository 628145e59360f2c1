//! A seeded walker, the sensors that it wears, and the truth.

mod body;
mod building;
mod device;
mod foot;
mod gnss;
mod held;
mod imu;
mod route;
mod waypoints;

pub(crate) use building::Building;
pub(crate) use device::Emulator;
#[cfg(test)]
pub(crate) use gnss::SITE;
use held::{Grip, with_barometer};
pub(crate) use imu::Grade;
use imu::Imu;
use nalgebra::Isometry3;
use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use rand_distr::{Distribution, StandardNormal};
use route::Cycle;
pub(crate) use route::Scenario;

use crate::base::{
    geometry::{Quat, Vec3},
    sample::{GnssFix, ImuSample},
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

    /// One of the whole numbers from 0.
    #[cfg(test)]
    pub fn below(&mut self, bound: usize) -> usize {
        rand_distr::Uniform::new(0, bound).unwrap().sample(&mut self.0)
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
    /// Whose field the sensors on the foot, in the pocket and at the waist measure. Otherwise it is the Earth's.
    pub building: Option<Building>,
    grip: Grip,
}

impl Walk {
    /// Whole laps of `scenario`, for at least `duration` seconds.
    pub fn new(scenario: Scenario, duration: f64, seed: u64) -> Self {
        Self::of_cycles(route::plan(scenario, duration, &mut Dice::new(seed, 0)), seed)
    }

    /// From the first waypoint to the last, at `speed` m/s and up to `aside` metres off the line along each axis.
    /// A steep leg is stairs, a vertical one a lift, and a repeated waypoint a stop of two seconds.
    #[cfg_attr(not(test), allow(dead_code))]
    pub fn along(waypoints: &[Vec3], speed: f64, aside: f64, seed: u64) -> Self {
        let mut dice = Dice::new(seed, 0);
        let manner = waypoints::Manner::new(speed, aside, &mut dice);
        Self::of_cycles(route::plan_along(waypoints, &manner, 0.0, &mut dice), seed)
    }

    fn of_cycles(cycles: Vec<Cycle>, seed: u64) -> Self {
        let on_the_laces =
            Isometry3::from_parts(Vec3::new(-0.03, 0.0, 0.05).into(), Quat::from_euler_angles(0.1, 0.4, 0.0));
        Self {
            seed,
            cycles,
            building: None,
            grip: Grip::new(Dice::new(seed, 7)),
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
        self.samples(grade, rate, 1, Self::foot_pose, self.building)
    }

    /// What one in the pocket does.
    pub fn pocket_samples(&self, grade: &Grade, rate: f64) -> impl Iterator<Item = ImuSample> + use<'_> {
        self.samples(grade, rate, 2, |walk, time| walk.body(time).thigh * walk.pocket_mounting, self.building)
    }

    /// What one at the back of the belt does, with x forward, and a barometer beside it.
    pub fn waist_samples(&self, grade: &Grade, rate: f64) -> impl Iterator<Item = ImuSample> + use<'_> {
        let mut dice = Dice::new(self.seed, 6);
        let samples = self.samples(
            grade,
            rate,
            5,
            |walk, time| walk.body(time).trunk * nalgebra::Translation3::new(-0.1, 0.0, 0.05),
            self.building,
        );
        samples.map(move |sample| with_barometer(sample, self.body(sample.stamp.secs()).trunk.translation.z, &mut dice))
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
        building: Option<Building>,
    ) -> impl Iterator<Item = ImuSample> + use<'_> {
        let mut dice = Dice::new(self.seed, stream);
        let imu = Imu::new(grade, rate, building, &mut dice);
        let stamps = (0..=(self.duration() * rate) as u64).map(move |i| Stamp::from_secs(i as f64 / rate));
        stamps.map(move |stamp| imu.measure(stamp, |time| pose(self, time), &mut dice))
    }
}
