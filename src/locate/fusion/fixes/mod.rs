//! Ties a filter to `map`, by GNSS and by poses from anywhere.

mod matches;

use nalgebra::Complex;

use super::{
    config::FusionConfig,
    filter::{DRIFT, Filter, POSITION, TURN},
    kalman::Terms,
};
use crate::base::{
    fix::{Located, Match},
    geodesy::LocalFrame,
    geometry::{Vec3, about_z},
    health::{Health, Notice},
    sample::GnssFix,
    time::Stamp,
};

/// A position in `map` from another stack, or from a person.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PoseFix {
    pub position: Vec3,
    pub yaw: f64,
    /// Of x, y, z and the yaw. What is not positive is not measured; for x and y it is taken as 0.5 m.
    pub variances: [f64; 4],
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Fix {
    Gnss(GnssFix),
    /// East and north, m/s.
    Velocity([f64; 2]),
    Pose(PoseFix),
    Match(Match),
}

/// The variance of a position that is not known, m².
const UNKNOWN: f64 = 1e6;
/// How far a worn antenna or marker is from the track, m.
const LEVER: f64 = 0.2;

/// When one kind of fix was last taken, and since when and how often it has been refused.
#[derive(Clone, Copy, Debug, Default)]
struct Record {
    taken: Option<Stamp>,
    refused: Option<(Stamp, u32)>,
}

#[derive(Clone, Debug)]
pub(super) struct MapFilter {
    pub filter: Filter,
    /// Added to the filter's position, which stays small. `None` until the first fix or a given start.
    pub origin: Option<Vec3>,
    pub datum: Option<LocalFrame>,
    /// Whether the turn's length has been set to one, which needs its direction to be known.
    normalised: bool,
    /// Whether any fix or the start has given a height.
    pub has_height: bool,
    gnss: Record,
    pose: Record,
    last_velocity: Option<Stamp>,
    /// When a match gave the first place, while that has not been lost.
    tied_by_match: Option<Stamp>,
    /// The last match, while the matcher knows the place.
    pub located: Option<(Stamp, Located)>,
    /// Whether nothing but the matcher's guess ties the track to `map`.
    pub guessed: bool,
}

impl MapFilter {
    pub fn new(sources: usize, config: &FusionConfig) -> Self {
        let (start, datum) = (&config.start, &config.datum);
        let mut map = Self {
            filter: Filter::new(sources),
            origin: start.given.then_some(Vec3::new(start.x, start.y, start.z)),
            datum: datum
                .given
                .then(|| LocalFrame::new([datum.lat, datum.lon, datum.alt]).turned(datum.yaw_deg.to_radians())),
            normalised: true,
            has_height: start.given,
            gnss: Record::default(),
            pose: Record::default(),
            last_velocity: None,
            tied_by_match: None,
            located: None,
            guessed: false,
        };
        let (sin, cos) = start.yaw_deg.to_radians().sin_cos();
        (map.filter.kalman.state[TURN], map.filter.kalman.state[TURN + 1]) = (cos, sin);
        if !start.given {
            (0..2).for_each(|i| map.filter.kalman.widen(POSITION + i, UNKNOWN));
        }
        if !start.given || (config.use_gnss && config.is_on_earth()) {
            map.forget_heading();
        }
        map
    }

    fn forget_heading(&mut self) {
        (0..2).for_each(|i| self.filter.kalman.set(TURN + i, 0.0, 0.5));
        self.normalised = false;
    }

    fn untie(&mut self) {
        (self.origin, self.has_height, self.guessed) = (None, false, false);
        (0..2).for_each(|i| self.filter.kalman.set(POSITION + i, 0.0, UNKNOWN));
        self.forget_heading();
    }

    /// Applies a fix from no later than the last epoch. The walker now faces `facing` in the odometry frame.
    pub fn apply(&mut self, stamp: Stamp, fix: &Fix, facing: f64, config: &FusionConfig, health: &mut Health) {
        let Some(since) = self.filter.way_since(stamp) else { return health.note(Notice::TooLate, stamp) };
        if self.guessed && matches!(fix, Fix::Gnss(_) | Fix::Pose(_)) {
            self.untie();
        }
        match fix {
            Fix::Gnss(fix) => self.gnss(fix, &since, config, health),
            Fix::Velocity(velocity) => self.velocity(stamp, *velocity, config),
            Fix::Pose(fix) => self.pose(stamp, fix, &since, facing, config, health),
            Fix::Match(found) => self.matched(found, &since, config, health),
        }
        let (turn, kalman) = (self.filter.turn(), &mut self.filter.kalman);
        if !self.normalised
            && kalman.covariance[(TURN, TURN)] + kalman.covariance[(TURN + 1, TURN + 1)] < (0.15 * turn.norm()).powi(2)
        {
            // From here on, a wrong scale is the sources' own.
            kalman.update(&[(
                vec![(TURN, turn.re / turn.norm()), (TURN + 1, turn.im / turn.norm())],
                1.0 - turn.norm(),
                1e-4,
            )]);
            self.normalised = true;
        }
    }

    /// The measurements of a position at the start of the way `since`, along each axis that has a variance.
    fn position(
        &mut self,
        position: &Vec3,
        variances: Vec3,
        lasting: f64,
        since: &Vec3,
        interval: f64,
    ) -> Vec<(Terms, f64, f64)> {
        let origin = *self.origin.get_or_insert(position.xy().push(0.0));
        let ((turned, terms), here) = (self.filter.turned(since), self.filter.position());
        let axes = if position.z.is_finite() && variances.z > 0.0 { 3 } else { 2 };
        if axes == 3 && !std::mem::replace(&mut self.has_height, true) {
            // The first height moves the whole track. Its sigma is then the fix's.
            self.origin = Some(origin + Vec3::z() * (position.z - (here.z - turned.z)));
            self.filter.kalman.widen(POSITION + 2, UNKNOWN);
        }
        let origin = self.origin.unwrap_or(origin);
        let measure = |i: usize| {
            let drift = (lasting * variances[i]).sqrt();
            let predicted = origin[i] + here[i] - turned[i] + drift * self.filter.kalman.state[DRIFT + i];
            let terms = terms[i]
                .iter()
                .map(|&(index, weight)| (index, -weight))
                .chain([(POSITION + i, 1.0), (DRIFT + i, drift)]);
            // Fixes more often than once a second tell nothing more.
            let noise = ((1.0 - lasting) * variances[i] + LEVER * LEVER + (0.03 * since.norm()).powi(2))
                / interval.clamp(0.01, 1.0);
            (terms.collect(), position[i] - predicted, noise)
        };
        (0..axes).map(measure).collect()
    }

    /// Whether the level axes pass the gate. A height that does not is left out.
    fn screen(&self, measurements: &mut Vec<(Terms, f64, f64)>, gate: f64, interval: f64) -> bool {
        let surprise = |(terms, residual, noise): &(Terms, f64, f64)| {
            self.filter.kalman.surprise(terms, *residual, noise * interval.clamp(0.01, 1.0))
        };
        if measurements.get(2).is_some_and(|height| surprise(height) > gate * gate) {
            measurements.pop();
        }
        measurements.iter().take(2).map(surprise).sum::<f64>() < gate * gate
    }

    /// Believes a fix that is far off, and doubts the position and the heading instead.
    fn relocate(&mut self, measurements: &[(Terms, f64, f64)]) {
        for (i, (_, residual, _)) in measurements.iter().enumerate() {
            self.filter.kalman.widen(POSITION + i, (100.0 * residual).powi(2).clamp(1e2, 1e10));
        }
        self.forget_heading();
    }

    fn gnss(&mut self, fix: &GnssFix, since: &Vec3, config: &FusionConfig, health: &mut Health) {
        let Some(place) = fix.fixed_place().filter(|_| config.is_on_earth()) else { return };
        // Without a datum, `map` is where it has been so far, or else starts at this fix.
        let here =
            self.origin.map_or(Vec3::zeros(), |origin| origin + self.filter.position() - self.filter.turned(since).0);
        let datum = *self.datum.get_or_insert_with(|| LocalFrame::new(LocalFrame::new(place).geodetic(&-here)));
        let unknown = Vec3::new(0.5, 0.5, 4.0) * config.gnss.default_sigma.powi(2);
        let (position, variances) = (datum.local(place), fix.variance.map_or(unknown, Vec3::from));
        let interval = self.gnss.taken.map_or(1.0, |taken| fix.stamp - taken);
        let measure = |map: &mut Self| map.position(&position, variances, config.gnss.drift_share, since, interval);
        let mut measurements = measure(self);
        if !self.screen(&mut measurements, config.fix_gate, interval) {
            let (first, count) = self.gnss.refused.map_or((fix.stamp, 1), |(first, count)| (first, count + 1));
            self.gnss.refused = Some((first, count));
            if fix.stamp - first < config.relocate_after || count < 3 {
                return health.note(Notice::FixRefused, fix.stamp);
            }
            health.note(Notice::Relocated, fix.stamp);
            let all = measure(self);
            self.relocate(&all);
            measurements = measure(self);
        }
        self.filter.kalman.update(&measurements);
        self.gnss = Record { taken: Some(fix.stamp), refused: None };
    }

    fn velocity(&mut self, stamp: Stamp, [east, north]: [f64; 2], config: &FusionConfig) {
        if !config.is_on_earth() {
            return;
        }
        let [east, north, _] = (about_z(-config.datum.yaw_deg.to_radians()) * Vec3::new(east, north, 0.0)).into();
        let ways = [-1.5, -0.5, 0.0].map(|offset| self.filter.way_since(stamp.plus(offset)));
        let [Some(earlier), Some(before), Some(now)] = ways else { return };
        let (walked, least) = (2.0 * (before - now), config.gnss.least_speed);
        let is_recent = self.last_velocity.is_some_and(|last| stamp - last < 0.9);
        if east.hypot(north) < least || walked.xy().norm() < least || is_recent || self.gnss.refused.is_some() {
            return;
        }
        // Strides give a mean velocity, which in a turn is not that of the moment.
        let noise = config.gnss.velocity_sigma.powi(2) + (walked - (earlier - before)).xy().norm_squared();
        let (turned, [x, y, _]) = self.filter.turned(&walked);
        let mut measurements = vec![(x, east - turned.x, noise), (y, north - turned.y, noise)];
        if self.screen(&mut measurements, config.fix_gate, 1.0) {
            self.filter.kalman.update(&measurements);
            self.last_velocity = Some(stamp);
        }
    }

    fn pose(
        &mut self,
        stamp: Stamp,
        fix: &PoseFix,
        since: &Vec3,
        facing: f64,
        config: &FusionConfig,
        health: &mut Health,
    ) {
        let [x, y, z, yaw] = fix.variances;
        let variances = Vec3::new(if x > 0.0 { x } else { 0.25 }, if y > 0.0 { y } else { 0.25 }, z);
        let interval = self.pose.taken.map_or(f64::INFINITY, |taken| stamp - taken);
        // The walker may have turned since. The way that was walked then tells by how much.
        let then = self
            .filter
            .way_since(stamp.plus(-0.5))
            .map(|way| way - since)
            .filter(|way| way.norm() > 0.2 && since.norm() > 1.5);
        let ahead = then.and_then(|way| way.xy().push(0.0).try_normalize(0.1)).unwrap_or(about_z(facing) * Vec3::x());
        let measure = |map: &mut Self| {
            let ((turned, [x, y, _]), wanted) = (map.filter.turned(&ahead), Complex::from_polar(1.0, fix.yaw));
            let noise = (yaw + 0.05f64.powi(2)) / interval.clamp(0.01, 1.0);
            // Without its last term, the scale, a direction says nothing of that.
            let heading = [(x, wanted.re - turned.x), (y, wanted.im - turned.y)]
                .map(|(terms, residual)| (terms[..3].to_vec(), residual, noise));
            (
                map.position(&fix.position, variances, 0.0, since, interval),
                Vec::from_iter(heading.into_iter().filter(|_| yaw > 0.0 && yaw < 1.0)),
            )
        };
        let (mut position, mut heading) = measure(self);
        if !(self.screen(&mut position, config.fix_gate, interval)
            && self.screen(&mut heading, config.fix_gate, interval))
        {
            // One that comes out of the blue is a person's word, or a marker's. One in a stream may be a glitch.
            let count = self.pose.refused.map_or(1, |(_, count)| count + 1);
            self.pose.refused = Some((stamp, count));
            if interval < 3.0 && count < 3 {
                return health.note(Notice::FixRefused, stamp);
            }
            health.note(Notice::Relocated, stamp);
            let (all, _) = measure(self);
            self.relocate(&all);
            (position, heading) = measure(self);
        }
        heading.extend(position);
        self.filter.kalman.update(&heading);
        self.pose = Record { taken: Some(stamp), refused: None };
    }
}
