//! Turns steps into displacements, and pairs of them into strides.

use nalgebra::{Matrix4, Vector4};

use super::{
    config::{BodyConfig, Place},
    course::Course,
    escalator::Escalator,
    extent::{Extent, extent},
    grip::Grip,
    rhythm::Rhythm,
    steps::{Footstep, SLOWEST},
};
use crate::{
    base::{
        geometry::{Quat, Vec3, about_z, plane, wrap},
        stride::{HEARTBEAT, Mode, Stride, StrideChain},
        time::{Stamp, reaches},
    },
    strides::screen::{Lapses, Taken, unseen},
};

/// While the wearer stands, the facing fades with this time constant, so that only the next step's own counts, s.
const FACING_MEMORY: f64 = 0.3;

/// The last step's speed is extrapolated for this many periods. After that the wearer may have stopped.
const EXTRAPOLATED_PERIODS: f64 = 1.1;
/// A step in which the upward speed rises less is a shuffle, and is shorter in proportion, m/s.
const FULL_VIGOUR: f64 = 0.12;
/// People shorten a step in which they turn. With this power of its chord, one that turns by 60° is half as long.
const TURN_POWER: f64 = 15.0;
/// The most steps that wait for their gait to be named.
const MOST_WAITING: usize = 5;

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
const HAND_NOISE: StrideNoise = StrideNoise { length: 0.25, direction: 0.25, heading_walk: 0.012 };
/// The sigma of the slope of ground that is taken to be level, as rise over run.
const SLOPE_SIGMA: f64 = 0.02;
/// The sigma of a measured change of height, as a share of it, since stairs and sensors differ.
const RISE_SIGMA: f64 = 0.15;
/// No more of a stride's duration counts towards the heading's walk. A gap adds its own variance, s.
const LONGEST_HEADING_WALK: f64 = 10.0;

/// A step that has been found, and does not count yet.
#[derive(Clone, Copy, Debug)]
struct Waiting {
    footstep: Footstep,
    /// How many steps it stands for.
    beats: f64,
    /// The mean of the direction that the wearer faced. In a turn it is shorter than one, as a chord is.
    ahead: Vec3,
    /// How far it went to the left of that, rad.
    aside: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Walker {
    place: Place,
    chain: StrideChain,
    grip: Grip,
    course: Course,
    escalator: Escalator,
    rhythm: Rhythm,
    waiting: Vec<Waiting>,
    /// The integrals of the direction that the wearer faces and of time, since the last step.
    facing: Vec3,
    facing_time: f64,
    /// The open stride's displacement, in the odometry frame.
    displacement: Vec3,
    /// The heading of each of the open stride's steps.
    step_headings: Vec<f64>,
    /// The heading at the last stride's end.
    start_heading: f64,
    /// Of the last step, m/s.
    speed: f64,
    /// Of the open stride.
    lapses: Lapses,
}

impl Walker {
    pub fn new(run_id: u64, stamp: Stamp, attitude: Quat, place: Place) -> Self {
        Self {
            place,
            chain: StrideChain::new(run_id, stamp, Vec3::zeros(), 0.0),
            grip: Grip::new(attitude, place == Place::Hand),
            course: Course::default(),
            escalator: Escalator::default(),
            rhythm: Rhythm::default(),
            waiting: Vec::new(),
            facing: Vec3::zeros(),
            facing_time: 0.0,
            displacement: Vec3::zeros(),
            step_headings: Vec::new(),
            start_heading: 0.0,
            speed: 0.0,
            lapses: Lapses::default(),
        }
    }

    /// Takes each sample's attitude.
    pub fn turn(&mut self, attitude: Quat, taken: &Taken) {
        self.grip.step(attitude, taken.dt);
        self.rhythm.pass(taken.dt + taken.unseen);
        if self.grip.is_waved() {
            self.rhythm.stop();
        }
        let kept = if self.rhythm.count() == 0 { (1.0 - taken.dt / FACING_MEMORY).max(0.0) } else { 1.0 };
        self.facing = self.facing * kept + direction(self.grip.heading) * taken.dt;
        self.facing_time = self.facing_time * kept + taken.dt;
        self.lapses.add(taken);
    }

    /// Takes the specific force in the world's frame, and the upward speed.
    pub fn feel(&mut self, force: &Vec3, speed: f64, dt: f64) {
        if self.grip.is_changing {
            self.course = Course::default();
        } else if self.place == Place::Hand {
            self.course.listen(plane(force), speed, plane(&direction(self.grip.heading)), dt);
        }
    }

    /// Takes the height that a barometer or a lift has added.
    pub fn rise(&mut self, height: f64, dt: f64, mode: Mode) {
        let run = self.escalator.step(height, dt, mode);
        self.displacement += direction(self.grip.heading) * run + Vec3::z() * height;
    }

    /// The gait, given what the shape of the last seconds shows. A hand moves too freely for that to tell a walk.
    pub fn gait(&self, by_shape: Mode) -> Mode {
        match (self.place, self.rhythm.is_walking(), by_shape) {
            (Place::Hand, false, _) => Mode::Stationary,
            (Place::Hand, true, Mode::Stationary) => Mode::Walking,
            _ => by_shape,
        }
    }

    pub fn step(&mut self, footstep: &Footstep) {
        let ahead = std::mem::take(&mut self.facing) / std::mem::take(&mut self.facing_time).max(1e-9);
        let beats = self.rhythm.step(footstep);
        let aside = self
            .course
            .step(self.rhythm.is_walking(), self.grip.heading + wrap(ahead.y.atan2(ahead.x) - self.grip.heading));
        self.waiting.push(Waiting { footstep: *footstep, beats, ahead, aside });
        self.waiting.drain(..self.waiting.len().saturating_sub(self.rhythm.count().min(MOST_WAITING)));
    }

    /// Adds the waiting steps to the stride, once they are known to be a walk. With `has_barometer`, the height comes
    /// through `rise`, and steps add none.
    pub fn count_steps(&mut self, gait: Mode, has_barometer: bool, config: &BodyConfig) {
        if self.waiting.is_empty() || gait == Mode::Stationary || !self.rhythm.is_walking() {
            return;
        }
        let period = self.rhythm.period();
        for Waiting { footstep, beats, ahead, aside } in self.waiting.drain(..) {
            let Extent { length, rise } = extent(&footstep, beats, period, gait, config);
            let length = length * (footstep.vigour / FULL_VIGOUR).min(1.0) * ahead.norm().powf(TURN_POWER);
            self.displacement += about_z(aside) * ahead * length + Vec3::z() * if has_barometer { 0.0 } else { rise };
            self.step_headings.push(self.grip.heading + wrap(ahead.y.atan2(ahead.x) - self.grip.heading));
            self.speed = length / (beats * period).max(period);
        }
    }

    /// The stride that ends now, or else the open stride's progress if that is due.
    pub fn stride(&mut self, now: Stamp, mode: Mode, config: &BodyConfig) -> Option<Stride> {
        let last = self.chain.last;
        let age = now - last.end;
        let ends = self.step_headings.len() >= 2 || (reaches(age, HEARTBEAT) && !self.rhythm.is_walking());
        let ends = ends || reaches(age, 2.0 * SLOWEST);
        if !ends && !self.chain.progress_is_due(now) {
            return None;
        }
        // A hand-held sensor swings round its wearer.
        let reach = if self.place == Place::Hand { config.reach } else { 0.0 };
        let swung = (direction(self.grip.heading) - direction(self.start_heading)) * reach;
        let into_stride = about_z(-last.heading);
        if !ends {
            let ahead = if mode == Mode::Stationary { Vec3::zeros() } else { self.open_step() };
            return Some(self.chain.progress(now, into_stride * (self.displacement + swung + ahead), mode));
        }
        let displacement = into_stride * (std::mem::take(&mut self.displacement) + swung);
        let lapses = std::mem::take(&mut self.lapses);
        let last_steps = &self.step_headings[self.step_headings.len().saturating_sub(2)..];
        let heading = match last_steps.len() {
            2 => last_steps.iter().sum::<f64>() / 2.0,
            _ => self.grip.heading,
        };
        // The last step of a walk may be all that is left for this stride.
        let mode = if mode == Mode::Stationary && !last_steps.is_empty() { Mode::Walking } else { mode };
        self.step_headings.clear();
        self.start_heading = self.grip.heading;
        let mut covariance = covariance(&displacement, age, &lapses, self.place);
        covariance.m44 += std::mem::take(&mut self.grip.doubt);
        Some(self.chain.push(Stride {
            end: now,
            displacement,
            turn: heading - last.heading,
            covariance,
            mode,
            degraded: lapses.degrade_the_stride(),
            ..Stride::default()
        }))
    }

    /// The estimated displacement since the last step. It fades as the next step becomes overdue.
    fn open_step(&self) -> Vec3 {
        if !self.rhythm.is_walking() {
            return Vec3::zeros();
        }
        let due = EXTRAPOLATED_PERIODS * self.rhythm.period();
        self.facing * self.speed * (due / self.facing_time.max(due)).powi(3)
    }
}

fn direction(heading: f64) -> Vec3 {
    let (sin, cos) = heading.sin_cos();
    Vec3::new(cos, sin, 0.0)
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
