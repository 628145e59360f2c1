//! What sensors measure.

use super::{
    geometry::{Quat, Vec3},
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
pub(crate) struct ArraySample {
    pub stamp: Stamp,
    /// µT. NaN where only the IMU was read.
    pub fields: [Vec3; 4],
    /// With the same stamp.
    pub imu: Option<ImuSample>,
}

impl ArraySample {
    /// The same with another stamp, for its IMU too.
    pub fn at(&self, stamp: Stamp) -> Self {
        Self { stamp, imu: self.imu.map(|imu| ImuSample { stamp, ..imu }), ..*self }
    }

    /// An instant at which only the IMU was read.
    pub fn of_imu(imu: ImuSample) -> Self {
        Self { stamp: imu.stamp, fields: [Vec3::repeat(f64::NAN); 4], imu: Some(imu) }
    }

    pub fn has_fields(&self) -> bool {
        self.fields.iter().all(|field| field.norm().is_finite())
    }
}

/// One epoch of a GNSS receiver.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct GnssFix {
    pub stamp: Stamp,
    /// Latitude and longitude in degrees, and metres above the ellipsoid (NaN if unknown).
    pub place: Option<[f64; 3]>,
    /// Whether the receiver says that it has no fix. Some still give a place then.
    pub no_fix: bool,
    /// East, north and up, m², where the receiver tells.
    pub variance: Option<[f64; 3]>,
    /// East and north, m/s.
    pub velocity: Option<[f64; 2]>,
    /// As in ROS: 0 for none, 1 for corrections from satellites, 2 for those from the ground.
    pub augmentation: i8,
    /// Whether `variance` comes from the dilution of precision.
    pub approximated: bool,
}

impl GnssFix {
    /// Takes what a receiver reported, leaving out what is not usable.
    pub fn new(stamp: Stamp, place: [f64; 3], variance: [f64; 3]) -> Self {
        let [lat, lon, alt] = place;
        // Receivers without a fix write zeros.
        let on_earth = lat.abs() <= 90.0 && lon.abs() <= 360.0 && (lat, lon) != (0.0, 0.0);
        let known = |variance: f64| variance > 0.0 && variance < 1e12;
        let [east, north, up] = variance;
        Self {
            stamp,
            place: on_earth.then_some([lat, lon, if alt.abs() < 1e5 { alt } else { f64::NAN }]),
            variance: (known(east) && known(north)).then_some([
                east,
                north,
                if known(up) { up } else { 2.0 * (east + north) },
            ]),
            no_fix: !on_earth,
            ..Self::default()
        }
    }

    /// From the parts of a ROS `NavSatFix`.
    pub fn from_ros(stamp: Stamp, status: i8, place: [f64; 3], covariance: &[f64], covariance_type: u8) -> Self {
        let variance = [0, 4, 8].map(|i| covariance.get(i).copied().filter(|_| covariance_type != 0).unwrap_or(0.0));
        let fix = Self::new(stamp, place, variance);
        Self { no_fix: fix.no_fix || status < 0, ..fix }
    }

    /// The place, if it is a fix.
    pub fn fixed_place(&self) -> Option<[f64; 3]> {
        self.place.filter(|_| !self.no_fix)
    }

    #[must_use]
    pub fn with_velocity(self, [east, north]: [f64; 2]) -> Self {
        Self { velocity: (east.hypot(north) < 1e3).then_some([east, north]), ..self }
    }
}

/// What any sensor gives.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Reading {
    Imu(ImuSample),
    Array(ArraySample),
    Fix(GnssFix),
}

impl Reading {
    pub fn stamp(&self) -> Stamp {
        match self {
            Self::Imu(sample) => sample.stamp,
            Self::Array(sample) => sample.stamp,
            Self::Fix(fix) => fix.stamp,
        }
    }

    /// The same with another stamp.
    pub fn at(&self, stamp: Stamp) -> Self {
        match *self {
            Self::Imu(sample) => Self::Imu(ImuSample { stamp, ..sample }),
            Self::Array(sample) => Self::Array(sample.at(stamp)),
            Self::Fix(fix) => Self::Fix(GnssFix { stamp, ..fix }),
        }
    }

    pub fn imu(&self) -> Option<ImuSample> {
        match self {
            Self::Imu(sample) => Some(*sample),
            Self::Array(sample) => sample.imu,
            Self::Fix(_) => None,
        }
    }
}
