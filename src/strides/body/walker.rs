//! Turns steps into displacements, and pairs of them into strides.

use nalgebra::{Matrix4, Vector4};

use super::{
    config::{BodyConfig, Place},
    steps::{Footstep, SLOWEST},
};
use crate::{
    base::{
        geometry::{Quat, Vec3, about_z, twist, wrap},
        stride::{HEARTBEAT, Mode, Stride, StrideChain},
        time::{Stamp, reaches},
    },
    strides::screen::{Lapses, Taken, unseen},
};

/// The cosine of about 45°. After a greater tilt the reference attitude is renewed, as a twist is then ill defined.
const REFERENCE_TILT: f64 = 0.7;
/// While the wearer stands, the facing fades with this time constant, so that only the next step's own counts, s.
const FACING_MEMORY: f64 = 0.3;

/// The length of a leg, as a share of its owner's height.
const LEG: f64 = 0.53;
/// The length of a usual step before `step_gain`, as a share of the wearer's height.
const USUAL_STEP: f64 = 0.33;
/// A greater rise and fall does not come from a longer step, so it is capped, m.
const LARGEST_BOUNCE: f64 = 0.1;
/// The cadence until steps have been timed, that of an ordinary walk, 1/s.
const USUAL_CADENCE: f64 = 1.8;
/// One step counts as within this factor of the cadence, so that a missed or doubled step hardly moves it.
const CADENCE_OUTLIER: f64 = 1.25;
/// The gain with which each step corrects the logarithm of the cadence. It averages about seven.
const CADENCE_GAIN: f64 = 0.15;
/// Bodies sink a little between two stairs up. This scales six people's 21 cm a step to a usual stair's 17 cm.
const STAIRS_UP_GAIN: f64 = 0.82;
/// Bodies rise a little between two stairs down. This scales six people's 24 cm a step to a usual stair's 17 cm.
const STAIRS_DOWN_GAIN: f64 = 0.72;
/// The most that one step rises or falls, which allows for two stairs at a time, m.
const HIGHEST_STEP: f64 = 0.45;
/// The last step's speed is extrapolated for this long, about a step. After that the wearer may have stopped, s.
const EXTRAPOLATION_TIME: f64 = 0.6;

/// The errors of a stride that depend on where the sensor is.
struct StrideNoise {
    /// The sigma of the length, as a share of it.
    length: f64,
    /// The sigma of the direction, rad.
    direction: f64,
    /// The random walk of the sensor's heading against the wearer's course, rad/√s.
    heading_walk: f64,
}

/// At the waist the sensor moves with the body.
const WAIST_NOISE: StrideNoise = StrideNoise { length: 0.12, direction: 0.08, heading_walk: 0.008 };
/// In the hand a step's length is assumed, and the sensor points only roughly where the wearer goes.
const HAND_NOISE: StrideNoise = StrideNoise { length: 0.25, direction: 0.25, heading_walk: 0.03 };
/// The sigma of the slope of ground that is taken to be level, as rise over run.
const SLOPE_SIGMA: f64 = 0.02;
/// The sigma of a measured change of height, as a share of it, since stairs and sensors differ.
const RISE_SIGMA: f64 = 0.15;
/// No more of a stride's duration counts towards the heading's walk. A gap adds its own variance, s.
const LONGEST_HEADING_WALK: f64 = 10.0;

#[derive(Clone, Debug)]
pub(super) struct Walker {
    chain: StrideChain,
    /// The heading is `reference_heading` plus the twist since `reference_attitude`, so that wobbles do not add up.
    reference_attitude: Quat,
    reference_heading: f64,
    heading: f64,
    /// The integral of the direction that the wearer faces, since the last step.
    facing: Vec3,
    /// Seconds since the last step.
    since_step: f64,
    /// The open stride's displacement, in the odometry frame.
    displacement: Vec3,
    /// The heading of each of the open stride's steps.
    step_headings: Vec<f64>,
    /// The heading at the last stride's end.
    start_heading: f64,
    /// Of the last step, m/s.
    speed: f64,
    /// The recent steps per second.
    cadence: f64,
    /// Of the open stride.
    lapses: Lapses,
}

impl Walker {
    pub fn new(run_id: u64, stamp: Stamp, attitude: Quat) -> Self {
        Self {
            chain: StrideChain::new(run_id, stamp, Vec3::zeros(), 0.0),
            reference_attitude: attitude,
            reference_heading: 0.0,
            heading: 0.0,
            facing: Vec3::zeros(),
            since_step: 0.0,
            displacement: Vec3::zeros(),
            step_headings: Vec::new(),
            start_heading: 0.0,
            speed: 0.0,
            cadence: USUAL_CADENCE,
            lapses: Lapses::default(),
        }
    }

    /// Takes each sample's attitude.
    pub fn turn(&mut self, attitude: Quat, taken: &Taken) {
        let moved = attitude * self.reference_attitude.inverse();
        self.heading += wrap(self.reference_heading + twist(&moved) - self.heading);
        if (moved * Vec3::z()).z < REFERENCE_TILT {
            self.reference_attitude = attitude;
            self.reference_heading = self.heading;
        }
        let kept = if self.has_stood() { 1.0 - taken.dt / FACING_MEMORY } else { 1.0 };
        self.facing = self.facing * kept + about_z(self.heading) * Vec3::x() * taken.dt;
        self.since_step += taken.dt;
        self.lapses.add(taken);
    }

    pub fn rise(&mut self, height: f64) {
        self.displacement.z += height;
    }

    /// With `has_barometer`, the height comes through `rise`, and steps add none.
    pub fn step(&mut self, step: &Footstep, gait: Mode, has_barometer: bool, config: &BodyConfig) {
        let ratio = 1.0 / step.duration / self.cadence;
        self.cadence *= ratio.clamp(1.0 / CADENCE_OUTLIER, CADENCE_OUTLIER).powf(CADENCE_GAIN);
        let level = self.level_length(step, config);
        let (length, rise) = match gait {
            Mode::StairsUp => (config.tread, (STAIRS_UP_GAIN * step.climb).min(HIGHEST_STEP)),
            Mode::StairsDown => (config.tread, -(STAIRS_DOWN_GAIN * step.descent).min(HIGHEST_STEP)),
            Mode::Running => (config.running_step_gain * level, 0.0),
            _ => (level, 0.0),
        };
        // In a turn the mean direction is shorter than one, as a chord is. After standing it is only a direction.
        let weight = if self.has_stood() { self.facing.norm() } else { self.since_step };
        let ahead = self.facing / weight.max(1e-9);
        self.facing = Vec3::zeros();
        self.since_step = 0.0;
        self.displacement += ahead * length + Vec3::z() * if has_barometer { 0.0 } else { rise };
        self.step_headings.push(self.heading + wrap(ahead.y.atan2(ahead.x) - self.heading));
        self.speed = length / step.duration;
    }

    /// The stride that ends now, or else the open stride's progress if that is due.
    pub fn stride(&mut self, now: Stamp, mode: Mode, config: &BodyConfig) -> Option<Stride> {
        let last = self.chain.last;
        let age = now - last.end;
        let ends = self.step_headings.len() >= 2 || (reaches(age, HEARTBEAT) && self.has_stood());
        if !ends && !self.chain.progress_is_due(now) {
            return None;
        }
        // A hand-held sensor swings round its wearer.
        let reach = if config.place == Place::Hand { config.reach } else { 0.0 };
        let swung = (about_z(self.heading) * Vec3::x() - about_z(self.start_heading) * Vec3::x()) * reach;
        let into_stride = about_z(-last.heading);
        if !ends {
            return Some(self.chain.progress(now, into_stride * (self.displacement + swung + self.open_step()), mode));
        }
        let displacement = into_stride * (std::mem::take(&mut self.displacement) + swung);
        let lapses = std::mem::take(&mut self.lapses);
        let heading = if self.step_headings.is_empty() {
            self.heading
        } else {
            self.step_headings.iter().sum::<f64>() / self.step_headings.len() as f64
        };
        self.step_headings.clear();
        self.start_heading = self.heading;
        Some(self.chain.push(Stride {
            end: now,
            displacement,
            turn: heading - last.heading,
            covariance: covariance(&displacement, age, &lapses, config.place),
            mode,
            degraded: lapses.degrade_the_stride(),
            ..Stride::default()
        }))
    }

    /// Whether the last step is longer ago than any step takes.
    fn has_stood(&self) -> bool {
        reaches(self.since_step, SLOWEST)
    }

    /// The length of a step on level ground, m.
    fn level_length(&self, step: &Footstep, config: &BodyConfig) -> f64 {
        match config.place {
            // A leg is an inverted pendulum.
            Place::Waist => {
                let leg = LEG * config.wearer_height;
                let bounce = step.bounce.min(LARGEST_BOUNCE);
                config.step_gain * 2.0 * (2.0 * leg * bounce - bounce * bounce).sqrt()
            }
            // An arm damps the bounce and hides some steps, so each beat of the cadence counts as a usual step.
            Place::Hand => config.step_gain * USUAL_STEP * config.wearer_height * self.cadence * step.duration,
        }
    }

    /// The estimated displacement since the last step. It fades as the next step becomes overdue.
    fn open_step(&self) -> Vec3 {
        if self.has_stood() {
            return Vec3::zeros();
        }
        self.facing * self.speed * (EXTRAPOLATION_TIME / self.since_step.max(EXTRAPOLATION_TIME)).powi(3)
    }
}

/// The covariance of the displacement and the turn of a stride that took `duration` seconds.
fn covariance(displacement: &Vec3, duration: f64, lapses: &Lapses, place: Place) -> Matrix4<f64> {
    let noise = if place == Place::Hand { HAND_NOISE } else { WAIST_NOISE };
    let length = displacement.xy().norm();
    let sigmas = Vector4::new(
        noise.length * length,
        noise.direction * length,
        SLOPE_SIGMA * length + RISE_SIGMA * displacement.z.abs(),
        noise.heading_walk * duration.min(LONGEST_HEADING_WALK).sqrt(),
    );
    let level = lapses.level_sigma().powi(2);
    let unmeasured = Vector4::new(level, level, level / unseen::LEVEL_TO_VERTICAL_VARIANCE, lapses.turn_variance());
    let along = about_z(displacement.y.atan2(displacement.x)).to_homogeneous();
    along * Matrix4::from_diagonal(&(sigmas.component_mul(&sigmas) + unmeasured)) * along.transpose()
}
