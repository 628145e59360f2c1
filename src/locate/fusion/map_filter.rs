//! The filter in `map`, and what all kinds of fix do to it: measure its position, pass a gate, or relocate it.

use super::{
    config::FusionConfig,
    filter::{Filter, GNSS_DRIFT, HEIGHT, POSITION, TURN_COS, TURN_SIN, Turned},
    receiver::Receiver,
};
use crate::{
    base::{geodesy::LocalFrame, geometry::Vec3, time::Stamp},
    estimate::kalman::{Measurement, mahalanobis_squared},
};

/// The variance of a position that is not known, m². A sigma of a kilometre leaves any fix all the weight.
pub(super) const UNKNOWN_VARIANCE: f64 = 1e6;
/// The sigma of the lever arm from the track to a worn antenna or marker, m.
pub(super) const LEVER_SIGMA: f64 = 0.2;
/// The odometry's error between a late fix and now, as a share of the displacement.
const ODOMETRY_SIGMA: f64 = 0.03;
/// Fixes that are closer in time are correlated, s. Their noise is raised, so that together they count as one.
pub(super) const INDEPENDENT_INTERVAL: f64 = 1.0;
/// The least share of one independent fix that a fix counts as, so that equal stamps leave its noise finite.
const MIN_INDEPENDENCE: f64 = 0.01;
/// A stream of fixes relocates the walker only after this many outliers in a row. Fewer may be a glitch.
pub(super) const OUTLIERS_TO_RELOCATE: u32 = 3;

/// The variance of the cosine, and of the sine, of an angle that may be any.
const UNKNOWN_TURN_VARIANCE: f64 = 0.5;
/// The heading counts as found once the turn's sigma is under this, rad. It is then nearly linear.
const FOUND_HEADING_SIGMA: f64 = 0.15;
/// The variance with which the turn's length is then set to one. It is small, so that the sources' scales take over.
const UNIT_TURN_VARIANCE: f64 = 1e-4;

/// On relocating, the position's sigma grows by this multiple of the residual, so that the fix gets all the weight.
const RELOCATION_FACTOR: f64 = 100.0;
/// The least variance that a relocation adds, m². An axis that happens to agree is in doubt too.
const MIN_RELOCATION_VARIANCE: f64 = 1e2;
/// The most variance that a relocation adds, m². More would leave the update too few digits.
const MAX_RELOCATION_VARIANCE: f64 = 1e10;

/// How one kind of fix has fared.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct FixRecord {
    pub last_taken: Option<Stamp>,
    /// The outliers since then.
    pub outliers: Option<Outliers>,
}

/// A run of consecutive fixes beyond the gate.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outliers {
    pub first: Stamp,
    pub count: u32,
}

impl FixRecord {
    pub fn taken_at(stamp: Stamp) -> Self {
        Self { last_taken: Some(stamp), outliers: None }
    }

    /// Returns the run so far.
    pub fn add_outlier(&mut self, stamp: Stamp) -> Outliers {
        let outliers = self.outliers.get_or_insert(Outliers { first: stamp, count: 0 });
        outliers.count += 1;
        *outliers
    }
}

/// A position in `map`, from any kind of fix.
pub(super) struct PositionFix {
    pub position: Vec3,
    /// Along each axis, m². The height counts only if its variance is positive.
    pub variances: Vec3,
    /// The share of those variances that belongs to the GNSS drift states.
    pub drift_share: f64,
    /// The displacement from the fix's time to the filter's, in the odometry frame.
    pub walked_since: Vec3,
    /// The time since the last fix of its kind, s.
    pub interval: f64,
}

/// When the matcher last knew the place, and on which floor.
#[derive(Clone, Copy, Debug)]
pub(super) struct LastMatch {
    pub stamp: Stamp,
    pub floor: i32,
}

#[derive(Clone, Debug)]
pub(super) struct MapFilter {
    pub filter: Filter,
    /// Added to the filter's position, so that this stays small. `None` until the first fix or a given start.
    pub origin: Option<Vec3>,
    pub datum: Option<LocalFrame>,
    /// Whether the turn's length has been set to one, which needs its direction to be known.
    is_normalised: bool,
    /// Whether any fix or the start has given a height.
    pub has_height: bool,
    pub gnss: FixRecord,
    pub receiver: Receiver,
    pub poses: FixRecord,
    pub last_velocity: Option<Stamp>,
    /// How much the receiver's velocity adds to its fixes, from 0 to 1.
    pub velocity_weight: f64,
    /// When a match first tied the track to `map`. It is cleared when the matcher is lost.
    pub tied_by_match: Option<Stamp>,
    /// `None` while the matcher is lost.
    pub last_match: Option<LastMatch>,
    /// Whether nothing but the matcher's guess ties the track to `map`.
    pub is_guessed: bool,
}

/// The share of one independent fix that a fix counts as, `interval` seconds after the last.
pub(super) fn independence(interval: f64) -> f64 {
    (interval / INDEPENDENT_INTERVAL).clamp(MIN_INDEPENDENCE, 1.0)
}

impl MapFilter {
    pub fn new(sources: usize, config: &FusionConfig) -> Self {
        let (start, datum) = (&config.start, &config.datum);
        let mut map = Self {
            filter: Filter::new(sources),
            origin: config.knows_start().then_some(Vec3::new(start.x, start.y, start.z)),
            datum: datum
                .given
                .then(|| LocalFrame::new([datum.lat, datum.lon, datum.alt]).turned(datum.yaw_deg.to_radians())),
            is_normalised: true,
            has_height: config.knows_start(),
            gnss: FixRecord::default(),
            receiver: Receiver::default(),
            poses: FixRecord::default(),
            last_velocity: None,
            velocity_weight: 1.0,
            tied_by_match: None,
            last_match: None,
            is_guessed: false,
        };
        let state = &mut map.filter.state;
        (state.mean[TURN_SIN], state.mean[TURN_COS]) = start.yaw_deg.to_radians().sin_cos();
        if !config.knows_start() {
            (0..2).for_each(|axis| state.widen(POSITION + axis, UNKNOWN_VARIANCE));
        }
        if !config.knows_start() || start.find_yaw || (config.use_gnss && config.is_on_earth()) {
            map.forget_heading();
        }
        map
    }

    fn forget_heading(&mut self) {
        for index in [TURN_COS, TURN_SIN] {
            self.filter.state.set(index, 0.0, UNKNOWN_TURN_VARIANCE);
        }
        self.is_normalised = false;
    }

    /// Sets the turn from the odometry frame. The sources' own states go on holding the heading's uncertainty.
    pub fn set_turn(&mut self, angle: f64) {
        self.filter.state.set(TURN_COS, angle.cos(), UNIT_TURN_VARIANCE);
        self.filter.state.set(TURN_SIN, angle.sin(), UNIT_TURN_VARIANCE);
        self.is_normalised = true;
    }

    /// Forgets where the track is in `map`.
    pub fn untie(&mut self) {
        self.origin = None;
        self.has_height = false;
        self.is_guessed = false;
        (0..2).for_each(|axis| self.filter.state.set(POSITION + axis, 0.0, UNKNOWN_VARIANCE));
        self.forget_heading();
    }

    /// Sets the turn's length to one, once its direction is known. Any error of scale is then put down to the sources.
    pub fn normalise_turn(&mut self) {
        let (turn, state) = (self.filter.turn(), &mut self.filter.state);
        let length = turn.norm();
        let variance = state.variance(TURN_COS) + state.variance(TURN_SIN);
        if !self.is_normalised && variance < (FOUND_HEADING_SIGMA * length).powi(2) {
            let unit_length = Measurement {
                terms: vec![(TURN_COS, turn.re / length), (TURN_SIN, turn.im / length)],
                residual: 1.0 - length,
                noise: UNIT_TURN_VARIANCE,
            };
            self.is_normalised = state.correct(&[unit_length], None).is_ok();
        }
    }

    /// The measurements of x, y and, if the fix has one, the height. The first fix also sets the origin.
    pub fn measure_position(&mut self, fix: &PositionFix) -> Vec<Measurement> {
        let origin = self.origin.get_or_insert(fix.position.xy().push(0.0));
        let Turned { value: walked, derivatives } = self.filter.turned(&fix.walked_since);
        let here = self.filter.position();
        let gives_height = fix.position.z.is_finite() && fix.variances.z > 0.0;
        if gives_height && !self.has_height {
            // The first height moves the whole track, whose vertical sigma becomes the fix's.
            origin.z += fix.position.z - (here.z - walked.z);
            self.filter.state.widen(HEIGHT, UNKNOWN_VARIANCE);
            self.has_height = true;
        }
        let odometry_variance = (ODOMETRY_SIGMA * fix.walked_since.norm()).powi(2);
        let measure = |axis: usize| {
            let drift_sigma = (fix.drift_share * fix.variances[axis]).sqrt();
            let drift = drift_sigma * self.filter.state.mean[GNSS_DRIFT + axis];
            let walked_back = derivatives[axis].iter().map(|&(index, weight)| (index, -weight));
            let noise = (1.0 - fix.drift_share) * fix.variances[axis] + LEVER_SIGMA * LEVER_SIGMA + odometry_variance;
            Measurement {
                terms: Vec::from_iter(walked_back.chain([(POSITION + axis, 1.0), (GNSS_DRIFT + axis, drift_sigma)])),
                residual: fix.position[axis] - (origin[axis] + here[axis] - walked[axis] + drift),
                noise: noise / independence(fix.interval),
            }
        };
        (0..if gives_height { 3 } else { 2 }).map(measure).collect()
    }

    /// Returns whether the measurements of x and y pass the gate, and removes that of the height if it does not.
    ///
    /// The gate judges a fix by its own noise, and not by the larger one with which a frequent fix is weighted. For
    /// that reason it is separate from the update.
    pub fn screen(&self, measurements: &mut Vec<Measurement>, gate: f64, interval: f64) -> bool {
        let unweighted = Vec::from_iter(measurements.iter().map(|measurement| Measurement {
            terms: measurement.terms.as_slice(),
            residual: measurement.residual,
            noise: measurement.noise * independence(interval),
        }));
        let (horizontal, vertical) = unweighted.split_at(unweighted.len().min(2));
        let covariance = &self.filter.state.covariance;
        let passes = mahalanobis_squared(horizontal, covariance) < gate * gate;
        if mahalanobis_squared(vertical, covariance) > gate * gate {
            measurements.pop();
        }
        passes
    }

    /// Prepares to believe a fix that is far off, by doubting the position and the heading instead.
    pub fn relocate(&mut self, fix: &PositionFix) {
        for (axis, measurement) in self.measure_position(fix).iter().enumerate() {
            let variance = (RELOCATION_FACTOR * measurement.residual).powi(2);
            self.filter.state.widen(POSITION + axis, variance.clamp(MIN_RELOCATION_VARIANCE, MAX_RELOCATION_VARIANCE));
        }
        self.forget_heading();
    }
}
