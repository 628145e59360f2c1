//! Poses from another stack, a marker or a person as fixes.

use crate::{
    base::{
        geometry::{Plane, Vec3, about_z},
        health::{Health, Notice},
        time::Stamp,
    },
    estimate::kalman::{Measurement, Term},
    locate::fusion::{
        config::FusionConfig,
        filter::{SourceStates, Turned},
        map_filter::{FixRecord, MapFilter, OUTLIERS_TO_RELOCATE, PositionFix, independence},
    },
};

/// The variance of x or y where a pose gives none, m². Half a metre is about as well as one clicks on a map.
const DEFAULT_VARIANCE: f64 = 0.25;
/// A yaw with this variance or more is ignored, rad². It says little, and is far from linear.
const MAX_YAW_VARIANCE: f64 = 1.0;
/// The sigma between a pose's yaw and the direction of the strides, rad, since the body sways.
const YAW_MISMATCH: f64 = 0.05;
/// A pose within this time of the last that was taken is part of a stream, s. Clicks and markers are rarer.
const STREAM_INTERVAL: f64 = 3.0;
/// After walking this far since a pose, the walker may have turned, m. It is about one stride.
const STALE_FACING_DISTANCE: f64 = 1.5;
/// The direction of travel at a past pose is that of this time before it, s: about one step.
const COURSE_WINDOW: f64 = 0.5;
/// A walker who moved less in that time was standing, and has no direction of travel, m.
const MIN_COURSE_DISTANCE: f64 = 0.2;
/// The least horizontal part of that movement, m. It rules out a ride in a lift.
const MIN_HORIZONTAL_COURSE: f64 = 0.1;

/// A position in `map` from another stack, or from a person.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PoseFix {
    pub position: Vec3,
    pub yaw: f64,
    /// Of the position, m². Unless it is positive, z is ignored, and x or y gets a default.
    pub variances: Vec3,
    /// rad². Unless it is positive, the yaw is ignored.
    pub yaw_variance: f64,
}

impl PoseFix {
    /// A spot that somebody has tapped on a map. It is good to about half a metre, and tells no yaw.
    pub fn tapped(position: Vec3) -> Self {
        Self { position, yaw: 0.0, variances: Vec3::repeat(0.25), yaw_variance: 100.0 * MAX_YAW_VARIANCE }
    }
}

impl MapFilter {
    pub(super) fn apply_pose(
        &mut self,
        stamp: Stamp,
        fix: &PoseFix,
        walked_since: Vec3,
        facing: f64,
        config: &FusionConfig,
        health: &mut Health,
    ) {
        let ([x_variance, y_variance, z_variance], yaw_variance) = (fix.variances.into(), fix.yaw_variance);
        let or_default = |variance: f64| if variance > 0.0 { variance } else { DEFAULT_VARIANCE };
        let interval = self.poses.last_taken.map_or(f64::INFINITY, |taken| stamp - taken);
        let position = PositionFix {
            position: fix.position,
            variances: Vec3::new(or_default(x_variance), or_default(y_variance), z_variance),
            drift_share: 0.0,
            walked_since,
            interval,
        };
        let forward = self.past_course(stamp, &walked_since).unwrap_or(about_z(facing) * Vec3::x());
        let mut of_yaw = self.measure_yaw(fix.yaw, yaw_variance, &forward, interval);
        let mut of_position = self.measure_position(&position);
        let gate = config.fix_gate;
        if !(self.screen(&mut of_position, gate, interval) && self.screen(&mut of_yaw, gate, interval)) {
            // A lone outlier comes from a person or a marker, and is believed. One in a stream may be a glitch.
            let outliers = self.poses.add_outlier(stamp);
            if interval < STREAM_INTERVAL && outliers.count < OUTLIERS_TO_RELOCATE {
                return health.note(Notice::FixRefused, stamp);
            }
            health.note(Notice::Relocated, stamp);
            self.relocate(&position);
            of_yaw = self.measure_yaw(fix.yaw, yaw_variance, &forward, interval);
            of_position = self.measure_position(&position);
        }
        match self.filter.state.correct(&[of_yaw, of_position].concat(), None) {
            Ok(()) => self.poses = FixRecord::taken_at(stamp),
            Err(_) => health.note(Notice::FixRefused, stamp),
        }
    }

    /// The direction of travel at `stamp` in the odometry frame, if the walker was moving and may have turned since.
    fn past_course(&self, stamp: Stamp, walked_since: &Vec3) -> Option<Vec3> {
        let moved = self.filter.history.since(stamp.plus(-COURSE_WINDOW))? - walked_since;
        let course = moved.xy().push(0.0).try_normalize(MIN_HORIZONTAL_COURSE)?;
        (moved.norm() > MIN_COURSE_DISTANCE && walked_since.norm() > STALE_FACING_DISTANCE).then_some(course)
    }

    /// The measurements that the unit vector `forward` of the odometry frame points along `yaw` in `map`, if any.
    fn measure_yaw(&self, yaw: f64, variance: f64, forward: &Vec3, interval: f64) -> Vec<Measurement> {
        if !(variance > 0.0 && variance < MAX_YAW_VARIANCE) {
            return Vec::new();
        }
        let Turned { value: predicted, derivatives: [x, y, _] } = self.filter.turned(forward);
        let measured = Plane::from_polar(1.0, yaw);
        let noise = (variance + YAW_MISMATCH.powi(2)) / independence(interval);
        // A direction says nothing of the leader's scale.
        let scale = SourceStates::of(self.filter.leader).scale;
        let without_scale = |terms: Vec<Term>| Vec::from_iter(terms.into_iter().filter(|&(index, _)| index != scale));
        vec![
            Measurement { terms: without_scale(x), residual: measured.re - predicted.x, noise },
            Measurement { terms: without_scale(y), residual: measured.im - predicted.y, noise },
        ]
    }
}
