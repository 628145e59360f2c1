//! Which way a wearer walks, against the way that the sensor in their hand points.
//!
//! A body speeds up and slows down along its path in time with its rise and fall. So the level force, times the upward
//! speed, points along the path on average. Only its departures from the usual direction count, since that direction
//! is a little off for each wearer and grip.

use crate::base::geometry::{Plane, wrap};

/// The time constant of the level force's mean, which holds the tilt's error and the pull of a turn, s.
const MEAN_TIME: f64 = 0.3;
/// The usual direction is known after this many steps.
const LEARNING_STEPS: f64 = 6.0;
/// It is the mean over no more steps than this.
const USUAL_STEPS: f64 = 1000.0;
/// The scatter is the mean over this many steps.
const SCATTER_STEPS: f64 = 20.0;
/// The sigma of the departure as a walk begins, rad.
const FIRST_SIGMA: f64 = 0.3;
/// The share of a departure that lasts to the next step. People soon point their phone ahead again.
const LASTING: f64 = 0.97;
/// The sigma of its change in a step, unless the sensor turns: all of a turn may be the hand's alone, rad.
const STEP_SIGMA: f64 = 0.02;
/// In a step that turns by more, the turn's own forces hide the direction, rad.
const SHARP_TURN: f64 = 0.4;
/// A departure of this size is as likely noise as real, even if it is measured well, rad.
const NOISE: f64 = 0.2;
/// So is one of this many sigmas.
const SIGMAS: f64 = 1.0;
/// Where the steps' directions scatter by more, they tell nothing, rad.
const WORST_SCATTER: f64 = 0.7;

#[derive(Clone, Debug, Default)]
pub(super) struct Course {
    mean_force: Plane,
    /// The integral of the product over the open step, in the frame of the sensor's heading.
    open: Plane,
    /// The same over the last two strides' steps, newest first.
    last: [Plane; 4],
    /// The sensor's heading in the last steps, newest first.
    headings: [f64; 3],
    /// The weighted mean of a stride's integral in this grip, and the sum of the weights.
    usual: Plane,
    weight: f64,
    /// The variance of that integral along one axis, its mean square, and the number of steps behind them.
    scatter: f64,
    power: f64,
    steps: f64,
    /// The departure from the usual direction, and its variance.
    aside: f64,
    variance: f64,
}

impl Course {
    /// Takes the level force in the world's frame, the upward speed, and the direction of the sensor's heading.
    pub fn listen(&mut self, force: Plane, speed: f64, heading: Plane, dt: f64) {
        self.mean_force += (force - self.mean_force) * (dt / MEAN_TIME).min(1.0);
        self.open += (force - self.mean_force) * heading.conj() * speed * dt;
    }

    /// Ends a step, and returns how far it went to the left of the usual direction, rad.
    pub fn step(&mut self, is_walking: bool, heading: f64) -> f64 {
        self.last.rotate_right(1);
        self.last[0] = std::mem::take(&mut self.open);
        self.headings.rotate_right(1);
        self.headings[0] = heading;
        if !is_walking {
            (self.aside, self.variance) = (0.0, FIRST_SIGMA.powi(2));
            return 0.0;
        }
        // Over two steps the sway from side to side cancels.
        let [stride, before] = [0, 2].map(|i| self.last[i] + self.last[i + 1]);
        self.steps += 1.0;
        self.scatter += ((stride - before).norm_sqr() / 4.0 - self.scatter) / self.steps.min(SCATTER_STEPS);
        self.power += (stride.norm_sqr() - self.power) / self.steps.min(SCATTER_STEPS);
        let belief = self.follow(stride);

        self.weight = (self.weight + 1.0 - belief).min(USUAL_STEPS);
        self.usual += (stride - self.usual) * (1.0 - belief) / self.weight;
        self.aside * belief
    }

    /// A Kalman filter's step on the departure. Returns how far to believe it, from 0 to 1.
    fn follow(&mut self, stride: Plane) -> f64 {
        // The scatter is in radians squared. A signal that has faded tells nothing, however strong it once was.
        let scatter = self.scatter / self.usual.norm_sqr().min(self.power - 2.0 * self.scatter);
        if !(self.weight >= LEARNING_STEPS && (0.0..WORST_SCATTER.powi(2)).contains(&scatter) && stride.norm() > 0.0) {
            self.aside = 0.0;
            return 0.0;
        }
        let turn = (self.headings[0] - self.headings[2]) / 2.0;
        self.aside *= LASTING;
        self.variance = self.variance * LASTING.powi(2) + turn.abs().min(SHARP_TURN).powi(2) + STEP_SIGMA.powi(2);
        if turn.abs() < SHARP_TURN {
            // Each step is in two strides, so it counts half in each. A faint stride counts less still.
            let noise = 2.0 * scatter * (self.usual.norm_sqr() / stride.norm_sqr()).max(1.0);
            let gain = self.variance / (self.variance + noise).max(f64::MIN_POSITIVE);
            self.aside += gain * wrap((stride * self.usual.conj()).arg() - self.aside);
            self.variance *= 1.0 - gain;
        }
        let doubt = NOISE.powi(2) + SIGMAS.powi(2) * (self.variance + scatter);
        self.aside.powi(2) / (self.aside.powi(2) + doubt)
    }
}
