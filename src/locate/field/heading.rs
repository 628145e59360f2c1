//! Ammanabrolu's heading filter: a Kalman filter over the yaw and the bias of its rate, which takes the compass only
//! where the field is undisturbed.

use nalgebra::{Matrix2, Vector2};

use super::{config::FieldConfig, gradient::Gradient, sample::FieldSample};
use crate::{
    base::geometry::wrap,
    estimate::kalman::{Measurement, Update},
};

/// The index of the yaw in the state. The bias of its rate follows it.
const YAW: usize = 0;

/// The sigma of the first yaw, rad. It comes from the compass, which may be 30° off beside steel.
const INITIAL_YAW_SIGMA: f64 = 0.5;
/// The sigma of the yaw rate's bias at the start, rad/s. It covers a gyroscope that has not been at rest yet.
const INITIAL_BIAS_SIGMA: f64 = 0.005;
/// The yaw's random walk, rad/√s. More lets the compass correct faster, and lets in more of its errors.
const YAW_WALK: f64 = 0.003;
/// The bias's random walk, rad/s/√s. It sets how fast a change of the bias is learnt.
const BIAS_WALK: f64 = 0.00005;
/// The time constant of the field's recent mean and variance, s. A walker passes a piece of steel in about this time.
const RECENT_SPAN: f64 = 1.0;
/// The time constant of the field's usual value, s. It is long enough for a building's anomalies to average out.
const USUAL_SPAN: f64 = 120.0;
/// How far the recent field may be from the usual one, in multiples of `compass.max_variation`. It catches a walker who
/// stands beside steel, where the field is steady but wrong.
const MAX_ANOMALY: f64 = 3.0;

/// Detects where the field is undisturbed. It watches the level and vertical parts, which do not depend on the heading.
#[derive(Clone, Debug, Default)]
struct CompassGate {
    /// Seconds since the first sample.
    age: f64,
    /// Running means of the level and the vertical part, µT.
    recent: Vector2<f64>,
    usual: Vector2<f64>,
    /// The variance about `recent`, µT².
    variance: f64,
    /// The recent mean of the gradient.
    gradient: Gradient,
}

impl CompassGate {
    /// Returns whether the compass can be trusted.
    fn step(&mut self, sample: &FieldSample, dt: f64, config: &FieldConfig) -> bool {
        self.age += dt;
        let [fast, slow] = [RECENT_SPAN, USUAL_SPAN].map(|span| (dt / self.age.min(span)).min(1.0));
        let parts = Vector2::new(sample.field.xy().norm(), sample.field.z);
        self.variance = (1.0 - fast) * (self.variance + fast * (parts - self.recent).norm_squared());
        self.recent += (parts - self.recent) * fast;
        self.usual += (parts - self.usual) * slow;
        if let Some(gradient) = &sample.gradient {
            self.gradient.blend(gradient, fast);
        }
        let limits = &config.compass;
        self.age >= RECENT_SPAN
            && self.gradient.norm() <= limits.max_gradient
            && self.variance.sqrt() <= limits.max_variation
            && (self.recent - self.usual).norm() <= MAX_ANOMALY * limits.max_variation
    }
}

/// Estimates the yaw from a level frame that drifts with the gyroscope to the map's frame.
#[derive(Clone, Debug)]
pub(super) struct Heading {
    /// The yaw, rad, and its rate, rad/s.
    state: Vector2<f64>,
    covariance: Matrix2<f64>,
    /// The yaw by which samples are turned. It follows the estimate at a limited rate, so that the frame never jumps.
    pub applied: f64,
    gate: CompassGate,
}

/// The yaw that makes this sample's field point north.
fn compass_yaw(sample: &FieldSample, config: &FieldConfig) -> f64 {
    config.north_deg.to_radians() - sample.field.y.atan2(sample.field.x)
}

impl Heading {
    /// Starts from the compass even if the field is disturbed, since nothing else gives a heading.
    pub fn new(sample: &FieldSample, config: &FieldConfig) -> Self {
        let yaw = compass_yaw(sample, config);
        Self {
            state: Vector2::new(yaw, 0.0),
            covariance: Matrix2::new(INITIAL_YAW_SIGMA.powi(2), 0.0, 0.0, INITIAL_BIAS_SIGMA.powi(2)),
            applied: yaw,
            gate: CompassGate::default(),
        }
    }

    /// Widens the yaw's variance for a turn that the gyroscope may have missed. `sigma` is in rad.
    pub fn doubt(&mut self, sigma: f64) {
        self.covariance[(YAW, YAW)] += sigma * sigma;
    }

    /// Takes a sample in the drifting frame. It comes `dt` seconds after the last, and is a mean over `span` seconds.
    pub fn step(&mut self, sample: &FieldSample, dt: f64, span: f64, config: &FieldConfig) {
        let transition = Matrix2::new(1.0, dt, 0.0, 1.0);
        self.state = transition * self.state;
        self.covariance = transition * self.covariance * transition.transpose()
            + Matrix2::new(YAW_WALK.powi(2), 0.0, 0.0, BIAS_WALK.powi(2)) * dt;
        if self.gate.step(sample, span, config) && config.compass.enabled {
            let compass = Measurement {
                terms: [(YAW, 1.0)],
                residual: wrap(compass_yaw(sample, config) - self.state[YAW]),
                noise: config.compass.noise.powi(2) / span,
            };
            // If the update is refused, the gyroscope carries the heading on, as it does in a disturbed field.
            if let Ok(correction) = Update::new(&[compass]).apply(&mut self.covariance) {
                self.state += correction;
            }
        }
        let max_turn = config.compass.max_turn_deg.to_radians() * dt;
        self.applied += wrap(self.state[YAW] - self.applied).clamp(-max_turn, max_turn);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::geometry::{Vec3, about_z};

    /// Shows the filter a field that is turned by `-yaw` and scaled by `strength`, at 20 Hz.
    fn show(heading: &mut Heading, yaw: f64, strength: f64, seconds: u32) {
        (0..20 * seconds).for_each(|_| heading.step(&sample(yaw, strength), 0.05, 0.05, &FieldConfig::default()));
    }

    fn sample(yaw: f64, strength: f64) -> FieldSample {
        FieldSample { field: about_z(-yaw) * Vec3::new(0.0, 20.0, -44.0) * strength, ..FieldSample::default() }
    }

    fn settled() -> Heading {
        let mut heading = Heading::new(&sample(0.0, 1.0), &FieldConfig::default());
        show(&mut heading, 0.0, 1.0, 200);
        heading
    }

    #[test]
    fn a_missed_turn_is_taken_from_the_compass_at_two_degrees_a_second() {
        let [mut sure, mut doubtful] = [settled(), settled()];
        doubtful.doubt(1.0);
        show(&mut sure, 0.5, 1.0, 2);
        show(&mut doubtful, 0.5, 1.0, 2);
        assert!(sure.applied.to_degrees() < 1.5 && (doubtful.applied.to_degrees() - 4.0).abs() < 1e-9);
    }

    #[test]
    fn the_yaw_grows_less_certain_and_does_not_move_while_the_wearer_stands_by_steel() {
        let mut heading = settled();
        heading.covariance = Matrix2::zeros();
        show(&mut heading, 0.0, 1.5, 1);
        show(&mut heading, 0.5, 1.5, 19);
        assert!(heading.applied.abs() < 1e-9 && heading.covariance[(YAW, YAW)] > 19.0 * YAW_WALK.powi(2));
    }
}
