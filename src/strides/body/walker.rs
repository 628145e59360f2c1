//! Turns steps into displacements, and pairs of them into strides.

use nalgebra::{Matrix4, Vector4};

use super::{
    config::{BodyConfig, Place},
    course::Course,
    escalator::Escalator,
    extent::{Extent, extent},
    grip::Grip,
    noise::covariance,
    rhythm::Rhythm,
    steps::{Footstep, SLOWEST},
};
use crate::{
    base::{
        geometry::{Quat, Vec3, about_z, plane, wrap},
        stride::{HEARTBEAT, Mode, Stride, StrideChain},
        time::{Stamp, reaches},
    },
    strides::screen::{Lapses, Taken},
};

/// While the wearer stands, the facing fades with this time constant, so that only the next step's own counts, s.
const FACING_MEMORY: f64 = 0.3;

/// The last step's speed is extrapolated for this many periods. After that the wearer may have stopped.
const EXTRAPOLATED_PERIODS: f64 = 1.1;

/// People shorten a step in which they turn. With this power of its chord, one that turns by 60° is half as long.
const TURN_POWER: f64 = 15.0;
/// The sigma along each axis of a step that belongs to no walk, m.
const SHUFFLE_SIGMA: f64 = 0.3;
/// The sigma of how far the sensor is raised or lowered as a run begins, m.
const RAISING_SIGMA: f64 = 0.3;
/// The most steps that wait for their gait to be named.
const MOST_WAITING: usize = 5;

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
    /// The variance that stray steps add to it along each level axis, m².
    shuffled: f64,
}

impl Walker {
    pub fn new(run_id: u64, stamp: Stamp, attitude: Quat, place: Place) -> Self {
        Self {
            place,
            chain: StrideChain::new(run_id, stamp, Vec3::zeros(), 0.0),
            grip: Grip::new(attitude, place == Place::Hand),
            course: Course::default(),
            escalator: Escalator::default(),
            rhythm: Rhythm::new(place == Place::Hand),
            waiting: Vec::new(),
            facing: Vec3::zeros(),
            facing_time: 0.0,
            displacement: Vec3::zeros(),
            step_headings: Vec::new(),
            start_heading: 0.0,
            speed: 0.0,
            lapses: Lapses::default(),
            shuffled: 0.0,
        }
    }

    /// Takes each sample's attitude.
    pub fn turn(&mut self, attitude: Quat, taken: &Taken) {
        self.grip.step(attitude, taken.dt);
        self.rhythm.pass(taken.dt + taken.unseen);
        if self.grip.is_waved() {
            self.rhythm.stop();
        }
        self.drop_strays();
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

    /// The level direction in which the wearer faces.
    pub fn ahead(&self) -> Vec3 {
        direction(self.grip.heading)
    }

    /// Whether steps are waiting to prove a walk.
    pub fn is_stepping(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub fn step(&mut self, footstep: &Footstep) {
        let ahead = std::mem::take(&mut self.facing) / std::mem::take(&mut self.facing_time).max(1e-9);
        let beats = self.rhythm.step(footstep);
        self.escalator.board();
        let aside = self
            .course
            .step(self.rhythm.is_walking(), self.grip.heading + wrap(ahead.y.atan2(ahead.x) - self.grip.heading));
        self.waiting.push(Waiting { footstep: *footstep, beats, ahead, aside });
        self.drop_strays();
    }

    /// Drops the waiting steps that are no part of a walk. They may still have moved the wearer, as a shuffle does.
    fn drop_strays(&mut self) {
        let strays = self.waiting.len().saturating_sub(self.rhythm.count().min(MOST_WAITING));
        self.waiting.drain(..strays);
        self.shuffled += if self.grip.is_changing { 0.0 } else { strays as f64 * SHUFFLE_SIGMA.powi(2) };
    }

    /// Adds the waiting steps to the stride, once they are known to be a walk. With `has_barometer`, the height comes
    /// through `rise`, and steps add none.
    pub fn count_steps(&mut self, gait: Mode, has_barometer: bool, config: &BodyConfig) {
        if self.waiting.is_empty() || gait == Mode::Stationary || !self.rhythm.is_walking() {
            return;
        }
        let period = self.rhythm.period();
        for Waiting { footstep, beats, ahead, aside } in self.waiting.drain(..) {
            let Extent { length, rise } = extent(&footstep, &ahead, beats, period, gait, config);
            // At the waist the bounce already shows a short step.
            let length = if self.place == Place::Hand { length * ahead.norm().powf(TURN_POWER) } else { length };
            self.displacement += about_z(aside) * ahead * length + Vec3::z() * if has_barometer { 0.0 } else { rise };
            self.step_headings.push(self.grip.heading + wrap(ahead.y.atan2(ahead.x) - self.grip.heading));
            self.speed = length / (beats * period).max(period);
        }
    }

    /// The stride that ends now, or else the open stride's progress if that is due.
    pub fn stride(&mut self, now: Stamp, mode: Mode, config: &BodyConfig) -> Option<Stride> {
        let last = self.chain.last;
        let age = now - last.end;
        // Steps that may yet prove a walk keep the stride open, so that it spans the time in which they were taken.
        let stands = !self.rhythm.is_walking() && self.waiting.is_empty();
        let ends = self.step_headings.len() >= 2 || reaches(age, if stands { HEARTBEAT } else { HEARTBEAT + SLOWEST });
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
        let shuffled = std::mem::take(&mut self.shuffled);
        let raised = if last.end == last.start { RAISING_SIGMA.powi(2) } else { 0.0 };
        covariance +=
            Matrix4::from_diagonal(&Vector4::new(shuffled, shuffled, raised, std::mem::take(&mut self.grip.doubt)));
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
