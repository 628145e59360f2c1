//! Poses between strides: continuous in `odom`, and corrected in `map`.

use nalgebra::Matrix3;

use super::{
    config::{Blend, FusionConfig},
    epochs::Epochs,
    filter::{Filter, MAX_UNSEEN_TIME, POSITION, SourceStates, TURN_COS, TURN_SIN, Turned, UNSEEN_SPEED},
    map_filter::MapFilter,
    merge::SILENCE,
    source::{Progress, Source},
};
use crate::{
    base::{
        fix::Located,
        geometry::{Vec3, about_z, wrap},
        stride::Mode,
        time::Stamp,
        track::TrackPoint,
    },
    locate::floors::Floors,
};

/// The share of its lag that the output makes up in `CATCH_UP_TIME`. More follows sooner, and less is smoother.
const CATCH_UP_SHARE: f64 = 0.7;
/// The time in which the output makes up that share, s. It is one period at the default rate.
const CATCH_UP_TIME: f64 = 0.1;
/// The output takes up a correction no faster than this, m/s, so that `odom` stays continuous.
const CATCH_UP_SPEED: f64 = 1.0;
/// That limit is multiplied by the metres of lag beyond this, m, so that lost strides are made up within seconds.
const LARGE_LAG: f64 = 2.0;
/// The time constant with which the yaw follows, s. It spreads each stride's turn over several poses.
const YAW_TIME: f64 = 0.3;

/// The sigma between a standing walker's middle and where the strides put it, m.
const STANDING_SWAY: f64 = 0.05;
/// What each m/s adds to that sigma, s, since the limbs swing farther from the body at speed.
const SWAY_PER_SPEED: f64 = 0.1;
/// The share of `UNSEEN_SPEED` that counts while a source is live, since its last velocity predicts most of the motion.
const LIVE_UNSEEN_SHARE: f64 = 0.3;
/// Sway and lag have this many times more variance along a horizontal axis than in height, which changes slowly.
const HORIZONTAL_RATIO: f64 = 9.0;
/// The height's share of a guess's variance. A wrong guess is mostly wrong along the floor.
const GUESS_VERTICAL_SHARE: f64 = 0.1;
/// The sigma between where the walker faces and where the strides say, rad.
const FACING_SIGMA: f64 = 0.1;
/// In a turn the yaw lags. Its sigma includes this multiple of what it turned since the last pose.
const TURN_LAG_FACTOR: f64 = 2.0;
/// The variance of a yaw that may be any, π²/3 rad².
const UNKNOWN_YAW_VARIANCE: f64 = 3.29;
/// The turn into a filter's frame has no usable direction if it is shorter. Its length is one once it is known.
const MIN_TURN_LENGTH: f64 = 0.05;
/// The sigma of a standing walker's velocity, m/s.
const STANDING_VELOCITY_SIGMA: f64 = 0.1;
/// The share of the speed that is added to that sigma, since the speed varies within a stride.
const VELOCITY_SIGMA_SHARE: f64 = 0.15;
/// The walker counts as located for this long after a match, s. It allows for a matcher that lags.
const LOCATED_TIME: f64 = 2.0 * SILENCE;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pose {
    pub point: TrackPoint,
    pub yaw_variance: f64,
}

/// The walker at one time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fused {
    pub odom: Pose,
    /// `None` until a fix or a given start has tied the track to `map`, or hindsight has moved it.
    pub map: Option<Pose>,
    /// Whether it is the former.
    #[cfg_attr(not(feature = "ros"), allow(dead_code))]
    pub is_tied: bool,
    /// Of the velocity along each axis.
    pub velocity_variance: f64,
}

impl Fused {
    /// The same, stamped `nanos` later.
    pub fn shifted(mut self, nanos: i64) -> Self {
        self.map.iter_mut().chain([&mut self.odom]).for_each(|pose| pose.point.stamp = pose.point.stamp.shifted(nanos));
        self
    }

    /// The pose in `map` if there is one, and otherwise that in `odom`.
    pub fn best(&self) -> &Pose {
        self.map.as_ref().unwrap_or(&self.odom)
    }
}

/// What the poses of both frames have in common at one time.
struct Common {
    /// The fields that do not depend on the frame.
    point: TrackPoint,
    /// The output's position less the estimate's, in `odom`.
    lag: Vec3,
    /// The output's yaw less where the walker faces, rad.
    yaw_lag: f64,
    /// How far the output turned since the last pose, rad.
    yaw_step: f64,
    /// The horizontal variance that the filters do not hold, m²: sway, unobserved motion and the lag.
    extra_variance: f64,
}

/// One filter, and the progress since its last epoch in its odometry frame.
struct Extrapolated<'a> {
    filter: &'a Filter,
    facing: f64,
    displacement: Vec3,
    velocity: Vec3,
}

impl<'a> Extrapolated<'a> {
    /// `source` made the progress. Without it there is no calibration. The progress is then given its `turn`, or else
    /// the walker is taken to go along `facing`.
    fn new(filter: &'a Filter, facing: f64, progress: &Progress, source: Option<&Source>, turn: Option<f64>) -> Self {
        let in_odom = |vector: &Vec3| match (source, turn) {
            (Some(source), _) => filter.in_odom(source.index, source.latest.run_id, vector),
            (None, Some(turn)) => about_z(turn) * vector,
            (None, None) => about_z(facing) * Vec3::new(vector.xy().norm(), 0.0, vector.z),
        };
        Self { filter, facing, displacement: in_odom(&progress.displacement), velocity: in_odom(&progress.velocity) }
    }

    fn pose(&self, common: &Common) -> Pose {
        let filter = self.filter;
        let Turned { value: since_epoch, mut derivatives } = filter.turned(&(self.displacement + common.lag));
        (0..3).for_each(|axis| derivatives[axis].push((POSITION + axis, 1.0)));
        let covariance = Matrix3::from_fn(|i, j| filter.state.covariance_of(&derivatives[i], &derivatives[j]));
        let extra = common.extra_variance;
        let extra_covariance = Matrix3::from_diagonal(&Vec3::new(extra, extra, extra / HORIZONTAL_RATIO));
        let point = TrackPoint {
            position: filter.position() + since_epoch,
            velocity: filter.turned(&self.velocity).value,
            attitude: about_z(self.facing + common.yaw_lag + filter.turn().arg()),
            position_covariance: covariance.symmetric_part() + extra_covariance,
            ..common.point
        };
        Pose { point, yaw_variance: self.yaw_variance(common.yaw_step) }
    }

    fn yaw_variance(&self, yaw_step: f64) -> f64 {
        let turn = self.filter.turn();
        if turn.norm() <= MIN_TURN_LENGTH {
            return UNKNOWN_YAW_VARIANCE;
        }
        let derivatives = [
            (TURN_COS, -turn.im / turn.norm_sqr()),
            (TURN_SIN, turn.re / turn.norm_sqr()),
            (SourceStates::of(self.filter.leader).heading, 1.0),
        ];
        let variance = self.filter.state.covariance_of(&derivatives, &derivatives);
        (variance + FACING_SIGMA.powi(2) + (TURN_LAG_FACTOR * yaw_step).powi(2)).min(UNKNOWN_YAW_VARIANCE)
    }
}

/// Follows the estimate smoothly. It holds the last output's position and yaw in `odom`.
#[derive(Clone, Debug, Default)]
pub(super) struct Output {
    floors: Floors,
    position: Vec3,
    yaw: f64,
}

impl Output {
    /// An output that begins elsewhere than at the origin.
    pub fn at(position: Vec3, yaw: f64) -> Self {
        Self { position, yaw, ..Self::default() }
    }

    /// The walker at `now`, which is `dt` seconds after the last output.
    pub fn step(&mut self, epochs: &Epochs, now: Stamp, dt: f64, config: &FusionConfig) -> Fused {
        let epoch_end = epochs.until.unwrap_or(now);
        let best = epochs.best(now);
        let live = best.filter(|source| source.is_live(now));
        let progress = best.map(|source| source.progress(epoch_end, now)).unwrap_or_default();
        // With Bousdar's blend the filters see one merged source, and hold no calibration of the real ones.
        let calibrated = best.filter(|_| config.blend == Blend::Kalman);
        let turn = best.and_then(|source| epochs.bousdar.turn_of(source.index));
        let odom = Extrapolated::new(&epochs.odom, epochs.facing.odom, &progress, calibrated, turn);

        let target = epochs.odom.position() + odom.displacement;
        self.approach(&target, &odom.velocity, dt);
        let yaw_step = wrap(odom.facing - self.yaw) * (dt / YAW_TIME).min(1.0);
        self.yaw = wrap(self.yaw + yaw_step);

        let (speed, lag) = (odom.velocity.norm(), self.position - target);
        let unseen_time = now - best.map_or(epoch_end, |source| source.latest.end.max(epoch_end));
        let unseen_share = if live.is_some() { LIVE_UNSEEN_SHARE } else { 1.0 };
        let unseen = UNSEEN_SPEED * unseen_time.min(MAX_UNSEEN_TIME) * unseen_share;
        let last_match = epochs.map.last_match.filter(|last| now - last.stamp < LOCATED_TIME);
        let floor_by_height = self.floors.step(self.position.z, &config.floors);
        let common = Common {
            point: TrackPoint {
                stamp: now,
                floor: last_match.filter(|_| !config.map.is_empty()).map(|last| last.floor).or(floor_by_height),
                located: last_match.is_some(),
                rate: Vec3::z() * live.map_or(0.0, Source::turn_rate),
                mode: Some(live.map_or(Mode::Stationary, |source| source.latest.mode)),
                ..TrackPoint::default()
            },
            lag,
            yaw_lag: self.yaw - odom.facing,
            yaw_step,
            extra_variance: (STANDING_SWAY + SWAY_PER_SPEED * speed).powi(2) + unseen * unseen + lag.norm_squared(),
        };
        let tied = epochs.map.origin.map(|origin| {
            let pose =
                Extrapolated::new(&epochs.map.filter, epochs.facing.map, &progress, calibrated, turn).pose(&common);
            place_in_map(pose, origin, &epochs.map)
        });
        let velocity_variance = (STANDING_VELOCITY_SIGMA + VELOCITY_SIGMA_SHARE * speed).powi(2)
            + if live.is_some() { 0.0 } else { UNSEEN_SPEED.powi(2) };
        let odom = odom.pose(&common);
        let revised = epochs.hindsight.offset().map(|offset| Pose {
            point: TrackPoint { position: odom.point.position + offset, in_map: true, ..odom.point },
            ..odom
        });
        Fused { odom, map: tied.or(revised), is_tied: tied.is_some(), velocity_variance }
    }

    /// Moves on at `velocity`, and takes up part of the remaining distance to `target`.
    fn approach(&mut self, target: &Vec3, velocity: &Vec3, dt: f64) {
        let coasted = self.position + velocity * dt;
        let remaining = target - coasted;
        let share = (dt / CATCH_UP_TIME).min(1.0) * CATCH_UP_SHARE;
        let max_speed = CATCH_UP_SPEED * (remaining.norm() - LARGE_LAG).max(1.0);
        self.position = coasted + (remaining * share).cap_magnitude(max_speed * dt);
    }
}

/// Completes a pose of the filter in `map`, which is relative to `origin`.
fn place_in_map(mut pose: Pose, origin: Vec3, map: &MapFilter) -> Pose {
    let point = &mut pose.point;
    point.position += origin;
    if map.is_guessed {
        point.position_covariance +=
            Matrix3::from_diagonal(&Vec3::new(1.0, 1.0, GUESS_VERTICAL_SHARE)) * Located::GUESS_VARIANCE;
    }
    point.in_map = true;
    point.geodetic = map.datum.map(|datum| datum.geodetic(&point.position));
    pose
}
