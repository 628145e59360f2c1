//! A GNSS receiver's positions and velocities as fixes.

use crate::{
    base::{
        geodesy::LocalFrame,
        geometry::{Plane, Vec3, about_z},
        health::{Health, Notice},
        sample::GnssFix,
        time::Stamp,
    },
    estimate::kalman::Measurement,
    locate::fusion::{
        config::FusionConfig,
        filter::{HEIGHT, POSITION, Turned},
        map_filter::{
            FixRecord, INDEPENDENT_INTERVAL, LEVER_SIGMA, MapFilter, OUTLIERS_TO_RELOCATE, PositionFix, independence,
        },
        receiver::{Heard, MIN_INTERVAL, Scatter},
    },
};

/// The default variance of the height, as a multiple of the horizontal one. All satellites are above the receiver,
/// which about doubles the sigma.
const VERTICAL_VARIANCE_FACTOR: f64 = 4.0;
/// The odometry's velocity is its mean over this time, s. It is short, as the receiver's is that of the moment.
const VELOCITY_WINDOW: f64 = 0.5;
/// The change of that velocity is judged against this time before the window, s: about one stride.
const EARLIER_WINDOW: f64 = 1.0;
/// Fixes that are farther from the track are not blamed on a building, m. The walker has been carried, as by a bus.
const MAX_INDOOR_ERROR: f64 = 100.0;
/// A height counts in full if the track's variance is this many times its own, so that its sigma is half the track's.
const FAR_BETTER: f64 = 4.0;
/// A variance that has lately risen by some factor is multiplied by it again, but by no more than this. A receiver
/// smooths what it states, so it admits a worse view of the sky only by degrees.
const MAX_UNDERSTATEMENT: f64 = 4.0;
/// The scatter counts this many times, since it comes from few fixes, and too little would make noise look like motion.
const SCATTER_MARGIN: f64 = 2.0;
/// The most of a fix's variance that counts as drift, so that no step between fixes is taken as exact.
const MAX_DRIFT_SHARE: f64 = 0.99;

impl MapFilter {
    pub(super) fn apply_gnss(&mut self, fix: &GnssFix, walked_since: Vec3, config: &FusionConfig, health: &mut Health) {
        let Some(place) = fix.fixed_place().filter(|_| config.is_on_earth()) else { return };
        // With no datum, one is chosen that keeps the track where it is in `map`, or else puts this fix at the origin.
        let tracked = self
            .origin
            .map_or(Vec3::zeros(), |origin| origin + self.filter.position() - self.filter.turned(&walked_since).value);
        let datum = *self.datum.get_or_insert_with(|| LocalFrame::new(LocalFrame::new(place).geodetic(&-tracked)));
        let default_variances = Vec3::new(0.5, 0.5, VERTICAL_VARIANCE_FACTOR) * config.gnss.default_sigma.powi(2);
        let (located, stated) = (datum.local(place), fix.variance.map_or(default_variances, Vec3::from));
        let heard = Heard { stamp: fix.stamp, position: located, variance: stated.xy().mean() };
        self.receiver.hear(heard);
        let variances = stated * (heard.variance / self.receiver.best_variance()).clamp(1.0, MAX_UNDERSTATEMENT);
        let scatter = self.receiver.overlay(&self.filter.history, None).map(|overlay| overlay.scatter());
        let new_share = scatter.map_or(1.0, |scatter| SCATTER_MARGIN * scatter.horizontal / variances.xy().mean());
        let position = PositionFix {
            position: located,
            variances,
            drift_share: (1.0 - new_share).min(MAX_DRIFT_SHARE).max(config.gnss.drift_share),
            walked_since,
            interval: self.gnss.last_taken.map_or(INDEPENDENT_INTERVAL, |taken| fix.stamp - taken),
        };
        // A receiver that smooths its fixes has put its velocity into them already. It must not count twice.
        self.velocity_weight = (1.0 - position.drift_share) / (1.0 - config.gnss.drift_share);

        let mut measurements = self.measure_position(&position);
        if !self.screen(&mut measurements, config.fix_gate, position.interval) {
            let outliers = self.gnss.add_outlier(fix.stamp);
            let has_lasted =
                fix.stamp - outliers.first >= config.relocate_after && outliers.count >= OUTLIERS_TO_RELOCATE;
            let is_far = (located - tracked).xy().norm() > MAX_INDOOR_ERROR;
            if !(has_lasted && (is_far || self.fixes_follow_strides(outliers.first))) {
                return health.note(Notice::FixRefused, fix.stamp);
            }
            health.note(Notice::Relocated, fix.stamp);
            self.relocate(&position);
        } else if self.is_better_than(&position)
            && scatter
                .is_some_and(|scatter| self.receiver.strays(&heard, &self.filter.history, scatter, config.fix_gate))
        {
            // Until they reach the gate, such fixes would bend the heading, just when the track must carry on alone.
            self.gnss.outliers = None;
            self.velocity_weight = 0.0;
            return;
        }
        let mut measurements = self.measure_position(&position);
        if let Some(height) = measurements.get_mut(HEIGHT - POSITION) {
            height.noise = self.height_noise(height.residual, &position, scatter, config.fix_gate);
        }
        match self.filter.state.correct(&measurements, None) {
            Ok(()) => self.gnss = FixRecord::taken_at(fix.stamp),
            Err(_) => health.note(Notice::FixRefused, fix.stamp),
        }
    }

    /// Indoors a receiver goes on reporting, but its fixes no longer move as the walker does.
    fn fixes_follow_strides(&self, from: Stamp) -> bool {
        let overlay = self.receiver.overlay(&self.filter.history, Some(from));
        overlay.is_some_and(|overlay| overlay.follows_strides(self.filter.turn()))
    }

    /// Whether the track's horizontal position is known better than the fix's.
    fn is_better_than(&self, fix: &PositionFix) -> bool {
        self.filter.state.variance(POSITION) + self.filter.state.variance(POSITION + 1) < fix.variances.xy().sum()
    }

    /// The variance with which a fix's height is weighted, m². Its error can be several floors and last for minutes, so
    /// all the fixes of that time count as one. The less of the error is new in each fix, the longer it lasts.
    fn height_noise(&self, residual: f64, fix: &PositionFix, scatter: Option<Scatter>, gate: f64) -> f64 {
        let (variance, own_variance) =
            (fix.variances.z + LEVER_SIGMA * LEVER_SIGMA, self.filter.state.variance(HEIGHT));
        // An outlier counts for less but is not refused, so that a wrong height cannot last.
        let excess = (residual.abs() / (gate * (variance + own_variance).sqrt())).max(1.0);
        if own_variance > FAR_BETTER * variance {
            return variance * excess;
        }
        let new = scatter.and_then(|scatter| scatter.vertical).unwrap_or(0.0) + LEVER_SIGMA * LEVER_SIGMA;
        let new_share = (new / variance).min(1.0);
        // What each term of a first-order autoregression adds to the knowledge of its mean.
        let worth = new_share / (2.0 - new_share);
        variance * excess / (worth * independence(fix.interval))
    }

    pub(super) fn apply_velocity(&mut self, stamp: Stamp, east: f64, north: f64, config: &FusionConfig) {
        let is_stale = self.receiver.repeats_course(Plane::new(east, north));
        let is_too_soon = self.last_velocity.is_some_and(|last| stamp - last < MIN_INTERVAL);
        // A receiver whose positions are outliers, or stray, is not believed about its velocity.
        let is_doubted = self.gnss.outliers.is_some() || self.velocity_weight == 0.0;
        if !config.is_on_earth() || is_stale || is_too_soon || is_doubted {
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
        let noise = config.gnss.velocity_sigma.powi(2) / self.velocity_weight + change.xy().norm_squared();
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
