//! Poses between strides: continuous in `odom`, and corrected in `map`.

use nalgebra::Matrix3;

use super::{
    config::{Blend, FusionConfig},
    epochs::Epochs,
    filter::{Filter, POSITION, TURN, UNSEEN_SPEED},
    merge::SILENCE,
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

/// How fast `odom` takes up a correction: within about so many seconds, and at no more than so many m/s.
const CATCH_UP: f64 = 0.1;
const CATCH_UP_SPEED: f64 = 1.0;
/// How far the walker's middle is from where strides put it, m: standing, and more for each m/s.
const SWAY: (f64, f64) = (0.05, 0.1);
/// How far the walker faces from where strides say, rad.
const FACING_SIGMA: f64 = 0.1;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pose {
    pub point: TrackPoint,
    pub yaw_variance: f64,
}

/// The walker at one time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fused {
    pub odom: Pose,
    /// Once a fix or a given start has tied the track to `map`.
    pub map: Option<Pose>,
    /// Of the velocity along each axis.
    pub velocity_variance: f64,
}

impl Fused {
    /// In `map` where there is one.
    pub fn best(&self) -> &Pose {
        self.map.as_ref().unwrap_or(&self.odom)
    }
}

/// The last output's position and yaw in `odom`.
#[derive(Clone, Debug, Default)]
pub(super) struct Follower {
    floors: Floors,
    position: Vec3,
    yaw: f64,
}

impl Follower {
    pub fn step(&mut self, epochs: &Epochs, now: Stamp, dt: f64, config: &FusionConfig) -> Fused {
        let (from, best) = (epochs.until.unwrap_or(now), epochs.best(now));
        let (raw_way, raw_velocity) = best.map_or_else(Default::default, |(_, source)| source.way_since(from, now));
        let in_odom = |filter: &Filter, facing: f64, way: &Vec3| match (best, config.blend) {
            (Some((index, source)), Blend::Kalman) => filter.in_odom(index, source.latest.run_id, way),
            _ => about_z(facing) * Vec3::new(way.xy().norm(), 0.0, way.z),
        };
        let [way, velocity] = [raw_way, raw_velocity].map(|raw| in_odom(&epochs.odom, epochs.facing[0], &raw));
        let live = best.map(|(_, source)| source).filter(|source| source.is_live(now));

        let (target, share) = (epochs.odom.position() + way, (dt / CATCH_UP).min(1.0) * 0.7);
        let coasted = self.position + velocity * dt;
        // Many metres, as after lost strides, must not take many seconds.
        let fastest = CATCH_UP_SPEED * ((target - coasted).norm() - 2.0).max(1.0);
        self.position = coasted + ((target - coasted) * share).cap_magnitude(fastest * dt);
        let turn = wrap(epochs.facing[0] - self.yaw) * (dt / 0.3).min(1.0);
        self.yaw = wrap(self.yaw + turn);

        let unheard = now - best.map_or(from, |(_, source)| source.latest.end.max(from));
        let unseen = UNSEEN_SPEED * unheard.min(3600.0) * if live.is_some() { 0.3 } else { 1.0 };
        let open =
            (SWAY.0 + SWAY.1 * velocity.norm()).powi(2) + unseen * unseen + (target - self.position).norm_squared();
        let located = epochs.map.located.filter(|(stamp, _)| now - *stamp < 2.0 * SILENCE);
        let point = TrackPoint {
            stamp: now,
            floor: located.map(|(_, located)| located.floor).or(self.floors.step(self.position.z, &config.floors)),
            located: located.is_some(),
            rate: Vec3::z() * live.map_or(0.0, |source| source.turn_rate()),
            mode: Some(live.map_or(Mode::Stationary, |source| source.latest.mode)),
            ..TrackPoint::default()
        };
        // Both frames see the walker trail the estimate by the same amount.
        let pose = |filter: &Filter, facing: f64| {
            let (turned, mut terms) = filter.turned(&(in_odom(filter, facing, &raw_way) + self.position - target));
            (0..3).for_each(|i| terms[i].push((POSITION + i, 1.0)));
            let (factor, kalman) = (filter.turn(), &filter.kalman);
            let covariance = Matrix3::from_fn(|i, j| kalman.covariance_of(&terms[i], &terms[j])).symmetric_part();
            let square = factor.norm_sqr().max(1e-6);
            let yaw = [
                (TURN, -factor.im / square),
                (TURN + 1, factor.re / square),
                (Filter::offset_index(filter.leader), 1.0),
            ];
            let known = factor.norm() > 0.05;
            Pose {
                point: TrackPoint {
                    position: filter.position() + turned,
                    velocity: filter.turned(&in_odom(filter, facing, &raw_velocity)).0,
                    attitude: about_z(self.yaw + facing - epochs.facing[0] + factor.arg()),
                    position_covariance: covariance + Matrix3::from_diagonal(&Vec3::new(open, open, open / 9.0)),
                    ..point
                },
                // A heading that may be any has a variance of π²/3.
                yaw_variance: if known {
                    (kalman.covariance_of(&yaw, &yaw) + FACING_SIGMA.powi(2) + (2.0 * turn).powi(2)).min(3.29)
                } else {
                    3.29
                },
            }
        };
        let map = epochs.map.origin.map(|origin| {
            let mut pose = pose(&epochs.map.filter, epochs.facing[1]);
            pose.point.position += origin;
            if epochs.map.guessed {
                pose.point.position_covariance +=
                    Matrix3::from_diagonal(&Vec3::new(1.0, 1.0, 0.1)) * Located::GUESS_VARIANCE;
            }
            (pose.point.in_map, pose.point.geodetic) =
                (true, epochs.map.datum.map(|datum| datum.geodetic(&pose.point.position)));
            pose
        });
        let velocity_variance =
            (0.1 + 0.15 * velocity.norm()).powi(2) + if live.is_some() { 0.0 } else { UNSEEN_SPEED.powi(2) };
        Fused { odom: pose(&epochs.odom, epochs.facing[0]), map, velocity_variance }
    }
}
