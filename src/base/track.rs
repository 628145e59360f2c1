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

    /// The frame of the position: `odom` until a fix or a given start ties the track to `map`.
    pub fn frame(&self) -> &'static str {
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

    /// The rotation from the moving frame to the track's, as w, x, y, z. For a foot alone the moving frame is the
    /// sensor's. Otherwise it is the walker's, with x forward.
    pub fn orientation(&self) -> [f64; 4] {
        [self.attitude.w, self.attitude.i, self.attitude.j, self.attitude.k]
    }

    /// Standard deviation of the position along each axis, in metres.
    pub fn sigma(&self) -> [f64; 3] {
        [0, 1, 2].map(|i| self.position_covariance[(i, i)].max(0.0).sqrt())
    }

    /// The covariance of the position, in m².
    pub fn covariance(&self) -> [[f64; 3]; 3] {
        self.position_covariance.into()
    }

    /// How the wearer moves.
    pub fn mode(&self) -> Option<Mode> {
        self.mode
    }

    /// The floor's number, where a map or the setting `floors.height` tells it.
    pub fn floor(&self) -> Option<i32> {
        self.floor
    }

    /// Whether the matcher knows where on the magnetic map the walker is.
    pub fn is_located(&self) -> bool {
        self.located
    }

    /// Latitude and longitude in degrees and the height above the ellipsoid in metres, where GNSS or the map's
    /// origin tells them. A height that is not known is NaN.
    pub fn geodetic(&self) -> Option<[f64; 3]> {
        self.geodetic
    }
}
