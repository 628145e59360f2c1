//! A GNSS receiver's positions and velocities as fixes.

use crate::{
    base::{
        geodesy::LocalFrame,
        geometry::{Vec3, about_z},
        health::{Health, Notice},
        sample::GnssFix,
        time::Stamp,
    },
    estimate::kalman::Measurement,
    locate::fusion::{
        config::FusionConfig,
        filter::Turned,
        map_filter::{FixRecord, INDEPENDENT_INTERVAL, MapFilter, OUTLIERS_TO_RELOCATE, PositionFix},
    },
};

/// The default variance of the height, as a multiple of the horizontal one. All satellites are above the receiver,
/// which about doubles the sigma.
const VERTICAL_VARIANCE_FACTOR: f64 = 4.0;
/// The odometry's velocity is its mean over this time, s. It is short, as the receiver's is that of the moment.
const VELOCITY_WINDOW: f64 = 0.5;
/// The change of that velocity is judged against this time before the window, s: about one stride.
const EARLIER_WINDOW: f64 = 1.0;
/// The least time between velocities that are taken, s. Closer ones are correlated; a 1 Hz receiver with jitter passes.
const MIN_VELOCITY_INTERVAL: f64 = 0.9;

impl MapFilter {
    pub(super) fn apply_gnss(&mut self, fix: &GnssFix, walked_since: Vec3, config: &FusionConfig, health: &mut Health) {
        let Some(place) = fix.fixed_place().filter(|_| config.is_on_earth()) else { return };
        // With no datum, one is chosen that keeps the track where it is in `map`, or else puts this fix at the origin.
        let tracked = self
            .origin
            .map_or(Vec3::zeros(), |origin| origin + self.filter.position() - self.filter.turned(&walked_since).value);
        let datum = *self.datum.get_or_insert_with(|| LocalFrame::new(LocalFrame::new(place).geodetic(&-tracked)));
        let default_variances = Vec3::new(0.5, 0.5, VERTICAL_VARIANCE_FACTOR) * config.gnss.default_sigma.powi(2);
        let position = PositionFix {
            position: datum.local(place),
            variances: fix.variance.map_or(default_variances, Vec3::from),
            drift_share: config.gnss.drift_share,
            walked_since,
            interval: self.gnss.last_taken.map_or(INDEPENDENT_INTERVAL, |taken| fix.stamp - taken),
        };
        let mut measurements = self.measure_position(&position);
        if !self.screen(&mut measurements, config.fix_gate, position.interval) {
            let outliers = self.gnss.add_outlier(fix.stamp);
            if fix.stamp - outliers.first < config.relocate_after || outliers.count < OUTLIERS_TO_RELOCATE {
                return health.note(Notice::FixRefused, fix.stamp);
            }
            health.note(Notice::Relocated, fix.stamp);
            self.relocate(&position);
            measurements = self.measure_position(&position);
        }
        match self.filter.state.correct(&measurements, None) {
            Ok(()) => self.gnss = FixRecord::taken_at(fix.stamp),
            Err(_) => health.note(Notice::FixRefused, fix.stamp),
        }
    }

    pub(super) fn apply_velocity(&mut self, stamp: Stamp, east: f64, north: f64, config: &FusionConfig) {
        let is_too_soon = self.last_velocity.is_some_and(|last| stamp - last < MIN_VELOCITY_INTERVAL);
        // A receiver whose positions are outliers is not believed about its velocity.
        if !config.is_on_earth() || is_too_soon || self.gnss.outliers.is_some() {
            return;
        }
        let displacements = [VELOCITY_WINDOW + EARLIER_WINDOW, VELOCITY_WINDOW, 0.0]
            .map(|seconds_before| self.filter.history.since(stamp.plus(-seconds_before)));
        let [Some(since_earlier), Some(since_window), Some(since_fix)] = displacements else { return };
        let odometry = (since_window - since_fix) / VELOCITY_WINDOW;
        let measured = about_z(-config.datum.yaw_deg.to_radians()) * Vec3::new(east, north, 0.0);
        if measured.x.hypot(measured.y) < config.gnss.least_speed || odometry.xy().norm() < config.gnss.least_speed {
            return;
        }
        // Strides give a mean velocity, which lags in a turn. Its recent change therefore counts as noise.
        let change = odometry - (since_earlier - since_window) / EARLIER_WINDOW;
        let noise = config.gnss.velocity_sigma.powi(2) + change.xy().norm_squared();
        let Turned { value: predicted, derivatives: [x, y, _] } = self.filter.turned(&odometry);
        let measurements = [
            Measurement { terms: x, residual: measured.x - predicted.x, noise },
            Measurement { terms: y, residual: measured.y - predicted.y, noise },
        ];
        if self.filter.state.correct(&measurements, Some(config.fix_gate)).is_ok() {
            self.last_velocity = Some(stamp);
        }
    }
}
