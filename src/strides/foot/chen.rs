//! Chen and Hu's integration, and their EKF of nine states that GNSS updates. docs/papers.md maps the equations.

use std::{collections::VecDeque, f64::consts::PI};

use nalgebra::{Matrix3, SMatrix};

use super::{config::ChenConfig, ekf::state::State};
use crate::{
    base::{
        geodesy::LocalFrame,
        geometry::{Plane, Vec3, plane},
        sample::GnssFix,
        time::Stamp,
        track::TrackPoint,
        units::GRAVITY,
    },
    estimate::kalman::{Measurement, Update},
};

// The state is the position, the velocity, and the Euler angles.
const VELOCITY: usize = 3;
const ANGLES: usize = 6;
const HEADING: usize = 8;

/// The process noise of the velocity, m/s/√s.
const VELOCITY_WALK: f64 = 0.1;
/// The variance of the position before the first fix, which then sets it, m².
const UNKNOWN_POSITION: f64 = 1e6;
/// The sigma along each axis of a fix that gives none, m, and of a receiver's velocity, m/s.
const FIX_SIGMA: f64 = 5.0;
const VELOCITY_SIGMA: f64 = 0.3;
/// A slower receiver's course is noise, m/s.
const LEAST_SPEED: f64 = 0.5;
/// A shorter swing shows no direction, m.
const LEAST_SWING: f64 = 0.5;
/// A swing tells the walker's course for this long, s.
const COURSE_LIFE: f64 = 2.0;
/// The most readings that wait for the foot's samples to reach their time.
const MOST_WAITING: usize = 256;

/// Equation 9, from the position and the velocity `before`. `state` has the new attitude.
pub(super) fn integrate(state: &mut State, (position, velocity): (Vec3, Vec3), accel: &Vec3, stops: bool, dt: f64) {
    let gained = (state.attitude * accel - Vec3::z() * GRAVITY) * dt;
    state.position = position + (velocity + gained / 2.0) * dt;
    state.velocity = if stops { gained } else { velocity + gained };
}

#[derive(Clone, Copy, Debug)]
enum Heard {
    /// With its variance east and north, m².
    Place([f64; 3], [f64; 2]),
    Velocity(Plane),
}

#[derive(Clone, Debug)]
pub(super) struct ChenEkf {
    config: ChenConfig,
    covariance: SMatrix<f64, 9, 9>,
    waiting: VecDeque<(Stamp, Heard)>,
    /// The first fix is its origin.
    frame: Option<LocalFrame>,
    stamp: Option<Stamp>,
    /// The foot's way since the last stance.
    swing: Plane,
    /// The last swing that shows a direction, and its end. A receiver's course is the walker's, and not the foot's yaw.
    course: Option<(Stamp, Plane)>,
    has_heading: bool,
}

impl ChenEkf {
    pub fn new(config: &ChenConfig) -> Self {
        Self {
            config: config.clone(),
            covariance: SMatrix::zeros(),
            waiting: VecDeque::new(),
            frame: None,
            stamp: None,
            swing: Plane::default(),
            course: None,
            has_heading: false,
        }
    }

    pub fn push_fix(&mut self, fix: &GnssFix) {
        if let Some(place) = fix.fixed_place() {
            let variance = fix.variance.map_or([FIX_SIGMA.powi(2); 2], |[east, north, _]| [east, north]);
            self.wait(fix.stamp, Heard::Place(place, variance));
        }
    }

    /// East and north, m/s.
    pub fn push_velocity(&mut self, stamp: Stamp, [east, north]: [f64; 2]) {
        let velocity = Plane::new(east, north);
        if velocity.is_finite() && velocity.norm() >= LEAST_SPEED {
            self.wait(stamp, Heard::Velocity(velocity));
        }
    }

    fn wait(&mut self, stamp: Stamp, heard: Heard) {
        self.waiting.insert(self.waiting.partition_point(|(other, _)| *other <= stamp), (stamp, heard));
        self.waiting.truncate(MOST_WAITING);
    }

    /// Takes the predicted `state` of one sample, and corrects it by the readings that are due. With none, as in an
    /// outage, it stays as it is. Returns the correction of the heading, rad, which the caller feeds back.
    pub fn step(&mut self, state: &mut State, stamp: Stamp, stance: bool) -> f64 {
        let dt = stamp - self.stamp.replace(stamp).unwrap_or(stamp);
        self.predict(stance, dt);
        self.swing += plane(&state.velocity) * dt;
        if stance {
            let swing = std::mem::take(&mut self.swing);
            self.course = if swing.norm() > LEAST_SWING { Some((stamp, swing)) } else { self.course };
        }
        let mut turn = 0.0;
        while let Some((_, heard)) = self.waiting.front().copied().filter(|(due, _)| *due <= stamp) {
            self.waiting.pop_front();
            let measurements = self.measurements(heard, state, stamp);
            let Ok(correction) = Update::new(&measurements).apply(&mut self.covariance) else { continue };
            state.position += correction.fixed_rows::<3>(0);
            state.velocity += correction.fixed_rows::<3>(VELOCITY);
            let turned = Plane::cis(correction[HEADING]);
            self.swing *= turned;
            self.course = self.course.map(|(end, way)| (end, way * turned));
            turn += correction[HEADING];
        }
        turn
    }

    /// Equations 10 and 17. The angles come anew from the device at each sample, so their variance is their noise.
    fn predict(&mut self, stance: bool, dt: f64) {
        let mut transition = SMatrix::<f64, 9, 9>::zeros();
        for i in 0..3 {
            transition[(i, i)] = 1.0;
            transition[(i, VELOCITY + i)] = dt;
            transition[(VELOCITY + i, VELOCITY + i)] = f64::from(!stance);
        }
        self.covariance = transition * self.covariance * transition.transpose();
        for i in 0..3 {
            self.covariance[(i, i)] += self.config.position_walk.powi(2) * dt;
            self.covariance[(VELOCITY + i, VELOCITY + i)] += VELOCITY_WALK.powi(2) * dt;
            self.covariance[(ANGLES + i, ANGLES + i)] = self.config.heading_sigma.powi(2);
        }
    }

    /// Equations 11 to 14. The first position and the first course are taken whole.
    fn measurements(&mut self, heard: Heard, state: &State, now: Stamp) -> Vec<Measurement<[(usize, f64); 1]>> {
        let measure = |index: usize, residual, noise| Measurement { terms: [(index, 1.0)], residual, noise };
        match (heard, self.course.filter(|(end, _)| now - *end < COURSE_LIFE)) {
            (Heard::Place(place, variance), _) => {
                if self.frame.is_none() {
                    (0..2).for_each(|i| self.covariance[(i, i)] += UNKNOWN_POSITION);
                }
                let missed = self.frame.get_or_insert(LocalFrame::new(place)).local(place) - state.position;
                Vec::from_iter((0..2).map(|i| measure(i, missed[i], variance[i])))
            }
            (Heard::Velocity(velocity), Some((_, way))) => {
                if !std::mem::replace(&mut self.has_heading, true) {
                    self.covariance[(HEADING, HEADING)] = PI * PI;
                }
                vec![measure(HEADING, (velocity / way).arg(), VELOCITY_SIGMA.powi(2) / velocity.norm_sqr())]
            }
            (Heard::Velocity(_), None) => Vec::new(),
        }
    }

    /// A point as this filter knows it, once a fix has tied it to the Earth.
    pub fn place(&self, point: TrackPoint) -> TrackPoint {
        let Some(frame) = &self.frame else { return point };
        let position_covariance: Matrix3<f64> = self.covariance.fixed_view::<3, 3>(0, 0).into();
        TrackPoint { in_map: true, geodetic: Some(frame.geodetic(&point.position)), position_covariance, ..point }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fix(seconds: f64, east: f64) -> GnssFix {
        let place = LocalFrame::new([48.0, 11.0, 0.0]).geodetic(&(Vec3::x() * east));
        GnssFix {
            stamp: Stamp::from_secs(seconds),
            place: Some(place),
            variance: Some([0.01; 3]),
            ..GnssFix::default()
        }
    }

    #[test]
    fn a_fix_waits_for_its_time_and_then_pulls_the_position_and_the_velocity() {
        let (mut filter, mut state) = (ChenEkf::new(&ChenConfig::default()), State::default());
        filter.push_fix(&fix(1.0, 1.0));
        filter.push_fix(&fix(0.0, 0.0));
        for i in 0..100 {
            filter.step(&mut state, Stamp::from_secs(f64::from(i) / 100.0), false);
        }
        assert!(filter.frame.is_some() && state.position.norm() < 1e-6);
        filter.step(&mut state, Stamp::from_secs(1.0), false);
        assert!((0.5..1.0).contains(&state.position.x) && state.velocity.x > 0.01, "{state:?}");
    }

    #[test]
    fn a_swing_takes_the_receivers_course_and_a_shuffle_does_not() {
        let turn = |speed: f64| {
            let mut filter = ChenEkf::new(&ChenConfig::default());
            let mut state = State { velocity: Vec3::x() * speed, ..State::default() };
            filter.push_velocity(Stamp::from_secs(1.0), [0.0, 1.5]);
            (0..=100).map(|i| filter.step(&mut state, Stamp::from_secs(f64::from(i) / 100.0), i == 100)).sum::<f64>()
        };
        assert!((turn(1.0) - PI / 2.0).abs() < 0.01 && turn(0.3) == 0.0);
    }
}
