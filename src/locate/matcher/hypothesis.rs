//! One hypothesis of where the walker is: a Kalman filter that compares each mark with the map.
//!
//! Which node a mark was measured at is unknown, so the update is by probabilistic data association. Each node within
//! the gate would give a Kalman update of its own, and a stray mark would give none. These outcomes are weighted by
//! their likelihoods, and the mixture is replaced by the one Gaussian that has its mean and covariance. Junctions and
//! turn-rounds therefore need no special case.

use nalgebra::Matrix2;

use super::{
    atlas::{Atlas, Ground, Spot},
    likelihood::{FieldResidual, MARK_SHARE, MAX_LOG_RATIO, gradient_fit, shrink_outliers},
    motion::Motion,
    neighbours::{ACROSS_NOISE, ALONG_NOISE, Course, Neighbour, neighbours},
    pass::{ACROSS, ALONG, FIELD, MEASUREMENTS, Pass, add_product},
    state::{
        Covariance, GRIP, OFFSET_FORWARD, OFFSET_LEFT, OFFSET_UP, Offsets, PerState, SCALE, SURVEYOR_FORWARD,
        SURVEYOR_LEFT, State, TURN, X, Y,
    },
};
use crate::{
    base::geometry::{Plane, Vec3, plane, wrap},
    estimate::{
        kalman::{Measurement, Refusal, Term},
        pose_graph::Pose,
    },
    locate::map::{SPACING, Sensed},
};

/// The sigma of a new hypothesis's position, m. DTW finds the start of a match to within a few nodes.
const INITIAL_POSITION_SIGMA: f64 = 0.7;
/// The sigma of a new hypothesis's turn, rad. It comes from the facing at a single mark, which sways.
const INITIAL_TURN_SIGMA: f64 = 0.25;
/// The sigma of the logarithm of a new hypothesis's scale. An uncalibrated step length is off by about this share.
const INITIAL_SCALE_SIGMA: f64 = 0.1;
/// The sigma of a new hypothesis's grip, rad. It comes from the field's direction, which the offsets bend.
const INITIAL_GRIP_SIGMA: f64 = 0.15;
/// The bound on the logarithm of the scale, a factor of 2. A wrong place must not fit by stretching the walk further.
const MAX_LOG_SCALE: f64 = 0.7;
/// The least variance of the surveyor's offsets after a change of route, µT². Another sensor may have surveyed it.
const NEW_SURVEYOR_VARIANCE: f64 = 4.0;

/// The sigma of the change in one sensor's offset between two visits, µT. It is held a little differently.
const SAME_SENSOR_SIGMA: f64 = 0.8;

/// The prior probability that a mark is off the map or disturbed. It bounds the evidence that one mark can cost.
const STRAY: f64 = 0.05;
/// The prior weight of a node whose route goes another way than the walker. Passes that go the same way are more alike.
const OTHER_COURSE_WEIGHT: f64 = 0.3;
/// The sigma that the field's noise gains where the surveyor faced at right angles to the walker, µT. A sensor's
/// errors turn with it, and the offsets model only some of them.
const CROSSING_SIGMA: f64 = 0.5;
/// A distance along the route up to this many squared sigmas is not held against being on it. It may be between nodes.
const FREE_ALONG: f64 = 1.0;
/// A pass with less probability is left out of the mixture. It would cost time, and change next to nothing.
const NEGLIGIBLE_PASS: f64 = 1e-4;
/// The distance over which the field's noise is learnt, m. It is short, since the fit changes from place to place.
const NOISE_MEMORY: f64 = 1.5;
/// The least multiple of the map's variances that is learnt, so that a lucky stretch does not make it overconfident.
const MIN_NOISE_FACTOR: f64 = 0.15;
/// The greatest multiple of the map's variances that is learnt, so that a wrong place cannot pass as a noisy one.
const MAX_NOISE_FACTOR: f64 = 6.0;

/// A hypothesis is at the end of the routes if no other node has this share of the likeliest one's weight.
const END_SHARE: f64 = 0.2;

/// Hypotheses nearer than this may be duplicates, m. It is the sigma that a new one starts with.
const DUPLICATE_DISTANCE: f64 = 0.7;
/// Duplicates' turns differ by less than this, rad. It keeps apart those that cross or oppose each other at one spot.
const DUPLICATE_TURN: f64 = 0.5;

#[derive(Clone, Debug)]
pub(super) struct Hypothesis {
    state: State,
    covariance: Covariance,
    /// m. It is no state of the filter: the strides move it, and it is drawn to the nodes that match.
    height: f64,
    /// The route and the anchor of the likeliest node.
    route: usize,
    pub anchor: usize,
    /// Whether the nodes that match are all at the ends of their routes.
    pub is_at_end: bool,
    /// The ground at the nearest node.
    ground: Ground,
    /// Multiplies the map's variances. It is learnt, as a sensor that is held at another height fits the map less well.
    noise_factor: f64,
}

/// The nodes that a mark may have been measured at, summed with their weights.
#[derive(Default)]
struct Mixture<'a> {
    /// One for each `Course`.
    passes: [Option<Pass>; Course::COUNT],
    /// The sum of the nodes' priors, which come from their positions alone.
    prior: f64,
    /// The weighted sum of the nodes' heights.
    height: f64,
    /// The weighted sum of the field's mean squared residuals, in sigmas.
    squares: f64,
    /// The greatest weight of a node, and that node.
    best_weight: f64,
    best: Option<&'a Spot>,
    /// The greatest weight of a node that is not at the end of its route.
    best_inner_weight: f64,
}

impl Hypothesis {
    /// Starts at a spot. `turn` and `grip` are the first estimates of the states `TURN` and `GRIP`.
    pub fn new(spot: &Spot, turn: f64, grip: f64, offset_sigma: f64) -> Self {
        let position = spot.node.position;
        let mut state = State::zeros();
        state[X] = position.x;
        state[Y] = position.y;
        state[TURN] = turn;
        state[GRIP] = grip;
        // In the level, the sensor and the surveyor each take half of the offset.
        let sigmas = PerState {
            position: INITIAL_POSITION_SIGMA,
            turn: INITIAL_TURN_SIGMA,
            scale: INITIAL_SCALE_SIGMA,
            grip: INITIAL_GRIP_SIGMA,
            level_offset: offset_sigma / 2.0,
            upward_offset: offset_sigma,
            surveyor_offset: offset_sigma / 2.0,
        };
        Self {
            state,
            covariance: Covariance::from_diagonal(&sigmas.to_vector().map(|sigma| sigma * sigma)),
            height: position.z,
            route: spot.route,
            anchor: spot.anchor,
            is_at_end: spot.is_end,
            ground: spot.ground,
            noise_factor: 1.0,
        }
    }

    pub fn position(&self) -> Vec3 {
        Vec3::new(self.state[X], self.state[Y], self.height)
    }

    pub fn position_covariance(&self) -> Matrix2<f64> {
        self.covariance.fixed_view::<2, 2>(X, X).into()
    }

    /// The turn from the strides' frame to the map's, rad.
    pub fn turn(&self) -> f64 {
        self.state[TURN]
    }

    pub fn turn_variance(&self) -> f64 {
        self.covariance[(TURN, TURN)]
    }

    pub fn ground(&self) -> Ground {
        self.ground
    }

    pub fn offsets(&self) -> Offsets {
        Offsets::of(&self.state)
    }

    /// The unit vector along which the sensor points in the map, given its `facing` in the strides' frame.
    pub fn faces(&self, facing: f64) -> Plane {
        Plane::cis(facing + self.state[TURN] + self.state[GRIP])
    }

    /// Turns and scales a displacement from the strides' frame into the map's.
    pub fn mapped(&self, way: &Vec3) -> Vec3 {
        let level = Plane::from_polar(self.state[SCALE].exp(), self.state[TURN]) * plane(way);
        Vec3::new(level.re, level.im, way.z)
    }

    /// Whether both have about the same position and heading.
    pub fn duplicates(&self, other: &Self) -> bool {
        (self.position() - other.position()).norm() < DUPLICATE_DISTANCE
            && wrap(self.turn() - other.turn()).abs() < DUPLICATE_TURN
    }

    /// Takes it that this sensor surveyed the map itself, so that both have nearly the same offset.
    pub fn share_sensor(&mut self) {
        self.covariance[(OFFSET_UP, OFFSET_UP)] = SAME_SENSOR_SIGMA.powi(2);
        for (own, surveyor) in [(OFFSET_FORWARD, SURVEYOR_FORWARD), (OFFSET_LEFT, SURVEYOR_LEFT)] {
            let shared = self.covariance[(own, own)] - SAME_SENSOR_SIGMA.powi(2) / 2.0;
            (self.covariance[(own, surveyor)], self.covariance[(surveyor, own)]) = (shared, shared);
        }
    }

    /// Goes along with a map that has moved under it, as its anchor went from one pose to another.
    pub fn carry(&mut self, [from, to]: [Pose; 2]) {
        [self.state[X], self.state[Y], self.height] = to.reach(&from.way_to(&self.position())).into();
        self.state[TURN] += to.turn - from.turn;
        self.state[SCALE] += to.scale - from.scale;
    }

    /// The filter's prediction.
    pub fn advance(&mut self, motion: &Motion) {
        let step = self.mapped(&motion.way);
        self.state[X] += step.x;
        self.state[Y] += step.y;
        self.height += step.z;
        motion.propagate(&mut self.covariance, &step, self.ground);
    }

    /// Updates by what was sensed at a mark, whose `facing` is in the strides' frame. `background` is its
    /// log-likelihood off the map. Returns the log-likelihood ratio of being here against being off the map.
    pub fn update(&mut self, atlas: &Atlas, sensed: &Sensed, facing: f64, background: f64) -> f64 {
        let near = neighbours(atlas, self.position(), &self.position_covariance(), self.goes(facing));
        self.ground = near.first().map_or(Ground::Level, |nearest| nearest.spot.ground);
        let Some(nearest) = near.first() else { return STRAY.ln() };
        let mixture = self.weigh(&near, sensed, facing, background);

        // The nearest node alone sets the prior of being on a route, so that a spot does not gain from being surveyed
        // many times. The nodes share that prior out among them.
        let off_route = nearest.across_sigmas_squared + (nearest.along_sigmas_squared - FREE_ALONG).max(0.0);
        let on_route = (1.0 - STRAY) * (-off_route / 2.0).exp() / mixture.prior.max(1e-300);
        let ratio = STRAY + on_route * mixture.passes.iter().flatten().map(|pass| pass.weight).sum::<f64>();
        self.collapse(&mixture, on_route / ratio, 1.0 - STRAY / ratio);
        ratio.ln()
    }

    /// The unit vector along which the walker goes in the map, given the sensor's `facing` in the strides' frame.
    fn goes(&self, facing: f64) -> Plane {
        Plane::cis(facing + self.state[TURN])
    }

    /// Weighs each node by its prior times the likelihood ratio of the field there.
    fn weigh<'a>(&self, near: &[Neighbour<'a>], sensed: &Sensed, facing: f64, background: f64) -> Mixture<'a> {
        let (faces, offsets) = (self.faces(facing), self.offsets());
        let gradient = sensed.gradient.and_then(|_| sensed.turned(faces.arg()).gradient);
        let mut mixture = Mixture::default();
        for &Neighbour { spot, course, along, across, .. } in near {
            let FieldResidual { residual, level_field } = FieldResidual::new(&offsets, spot, sensed, faces);
            let pass = match &mut mixture.passes[course as usize] {
                Some(pass) => pass,
                empty => match self.pass(spot, level_field, facing) {
                    Ok(pass) => empty.insert(pass),
                    // A node that cannot update the filter gets no weight. If none can, the mark is a stray.
                    Err(_) => continue,
                },
            };
            let mut whitened = pass.whiten([along, across, residual.x, residual.y, residual.z]);

            let distance_squared = whitened[ALONG].powi(2) + whitened[ACROSS].powi(2);
            let course_weight = if course == Course::Same { 1.0 } else { OTHER_COURSE_WEIGHT };
            let prior = (pass.position_normaliser - distance_squared / 2.0).exp() * course_weight;

            let field = shrink_outliers(&mut whitened[FIELD..]);
            let by_gradient =
                gradient.zip(spot.node.gradient).map_or(0.0, |(sensed, mapped)| gradient_fit(&sensed, &mapped));
            let log_likelihood = pass.field_normaliser - field.cost + by_gradient;
            let weight = prior * (log_likelihood - background).min(MAX_LOG_RATIO).exp();

            pass.add(weight, whitened);
            mixture.prior += prior;
            mixture.height += weight * spot.node.position.z;
            mixture.squares += weight * field.squares / 3.0;
            mixture.best_inner_weight = mixture.best_inner_weight.max(if spot.is_end { 0.0 } else { weight });
            if weight > mixture.best_weight {
                mixture.best_weight = weight;
                mixture.best = Some(spot);
            }
        }
        mixture
    }

    /// Takes on the mixture's mean and covariance. `scale` turns its weights into probabilities, which add up to
    /// `matched`. The rest is the probability that the mark is a stray.
    fn collapse(&mut self, mixture: &Mixture, scale: f64, matched: f64) {
        let mut correction = State::zeros();
        for pass in mixture.passes.iter().flatten().filter(|pass| pass.weight * scale > NEGLIGIBLE_PASS) {
            correction += pass.correction(scale);
            pass.add_second_moment(&mut self.covariance, scale);
        }
        add_product(&mut self.covariance, &-correction, &correction);
        self.covariance = self.covariance.symmetric_part();
        self.state += correction;
        self.state[SCALE] = self.state[SCALE].clamp(-MAX_LOG_SCALE, MAX_LOG_SCALE);
        self.height += mixture.height * scale - matched * self.height;

        // The noise grows while the residuals are over one sigma, and shrinks while they are under.
        let growth = 1.0 + (mixture.squares * scale - matched) * SPACING / NOISE_MEMORY;
        self.noise_factor = (self.noise_factor * growth).clamp(MIN_NOISE_FACTOR, MAX_NOISE_FACTOR);

        let Some(best) = mixture.best else { return };
        (self.anchor, self.is_at_end) = (best.anchor, mixture.best_inner_weight < END_SHARE * mixture.best_weight);
        if self.route != best.route {
            self.route = best.route;
            for i in [OFFSET_UP, SURVEYOR_FORWARD, SURVEYOR_LEFT] {
                self.covariance[(i, i)] += (NEW_SURVEYOR_VARIANCE - self.covariance[(i, i)]).max(0.0);
            }
        }
    }

    /// Linearises the measurements of a pass at its nearest node, `spot`, whose level field the sensor sees as `field`.
    fn pass(&self, spot: &Spot, field: Plane, facing: f64) -> Result<Pass, Refusal> {
        // The turn from the surveyor's sensor frame to this sensor's.
        let relative = spot.faced * self.faces(facing).conj();
        let crossing = CROSSING_SIGMA.powi(2) * (1.0 - (spot.faced * self.goes(facing).conj()).re);
        let field_noise = |variance: f64| (self.noise_factor * variance + crossing) / MARK_SHARE;

        let along = [(X, spot.along.re), (Y, spot.along.im)];
        let across = [(X, -spot.along.im), (Y, spot.along.re)];
        let forward = [
            (TURN, field.im),
            (GRIP, field.im),
            (OFFSET_FORWARD, 1.0),
            (SURVEYOR_FORWARD, -relative.re),
            (SURVEYOR_LEFT, relative.im),
        ];
        let left = [
            (TURN, -field.re),
            (GRIP, -field.re),
            (OFFSET_LEFT, 1.0),
            (SURVEYOR_FORWARD, -relative.im),
            (SURVEYOR_LEFT, -relative.re),
        ];
        let up = [(OFFSET_UP, 1.0)];
        let rows: [(&[Term], f64); MEASUREMENTS] = [
            (&along, ALONG_NOISE),
            (&across, ACROSS_NOISE),
            (&forward, field_noise(spot.variances.level)),
            (&left, field_noise(spot.variances.level)),
            (&up, field_noise(spot.variances.upward)),
        ];
        Pass::new(&self.covariance, &rows.map(|(terms, noise)| Measurement { terms, residual: 0.0, noise }))
    }
}
