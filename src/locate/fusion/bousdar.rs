//! Bousdar Ahmed and Munoz Diaz's filter over position and heading. It blends the sources' increments into one.

use nalgebra::{Matrix4, Vector2, Vector4};

use super::increment::{Increment, MIN_MOVE};
use crate::{
    base::geometry::{Plane, Vec3, plane, wrap},
    estimate::kalman::{Measurement, Update},
};

// The indices of the states.
const X: usize = 0;
const Y: usize = 1;
const Z: usize = 2;
const HEADING: usize = 3;

/// The paper's RMSE of the foot, m. Its inverse weights the first source's length.
const FOOT_RMSE: f64 = 0.7;
/// The paper's RMSE of the pocket, m. Its inverse weights every other source's length.
const POCKET_RMSE: f64 = 1.2;
/// The paper predicts a walk at this speed, m/s.
const SPEED: f64 = 1.0;
/// The prediction runs at this rate, Hz, which is that of a typical IMU.
const PREDICTION_RATE: f64 = 100.0;
/// An epoch has at most this many predictions, which bounds the work after a gap.
const MAX_PREDICTIONS: f64 = 500.0;
/// The floor of a rate residual, rad/s, so that no source's heading gets an unbounded weight.
const MIN_RATE_RESIDUAL: f64 = 1e-5;

// The paper gives no noise values, so the following are ours.
/// The process noise along x and y, m/√s. It covers how far the true speed is from `SPEED`.
const HORIZONTAL_WALK: f64 = 0.3;
/// The process noise of the height, m/√s. It covers stairs, which the prediction ignores.
const VERTICAL_WALK: f64 = 0.1;
/// The process noise of the heading, rad/√s. It covers turns, which the prediction ignores.
const HEADING_WALK: f64 = 0.5;
/// The sigma of a measured length or rise, m. It is well under the process noise, so the sources dominate.
const DISTANCE_SIGMA: f64 = 0.05;
/// The sigma of a measured heading, rad. It is well under the process noise, so turns are followed at once.
const HEADING_SIGMA: f64 = 0.05;

/// The heading of one run of a source, in this filter's frame, rad.
#[derive(Clone, Copy, Debug)]
struct Heading {
    run_id: u64,
    yaw: f64,
    /// A sum whose angle is the turn from the frame of its displacements to that of `yaw`.
    frame: Plane,
}

/// The weighted means of the sources' increments.
struct Mean {
    length: f64,
    heading: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Bousdar {
    heading: f64,
    heading_variance: f64,
    /// By source.
    headings: Vec<Option<Heading>>,
}

impl Bousdar {
    /// `increments` are best first, and not empty.
    pub fn step(&mut self, increments: &[Increment], dt: f64, quality_factor: bool) -> Increment {
        let best = Increment { source: 0, run_id: 0, hindsight: Vec3::zeros(), ..increments[0] };
        let mean = self.mean(increments, quality_factor);
        // The paper's filter would walk on while the wearer stands. A turn on the spot still counts.
        if !best.is_moving() {
            self.heading += wrap(mean.heading - self.heading);
            return Increment { displacement: Vec3::z() * best.displacement.z, ..best };
        }

        // Equations 9 to 11, from the position of the last update.
        let mut state = Vector4::new(0.0, 0.0, 0.0, self.heading);
        let mut covariance = Matrix4::from_diagonal(&Vector4::new(0.0, 0.0, 0.0, self.heading_variance));
        let count = (dt * PREDICTION_RATE).clamp(1.0, MAX_PREDICTIONS).round();
        let (sin, cos) = self.heading.sin_cos();
        let step = SPEED * dt / count;
        let mut jacobian = Matrix4::identity();
        jacobian[(X, HEADING)] = -step * sin;
        jacobian[(Y, HEADING)] = step * cos;
        let walks = Vector4::new(HORIZONTAL_WALK, HORIZONTAL_WALK, VERTICAL_WALK, HEADING_WALK);
        let process_noise = Matrix4::from_diagonal(&walks.map(|sigma| sigma * sigma * dt / count));
        for _ in 0..count as u32 {
            state += Vector4::new(step * cos, step * sin, 0.0, 0.0);
            covariance = jacobian * covariance * jacobian.transpose() + process_noise;
        }

        // Equations 12 to 19. A refusal leaves the prediction as it is.
        let measure = |terms, residual, sigma: f64| Measurement { terms, residual, noise: sigma * sigma };
        let measurements = [
            measure(vec![(X, cos), (Y, sin)], mean.length - SPEED * dt, DISTANCE_SIGMA),
            measure(vec![(Z, 1.0)], best.displacement.z, DISTANCE_SIGMA),
            measure(vec![(HEADING, 1.0)], wrap(mean.heading - self.heading), HEADING_SIGMA),
        ];
        if let Ok(correction) = Update::new(&measurements).apply(&mut covariance) {
            state += correction;
        }
        self.heading = state[HEADING];
        self.heading_variance = covariance[(HEADING, HEADING)];
        Increment { displacement: state.xyz(), ..best }
    }

    /// The turn from a source's frame to this filter's, by which its progress since the last update is shown.
    pub fn turn_of(&self, source: usize) -> Option<f64> {
        let own = self.headings.get(source)?.filter(|own| own.frame.norm() > MIN_MOVE)?;
        Some(own.frame.arg() + self.heading - own.yaw)
    }

    /// Equations 1 to 6. Headings are averaged on the circle.
    fn mean(&mut self, increments: &[Increment], quality_factor: bool) -> Mean {
        let by_quality = quality_factor && increments.iter().all(|increment| increment.rate_residual > 0.0);
        let (mut length_sum, mut weight_sum) = (0.0, 0.0);
        let mut direction = Vector2::zeros();
        for (i, increment) in increments.iter().enumerate() {
            let (sin, cos) = self.heading_after(increment).sin_cos();
            // The paper updates where both find a stride. A pocket that finds none has not told its turn either.
            if i > 0 && !(increment.is_moving() && increments[0].is_moving()) {
                continue;
            }
            let weight = 1.0 / if increment.source == 0 { FOOT_RMSE } else { POCKET_RMSE };
            length_sum += weight * increment.length();
            weight_sum += weight;
            let quality = if by_quality { 1.0 / increment.rate_residual.max(MIN_RATE_RESIDUAL) } else { 1.0 };
            direction += Vector2::new(cos, sin) * quality;
        }
        Mean { length: length_sum / weight_sum, heading: direction.y.atan2(direction.x) }
    }

    /// The source's own yaw, which unlike the way of its stride shows where the next one will go. A new run begins
    /// at the filter's heading, which removes the offset between sources.
    fn heading_after(&mut self, increment: &Increment) -> f64 {
        self.headings.resize(self.headings.len().max(increment.source + 1), None);
        let slot = &mut self.headings[increment.source];
        slot.take_if(|heading| heading.run_id != increment.run_id);
        let heading =
            slot.get_or_insert(Heading { run_id: increment.run_id, yaw: self.heading, frame: Plane::default() });
        heading.frame += Plane::cis(heading.yaw + increment.turn / 2.0) * plane(&increment.displacement).conj();
        heading.yaw += increment.turn;
        heading.yaw
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn increment(source: usize, way: Plane, turn: f64) -> Increment {
        Increment { source, displacement: Vec3::new(way.re, way.im, 0.0), turn, ..Increment::default() }
    }

    #[test]
    fn headings_are_weighted_by_quality_only_if_asked_and_if_every_source_has_one() {
        let heading = |residuals: [f64; 2], is_asked| {
            let one = |i: usize| Increment { rate_residual: residuals[i], ..increment(i, 1.0.into(), 0.4 * i as f64) };
            Bousdar::default().mean(&[one(0), one(1)], is_asked).heading
        };
        assert!((heading([0.01, 0.03], true) - (3.0 + Plane::cis(0.4)).arg()).abs() < 1e-12);
        assert!((heading([0.01, 0.03], false) - 0.2).abs() < 1e-12 && (heading([0.0, 0.03], true) - 0.2).abs() < 1e-12);
    }

    #[test]
    fn turns_on_the_spot_move_nothing_and_set_the_next_strides_way() {
        let mut filter = Bousdar::default();
        for _ in 0..2 {
            assert_eq!(filter.step(&[increment(0, Plane::default(), 0.5)], 1.0, false).length(), 0.0);
        }
        assert!((filter.step(&[increment(0, 1.0.into(), 0.0)], 1.0, false).direction() - 1.0).abs() < 1e-9);
    }

    #[test]
    fn the_turn_from_a_sources_frame_is_found_on_a_circle() {
        let mut filter = Bousdar::default();
        assert_eq!(filter.turn_of(0), None);
        // The source's frame is 0.7 rad off. Each stride is a chord, so it points half way through its turn.
        for i in 0..10 {
            filter.step(&[increment(0, Plane::cis(0.7 + 0.3 * (f64::from(i) + 0.5)), 0.3)], 1.0, false);
        }
        assert!((filter.turn_of(0).unwrap() + 0.7).abs() < 0.01);
    }
}
