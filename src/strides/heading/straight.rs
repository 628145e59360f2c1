//! Straight stretches as evidence: a corridor keeps its direction, and most meet others at right angles.
//!
//! Both are only weighed against the alternative, that the way really turns. So a curve or a slight bend stays.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::{
    bank::Bank,
    filter::{DRIFT, Filter, GRID, HEADING, STRETCH, terms},
};
use crate::{
    base::{
        geometry::{Plane, plane, wrap},
        stride::Stride,
    },
    estimate::kalman::Measurement,
};

/// The way is cut into pieces of this length, m. Two that line up make a chord, whose direction is one measurement.
const PIECE: f64 = 5.0;
/// Two pieces line up if their directions differ by less, rad. On a circle of 50 m radius they differ by 0.1.
const LINED_UP: f64 = 0.08;
/// A stride that points further from its piece is a corner, rad. A walker's own strides scatter by a fifth of this.
const CORNER: f64 = 0.3;
/// A shorter stride has no usable direction, m.
const SHORTEST: f64 = 0.3;
/// The sigma of a corridor's direction about the building's right angles, rad.
const SQUARE_SIGMA: f64 = 0.015;
/// The sigma of a slight bend in a corridor, rad. Gentler bends are hard to tell from drift.
const BEND: f64 = 0.15;
/// The odds of such a bend between two chords, and likewise of a turn by any angle, against going straight on.
const BEND_ODDS: f64 = 0.5;
/// The odds that a stretch runs at just any angle, against its being square to the others.
const OBLIQUE_ODDS: f64 = 2.0;
/// The most chords that speak for the building's directions. As many others in a row then replace them.
const MOST_SUPPORT: u32 = 10;

/// A part of the way, in the frame of the heading at its end.
#[derive(Clone, Copy, Debug, Default)]
struct Piece {
    way: Plane,
    seconds: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Straight {
    /// The sigma of a chord's direction about its corridor's, rad.
    chord_sigma: f64,
    open: Piece,
    /// The piece before it, if that is in no chord yet.
    previous: Option<Piece>,
    /// Whether the way has been straight since the last chord.
    continues: bool,
    /// Whether the present stretch has been tied to the building's directions.
    tied: bool,
    /// The chords that have run along those directions, less those that have not.
    support: u32,
    /// Whether the heading has been in doubt since the last piece.
    unsure: bool,
}

impl Straight {
    pub fn new(chord_sigma: f64) -> Self {
        Self { chord_sigma, ..Self::default() }
    }

    /// Takes a stride that the bank has just advanced by.
    pub fn step(&mut self, bank: &mut Bank, stride: &Stride, right_angles: bool) {
        let way = plane(&stride.displacement);
        let before = self.previous.map_or(self.open.way, |previous| previous.way + self.open.way);
        let is_corner = way.norm() > SHORTEST && before.norm() > 0.0 && (way / before).arg().abs() > CORNER;
        // Where a gap or a clipped gyroscope has turned the heading, the way seems to turn, and probably goes on.
        let is_unsure = stride.covariance.m44 > LINED_UP.powi(2);
        if is_corner || is_unsure || stride.mode.is_stairs() {
            self.open = Piece::default();
            self.previous = None;
            self.unsure |= is_unsure;
            self.continues &= self.unsure;
            return;
        }
        self.open.way += way;
        self.open.seconds += if way.norm() > SHORTEST { stride.end - stride.start } else { 0.0 };
        self.previous.iter_mut().chain([&mut self.open]).for_each(|piece| piece.way *= Plane::cis(-stride.turn));
        if self.open.way.norm() < PIECE {
            return;
        }
        let piece = std::mem::take(&mut self.open);
        self.unsure = false;
        match self.previous.take() {
            Some(previous) if (piece.way / previous.way).arg().abs() < LINED_UP => {
                self.follow(bank, Piece { way: previous.way + piece.way, seconds: previous.seconds + piece.seconds });
                if right_angles {
                    self.square(bank);
                }
            }
            previous => {
                self.continues &= previous.is_none();
                self.previous = Some(piece);
            }
        }
    }

    /// Compares a chord with the stretch so far, or begins a new stretch with it.
    fn follow(&mut self, bank: &mut Bank, chord: Piece) {
        // The chord's direction is that of its middle, since when the heading has drifted.
        let age = chord.seconds / 2.0;
        let direction = |filter: &Filter| filter.state[HEADING] - filter.state[DRIFT] * age + chord.way.arg();
        let noise = self.chord_sigma.powi(2);
        let measure = |filter: &Filter| Measurement {
            terms: terms(&[(STRETCH, 1.0), (HEADING, -1.0), (DRIFT, age)]),
            residual: wrap(direction(filter) - filter.state[STRETCH]),
            noise,
        };
        let bent = bank.density(|filter| Measurement { noise: noise + BEND.powi(2), ..measure(filter) });
        if self.continues && bank.density(measure) > BEND_ODDS * (bent + 1.0 / TAU) {
            bank.update(|filter| [measure(filter)]);
        } else {
            bank.each(|filter| filter.set(STRETCH, direction(filter), &[(HEADING, 1.0), (DRIFT, -age)], noise));
            self.tied = false;
        }
        self.continues = true;
    }

    /// Ties the stretch to the building's directions, if it is likelier along them than at just any angle.
    fn square(&mut self, bank: &mut Bank) {
        let noise = SQUARE_SIGMA.powi(2);
        let apart = |filter: &Filter| filter.state[STRETCH] - filter.state[GRID];
        let right_angles = (bank.mean(apart) / FRAC_PI_2).round() * FRAC_PI_2;
        let measure = |filter: &Filter| Measurement {
            terms: terms(&[(GRID, 1.0), (STRETCH, -1.0)]),
            residual: apart(filter) - right_angles,
            noise,
        };
        if self.support == 0 {
            bank.each(|filter| filter.set(GRID, filter.state[STRETCH], &[(STRETCH, 1.0)], noise));
            self.tied = true;
        } else if !self.tied && bank.density(measure) > OBLIQUE_ODDS / FRAC_PI_2 {
            bank.update(|filter| [measure(filter)]);
            self.tied = true;
        }
        self.support = if self.tied { MOST_SUPPORT.min(self.support + 1) } else { self.support - 1 };
    }
}
