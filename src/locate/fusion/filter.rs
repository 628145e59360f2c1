//! The filter's states: the walker's position and each source's errors. docs/fusion.md has the equations.

use super::{feet::Feet, history::History, increment::Increment, journaled_state::JournaledState};
use crate::{
    base::geometry::{Plane, Vec3, plane},
    estimate::kalman::Term,
};

/// The first of three states: x, y and z.
pub(super) const POSITION: usize = 0;
pub(super) const HEIGHT: usize = POSITION + 2;
/// The cosine and sine of the turn from the odometry frame to the filter's. The position is linear in them, so an
/// unknown heading needs no first guess.
pub(super) const TURN_COS: usize = 3;
pub(super) const TURN_SIN: usize = 4;
/// The first of three states: the slowly varying part of the GNSS error along each axis, in sigmas.
pub(super) const GNSS_DRIFT: usize = 5;
/// The error of the logarithm of the present step's length.
pub(super) const STEP_LENGTH: usize = 8;
/// The error of the present step's direction.
pub(super) const STEP_DIRECTION: usize = 9;
/// The states of the sources follow from here.
const FIRST_SOURCE: usize = 10;

/// How fast a walker whom no source observes may move along one axis, m/s.
pub(super) const UNSEEN_SPEED: f64 = 1.0;
/// The walker is taken to be unobserved for at most this long, s, so that a jump in time keeps variances bounded.
pub(super) const MAX_UNSEEN_TIME: f64 = 3600.0;
/// The sigma of the first position, m. The start defines the frame, so this only keeps the covariance regular.
const START_SIGMA: f64 = 0.01;

/// The sigma of a source's heading drift, as a share of its heading's random walk over one second, 1/√s. Strides report
/// no gyroscope bias, so it is inferred from their noise.
const HEADING_DRIFT_SHARE: f64 = 0.15;
/// The largest such sigma, rad/s, so that one noisy first stride does not leave the heading free.
const MAX_HEADING_DRIFT: f64 = 0.005;
/// The correlation time of the heading drift, s. A gyroscope's bias changes over minutes.
const HEADING_DRIFT_TIME: f64 = 300.0;
/// The most variance that one epoch adds to a heading offset, rad². With this much, the heading is already unknown.
const MAX_HEADING_NOISE: f64 = 10.0;

/// The least sigma of a source's scale, as a share. Even a precise source has a calibration error.
const MIN_SCALE_SIGMA: f64 = 0.01;
/// The largest sigma of a source's scale at its start, as a share: about that of a step model for an unknown wearer.
const MAX_SCALE_SIGMA: f64 = 0.15;
/// A source's scale is drawn back to one over this distance, m, since it changes with the gait and the ground.
const SCALE_MEMORY: f64 = 1000.0;
/// The same after a fault has ended, m. What was learnt during the fault must go within a few strides.
const SCALE_MEMORY_AFTER_FAULT: f64 = 10.0;
/// A scale whose variance is over this multiple of its prior has been through a fault.
const FAULT_VARIANCE_RATIO: f64 = 2.0;
/// The random walk of a degraded source's scale, 1/√m. A sensor that clips loses an unknown share of each stride.
const DEGRADED_SCALE_WALK: f64 = 0.03;
/// That walk stops at this variance of the scale's logarithm, so that the linearisation still holds.
const MAX_DEGRADED_SCALE_VARIANCE: f64 = 0.05;
/// One epoch ages a scale by at most this distance, m, so that one wild stride does not erase it.
const MAX_AGEING_DISTANCE: f64 = 10.0;

/// The indices of one source's states.
#[derive(Clone, Copy, Debug)]
pub(super) struct SourceStates {
    /// The turn from its frame to the odometry frame, rad.
    pub heading: usize,
    /// The rate of that turn, rad/s.
    pub heading_drift: usize,
    /// The logarithm of the factor that corrects its lengths.
    pub scale: usize,
}

impl SourceStates {
    const COUNT: usize = 3;

    pub fn of(source: usize) -> Self {
        let first = FIRST_SOURCE + Self::COUNT * source;
        Self { heading: first, heading_drift: first + 1, scale: first + 2 }
    }
}

/// What the filter keeps of a source besides its states.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SourceModel {
    /// The run that the heading state belongs to.
    run_id: Option<u64>,
    /// The prior variances of the heading drift and of the scale.
    drift_variance: f64,
    scale_variance: f64,
    /// How many times in a row it has been outvoted.
    pub disagreements: u32,
}

impl SourceModel {
    /// The source is then admitted again, as a new run would be.
    pub fn forget_run(&mut self) {
        self.run_id = None;
    }
}

/// How well a source has held its heading, over all its runs.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct HeadingRecord {
    /// How long it has been observed, s.
    time: f64,
    /// The sum of its turns' variances, rad².
    pub variance: f64,
}

impl HeadingRecord {
    /// Its mean variance per second, rad²/s.
    fn noise(self) -> f64 {
        self.variance / self.time
    }

    /// How much its heading has counted in the track, relative to the other sources.
    pub fn weight(self) -> f64 {
        if self.variance > 0.0 { self.time / self.noise() } else { 0.0 }
    }
}

/// A displacement in the filter's frame.
pub(super) struct Turned {
    pub value: Vec3,
    /// Of x, y and z, with respect to the states.
    pub derivatives: [Vec<Term>; 3],
}

#[derive(Clone, Debug)]
pub(super) struct Filter {
    pub state: JournaledState,
    pub sources: Vec<SourceModel>,
    pub records: Vec<HeadingRecord>,
    /// Where two of the sources are feet.
    pub feet: Option<Feet>,
    /// The source that led the last step.
    pub leader: usize,
    /// The mean velocity of the last step that moved, in the odometry frame.
    pub velocity: Plane,
    pub has_moved: bool,
    /// After a restart, the run that was taken up, and the turn from its frame to the odometry frame, rad.
    pub resumed: Option<(u64, f64)>,
    pub history: History,
}

impl Filter {
    /// A filter in the odometry frame: at its origin, and about to step along x.
    pub fn new(sources: usize) -> Self {
        let mut state = JournaledState::new(FIRST_SOURCE + SourceStates::COUNT * sources);
        state.mean[TURN_COS] = 1.0;
        for axis in 0..3 {
            state.widen(POSITION + axis, START_SIGMA.powi(2));
            state.widen(GNSS_DRIFT + axis, 1.0);
        }
        Self {
            state,
            sources: vec![SourceModel::default(); sources],
            records: vec![HeadingRecord::default(); sources],
            feet: None,
            leader: 0,
            velocity: Plane::new(1.0, 0.0),
            has_moved: false,
            resumed: None,
            history: History::default(),
        }
    }

    pub fn position(&self) -> Vec3 {
        self.state.mean.fixed_rows::<3>(POSITION).into()
    }

    /// The turn from the odometry frame to the filter's. Its length is near zero while the heading is unknown.
    pub fn turn(&self) -> Plane {
        Plane::new(self.state.mean[TURN_COS], self.state.mean[TURN_SIN])
    }

    /// The turn and scale from a source's frame to the odometry frame, once this run has moved.
    pub fn calibration(&self, source: usize, run_id: u64) -> Option<Plane> {
        let (states, mean) = (SourceStates::of(source), &self.state.mean);
        (self.sources[source].run_id == Some(run_id))
            .then(|| Plane::from_polar(mean[states.scale].exp(), mean[states.heading]))
    }

    /// A source's displacement in the odometry frame. A run with no calibration yet is taken to go straight on.
    pub fn in_odom(&self, source: usize, run_id: u64, displacement: &Vec3) -> Vec3 {
        let horizontal = match self.calibration(source, run_id) {
            Some(calibration) => calibration * plane(displacement),
            None => Plane::from_polar(displacement.xy().norm(), self.velocity.arg()),
        };
        Vec3::new(horizontal.re, horizontal.im, displacement.z)
    }

    /// Turns a displacement that the leader measured from the odometry frame into the filter's.
    pub fn turned(&self, displacement: &Vec3) -> Turned {
        let turned = self.turn() * plane(displacement);
        let SourceStates { heading, scale, .. } = SourceStates::of(self.leader);
        let x =
            vec![(TURN_COS, displacement.x), (TURN_SIN, -displacement.y), (heading, -turned.im), (scale, turned.re)];
        let y = vec![(TURN_COS, displacement.y), (TURN_SIN, displacement.x), (heading, turned.re), (scale, turned.im)];
        Turned { value: Vec3::new(turned.re, turned.im, displacement.z), derivatives: [x, y, Vec::new()] }
    }

    /// Predicts a source's errors over an epoch, for which it may have an increment.
    pub fn age(&mut self, source: usize, dt: f64, increment: Option<&Increment>) {
        let SourceStates { heading, heading_drift, scale } = SourceStates::of(source);
        let (model, state) = (self.sources[source], &mut self.state);
        state.shift(heading, state.mean[heading_drift] * dt, &[(heading_drift, dt)]);
        state.fade(heading_drift, (-dt / HEADING_DRIFT_TIME).exp(), model.drift_variance);
        let usual_noise = model.drift_variance / HEADING_DRIFT_SHARE.powi(2) * dt;
        let mut heading_noise = increment.map_or(usual_noise, |increment| increment.variances.turn);
        if increment.is_some() {
            let record = &mut self.records[source];
            record.time += dt;
            record.variance += heading_noise.min(MAX_HEADING_NOISE);
            // A foot is trusted no more than on average. Otherwise, once the other foot had made up for its fault, its
            // own slow recovery would count as a turn, and each foot would undo the other's corrections.
            if self.feet.is_some_and(|feet| feet.is_accompanied(source)) {
                heading_noise = heading_noise.max(record.noise() * dt);
            }
        }
        state.widen(heading, heading_noise.min(MAX_HEADING_NOISE));

        let walked = increment.map_or(0.0, Increment::length).min(MAX_AGEING_DISTANCE);
        if !increment.is_some_and(|increment| increment.degraded) {
            // Sources are only compared with each other. Unless each scale is drawn back to one, all drift together.
            let has_recovered =
                state.variance(scale) > FAULT_VARIANCE_RATIO * model.scale_variance && model.disagreements == 0;
            let memory = if has_recovered { SCALE_MEMORY_AFTER_FAULT } else { SCALE_MEMORY };
            state.fade(scale, (-walked / memory).exp(), model.scale_variance);
        } else if state.variance(scale) < MAX_DEGRADED_SCALE_VARIANCE {
            state.widen(scale, DEGRADED_SCALE_WALK.powi(2) * walked);
        }
    }

    /// Starts the states of a new run. Its `first` increment goes in `direction` in the odometry frame, within `sigma`.
    pub fn admit(&mut self, first: &Increment, dt: f64, direction: f64, sigma: f64) {
        let states = SourceStates::of(first.source);
        let drift_variance = (HEADING_DRIFT_SHARE.powi(2) * first.variances.turn / dt).min(MAX_HEADING_DRIFT.powi(2));
        let scale_variance =
            (first.variances.along / first.length().powi(2)).clamp(MIN_SCALE_SIGMA.powi(2), MAX_SCALE_SIGMA.powi(2));
        self.state.set(states.heading, direction - first.direction(), sigma * sigma);
        self.state.set(states.heading_drift, 0.0, drift_variance);
        // A restart changes a source's frame but not its wearer, so the scale is kept.
        if self.sources[first.source].run_id.is_none() {
            self.state.set(states.scale, 0.0, scale_variance);
        }
        self.sources[first.source] =
            SourceModel { run_id: Some(first.run_id), drift_variance, scale_variance, disagreements: 0 };
    }
}
