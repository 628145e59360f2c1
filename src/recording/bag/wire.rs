//! The few messages that pednav reads and writes without ROS: in CDR, and in ROS 1's encoding.

use nalgebra::Matrix3;

use crate::base::{
    geometry::Vec3,
    sample::{ArraySample, GnssFix, ImuSample},
    time::Stamp,
    track::TrackPoint,
    units::TESLA,
};

pub(crate) const IMU: &str = "sensor_msgs/msg/Imu";
pub(crate) const MAGNETIC_FIELD: &str = "sensor_msgs/msg/MagneticField";
pub(crate) const ARRAY: &str = "pednav/msg/ArrayRaw";
pub(crate) const PRESSURE: &str = "sensor_msgs/msg/FluidPressure";
pub(crate) const FIX: &str = "sensor_msgs/msg/NavSatFix";
pub(crate) const VELOCITY: &str = "geometry_msgs/msg/TwistWithCovarianceStamped";
pub(crate) const ODOMETRY: &str = "nav_msgs/msg/Odometry";
pub(crate) const POSE: &str = "geometry_msgs/msg/PoseStamped";
pub(crate) const POSE_WITH_COVARIANCE: &str = "geometry_msgs/msg/PoseWithCovarianceStamped";

pub(super) enum Message {
    Imu(ImuSample),
    /// µT.
    Field(Stamp, [f64; 3]),
    Array(ArraySample),
    Pressure(Stamp, f64),
    Fix(GnssFix),
    Velocity(Stamp, [f64; 2]),
    Pose(TrackPoint),
}

pub(super) struct Decoder<'a> {
    bytes: &'a [u8],
    at: usize,
    ros1: bool,
    big_endian: bool,
}

impl<'a> Decoder<'a> {
    pub fn new(data: &'a [u8], ros1: bool) -> Option<Self> {
        let (big_endian, bytes) = match data {
            _ if ros1 => (false, data),
            [0, order @ (0 | 1), _, _, rest @ ..] => (*order == 0, rest),
            _ => return None,
        };
        Some(Self { bytes, at: 0, ros1, big_endian })
    }

    /// Reads the header that every message here starts with.
    pub fn stamp(&mut self) -> Option<Stamp> {
        if self.ros1 {
            self.take::<4>()?;
        }
        let stamp = Stamp::from_ros_parts(i32::from_le_bytes(self.take()?), u32::from_le_bytes(self.take()?));
        self.skip_string()?;
        Some(stamp)
    }

    /// Reads what follows the header. `None` if it is cut short, or is a pose that is not finite.
    pub fn body(&mut self, kind: &str, stamp: Stamp) -> Option<Message> {
        Some(match kind {
            IMU => {
                let [x, y, z, w] = self.floats()?;
                let [orientation_variance, ..] = self.floats::<9>()?;
                let gyro = self.floats()?;
                let _gyro_covariance = self.floats::<9>()?;
                let accel = self.floats()?;
                let sample = ImuSample::new(stamp, accel, gyro);
                // By ROS's convention, a variance of -1 means that there is no orientation.
                Message::Imu(if orientation_variance == -1.0 { sample } else { sample.with_orientation([w, x, y, z]) })
            }
            MAGNETIC_FIELD => Message::Field(stamp, self.floats()?.map(|tesla| tesla * TESLA)),
            ARRAY => {
                let fields = [self.floats()?, self.floats()?, self.floats()?, self.floats()?];
                Message::Array(ArraySample { stamp, fields: fields.map(|tesla| Vec3::from(tesla) * TESLA), imu: None })
            }
            PRESSURE => Message::Pressure(stamp, self.floats::<1>()?[0]),
            FIX => {
                let status = i8::from_le_bytes(self.take()?);
                let _service = self.take::<2>()?;
                let place = self.floats()?;
                let covariance = self.floats::<9>()?;
                let [covariance_type] = self.take()?;
                Message::Fix(GnssFix::from_ros(stamp, status, place, &covariance, covariance_type))
            }
            VELOCITY => Message::Velocity(stamp, self.floats()?),
            _ => {
                if kind == ODOMETRY {
                    self.skip_string()?;
                }
                let (position, [x, y, z, w]) = (self.floats()?, self.floats()?);
                let covariance = if kind == POSE { [0.0; 36] } else { self.floats()? };
                let velocity = if kind == ODOMETRY { self.floats()? } else { [0.0; 3] };
                let covariance = Matrix3::from_fn(|i, j| covariance[6 * i + j]);
                Message::Pose(TrackPoint::from_odometry(stamp, position, [w, x, y, z], velocity, covariance)?)
            }
        })
    }

    /// One number's bytes, least significant first.
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let start = if self.ros1 { self.at } else { self.at.next_multiple_of(N) };
        let mut bytes = *self.bytes.get(start..)?.first_chunk::<N>()?;
        self.at = start + N;
        if self.big_endian {
            bytes.reverse();
        }
        Some(bytes)
    }

    fn floats<const N: usize>(&mut self) -> Option<[f64; N]> {
        let mut floats = [0.0; N];
        for float in &mut floats {
            *float = f64::from_le_bytes(self.take()?);
        }
        Some(floats)
    }

    fn skip_string(&mut self) -> Option<()> {
        let length = u32::from_le_bytes(self.take()?) as usize;
        self.at = self.at.checked_add(length).filter(|&end| end <= self.bytes.len())?;
        Some(())
    }
}

/// Writes little-endian CDR.
struct Encoder(Vec<u8>);

impl Encoder {
    fn new(stamp: Stamp, frame: &str) -> Self {
        let (mut encoder, (seconds, nanos)) = (Self(vec![0, 1, 0, 0]), stamp.ros_parts());
        encoder.put(seconds.to_le_bytes()).put(nanos.to_le_bytes()).string(frame);
        encoder
    }

    fn put<const N: usize>(&mut self, bytes: [u8; N]) -> &mut Self {
        self.0.resize(4 + (self.0.len() - 4).next_multiple_of(N), 0);
        self.0.extend(bytes);
        self
    }

    fn string(&mut self, text: &str) -> &mut Self {
        self.put((text.len() as u32 + 1).to_le_bytes()).0.extend(text.bytes().chain([0]));
        self
    }

    fn floats(&mut self, floats: &[f64]) -> &mut Self {
        floats.iter().fold(self, |encoder, float| encoder.put(float.to_le_bytes()))
    }
}

/// A track knows only its position's covariance. The rest is zero, which means unknown.
pub(crate) fn encode_odometry(point: &TrackPoint, child_frame: &str) -> Vec<u8> {
    let mut encoder = Encoder::new(point.stamp, point.frame());
    encoder.string(child_frame).floats(&point.position()).floats(point.attitude.coords.as_slice());
    encoder.floats(point.position_covariance.fixed_resize::<6, 6>(0.0).as_slice());
    encoder
        .floats((point.attitude.inverse() * point.velocity).as_slice())
        .floats(point.rate.as_slice())
        .floats(&[0.0; 36]);
    encoder.0
}

pub(crate) fn encode_fix(point: &TrackPoint, frame: &str) -> Option<Vec<u8>> {
    let mut encoder = Encoder::new(point.stamp, frame);
    // The status is a fix, no service is named, and the covariance is of the type "known".
    encoder.put([0]).put([0, 0]).floats(&point.geodetic?).floats(point.position_covariance.as_slice()).put([3]);
    Some(encoder.0)
}
