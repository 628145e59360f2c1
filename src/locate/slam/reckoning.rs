//! Dead reckoning for the graph: one source's strides in a frame that begins at the start, and outlasts restarts.

use crate::{
    base::geometry::{Vec3, about_z, plane},
    estimate::pose_graph::{Odometry, Wander},
    locate::map::TracedStride,
};

/// The first stride that is longer sets the walk's direction, as it does in fusion, m.
const FIRST_MOVE: f64 = 0.4;
/// The share of a sound stride's variance that is its own. The rest is the scale's and the heading's, which last.
const OWN_SHARE: f64 = 0.15;
/// The least random walks of the position, m/√m, and of the heading, rad/√s. A sensor moves against its wearer.
const LEAST_LEVEL_WALK: f64 = 0.04;
const LEAST_TURN_WALK: f64 = 0.005;
/// The random walk of the height, m/√m. It allows for a slope or a barometer's weather.
const HEIGHT_WALK: f64 = 0.03;
/// The same for each metre that is climbed, since the strides of one climb share their errors, m/√m.
const CLIMB_WALK: f64 = 0.2;
/// The sigma of a turn on the spot, as a share of it. A hand or a foot ends it pointing another way than the body.
const PIVOT_SIGMA: f64 = 0.15;
/// The variance of the turn that is made while a source restarts, rad².
const RESTART_VARIANCE: f64 = 1.0;
/// No stride adds more variance, m² or rad², or more time, s. With so much it tells nothing anyway.
const MOST_VARIANCE: f64 = 100.0;
const LONGEST: f64 = 60.0;
/// The sigma of the gyroscope's bias that the source's own aids have left, rad/s.
const DRIFT_SIGMA: f64 = 0.002;
/// The bounds on the sigma of a source's scale, from a foot's to a step model's.
const LEAST_SCALE_SIGMA: f64 = 0.02;
const MOST_SCALE_SIGMA: f64 = 0.1;

/// The turn and shift from a run's frame to the walk's.
#[derive(Clone, Copy, Debug, Default)]
struct Frame {
    turn: f64,
    shift: Vec3,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Reckoning {
    /// `None` until this run has moved.
    frame: Option<Frame>,
    /// Where the walker is, and the direction of their last stride, rad.
    pub position: Vec3,
    direction: f64,
    /// The whole way, m.
    walked: f64,
    hindsight: Vec3,
    /// The source's late corrections, each spread evenly over the way before it. A metre that was walked when this
    /// was smaller gets the difference.
    pub spread: Vec3,
    pub wander: Wander,
}

impl Reckoning {
    /// The first stride will set off from `position` in this `direction`.
    pub fn new(position: Vec3, direction: f64) -> Self {
        Self { position, direction, ..Self::default() }
    }

    /// Moves a stride and its marks into the walk's frame. Returns its odometry, or `None` until the walker sets off.
    pub fn step(&mut self, stride: &mut TracedStride) -> Option<Odometry> {
        let source = stride.source;
        let way = stride.to - stride.from;
        let length = way.xy().norm();
        let is_first = self.frame.take_if(|_| stride.restarted).is_some() || self.frame.is_none();
        if is_first {
            self.hindsight = source.hindsight;
            if length <= FIRST_MOVE {
                self.position.z += way.z;
                return None;
            }
            let turn = self.direction - plane(&way).arg();
            self.frame = Some(Frame { turn, shift: self.position - about_z(turn) * stride.from });
            self.wander =
                Wander { drift: DRIFT_SIGMA, scale: stride.roughness.clamp(LEAST_SCALE_SIGMA, MOST_SCALE_SIGMA) };
        }
        let Frame { turn, shift } = self.frame?;
        let rotation = about_z(turn);
        [stride.from, stride.to] = [stride.from, stride.to].map(|position| rotation * position + shift);
        stride.facing += turn;
        for mark in &mut stride.marks {
            mark.position = rotation * mark.position + shift;
            mark.facing += turn;
        }
        let was_restarted = is_first && self.walked > 0.0;
        self.position = stride.to;
        self.walked += length;
        if length > FIRST_MOVE {
            self.direction = plane(&way).arg() + turn;
        }
        let revision = source.hindsight - std::mem::replace(&mut self.hindsight, source.hindsight);
        self.spread += if revision.norm().is_finite() { rotation * revision / self.walked } else { Vec3::zeros() };

        let (covariance, seconds) = (source.covariance.diagonal(), (stride.end - stride.start).min(LONGEST));
        let [level, height, turning] = [(covariance.x + covariance.y) / 2.0, covariance.z, covariance.w]
            .map(|variance| variance.clamp(0.0, MOST_VARIANCE));
        let pivot = if length > FIRST_MOVE { 0.0 } else { PIVOT_SIGMA.powi(2) * source.turn.abs().min(MOST_VARIANCE) };
        Some(Odometry {
            way: stride.to - stride.from,
            length,
            seconds,
            level_variance: level * if source.degraded || length <= FIRST_MOVE { 1.0 } else { OWN_SHARE }
                + LEAST_LEVEL_WALK.powi(2) * length,
            height_variance: height + HEIGHT_WALK.powi(2) * length + CLIMB_WALK.powi(2) * way.z.abs(),
            turn_variance: turning
                + LEAST_TURN_WALK.powi(2) * seconds
                + pivot
                + if was_restarted { RESTART_VARIANCE } else { 0.0 },
        })
    }
}
