//! Turns steps into displacements, and pairs of them into strides.

use nalgebra::{Matrix4, Vector4};

use super::{
    BodyConfig, Place,
    steps::{SLOWEST, Step},
};
use crate::{
    base::{
        geometry::{Quat, Vec3, about_z, twist, wrap},
        stride::{HEARTBEAT, Mode, Stride, StrideChain},
        time::{SLACK, Stamp},
    },
    strides::screen::Taken,
};

/// With no step for longer, the wearer has stood, s.
const STOOD: f64 = SLOWEST - SLACK;
/// A leg is this share of its owner's height.
const LEG: f64 = 0.53;
/// So is a usual step, before `step_gain`.
const USUAL_STEP: f64 = 0.33;
/// Real bodies sink a little between two stairs up, and rise between two down. Six people's steps came
/// out as 21 cm up and 24 cm down; these bring that to a usual stair's 17 cm.
const STAIR_GAIN: [f64; 2] = [0.82, 0.72];
/// At the waist and in the hand: the sigma of a stride's length as a share of it, that of its direction
/// in rad, and how fast the heading wanders from the way that the wearer goes, in rad/√s.
const NOISE: [[f64; 3]; 2] = [[0.12, 0.08, 0.008], [0.25, 0.25, 0.03]];

#[derive(Clone, Debug)]
pub(super) struct Walker {
    chain: StrideChain,
    /// The heading is that of `reference` plus the twist since, so that wobbles do not add up.
    reference: (Quat, f64),
    heading: f64,
    /// The integral of the way that the wearer faces since the last step, and its seconds.
    facing: (Vec3, f64),
    /// Of the open stride, in the odometry frame: its displacement, and the mean heading of its steps.
    way: Vec3,
    headings: Vec<f64>,
    /// The heading at the last stride's end.
    held_towards: f64,
    /// Of the last step, m/s.
    speed: f64,
    /// Steps per second, of late.
    cadence: f64,
    /// The sigma that gaps and clipping have added to the turn, and the seconds in gaps.
    doubt: (f64, f64),
}

impl Walker {
    pub fn new(run_id: u64, stamp: Stamp, attitude: Quat) -> Self {
        Self {
            chain: StrideChain::new(run_id, stamp, Vec3::zeros(), 0.0),
            reference: (attitude, 0.0),
            heading: 0.0,
            facing: Default::default(),
            way: Vec3::zeros(),
            headings: Vec::new(),
            held_towards: 0.0,
            speed: 0.0,
            cadence: 1.8,
            doubt: (0.0, 0.0),
        }
    }

    pub fn turn(&mut self, attitude: Quat, taken: &Taken) {
        let moved = attitude * self.reference.0.inverse();
        self.heading += wrap(self.reference.1 + twist(&moved) - self.heading);
        if (moved * Vec3::z()).z < 0.7 {
            self.reference = (attitude, self.heading);
        }
        // Only the last step's worth counts, however long the wearer stood.
        let kept = if self.facing.1 > STOOD { 1.0 - taken.dt / 0.3 } else { 1.0 };
        self.facing = (self.facing.0 * kept + about_z(self.heading) * Vec3::x() * taken.dt, self.facing.1 + taken.dt);
        self.doubt = (self.doubt.0 + taken.turn_doubt, self.doubt.1 + taken.unseen);
    }

    pub fn rise(&mut self, height: f64) {
        self.way.z += height;
    }

    /// `by_air` is whether a barometer gives the height.
    pub fn step(&mut self, step: &Step, gait: Mode, by_air: bool, config: &BodyConfig) {
        let (leg, bounce) = (LEG * config.wearer_height, step.bounce.min(0.1));
        let pendulum = config.step_gain * 2.0 * (2.0 * leg * bounce - bounce * bounce).sqrt();
        // An arm soaks up the bounce, and some steps with it. So in the hand, a usual step goes with each beat.
        self.cadence *= (1.0 / step.duration / self.cadence).clamp(0.8, 1.25).powf(0.15);
        let by_beat = config.step_gain * USUAL_STEP * config.wearer_height * self.cadence * step.duration;
        let level = if config.place == Place::Hand { by_beat } else { pendulum };
        let (length, rise) = match gait {
            Mode::StairsUp => (config.tread, (STAIR_GAIN[0] * step.climb).min(0.45)),
            Mode::StairsDown => (config.tread, -(STAIR_GAIN[1] * step.descent).min(0.45)),
            Mode::Running => (config.running_step_gain * level, 0.0),
            _ => (level, 0.0),
        };
        let (facing, duration) = std::mem::take(&mut self.facing);
        // In a turn the mean is shorter than one, as a chord is.
        let ahead = if duration > STOOD { facing / facing.norm().max(1e-9) } else { facing / duration.max(1e-9) };
        self.way += ahead * length + Vec3::z() * if by_air { 0.0 } else { rise };
        self.headings.push(self.heading + wrap(ahead.y.atan2(ahead.x) - self.heading));
        self.speed = length / step.duration;
    }

    /// The stride that ends now, or else the open one's progress where that is due.
    pub fn stride(&mut self, now: Stamp, mode: Mode, config: &BodyConfig) -> Option<Stride> {
        let (last, since_step) = (self.chain.last, self.facing.1);
        let age = now - last.end;
        let ends = self.headings.len() >= 2 || (age >= HEARTBEAT - SLACK && since_step > STOOD);
        if !ends && !self.chain.progress_is_due(now) {
            return None;
        }
        // A hand-held sensor swings round its wearer.
        let reach = if config.place == Place::Hand { config.reach } else { 0.0 };
        let swung = (about_z(self.heading) * Vec3::x() - about_z(self.held_towards) * Vec3::x()) * reach;
        let into_stride = about_z(-last.heading);
        if !ends {
            let going = if since_step < STOOD {
                self.facing.0 * self.speed * (0.6 / since_step.max(0.6)).powi(3)
            } else {
                Vec3::zeros()
            };
            return Some(self.chain.progress(now, into_stride * (self.way + swung + going), mode));
        }
        let (displacement, (doubt, unseen)) =
            (into_stride * (std::mem::take(&mut self.way) + swung), std::mem::take(&mut self.doubt));
        let heading = if self.headings.is_empty() {
            self.heading
        } else {
            self.headings.iter().sum::<f64>() / self.headings.len() as f64
        };
        self.headings.clear();
        self.held_towards = self.heading;
        let (length, blind) = (displacement.xy().norm(), (0.02 + unseen).powi(2));
        let along = about_z(displacement.y.atan2(displacement.x)).to_homogeneous();
        let [lengthwise, crosswise, walk] = NOISE[usize::from(config.place == Place::Hand)];
        let sigmas = Vector4::new(
            lengthwise * length,
            crosswise * length,
            0.02 * length + 0.15 * displacement.z.abs(),
            walk * age.min(10.0).sqrt(),
        );
        let variances = sigmas.component_mul(&sigmas) + Vector4::new(blind, blind, blind / 25.0, doubt * doubt);
        let covariance = along * Matrix4::from_diagonal(&variances) * along.transpose();
        Some(self.chain.push(Stride {
            end: now,
            displacement,
            turn: heading - last.heading,
            covariance,
            mode,
            degraded: doubt > 0.05,
            ..Stride::default()
        }))
    }
}
