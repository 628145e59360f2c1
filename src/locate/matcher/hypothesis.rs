//! One guess at where the walker is: a Kalman filter that weighs every nearby node as the place of each mark.

use nalgebra::{Matrix2, SMatrix, SVector};

use super::{
    atlas::{Atlas, Ground, Spot},
    pass::{Measured, Pass},
};
use crate::{
    base::{
        geometry::{Plane, Vec3, plane, wrap},
        stride::Mode,
    },
    locate::{
        field::Gradient,
        map::{SPACING, trace::Sensed},
    },
};

const X: usize = 0;
const Y: usize = 1;
/// The turn from the strides' frame to the map's, and the logarithm of their scale.
const TURN: usize = 2;
const SCALE: usize = 3;
/// How far the sensor points from the way that its wearer goes.
const GRIP: usize = 4;
/// The sensor's offset forward, left and up, and the surveyor's forward and left. Upward, the two are one.
const OFFSET: usize = 5;
const SURVEYOR: usize = 8;
pub(super) const STATES: usize = 10;

type State = SVector<f64, STATES>;
pub(super) type Offsets = SVector<f64, 5>;
pub(super) type Covariance = SMatrix<f64, STATES, STATES>;

/// Errors last for a metre or so, and so a mark is this share of a measurement.
pub(super) const SHARE: f64 = SPACING;
/// The chance that a mark is off the map, or disturbed.
const STRAY: f64 = 0.05;
/// The degrees of freedom of the field's errors.
const FREEDOM: f64 = 3.0;
/// How far walkers keep to the side of a route, m.
const ASIDE: f64 = 0.25;
/// The sensor is so far ahead of its wearer, m. It is therefore elsewhere when they face another way.
const REACH: f64 = 0.3;
/// The noise is learnt over so many metres, within these multiples of the map's variances.
const NOISE_MEMORY: f64 = 1.5;
const NOISE_RANGE: (f64, f64) = (0.15, 6.0);
/// How the sensor's offset and the surveyor's wander, µT/√m.
const OFFSET_WALK: (f64, f64) = (0.3, 0.1);
/// A stair is this share of a level step. Strides that are rougher than that are counted and not measured.
const TREAD: (f64, f64) = (0.45, 0.1);

#[derive(Clone, Debug)]
pub(super) struct Hypothesis {
    state: State,
    covariance: Covariance,
    height: f64,
    route: usize,
    ground: Ground,
    /// Multiplies the variances of the map. A sensor at another height fits it less well.
    noise: f64,
}

impl Hypothesis {
    /// At a spot, with the turn from the strides' frame to the map's.
    pub fn new(spot: &Spot, [turn, grip]: [f64; 2], offset_sigma: f64) -> Self {
        let (mut state, position) = (State::zeros(), spot.node.position);
        (state[X], state[Y], state[TURN], state[GRIP]) = (position.x, position.y, turn, grip);
        let level = offset_sigma / 2.0;
        let sigmas = State::from([0.7, 0.7, 0.25, 0.15, 0.15, level, level, offset_sigma, level, level]);
        Self {
            state,
            covariance: Covariance::from_diagonal(&sigmas.component_mul(&sigmas)),
            height: position.z,
            route: spot.route,
            ground: spot.ground,
            noise: 1.0,
        }
    }

    pub fn position(&self) -> Vec3 {
        Vec3::new(self.state[X], self.state[Y], self.height)
    }

    pub fn position_covariance(&self) -> Matrix2<f64> {
        self.covariance.fixed_view::<2, 2>(X, X).into()
    }

    /// The turn from the strides' frame to the map's, and its variance.
    pub fn turn(&self) -> (f64, f64) {
        (self.state[TURN], self.covariance[(TURN, TURN)])
    }

    /// A way of the strides, in the map.
    pub fn mapped(&self, way: &Vec3) -> Vec3 {
        let level = Plane::from_polar(self.state[SCALE].exp(), self.state[TURN]) * plane(way);
        Vec3::new(level.re, level.im, way.z)
    }

    /// A way of the strides, as long as the ground here makes it. Counted steps are told from stairs late or never.
    pub fn trodden(&self, way: &Vec3, mode: Mode, roughness: f64) -> Vec3 {
        let factor = match (self.ground, mode.is_stairs()) {
            _ if roughness < TREAD.1 => 1.0,
            (Ground::Stairs, false) => TREAD.0,
            (Ground::Landing, true) => 1.0 / TREAD.0,
            _ => 1.0,
        };
        (way.xy() * factor).push(way.z)
    }

    /// Whether both tell the same story.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.position() - other.position()).norm() < 0.7 && wrap(self.state[TURN] - other.state[TURN]).abs() < 0.5
    }

    /// Moves on by a way of the strides, which took `seconds` and in which the sensor turned by `turned`.
    pub fn advance(&mut self, way: &Vec3, seconds: f64, turned: f64, roughness: f64) {
        let step = self.mapped(way);
        (self.state[X], self.state[Y], self.height) =
            (self.state[X] + step.x, self.state[Y] + step.y, self.height + step.z);
        let moved = |rows: &mut [f64; STATES]| {
            rows[X] += rows[SCALE] * step.x - rows[TURN] * step.y;
            rows[Y] += rows[SCALE] * step.y + rows[TURN] * step.x;
        };
        self.covariance.data.0.iter_mut().for_each(moved);
        self.covariance.transpose_mut();
        self.covariance.data.0.iter_mut().for_each(moved);
        // Steps are least regular in turns, and around a stop.
        let (length, paused) = (step.xy().norm(), (seconds - 0.5).clamp(0.0, 3.0));
        let unsteady = 0.25f64.powi(2) * turned.abs() + 0.15f64.powi(2) * paused;
        let level = (0.03 + if self.ground == Ground::Level { 0.25 } else { 0.6 } * roughness.min(1.0)).powi(2)
            * length
            + unsteady;
        let turn = 0.02f64.powi(2) * seconds.min(600.0);
        let (offset, surveyor) = (OFFSET_WALK.0.powi(2) * length, OFFSET_WALK.1.powi(2) * length);
        let noise = [
            level,
            level,
            turn,
            0.01f64.powi(2) * length,
            0.005f64.powi(2) * length,
            offset,
            offset,
            offset,
            surveyor,
            surveyor,
        ];
        (0..STATES).for_each(|i| self.covariance[(i, i)] += noise[i]);
    }

    /// Takes what was sensed at this place, facing `facing` in the strides' frame. `background` is its
    /// log-likelihood anywhere off the map. Returns the logarithm of how much likelier it is here.
    pub fn update(&mut self, atlas: &Atlas, sensed: &Sensed, facing: f64, background: f64) -> f64 {
        let (here, covariance) = (self.position(), self.position_covariance());
        let (faces, goes) = (self.faces(facing), Plane::cis(facing + self.state[TURN]));
        let noises = [(0.6 * SPACING).powi(2), ASIDE.powi(2) / SHARE];
        let gradient = sensed.gradient.and_then(|_| sensed.turned(faces.arg()).gradient);
        // Each node's way from here along and across its route, and which quarter of the compass that goes to.
        let near =
            atlas.near(here, (3.0 * (covariance.trace() + noises[1]).sqrt()).min(5.0)).filter_map(|(_, spot)| {
                let way = (plane(&(spot.node.position - here)) + (spot.faced - goes) * REACH) * spot.along.conj();
                let (c, s, course) = (spot.along.re, spot.along.im, spot.along * goes.conj());
                let lengthwise = c * c * covariance.m11 + 2.0 * c * s * covariance.m12 + s * s * covariance.m22;
                let apart = [
                    way.re.powi(2) / (lengthwise + noises[0]),
                    way.im.powi(2) / (covariance.trace() - lengthwise + noises[1]),
                ];
                let quarter = 2 * usize::from(course.re < course.im) + usize::from(course.re < -course.im);
                (apart[0] + apart[1] < 10.0).then_some((spot, way, quarter, apart))
            });
        let mut near = Vec::from_iter(near);
        near.sort_by(|a, b| (a.3[0] + a.3[1]).total_cmp(&(b.3[0] + b.3[1])));
        self.ground = near.first().map_or(Ground::Level, |nearest| nearest.0.ground);
        let Some(&(.., nearest)) = near.first() else { return STRAY.ln() };

        let mut passes: [Option<Pass>; 4] = Default::default();
        let (mut closeness, mut height, mut surprise, mut likeliest) = (0.0, 0.0, 0.0, (0.0, self.route));
        for (spot, way, quarter, _) in near {
            let (residual, level) = residual(&self.offsets(), spot, sensed, faces);
            let pass = passes[quarter].get_or_insert_with(|| self.pass(spot, level, [faces, goes], noises));
            let mut white = pass.whiten([way.re, way.im, residual.x, residual.y, residual.z]);
            // Passes that went the same way are the most alike.
            let close = (pass.fits[0] - (white[0].powi(2) + white[1].powi(2)) / 2.0).exp()
                * if quarter == 0 { 1.0 } else { 0.3 };
            // The field's errors have Student's heavy tails: a pass now and then comes close to steel.
            let (mut tails, mut squares) = (1.0, 0.0);
            for part in &mut white[2..] {
                let square = *part * *part / SHARE;
                let wider = (FREEDOM + square) / (FREEDOM + 1.0);
                (tails, squares, *part) =
                    (tails * (1.0 + square / FREEDOM), squares + square / wider, *part / wider.max(1.0));
            }
            let fit = pass.fits[1] - SHARE * (FREEDOM + 1.0) / 2.0 * f64::ln(tails)
                + gradient.zip(spot.node.gradient).map_or(0.0, |(ours, theirs)| gradient_fit(&ours, &theirs));
            let (weight, white) = (close * (fit - background).min(20.0).exp(), Measured::from(white));
            (pass.weight, pass.sum) = (pass.weight + weight, pass.sum + white * weight);
            (0..5).for_each(|j| (0..5).for_each(|i| pass.squares.data.0[j][i] += weight * white[i] * white[j]));
            (closeness, height) = (closeness + close, height + weight * spot.node.position.z);
            surprise += weight * squares / 3.0;
            if weight > likeliest.0 {
                likeliest = (weight, spot.route);
            }
        }
        let on_route =
            (1.0 - STRAY) * (-(nearest[1] + (nearest[0] - 1.0).max(0.0)) / 2.0).exp() / closeness.max(1e-300);
        let total = STRAY + on_route * passes.iter().flatten().map(|pass| pass.weight).sum::<f64>();
        let (scale, mut mean) = (on_route / total, State::zeros());
        for pass in passes.iter().flatten().filter(|pass| pass.weight * scale > 1e-4) {
            let spread = (pass.squares - SMatrix::<f64, 5, 5>::identity() * pass.weight) * scale;
            mean += pass.gain * pass.sum * scale;
            add_product(&mut self.covariance, &(pass.gain * spread), &pass.gain);
        }
        add_product(&mut self.covariance, &-mean, &mean);
        self.covariance = self.covariance.symmetric_part();
        self.state += mean;
        let taken = 1.0 - STRAY / total;
        self.noise = (self.noise * (1.0 + (surprise * scale - taken) * SPACING / NOISE_MEMORY))
            .clamp(NOISE_RANGE.0, NOISE_RANGE.1);
        self.state[SCALE] = self.state[SCALE].clamp(-0.7, 0.7);
        self.height += height * scale - taken * self.height;
        if std::mem::replace(&mut self.route, likeliest.1) != likeliest.1 {
            // Another route may have had another surveyor.
            (OFFSET + 2..STATES).for_each(|i| self.covariance[(i, i)] += (4.0 - self.covariance[(i, i)]).max(0.0));
        }
        total.ln()
    }

    pub fn offsets(&self) -> Offsets {
        self.state.fixed_rows::<5>(OFFSET).into()
    }

    /// Where a sensor points in the map.
    pub fn faces(&self, facing: f64) -> Plane {
        Plane::cis(facing + self.state[TURN] + self.state[GRIP])
    }

    /// The pass whose nearest node is `spot`, with the field `level`. `noises` are those of the place.
    fn pass(&self, spot: &Spot, level: Plane, [faces, goes]: [Plane; 2], noises: [f64; 2]) -> Pass {
        let (apart, along) = (spot.faced * faces.conj(), spot.along);
        let opposed = 0.5f64.powi(2) * (1.0 - (spot.faced * goes.conj()).re);
        let [flat, upward] = spot.variances.map(|variance| (self.noise * variance + opposed) / SHARE);
        let terms: [&[_]; 5] = [
            &[(X, along.re), (Y, along.im)],
            &[(X, -along.im), (Y, along.re)],
            &[(TURN, level.im), (GRIP, level.im), (OFFSET, 1.0), (SURVEYOR, -apart.re), (SURVEYOR + 1, apart.im)],
            &[
                (TURN, -level.re),
                (GRIP, -level.re),
                (OFFSET + 1, 1.0),
                (SURVEYOR, -apart.im),
                (SURVEYOR + 1, -apart.re),
            ],
            &[(OFFSET + 2, 1.0)],
        ];
        Pass::new(&self.covariance, terms, [noises[0], noises[1], flat, flat, upward])
    }
}

/// What was sensed less what a spot says, in the sensor's frame; and the spot's level field there.
pub(super) fn residual(offsets: &Offsets, spot: &Spot, sensed: &Sensed, faces: Plane) -> (Vec3, Plane) {
    let pair = |i: usize| Plane::new(offsets[i], offsets[i + 1]);
    let level = (plane(&spot.node.field) - spot.faced * pair(SURVEYOR - OFFSET)) * faces.conj();
    let residual = plane(&sensed.field) - level - pair(0);
    (Vec3::new(residual.re, residual.im, sensed.field.z - spot.node.field.z - offsets[2]), level)
}

/// Adds `left` times the transpose of `right`.
fn add_product<const N: usize>(sum: &mut Covariance, left: &SMatrix<f64, STATES, N>, right: &SMatrix<f64, STATES, N>) {
    for (left, right) in left.data.0.iter().zip(&right.data.0) {
        for (column, factor) in sum.data.0.iter_mut().zip(right) {
            (0..STATES).for_each(|i| column[i] += left[i] * factor);
        }
    }
}

/// The logarithm of how much likelier a sensed gradient is by the map's than by none. Unlike the
/// field's errors, the sensors' noise is new at each mark.
fn gradient_fit(ours: &Gradient, theirs: &Gradient) -> f64 {
    let noise = ours.variance + theirs.variance + (5.0f64.powi(2) + 0.05 * theirs.tensor.norm_squared()) / SHARE;
    // Nine elements hold five numbers, so each counts about twice.
    let fit = (ours.tensor.norm_squared() - (ours.tensor - theirs.tensor).norm_squared()) / (4.0 * noise);
    // A gradient comes from the nearest steel, which is the likeliest to have been moved.
    fit.min(20.0).exp().midpoint(1.0).ln()
}
