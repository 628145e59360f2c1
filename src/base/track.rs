//! The points of a track.

use nalgebra::Matrix3;

use super::{
    geometry::{Quat, Vec3},
    stride::Mode,
    time::Stamp,
};

/// One row of a track, in a right-handed frame whose z is up.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TrackPoint {
    pub(crate) stamp: Stamp,
    pub(crate) position: Vec3,
    pub(crate) velocity: Vec3,
    pub(crate) attitude: Quat,
    /// rad/s in the sensor's frame, less the bias.
    pub(crate) rate: Vec3,
    pub(crate) position_covariance: Matrix3<f64>,
    /// Unknown where the track was read from elsewhere.
    pub(crate) mode: Option<Mode>,
    pub(crate) floor: Option<i32>,
    /// With a magnetic map, whether the matcher knows the place.
    pub(crate) located: bool,
    pub(crate) stance: bool,
    /// Whether the frame is `map`, and not `odom`.
    pub(crate) in_map: bool,
    /// Latitude and longitude in degrees, and height above the ellipsoid in metres.
    pub(crate) geodetic: Option<[f64; 3]>,
}

impl TrackPoint {
    /// From the parts of a ROS odometry message, whose velocity is in the moving frame. `None`
    /// unless all is finite.
    pub(crate) fn from_odometry(
        stamp: Stamp,
        position: [f64; 3],
        [w, x, y, z]: [f64; 4],
        velocity: [f64; 3],
        position_covariance: Matrix3<f64>,
    ) -> Option<Self> {
        let attitude = Quat::try_new(nalgebra::Quaternion::new(w, x, y, z), 1e-6).unwrap_or_default();
        let (position, velocity) = (Vec3::from(position), attitude * Vec3::from(velocity));
        let finite = (position.norm() + velocity.norm() + position_covariance.norm()).is_finite();
        finite.then_some(Self { stamp, position, velocity, attitude, position_covariance, ..Self::default() })
    }

    pub(crate) fn frame(&self) -> &'static str {
        if self.in_map { "map" } else { "odom" }
    }

    /// The time, on the input's clock.
    pub fn stamp(&self) -> Stamp {
        self.stamp
    }

    /// Position in metres.
    pub fn position(&self) -> [f64; 3] {
        self.position.into()
    }

    /// Velocity in m/s, in the same frame as the position.
    pub fn velocity(&self) -> [f64; 3] {
        self.velocity.into()
    }

    /// The rotation from the sensor's frame to the track's, as w, x, y, z.
    pub fn orientation(&self) -> [f64; 4] {
        [self.attitude.w, self.attitude.i, self.attitude.j, self.attitude.k]
    }

    /// Standard deviation of the position along each axis, in metres.
    pub fn sigma(&self) -> [f64; 3] {
        [0, 1, 2].map(|i| self.position_covariance[(i, i)].max(0.0).sqrt())
    }
}
