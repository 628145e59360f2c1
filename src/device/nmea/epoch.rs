//! What a receiver says about one instant, and the fix that follows from it.

use chrono::NaiveTime;
use nmea::sentences::FixType;

use crate::base::{sample::GnssFix, time::Stamp, units::KNOT};

/// Without the geoid's height, the height above the ellipsoid is off by about this much, m.
const GEOID_SIGMA: f64 = 30.0;
/// A smaller HDOP is raised to this, since more satellites do not remove the errors that they share.
const LEAST_HDOP: f64 = 0.8;
/// The vertical sigma over that of one level axis. Height is worse, since all satellites are above the receiver.
const VERTICAL_FACTOR: f64 = 2.5;
/// Receivers leave the course out while they stand. Below this speed, a missing course means a velocity of zero, m/s.
const STANDING_SPEED: f64 = 0.3;

/// What a kind of fix is worth.
#[derive(Default)]
struct Grade {
    /// The horizontal error for each unit of HDOP, m.
    per_dop: f64,
    /// As in ROS's `NavSatStatus`.
    status: i8,
}

/// `None` if the position was not measured.
fn grade(quality: FixType) -> Option<Grade> {
    match quality {
        FixType::Gps | FixType::Pps => Some(Grade { per_dop: 4.0, status: 0 }),
        FixType::DGps => Some(Grade { per_dop: 2.5, status: 1 }),
        FixType::FloatRtk => Some(Grade { per_dop: 0.7, status: 2 }),
        FixType::Rtk => Some(Grade { per_dop: 0.03, status: 2 }),
        _ => None,
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    lat_lon: Option<[f64; 2]>,
    pub quality: FixType,
}

impl Position {
    pub fn new(lat: Option<f64>, lon: Option<f64>, quality: FixType) -> Self {
        Self { lat_lon: lat.zip(lon).map(<[f64; 2]>::from), quality }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Motion {
    pub knots: f32,
    /// Degrees from north.
    pub course: Option<f32>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Epoch {
    pub time: Option<NaiveTime>,
    /// A bit for each kind of sentence that has come.
    pub kinds: u8,
    /// Whether its fix has been passed on.
    pub is_given: bool,
    pub position: Option<Position>,
    /// The receiver's height above the geoid, m.
    pub above_geoid: Option<f32>,
    /// The geoid's height above the ellipsoid, m.
    pub geoid: Option<f32>,
    pub hdop: Option<f32>,
    pub motion: Option<Motion>,
    /// East, north and up, m.
    pub sigmas: Option<[f32; 3]>,
}

impl Epoch {
    /// Takes from `other` what it lacks.
    pub fn complete(&mut self, other: &Self) {
        self.position = self.position.or(other.position);
        self.above_geoid = self.above_geoid.or(other.above_geoid);
        self.geoid = self.geoid.or(other.geoid);
        self.motion = self.motion.or(other.motion);
        self.sigmas = self.sigmas.or(other.sigmas);
    }
    /// The fix, with the receiver's `stated` sigmas if there are any, and otherwise with sigmas from its HDOP.
    pub fn fix(&self, stamp: Stamp, position: Position, stated: Option<[f32; 3]>) -> GnssFix {
        let Grade { per_dop, status } = grade(position.quality).unwrap_or_default();
        // HDOP is of both level axes together.
        let level = self
            .hdop
            .filter(|hdop| *hdop > 0.0)
            .map_or(0.0, |hdop| f64::from(hdop).max(LEAST_HDOP) * per_dop / 2f64.sqrt());
        let [east, north, up] = stated.map_or([level, level, VERTICAL_FACTOR * level], |sigmas| sigmas.map(f64::from));
        let up = if self.geoid.is_some() { up } else { up.hypot(GEOID_SIGMA) };
        let [lat, lon] = position.lat_lon.unwrap_or([f64::NAN; 2]);
        let height = self.above_geoid.map_or(f64::NAN, f64::from) + self.geoid.map_or(0.0, f64::from);
        let mut fix = GnssFix::new(stamp, [lat, lon, height], [east, north, up].map(|sigma| sigma * sigma));
        fix.no_fix |= per_dop == 0.0;
        fix.augmentation = status;
        fix.approximated = stated.is_none();
        let Some(motion) = self.motion.filter(|_| !fix.no_fix) else { return fix };
        let speed = f64::from(motion.knots) * KNOT;
        match motion.course {
            Some(course) => {
                let (east, north) = f64::from(course).to_radians().sin_cos();
                fix.with_velocity([speed * east, speed * north])
            }
            None if speed < STANDING_SPEED => fix.with_velocity([0.0; 2]),
            None => fix,
        }
    }
}
