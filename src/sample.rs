//! What sensors measure.

use std::collections::VecDeque;

use nalgebra::{UnitQuaternion, Vector3};

use crate::time::Stamp;

pub(crate) type Vec3 = Vector3<f64>;
pub(crate) type Quat = UnitQuaternion<f64>;

/// Standard gravity, m/s².
pub(crate) const GRAVITY: f64 = 9.80665;
/// One tesla in µT.
pub(crate) const TESLA: f64 = 1e6;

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

/// Joins a magnetometer and a barometer to an IMU's samples, which never wait for them.
#[derive(Clone, Debug, Default)]
pub(crate) struct SlowChannels {
    field: Channel<[f64; 3]>,
    pressure: Channel<f64>,
}

impl SlowChannels {
    /// In µT.
    pub fn push_field(&mut self, stamp: Stamp, field: [f64; 3]) {
        self.field.push(stamp, field);
    }

    /// In Pa.
    pub fn push_pressure(&mut self, stamp: Stamp, pressure: f64) {
        self.pressure.push(stamp, pressure);
    }

    /// The sample with the latest reading of each that is no later than it.
    pub fn complete(&mut self, sample: ImuSample) -> ImuSample {
        let sample = self.field.at(sample.stamp).map_or(sample, |field| sample.with_magnetic_field(field));
        self.pressure.at(sample.stamp).map_or(sample, |pressure| sample.with_pressure(pressure))
    }
}

#[derive(Clone, Debug, Default)]
struct Channel<T>(VecDeque<(Stamp, T)>);

impl<T: Copy> Channel<T> {
    fn push(&mut self, stamp: Stamp, value: T) {
        if self.0.back().is_some_and(|last| last.0 > stamp) {
            self.0.clear();
        } else if self.0.len() >= 8192 {
            self.0.pop_front();
        }
        self.0.push_back((stamp, value));
    }

    fn at(&mut self, stamp: Stamp) -> Option<T> {
        while self.0.get(1).is_some_and(|next| next.0 <= stamp) {
            self.0.pop_front();
        }
        self.0.front().filter(|first| first.0 <= stamp).map(|first| first.1)
    }
}
