//! A particle filter over the position, the strides' turn and scale, and the magnetometer's offset.

use nalgebra::{Matrix2, Vector2};
use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};
use rand_distr::{Distribution, StandardNormal, StandardUniform};

use crate::{
    base::geometry::{Plane, Vec3},
    locate::map::{FieldGrid, Plan},
};

const PARTICLES: usize = 3000;
/// The strides' scale at the start. Steps indoors are shorter than those of the steady walks that models are fitted to.
const SCALE: f64 = 0.94;
/// Its sigma, which is how people differ, and its random walk per √m.
const SCALE_SIGMA: f64 = 0.17;
const SCALE_WALK: f64 = 0.01;
/// The random walk of the position, m/√m, and of the turn, rad/√m.
const POSITION_WALK: f64 = 0.35;
const TURN_WALK: f64 = 0.03;
/// The sigma of the turn, as a share of each turn that the sensor makes.
const TURNING_SIGMA: f64 = 0.05;
/// What a reading differs by from a well-known field, µT along each axis.
const FIELD_SIGMA: f64 = 3.0;
/// The field's errors stay alike for this far, so that so much walking counts as one reading, m.
const FIELD_LENGTH: f64 = 6.0;
/// The degrees of freedom of a reading's Student distribution, whose tails allow for trolleys and escalators.
const FREEDOM: f64 = 5.0;
/// The random walk of the magnetometer's offset, µT/√m.
const OFFSET_WALK: f64 = 0.2;
/// The log-odds against each metre that is walked this deep or deeper beyond a wall, m. People do enter shops.
const WALL_COST: f64 = 0.8;
const WALL_DEPTH: f64 = 1.0;
/// The sigma of a compass indoors, rad.
const COMPASS_SIGMA: f64 = 0.35;

/// A place to begin at.
#[derive(Clone, Copy, Debug)]
pub(super) struct Seed {
    pub position: Plane,
    /// Along each axis, m.
    pub sigma: f64,
    /// From the strides' frame to the map's, with its sigma, rad. `None` is any.
    pub turn: Option<(f64, f64)>,
    /// Of the magnetometer's offset, µT.
    pub offset_sigma: f64,
}

#[derive(Clone, Copy, Debug)]
struct Particle {
    position: Plane,
    turn: f64,
    scale: f64,
    /// A Kalman filter for each axis of the offset, in the sensor's level frame, µT and µT².
    offset: Vec3,
    offset_variances: Vec3,
    /// Its logarithm.
    weight: f64,
}

/// The particles' weighted moments.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Moments {
    pub position: Plane,
    pub covariance: Matrix2<f64>,
    /// What a stride is multiplied by.
    pub similarity: Plane,
    pub turn_variance: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Cloud {
    particles: Vec<Particle>,
    dice: ChaCha8Rng,
}

fn normal(dice: &mut ChaCha8Rng) -> f64 {
    StandardNormal.sample(dice)
}

impl Cloud {
    pub fn new(seed: &Seed) -> Self {
        let mut dice = ChaCha8Rng::seed_from_u64(0);
        let particle = |i: usize| Particle {
            position: seed.position + Plane::new(normal(&mut dice), normal(&mut dice)) * seed.sigma,
            turn: match seed.turn {
                Some((turn, sigma)) => turn + sigma * normal(&mut dice),
                None => std::f64::consts::TAU * i as f64 / PARTICLES as f64,
            },
            scale: SCALE * (SCALE_SIGMA * normal(&mut dice)).exp(),
            offset: Vec3::zeros(),
            offset_variances: Vec3::repeat(seed.offset_sigma.powi(2)),
            weight: 0.0,
        };
        Self { particles: (0..PARTICLES).map(particle).collect(), dice }
    }

    /// Moves on by `way` in the strides' frame, while the sensor has `turned`, rad.
    pub fn advance(&mut self, way: Plane, turned: f64) {
        self.resample();
        let (root, dice) = (way.norm().sqrt(), &mut self.dice);
        let turn_sigma = (TURN_WALK * root).hypot(TURNING_SIGMA * turned);
        for one in &mut self.particles {
            one.turn += turn_sigma * normal(dice);
            one.scale *= 1.0 + SCALE_WALK * root * normal(dice);
            one.position += way * Plane::from_polar(one.scale, one.turn)
                + Plane::new(normal(dice), normal(dice)) * POSITION_WALK * root;
            one.offset_variances.add_scalar_mut((OFFSET_WALK * root).powi(2));
        }
    }

    /// Takes the field as the sensor read it over `metres`, while it faced along `facing` in the strides' frame.
    pub fn weigh_field(&mut self, grid: &mut FieldGrid, sensed: &Vec3, facing: f64, metres: f64) {
        let share = (metres / FIELD_LENGTH).min(1.0);
        for one in &mut self.particles {
            let mapped = grid.at(one.position);
            let level = Plane::new(mapped.field.x, mapped.field.y) * Plane::cis(-facing - one.turn);
            let residual = sensed - Vec3::new(level.re, level.im, mapped.field.z) - one.offset;
            let noises = (grid.variances * mapped.unknown).add_scalar(FIELD_SIGMA.powi(2));
            let variances = noises + one.offset_variances;
            let surprise = 1.0 + residual.component_div(&variances).dot(&residual) / FREEDOM;
            one.weight -= share * ((FREEDOM + 3.0) * surprise.ln() + variances.product().ln()) / 2.0;
            let gains = one.offset_variances.component_div(&(one.offset_variances + noises * surprise / share));
            one.offset += gains.component_mul(&residual);
            one.offset_variances -= gains.component_mul(&one.offset_variances);
        }
    }

    /// For a floor with no survey. `turn` is the one that makes the field point north, rad.
    pub fn weigh_compass(&mut self, turn: f64, metres: f64) {
        let share = (metres / FIELD_LENGTH).min(1.0);
        for one in &mut self.particles {
            let square = 2.0 * (1.0 - (one.turn - turn).cos()) / COMPASS_SIGMA.powi(2);
            one.weight -= share * (FREEDOM + 1.0) / 2.0 * (square / FREEDOM).ln_1p();
        }
    }

    pub fn weigh_walls(&mut self, plan: &Plan, metres: f64) {
        for one in &mut self.particles {
            one.weight -= WALL_COST * metres * (-plan.clearance(one.position) / WALL_DEPTH).clamp(0.0, 1.0);
        }
    }

    /// They sum to one.
    fn weights(&self) -> Vec<f64> {
        let most = self.particles.iter().map(|one| one.weight).fold(f64::MIN, f64::max);
        let weights = Vec::from_iter(self.particles.iter().map(|one| (one.weight - most).exp()));
        let total: f64 = weights.iter().sum();
        weights.into_iter().map(|weight| weight / total).collect()
    }

    /// Systematically, once half the particles count for nothing.
    fn resample(&mut self) {
        let (weights, count) = (self.weights(), PARTICLES as f64);
        if weights.iter().map(|weight| weight * weight).sum::<f64>() < 2.0 / count {
            return;
        }
        let (mut sum, mut kept): (f64, _) = (StandardUniform.sample(&mut self.dice), Vec::with_capacity(PARTICLES));
        for (one, weight) in self.particles.iter().zip(weights) {
            sum += weight * count;
            kept.resize((sum as usize).clamp(kept.len(), PARTICLES), Particle { weight: 0.0, ..*one });
        }
        // Only numbers that have broken down leave none.
        if !kept.is_empty() {
            self.particles = kept;
        }
    }

    pub fn moments(&self) -> Moments {
        let weights = self.weights();
        let weighted = || self.particles.iter().zip(&weights);
        let position: Plane = weighted().map(|(one, weight)| one.position * weight).sum();
        let turn: Plane = weighted().map(|(one, &weight)| Plane::from_polar(weight, one.turn)).sum();
        let spread = |(one, weight): (&Particle, &f64)| {
            let away = Vector2::new(one.position.re - position.re, one.position.im - position.im);
            away * away.transpose() * *weight
        };
        Moments {
            position,
            covariance: weighted().map(spread).sum(),
            similarity: turn * weighted().map(|(one, weight)| one.scale * weight).sum::<f64>(),
            turn_variance: -2.0 * turn.norm().clamp(1e-3, 1.0).ln(),
        }
    }
}
