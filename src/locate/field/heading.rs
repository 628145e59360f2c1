//! Ammanabrolu's Kalman filter over the yaw and the bias of its rate, and its test of the compass.

use nalgebra::{Matrix2, Vector2};

use super::{FieldConfig, FieldSample, Gradient};
use crate::base::geometry::wrap;

/// The sigmas at the start: of a compass anywhere indoors, rad, and of the rate's bias, rad/s.
const START: (f64, f64) = (0.5, 0.005);
/// How fast the yaw wanders, rad/√s, and the bias, rad/s/√s.
const WANDER: (f64, f64) = (0.003, 0.00005);
/// "Lately" and "usually" are means over so many seconds.
const LATELY: f64 = 1.0;
const USUALLY: f64 = 120.0;
/// A steady field that is further from the usual one, in times the allowed variation, is beside steel.
const UNUSUAL: f64 = 3.0;

/// Tells where the field is undisturbed.
#[derive(Clone, Debug, Default)]
struct Calm {
    age: f64,
    /// Of the level and the vertical part, which together are strength and dip.
    lately: Vector2<f64>,
    usually: Vector2<f64>,
    variance: f64,
    gradient: Gradient,
}

impl Calm {
    fn step(&mut self, sample: &FieldSample, dt: f64, config: &FieldConfig) -> bool {
        self.age += dt;
        let [fast, slow] = [LATELY, USUALLY].map(|span| (dt / self.age.min(span)).min(1.0));
        let parts = Vector2::new(sample.field.xy().norm(), sample.field.z);
        self.variance = (1.0 - fast) * (self.variance + fast * (parts - self.lately).norm_squared());
        self.lately += (parts - self.lately) * fast;
        self.usually += (parts - self.usually) * slow;
        if let Some(gradient) = &sample.gradient {
            self.gradient.blend(gradient, fast);
        }
        let limits = &config.compass;
        self.age >= LATELY
            && self.gradient.norm() <= limits.max_gradient
            && self.variance.sqrt() <= limits.max_variation
            && (self.lately - self.usually).norm() <= UNUSUAL * limits.max_variation
    }
}

/// The turn from a level frame that drifts with the gyroscope to the map's.
#[derive(Clone, Debug)]
pub(super) struct Heading {
    /// That turn, and its rate.
    state: Vector2<f64>,
    covariance: Matrix2<f64>,
    /// It follows the state slowly, so that the frame never jumps.
    pub applied: f64,
    calm: Calm,
}

/// The turn that makes this field point north.
fn by_compass(sample: &FieldSample, config: &FieldConfig) -> f64 {
    config.north_deg.to_radians() - sample.field.y.atan2(sample.field.x)
}

impl Heading {
    /// Starts by the compass, disturbed or not: there is nothing better.
    pub fn new(sample: &FieldSample, config: &FieldConfig) -> Self {
        let turn = by_compass(sample, config);
        Self {
            state: Vector2::new(turn, 0.0),
            covariance: Matrix2::new(START.0.powi(2), 0.0, 0.0, START.1.powi(2)),
            applied: turn,
            calm: Calm::default(),
        }
    }

    /// The sensor may have turned unseen, with this sigma in rad.
    pub fn doubt(&mut self, sigma: f64) {
        self.covariance.m11 += sigma * sigma;
    }

    /// Takes a sample in the drifting frame, `dt` after the last, that stands for `span` seconds.
    pub fn step(&mut self, sample: &FieldSample, dt: f64, span: f64, config: &FieldConfig) {
        let transition = Matrix2::new(1.0, dt, 0.0, 1.0);
        self.state = transition * self.state;
        self.covariance = transition * self.covariance * transition.transpose()
            + Matrix2::new(WANDER.0.powi(2), 0.0, 0.0, WANDER.1.powi(2)) * dt;
        if self.calm.step(sample, span, config) && config.compass.enabled {
            let variance = self.covariance.m11 + config.compass.noise.powi(2) / span;
            let gain = self.covariance.column(0) / variance;
            self.state += gain * wrap(by_compass(sample, config) - self.state.x);
            self.covariance -= gain * gain.transpose() * variance;
        }
        let most = config.compass.max_turn_deg.to_radians() * dt;
        self.applied += wrap(self.state.x - self.applied).clamp(-most, most);
    }
}
