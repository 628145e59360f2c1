//! The poses, the measurements between them, and their whitened residuals and Jacobians.
//!
//! With the complex factor `c = exp(scale + i turn)` of the earlier pose, a link and a closure both measure
//!
//! ```text
//! way = (p₂ − p₁) / c        rise = z₂ − z₁
//! ```
//!
//! Dividing by `c` keeps the residual in the strides' own units, so that shrinking the whole graph gains nothing.

use crate::base::geometry::{Plane, Vec3, plane, wrap};

/// The states of one pose, in their order.
pub(super) const X: usize = 0;
pub(super) const Y: usize = 1;
pub(super) const Z: usize = 2;
pub(super) const TURN: usize = 3;
const DRIFT: usize = 4;
const SCALE: usize = 5;
pub(super) const STATES: usize = 6;

/// The gyroscope's bias keeps its value for about this long, s.
const DRIFT_TIME: f64 = 300.0;
/// The length of a wearer's steps keeps its value for about this far, m.
const SCALE_LENGTH: f64 = 200.0;
/// The least share of their variance that those two gain over a link, which keeps the equations well conditioned.
const LEAST_RENEWAL: f64 = 1e-3;
/// The sigmas of a closure: m along each level axis, m upward, and rad.
const CLOSURE_LEVEL: f64 = 0.5;
const CLOSURE_HEIGHT: f64 = 0.3;
const CLOSURE_TURN: f64 = 0.2;

/// One spot of a walk, and what corrects the strides there.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Pose {
    pub position: Vec3,
    /// From the strides' frame to the graph's, rad.
    pub turn: f64,
    /// The rate of that turn, which is the gyroscope's bias, rad/s.
    pub drift: f64,
    /// The logarithm of the factor that corrects the strides' length.
    pub scale: f64,
}

impl Pose {
    fn factor(&self) -> Plane {
        Plane::from_polar(self.scale.exp(), self.turn)
    }

    /// Where a displacement in the strides' frame leads from here.
    pub fn reach(&self, way: &Vec3) -> Vec3 {
        let level = self.factor() * plane(way);
        self.position + Vec3::new(level.re, level.im, way.z)
    }

    /// The inverse of `reach`.
    pub fn way_to(&self, position: &Vec3) -> Vec3 {
        let level = plane(&(position - self.position)) / self.factor();
        Vec3::new(level.re, level.im, position.z - self.position.z)
    }

    /// This pose plus `share` of a `step` of its states.
    pub(super) fn stepped(&self, step: &[f64], share: f64) -> Self {
        Self {
            position: self.position + Vec3::new(step[X], step[Y], step[Z]) * share,
            turn: self.turn + step[TURN] * share,
            drift: self.drift + step[DRIFT] * share,
            scale: self.scale + step[SCALE] * share,
        }
    }
}

/// What strides say of the way between two poses.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Odometry {
    /// In the strides' frame, m.
    pub way: Vec3,
    /// Along the path, m.
    pub length: f64,
    pub seconds: f64,
    /// Along each level axis, m².
    pub level_variance: f64,
    pub height_variance: f64,
    pub turn_variance: f64,
}

impl Odometry {
    /// A share of it, from 0 to 1.
    pub fn part(&self, share: f64) -> Self {
        Self {
            way: self.way * share,
            length: self.length * share,
            seconds: self.seconds * share,
            level_variance: self.level_variance * share,
            height_variance: self.height_variance * share,
            turn_variance: self.turn_variance * share,
        }
    }

    /// This and the `next` as one. The heading's error at the joint swings all that follows.
    pub fn then(&self, next: &Self) -> Self {
        Self {
            way: self.way + next.way,
            length: self.length + next.length,
            seconds: self.seconds + next.seconds,
            level_variance: self.level_variance
                + next.level_variance
                + self.turn_variance * next.length * (next.length + self.length),
            height_variance: self.height_variance + next.height_variance,
            turn_variance: self.turn_variance + next.turn_variance,
        }
    }
}

/// The sigmas within which a source's drift, rad/s, and the logarithm of its scale wander.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Wander {
    pub drift: f64,
    pub scale: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub from: usize,
    pub to: usize,
    pub odometry: Odometry,
    pub wander: Wander,
}

/// The pose `to` was recognised beside the pose `from`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Closure {
    pub from: usize,
    pub to: usize,
    /// As `from`'s strides would have measured it, m.
    pub way: Vec3,
    /// The difference of their turns, rad.
    pub turn: f64,
}

/// Holds the first pose of a walk.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prior {
    pub at: usize,
    pub position: Vec3,
    pub turn: f64,
    /// In m and rad.
    pub position_sigma: f64,
    pub turn_sigma: f64,
    pub wander: Wander,
}

/// One whitened residual, or those of x and y as one complex number, with its derivatives.
#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub residual: Plane,
    terms: [(usize, Plane); STATES],
    count: usize,
}

impl Row {
    fn new(residual: Plane, terms: &[(usize, Plane)], sigma: f64) -> Self {
        let whitened = |i: usize| terms.get(i).map_or((0, Plane::default()), |&(state, slope)| (state, slope / sigma));
        Self { residual: residual / sigma, terms: std::array::from_fn(whitened), count: terms.len() }
    }

    fn real<const N: usize>(residual: f64, terms: [(usize, f64); N], sigma: f64) -> Self {
        Self::new(residual.into(), &terms.map(|(state, slope)| (state, slope.into())), sigma)
    }

    /// Each is the index of a state among all poses', and the derivative.
    pub fn terms(&self) -> &[(usize, Plane)] {
        &self.terms[..self.count]
    }
}

/// The rows of the level `way` and of its rise, between two poses whose states begin at `a` and `b`.
fn way_rows([a, b]: [usize; 2], [from, to]: [&Pose; 2], way: &Vec3, [level_sigma, height_sigma]: [f64; 2]) -> [Row; 2] {
    let (inverse, i) = (from.factor().inv(), Plane::i());
    let level = plane(&(to.position - from.position)) * inverse;
    let terms = [
        (a + X, -inverse),
        (a + Y, -i * inverse),
        (a + TURN, -i * level),
        (a + SCALE, -level),
        (b + X, inverse),
        (b + Y, i * inverse),
    ];
    [
        Row::new(level - plane(way), &terms, level_sigma),
        Row::real(to.position.z - from.position.z - way.z, [(a + Z, -1.0), (b + Z, 1.0)], height_sigma),
    ]
}

impl Link {
    pub(super) fn rows(&self, poses: &[Pose]) -> [Row; 5] {
        let (odometry, from, to) = (&self.odometry, &poses[self.from], &poses[self.to]);
        let (a, b) = (STATES * self.from, STATES * self.to);
        let sigmas = [odometry.level_variance, odometry.height_variance].map(f64::sqrt);
        let [level, rise] = way_rows([a, b], [from, to], &odometry.way, sigmas);
        // Each is a Gauss-Markov process, which has had `age` time constants to change.
        let wandering = |state: usize, before: f64, after: f64, age: f64, sigma: f64| {
            let kept = (-age).exp();
            let renewal = (1.0 - kept * kept).max(LEAST_RENEWAL);
            Row::real(after - kept * before, [(a + state, -kept), (b + state, 1.0)], sigma * renewal.sqrt())
        };
        let drifting = odometry.seconds.min(DRIFT_TIME);
        let turn_terms = [(a + TURN, -1.0), (a + DRIFT, -drifting), (b + TURN, 1.0)];
        [
            level,
            rise,
            Row::real(to.turn - from.turn - from.drift * drifting, turn_terms, odometry.turn_variance.sqrt()),
            wandering(DRIFT, from.drift, to.drift, odometry.seconds / DRIFT_TIME, self.wander.drift),
            wandering(SCALE, from.scale, to.scale, odometry.length / SCALE_LENGTH, self.wander.scale),
        ]
    }
}

impl Closure {
    pub(super) fn rows(&self, from: &Pose, to: &Pose) -> [Row; 3] {
        let (a, b) = (STATES * self.from, STATES * self.to);
        let [level, rise] = way_rows([a, b], [from, to], &self.way, [CLOSURE_LEVEL, CLOSURE_HEIGHT]);
        let turned = wrap(to.turn - from.turn - self.turn);
        [level, rise, Row::real(turned, [(a + TURN, -1.0), (b + TURN, 1.0)], CLOSURE_TURN)]
    }

    /// How far its two poses are from meeting it, in sigmas.
    pub fn misfit(&self, from: &Pose, to: &Pose) -> f64 {
        self.rows(from, to).iter().map(|row| row.residual.norm_sqr()).sum::<f64>().sqrt()
    }
}

impl Prior {
    pub(super) fn rows(&self, poses: &[Pose]) -> [Row; STATES] {
        let (pose, sigma) = (&poses[self.at], self.position_sigma);
        let away = pose.position - self.position;
        let row =
            |state: usize, residual: f64, sigma: f64| Row::real(residual, [(STATES * self.at + state, 1.0)], sigma);
        [
            row(X, away.x, sigma),
            row(Y, away.y, sigma),
            row(Z, away.z, sigma),
            row(TURN, pose.turn - self.turn, self.turn_sigma),
            row(DRIFT, pose.drift, self.wander.drift),
            row(SCALE, pose.scale, self.wander.scale),
        ]
    }
}
