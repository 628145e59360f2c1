//! One walk: its true poses, and what the sensors on the body record.

use nalgebra::{Isometry3, Translation3};

use super::{
    barometer::with_barometer,
    body,
    building::Building,
    dice::DiceStream,
    foot, gnss,
    grip::Grip,
    imu::{Grade, Imu},
    other_foot,
    person::Person,
    route::Cycle,
    scenario::{self, Scenario},
    waypoints::{self, Manner},
};
use crate::base::{
    geometry::{Quat, Vec3},
    sample::{GnssFix, ImuSample},
    time::Stamp,
};

/// The foot's sensor is on the laces: its offset from the ball of the foot, m.
const LACES: Vec3 = Vec3::new(-0.03, 0.0, 0.05);
/// The roll of a sensor on the laces, rad.
const LACES_ROLL: f64 = 0.1;
/// The pitch of a sensor on the laces, which slope down towards the toes, rad.
const LACES_PITCH: f64 = 0.4;
/// The offset of a front trouser pocket from the hip, m.
const POCKET: Vec3 = Vec3::new(0.08, -0.08, -0.15);
/// The sigma of the pocket sensor's rotation vector, so wide that it may lie any way up, rad.
const POCKET_ROTATION_SIGMA: f64 = 2.0;
/// The offset of the back of the belt from the hip, m.
const BELT: Vec3 = Vec3::new(-0.1, 0.0, 0.05);
/// The body's motion blends the current gait cycle with this many on each side.
const BLENDED_CYCLES: usize = 2;

/// One walk. The sensor on the foot starts at the origin, and the walker faces along x.
pub(crate) struct Walk {
    pub(super) seed: u64,
    person: Person,
    cycles: Vec<Cycle>,
    other_foot_cycles: Vec<Cycle>,
    /// The sensor's pose on the foot.
    pub foot_mounting: Isometry3<f64>,
    /// The pocket sensor's pose relative to the hip.
    pub pocket_mounting: Isometry3<f64>,
    /// The building whose field the foot, pocket and waist sensors measure. Without one, they measure the Earth's.
    pub building: Option<Building>,
    pub(super) grip: Grip,
}

fn cycle_at(cycles: &[Cycle], time: f64) -> usize {
    cycles.partition_point(|cycle| cycle.start <= time).saturating_sub(1)
}

impl Walk {
    /// Whole laps of `scenario`, for at least `duration` seconds.
    pub fn new(scenario: Scenario, duration: f64, seed: u64) -> Self {
        Self::of_cycles(scenario::plan(scenario, duration, &mut DiceStream::Route.dice(seed)), seed)
    }

    /// From the first waypoint to the last, at `speed` m/s and up to `aside` metres off the line along each axis.
    /// A steep leg is stairs, a vertical one a lift, and a repeated waypoint a stop of two seconds.
    #[cfg_attr(not(test), allow(dead_code))]
    pub fn along(waypoints: &[Vec3], speed: f64, aside: f64, seed: u64) -> Self {
        let mut dice = DiceStream::Route.dice(seed);
        let manner = Manner::new(speed, aside, &mut dice);
        Self::of_cycles(waypoints::plan_along(waypoints, &manner, 0.0, &mut dice), seed)
    }

    fn of_cycles(cycles: Vec<Cycle>, seed: u64) -> Self {
        let on_the_laces = Isometry3::from_parts(LACES.into(), Quat::from_euler_angles(LACES_ROLL, LACES_PITCH, 0.0));
        Self {
            seed,
            other_foot_cycles: other_foot::cycles(&cycles),
            cycles,
            person: Person::new(DiceStream::Person.dice(seed)),
            building: None,
            grip: Grip::new(DiceStream::Grip.dice(seed)),
            foot_mounting: on_the_laces,
            pocket_mounting: Isometry3::from_parts(
                POCKET.into(),
                Quat::from_scaled_axis(DiceStream::PocketMounting.dice(seed).vector(POCKET_ROTATION_SIGMA)),
            ),
        }
    }

    pub fn duration(&self) -> f64 {
        self.cycles.last().map_or(0.0, |last| last.start + last.duration)
    }

    /// The true pose of the sensor on the foot.
    pub fn foot_pose(&self, time: f64) -> Isometry3<f64> {
        self.pose_on_foot(&self.cycles, time)
    }

    /// The true pose of the sensor on the other foot.
    pub fn other_foot_pose(&self, time: f64) -> Isometry3<f64> {
        self.pose_on_foot(&self.other_foot_cycles, time)
    }

    fn pose_on_foot(&self, cycles: &[Cycle], time: f64) -> Isometry3<f64> {
        self.foot_mounting.translation.inverse()
            * foot::pose(&cycles[cycle_at(cycles, time)], time)
            * self.foot_mounting
    }

    pub(super) fn body(&self, time: f64) -> body::Body {
        let index = cycle_at(&self.cycles, time);
        body::at(
            &self.cycles[index.saturating_sub(BLENDED_CYCLES)..(index + BLENDED_CYCLES + 1).min(self.cycles.len())],
            &self.person,
            time,
        )
    }

    /// The ground under the walker's middle.
    pub fn position(&self, time: f64) -> Vec3 {
        self.body(time).ground
    }

    /// What an IMU on the foot records at `rate` Hz.
    pub fn foot_samples(&self, grade: &Grade, rate: f64) -> impl Iterator<Item = ImuSample> + use<'_> {
        self.samples(grade, rate, DiceStream::FootImu, Self::foot_pose, self.building)
    }

    /// What an IMU on the other foot records.
    pub fn other_foot_samples(&self, grade: &Grade, rate: f64) -> impl Iterator<Item = ImuSample> + use<'_> {
        self.samples(grade, rate, DiceStream::OtherFootImu, Self::other_foot_pose, self.building)
    }

    /// What an IMU in the pocket records.
    pub fn pocket_samples(&self, grade: &Grade, rate: f64) -> impl Iterator<Item = ImuSample> + use<'_> {
        self.samples(
            grade,
            rate,
            DiceStream::PocketImu,
            |walk, time| walk.body(time).thigh * walk.pocket_mounting,
            self.building,
        )
    }

    /// What an IMU and a barometer at the back of the belt record, with x forward.
    pub fn waist_samples(&self, grade: &Grade, rate: f64) -> impl Iterator<Item = ImuSample> + use<'_> {
        let mut dice = DiceStream::WaistBarometer.dice(self.seed);
        let samples = self.samples(
            grade,
            rate,
            DiceStream::WaistImu,
            |walk, time| walk.body(time).trunk * Translation3::from(BELT),
            self.building,
        );
        samples.map(move |sample| with_barometer(sample, self.body(sample.stamp.secs()).trunk.translation.z, &mut dice))
    }

    /// What a GNSS receiver gives, once a second.
    pub fn fixes(&self) -> impl Iterator<Item = GnssFix> + use<'_> {
        let mut receiver = gnss::Receiver::new(DiceStream::Gnss.dice(self.seed));
        (1..self.duration() as u32).map(move |second| receiver.measure(second, |time| self.position(time)))
    }

    pub(super) fn samples<P: Fn(&Self, f64) -> Isometry3<f64>>(
        &self,
        grade: &Grade,
        rate: f64,
        stream: DiceStream,
        pose: P,
        building: Option<Building>,
    ) -> impl Iterator<Item = ImuSample> + use<'_, P> {
        let mut dice = stream.dice(self.seed);
        let imu = Imu::new(grade, rate, building, &mut dice);
        let stamps = (0..=(self.duration() * rate) as u64).map(move |i| Stamp::from_secs(i as f64 / rate));
        stamps.map(move |stamp| imu.measure(stamp, |time| pose(self, time), &mut dice))
    }
}
