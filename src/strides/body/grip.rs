//! The wearer's heading from the sensor's attitude, through changes of grip.
//!
//! Within one grip the heading is the sensor's turn about the vertical. A new grip shows as a new tilt. The wearer is
//! taken to go straight on while the sensor moves to it, unless it ends where it began: then its turn is still theirs.

use std::collections::VecDeque;

use crate::base::{
    geometry::{Plane, Quat, Vec3, about_z, twist, upright, wrap},
    time::reaches,
};

/// The attitude is noted this often, s.
const INTERVAL: f64 = 0.1;
/// A tilt is the mean over this many notes, about a stride, so that the swing of an arm or a thigh averages out.
const STRIDE: usize = 12;
/// A sensor that tilts this much further than it swings in its grip is leaving that grip, rad.
const LEAVING: f64 = 0.7;
/// Two tilts that are closer belong to one grip, rad.
const SAME_GRIP: f64 = 0.45;
/// The sensor has settled once its tilt changes by less from one stride to the next, rad.
const SETTLED: f64 = 0.2;
/// A sensor whose unit vertical has a shorter mean over a stride is being waved. That is a swing of ±55°.
const LEAST_STEADINESS: f64 = 0.8;
/// The sigma of the turn that a wearer makes unseen during a change of grip, rad.
const CHANGE_SIGMA: f64 = 0.3;

#[derive(Clone, Copy, Debug)]
struct Note {
    attitude: Quat,
    /// The vertical, in the sensor's frame.
    up: Vec3,
    heading: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Grip {
    /// Whether the sensor can move against its wearer. At the waist a new tilt is only a new posture.
    is_loose: bool,
    /// The sensor's attitude in this grip when the heading is zero. Headings come from it, so wobbles do not add up.
    reference: Quat,
    pub is_changing: bool,
    /// The notes since the change began.
    since_change: usize,
    /// Of the last two strides, newest last.
    notes: VecDeque<Note>,
    since_note: f64,
    /// Not wrapped, rad.
    pub heading: f64,
    /// What changes of grip have added to the heading's variance, until it is taken, rad².
    pub doubt: f64,
}

impl Grip {
    pub fn new(attitude: Quat, is_loose: bool) -> Self {
        Self {
            is_loose,
            reference: attitude,
            is_changing: false,
            since_change: 0,
            notes: VecDeque::new(),
            since_note: 0.0,
            heading: 0.0,
            doubt: 0.0,
        }
    }

    /// Takes each sample's attitude.
    pub fn step(&mut self, attitude: Quat, dt: f64) {
        if !self.is_changing {
            self.heading += wrap(twist(&(attitude * self.reference.inverse())) - self.heading);
        }
        self.since_note += dt;
        if !reaches(self.since_note, INTERVAL) {
            return;
        }
        self.since_note = (self.since_note - INTERVAL).clamp(0.0, INTERVAL);
        self.notes.drain(..self.notes.len().saturating_sub(2 * STRIDE - 1));
        self.notes.push_back(Note { attitude, up: attitude.inverse() * Vec3::z(), heading: self.heading });
        if self.is_changing { self.settle() } else { self.hold() }
    }

    /// Whether the sensor tumbles as no walker's does.
    pub fn is_waved(&self) -> bool {
        self.is_loose && self.mean_up(self.newer()).norm() < LEAST_STEADINESS
    }

    fn older(&self) -> impl Iterator<Item = &Note> + Clone {
        self.notes.iter().take(STRIDE)
    }

    fn newer(&self) -> impl Iterator<Item = &Note> + Clone {
        self.notes.iter().rev().take(STRIDE)
    }

    fn mean_up<'a>(&self, notes: impl Iterator<Item = &'a Note>) -> Vec3 {
        notes.map(|note| note.up).sum::<Vec3>() / self.notes.len().clamp(1, STRIDE) as f64
    }

    fn reference_up(&self) -> Vec3 {
        self.reference.inverse() * Vec3::z()
    }

    fn hold(&mut self) {
        let (before, now) = (self.mean_up(self.older()), self.notes[self.notes.len() - 1].up);
        let swing = self.older().map(|note| note.up.angle(&before)).fold(0.0, f64::max);
        let is_full = self.notes.len() == 2 * STRIDE;
        if self.is_waved() || (self.is_loose && is_full && now.angle(&before) > swing + LEAVING) {
            // The newer stride belongs to the change already.
            self.heading = self.older().map(|note| note.heading).sum::<f64>() / self.older().count() as f64;
            self.is_changing = true;
            self.since_change = 0;
        } else if before.angle(&self.reference_up()) > SAME_GRIP {
            // A twist is ill defined after a great tilt, so the reference follows one that creeps.
            self.tilt_reference(&before);
        }
    }

    fn settle(&mut self) {
        let (before, now) = (self.mean_up(self.older()), self.mean_up(self.newer()));
        self.since_change += 1;
        if self.since_change < 2 * STRIDE || before.angle(&now) > SETTLED || before.norm() < LEAST_STEADINESS {
            return;
        }
        self.is_changing = false;
        if now.angle(&self.reference_up()) > SAME_GRIP {
            self.tilt_reference(&now);
            let turn = |note: &Note| Plane::cis(twist(&(note.attitude * self.reference.inverse())));
            let excess = self.newer().map(turn).sum::<Plane>().arg() - self.heading;
            self.reference = about_z(excess) * self.reference;
            self.doubt += CHANGE_SIGMA.powi(2);
        }
        for note in &mut self.notes {
            note.heading += wrap(twist(&(note.attitude * self.reference.inverse())) - note.heading);
        }
    }

    /// Gives the reference this vertical by the least rotation, which does not turn it.
    fn tilt_reference(&mut self, up: &Vec3) {
        self.reference = upright(&(self.reference * up)) * self.reference;
    }
}
