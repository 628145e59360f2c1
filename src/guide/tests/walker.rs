//! A building, and a blind walker in it who knows only the cues and what a cane can feel.

use std::f64::consts::{FRAC_PI_2, PI};

use super::super::*;
use crate::{base::geometry::wrap, lab::sim::Dice, locate::map::survey};

pub const DT: f64 = 0.1;
const HALF_WIDTH: f64 = 1.1;
const LIFT: [f64; 2] = [-4.0, 10.0];

/// The corridors' middles: two floors, a staircase with a landing, and a lift.
const CORRIDORS: [&[[f64; 3]]; 10] = [
    &[[0., 0., 0.], [60., 0., 0.], [60., 20., 0.], [0., 20., 0.], [0., 0., 0.]],
    &[[20., -12., 0.], [20., 32., 0.]],
    &[[40., 0., 0.], [40., 20., 0.], [50., 30., 0.]],
    &[[60., 0., 0.], [64., 0., 0.], [68., 0., 1.8], [68., 2.4, 1.8], [64., 2.4, 3.6], [60., 2.4, 3.6]],
    &[[60., -8., 3.6], [60., 20., 3.6], [0., 20., 3.6], [0., 0., 3.6], [30., 0., 3.6]],
    &[[30., 20., 3.6], [30., 35., 3.6], [36., 35., 3.6]],
    &[[45., 20., 3.6], [45., 10., 3.6]],
    &[[0., 10., 0.], [-4., 10., 0.]],
    &[[0., 10., 3.6], [-4., 10., 3.6]],
    &[[-4., 10., 0.], [-4., 10., 3.6]],
];

pub const PLACES: [(&str, [f64; 3]); 7] = [
    ("Entrance", [20., -13., 0.]),
    ("Café", [51., 31., 0.]),
    ("Room 12", [10., 21.1, 0.]),
    ("Shop", [50., -1.1, 0.]),
    ("Library", [37., 35., 3.6]),
    ("Lab", [61.1, -6., 3.6]),
    ("Office", [22., 1.1, 3.6]),
];

/// Each corridor is surveyed out and back, 0.4 m apart, with sway.
pub fn map(seed: u64) -> Map {
    let mut routes = Vec::new();
    for (corners, i) in CORRIDORS.iter().zip(0..) {
        let back = corners.iter().rev().map(|&[x, y, z]| [x + 0.2, y + 0.2, z]);
        let both = Vec::from_iter(corners.iter().map(|&[x, y, z]| [x - 0.2, y - 0.2, z]).chain(back));
        routes.push(survey(&both, 0.2, 100 * seed + i));
    }
    let places = PLACES.map(|(name, position)| Place { name: name.into(), position: position.into() }).into();
    Map { routes, places, ..Map::default() }
}

/// The nearest point on a corridor's middle that is within a step of this height.
fn middle(at: Vec3) -> Vec3 {
    let on_link = |pair: &[[f64; 3]]| {
        let (from, way) = (Vec3::from(pair[0]), Vec3::from(pair[1]) - Vec3::from(pair[0]));
        from + way * ((at - from).xy().dot(&way.xy()) / way.xy().norm_squared()).clamp(0.0, 1.0)
    };
    let near = CORRIDORS[..9].iter().flat_map(|corners| corners.windows(2)).map(on_link);
    let near = near.filter(|point| (point.z - at.z).abs() < 0.7);
    near.min_by(|a, b| (a - at).xy().norm().total_cmp(&(b - at).xy().norm())).unwrap_or(Vec3::repeat(f64::MAX))
}

fn ahead(yaw: f64) -> Vec3 {
    Vec3::new(yaw.cos(), yaw.sin(), 0.0)
}

fn is_free(at: Vec3) -> bool {
    (at - middle(at)).xy().norm() <= HALF_WIDTH
}

pub struct Person {
    dice: Dice,
    pub position: Vec3,
    pub yaw: f64,
    speed: f64,
    reaction: f64,
    /// Cues that are not yet acted on, with the time for that.
    heard: Vec<(f64, Cue)>,
    left_to_turn: f64,
    walking: bool,
    /// The height to take the lift to.
    riding: Option<f64>,
    /// Which turn to take the wrong way, counted from 1.
    pub blunder: i32,
    pub walked: f64,
    /// The estimate's error in x, y and yaw, in sigmas.
    error: Vec3,
}

impl Person {
    pub fn new(seed: u64, near: Vec3) -> Self {
        let mut dice = Dice::new(seed, 0);
        Self {
            position: middle(near),
            yaw: wrap(10.0 * dice.normal()),
            speed: (1.0 + 0.25 * dice.normal()).clamp(0.5, 1.5),
            reaction: (0.8 + 0.25 * dice.normal()).clamp(0.3, 1.5),
            error: dice.vector(1.0),
            dice,
            heard: Vec::new(),
            left_to_turn: 0.0,
            walking: false,
            riding: None,
            blunder: 0,
            walked: 0.0,
        }
    }

    /// The pose as fusion would give it: its error wanders with a time constant of ten seconds.
    pub fn estimate(&mut self, time: f64, sigma: f64) -> Walker {
        self.error = self.error * (1.0 - DT / 10.0) + self.dice.vector((2.0 * DT / 10.0).sqrt());
        let position = self.position + (self.error.xy() * sigma).push(0.0) + self.dice.vector(0.03);
        let yaw = self.yaw + 0.1 * self.error.z + 0.05 * self.dice.normal();
        Walker { stamp: Stamp::from_secs(time), position, yaw, sigma, yaw_sigma: 0.1 }
    }

    /// Walks towards a spot with no cue, or stands if there is none.
    pub fn head_for(&mut self, spot: Option<Vec3>) {
        self.walking = spot.is_some();
        self.left_to_turn = spot.map_or(0.0, |spot| wrap(bearing(spot - self.position) - self.yaw));
    }

    pub fn hear(&mut self, time: f64, cue: &Cue) {
        self.heard.push((time + self.reaction, cue.clone()));
    }

    /// Knows only the words: no angle, distance or position.
    fn obey(&mut self, cue: &Cue) {
        let degrees: f64 = match cue.direction {
            Direction::SlightLeft => 40.0,
            Direction::Left => 90.0,
            Direction::SharpLeft => 135.0,
            Direction::SlightRight => -40.0,
            Direction::Right => -90.0,
            Direction::SharpRight => -135.0,
            Direction::Back => 180.0,
            _ => 0.0,
        };
        let mut turn = degrees.to_radians() * (1.0 + 0.1 * self.dice.normal());
        if cue.kind == Kind::Turn {
            self.blunder -= 1;
            if self.blunder == 0 {
                // The other way if there is one, else straight on, else back.
                let is_open = |turn: &f64| is_free(self.position + 3.0 * ahead(self.yaw + turn));
                turn = [-turn, 0.0].into_iter().find(is_open).unwrap_or(PI);
            }
        }
        match cue.kind {
            Kind::SetOff | Kind::OffRoute | Kind::Turn => {
                (self.left_to_turn, self.walking, self.riding) = (turn, true, None)
            }
            Kind::Veer => self.left_to_turn = 0.7 * turn,
            Kind::Lift => self.riding = cue.floor.map(|floor| 3.6 * f64::from(floor)),
            Kind::Arrived | Kind::Unsure | Kind::NoRoute => self.walking = false,
            _ => {}
        }
    }

    pub fn step(&mut self, time: f64) {
        let between_floors = self.riding.is_some() && (0.01..3.59).contains(&self.position.z);
        while !between_floors && self.heard.first().is_some_and(|(due, _)| *due <= time) {
            let (_, cue) = self.heard.remove(0);
            self.obey(&cue);
        }
        let to_lift = Vec3::new(LIFT[0], LIFT[1], self.position.z) - self.position;
        // A lift's door is found by touch from two and a half metres.
        if let Some(height) = self.riding.filter(|_| to_lift.norm() < 2.5) {
            let way = if to_lift.norm() > 0.3 { to_lift } else { Vec3::z() * (height - self.position.z) };
            self.position += way.cap_magnitude(DT);
            return;
        }
        let turned = self.left_to_turn.clamp(-2.0 * DT, 2.0 * DT);
        (self.yaw, self.left_to_turn) = (self.yaw + turned, self.left_to_turn - turned);
        if self.walking && self.left_to_turn.abs() < 0.5 {
            self.yaw += 0.05 * DT.sqrt() * self.dice.normal();
            self.walk();
        }
    }

    /// Follows a wall that is met at a slant. At one that is met head on, feels for an opening within a metre.
    fn walk(&mut self) {
        let (at, step) = (self.position, self.speed * DT);
        let slants = (0..=8).flat_map(|i| [1.0, -1.0].map(|side| side * 0.1 * f64::from(i)));
        let way = match slants.into_iter().find(|slant| is_free(at + step * ahead(self.yaw + slant))) {
            Some(slant) => {
                self.yaw += slant;
                ahead(self.yaw)
            }
            None => {
                let sides = [FRAC_PI_2, -FRAC_PI_2].map(|side| ahead(self.yaw + side));
                let Some(side) = sides.into_iter().find(|side| is_free(at + side + 0.7 * ahead(self.yaw))) else {
                    return;
                };
                side
            }
        };
        let (next, centre) = (at + step * way, middle(at + step * way));
        self.position = centre + (next - centre).xy().cap_magnitude(HALF_WIDTH - 1e-6).push(0.0);
        self.walked += (self.position - at).xy().norm();
    }
}
