//! What sensors measure.

use super::{
    geometry::{Quat, Vec3},
    sensor::Kind,
    time::Stamp,
};

/// One reading of an IMU, in the sensor's own right-handed frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ImuSample {
    pub(crate) stamp: Stamp,
    /// Specific force, m/s².
    pub(crate) accel: Vec3,
    /// rad/s.
    pub(crate) gyro: Vec3,
    /// µT.
    pub(crate) mag: Option<Vec3>,
    /// The device's own estimate, sensor to world.
    pub(crate) orientation: Option<Quat>,
    /// Pa.
    pub(crate) pressure: Option<f64>,
}

impl ImuSample {
    /// A sample with acceleration in m/s², gravity included, and angular rate in rad/s.
    pub fn new(stamp: Stamp, accel: [f64; 3], gyro: [f64; 3]) -> Self {
        Self { stamp, accel: accel.into(), gyro: gyro.into(), ..Self::default() }
    }

    /// Adds the magnetic field, in µT. One that is not finite counts as absent.
    #[must_use]
    pub fn with_magnetic_field(mut self, field: [f64; 3]) -> Self {
        self.mag = Some(Vec3::from(field)).filter(|field| field.norm().is_finite());
        self
    }

    /// Adds the device's own orientation as w, x, y, z. One far from unit length counts as absent.
    #[must_use]
    pub fn with_orientation(mut self, [w, x, y, z]: [f64; 4]) -> Self {
        let raw = nalgebra::Quaternion::new(w, x, y, z);
        self.orientation = ((raw.norm() - 1.0).abs() < 0.1).then(|| Quat::new_normalize(raw));
        self
    }

    /// Adds the air pressure, in Pa. One that is not finite counts as absent.
    #[must_use]
    pub fn with_pressure(mut self, pressure: f64) -> Self {
        self.pressure = pressure.is_finite().then_some(pressure);
        self
    }
}

/// One reading of a cross of four magnetometers, whose axes are parallel to each other's and to its IMU's.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ArraySample {
    pub(crate) stamp: Stamp,
    /// µT. NaN where only the IMU was read.
    pub(crate) fields: [Vec3; 4],
    /// With the same stamp.
    pub(crate) imu: Option<ImuSample>,
}

impl ArraySample {
    /// A sample with each magnetometer's field in µT, in the order that `magnetic_field.array.order` gives.
    pub fn new(stamp: Stamp, fields: [[f64; 3]; 4]) -> Self {
        Self { stamp, fields: fields.map(Vec3::from), imu: None }
    }

    /// Adds the reading of the array's own IMU, in m/s² and rad/s.
    #[must_use]
    pub fn with_imu(self, accel: [f64; 3], gyro: [f64; 3]) -> Self {
        Self { imu: Some(ImuSample::new(self.stamp, accel, gyro)), ..self }
    }

    /// The same with another stamp, for its IMU too.
    pub(crate) fn at(&self, stamp: Stamp) -> Self {
        Self { stamp, imu: self.imu.map(|imu| ImuSample { stamp, ..imu }), ..*self }
    }

    /// An instant at which only the IMU was read.
    pub(crate) fn of_imu(imu: ImuSample) -> Self {
        Self { stamp: imu.stamp, fields: [Vec3::repeat(f64::NAN); 4], imu: Some(imu) }
    }

    pub(crate) fn has_fields(&self) -> bool {
        self.fields.iter().all(|field| field.norm().is_finite())
    }
}

/// One epoch of a GNSS receiver.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct GnssFix {
    pub(crate) stamp: Stamp,
    /// Latitude and longitude in degrees, and metres above the ellipsoid (NaN if unknown).
    pub(crate) place: Option<[f64; 3]>,
    /// Whether the receiver says that it has no fix. Some still give a place then.
    pub(crate) no_fix: bool,
    /// East, north and up, m², where the receiver tells.
    pub(crate) variance: Option<[f64; 3]>,
    /// East and north, m/s.
    pub(crate) velocity: Option<[f64; 2]>,
    /// As in ROS: 0 for none, 1 for corrections from satellites, 2 for those from the ground, and -2 if not told.
    pub(crate) augmentation: i8,
    /// Whether `variance` comes from the dilution of precision.
    pub(crate) approximated: bool,
}

/// A receiver that reports a greater height in m, variance in m² or speed in m/s does not know it.
const HIGHEST: f64 = 1e5;
const LARGEST_VARIANCE: f64 = 1e12;
const FASTEST: f64 = 1e3;
/// Since Jazzy, the status of a `NavSatFix` whose driver does not set it.
const UNKNOWN_STATUS: i8 = -2;

impl GnssFix {
    /// A fix at a latitude and longitude in degrees, and a height above the ellipsoid in metres (NaN if unknown).
    /// The variances are east, north and up, in m² (0 if unknown). What is not usable counts as absent.
    pub fn new(stamp: Stamp, place: [f64; 3], variance: [f64; 3]) -> Self {
        let [lat, lon, alt] = place;
        // Receivers without a fix write zeros.
        let on_earth = lat.abs() <= 90.0 && lon.abs() <= 360.0 && (lat, lon) != (0.0, 0.0);
        let known = |variance: f64| variance > 0.0 && variance < LARGEST_VARIANCE;
        let [east, north, up] = variance;
        // Satellites are all above the horizon, so the height's sigma is about twice a horizontal axis's.
        let up = if known(up) { up } else { 2.0 * (east + north) };
        Self {
            stamp,
            place: on_earth.then_some([lat, lon, if alt.abs() < HIGHEST { alt } else { f64::NAN }]),
            variance: (known(east) && known(north)).then_some([east, north, up]),
            no_fix: !on_earth,
            ..Self::default()
        }
    }

    /// From the parts of a ROS `NavSatFix`.
    pub(crate) fn from_ros(stamp: Stamp, status: i8, place: [f64; 3], covariance: &[f64], covariance_type: u8) -> Self {
        let variance = [0, 4, 8].map(|i| covariance.get(i).copied().filter(|_| covariance_type != 0).unwrap_or(0.0));
        let fix = Self::new(stamp, place, variance);
        match status {
            UNKNOWN_STATUS => Self { augmentation: status, ..fix },
            _ => Self { no_fix: fix.no_fix || status < 0, ..fix },
        }
    }

    /// Whether it has a place, although its driver did not say that it is a fix.
    pub(crate) fn lacks_status(&self) -> bool {
        self.augmentation == UNKNOWN_STATUS && !self.no_fix
    }

    /// The place, if it is a fix.
    pub(crate) fn fixed_place(&self) -> Option<[f64; 3]> {
        self.place.filter(|_| !self.no_fix)
    }

    /// Adds the velocity east and north, in m/s.
    #[must_use]
    pub fn with_velocity(self, [east, north]: [f64; 2]) -> Self {
        Self { velocity: (east.hypot(north) < FASTEST).then_some([east, north]), ..self }
    }
}

/// What any sensor gives.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Reading {
    /// A sample of an IMU, wherever that is worn.
    Imu(ImuSample),
    /// A sample of the magnetometer array.
    Array(ArraySample),
    /// An epoch of a GNSS receiver.
    Fix(GnssFix),
}

impl Reading {
    /// When it was measured.
    pub fn stamp(&self) -> Stamp {
        match self {
            Self::Imu(sample) => sample.stamp,
            Self::Array(sample) => sample.stamp,
            Self::Fix(fix) => fix.stamp,
        }
    }

    /// The same with another stamp.
    pub(crate) fn at(&self, stamp: Stamp) -> Self {
        match *self {
            Self::Imu(sample) => Self::Imu(ImuSample { stamp, ..sample }),
            Self::Array(sample) => Self::Array(sample.at(stamp)),
            Self::Fix(fix) => Self::Fix(GnssFix { stamp, ..fix }),
        }
    }

    pub(crate) fn imu(&self) -> Option<&ImuSample> {
        match self {
            Self::Imu(sample) => Some(sample),
            Self::Array(sample) => sample.imu.as_ref(),
            Self::Fix(_) => None,
        }
    }

    pub(crate) fn kind(&self) -> Kind {
        match self {
            Self::Imu(_) => Kind::Imu,
            Self::Array(_) => Kind::Array,
            Self::Fix(_) => Kind::Gnss,
        }
    }
}
