//! Between the stages' types and ROS messages.

mod results;
mod sensors;
mod slam;

use r2r::{
    builtin_interfaces::msg::Time,
    geometry_msgs::msg::{Point, PoseWithCovarianceStamped, Quaternion, TwistWithCovarianceStamped, Vector3},
    nav_msgs::msg::Odometry,
    pednav::msg as own,
    sensor_msgs::msg::{FluidPressure, Imu, MagneticField, NavSatFix},
    std_msgs::msg::Header,
};
pub(super) use results::*;
pub(super) use sensors::*;
pub(super) use slam::*;

use crate::base::{
    geometry::{Quat, Vec3},
    time::Stamp,
};

pub(crate) trait Stamped {
    /// `None` where each message stands alone, or the stamp is not read.
    fn stamp(&self) -> Option<Stamp> {
        None
    }
}

macro_rules! in_series {
    ($($message:ty),*) => {$(
        impl Stamped for $message {
            fn stamp(&self) -> Option<Stamp> {
                Some(stamp(&self.header))
            }
        }
    )*};
}

in_series!(Imu, MagneticField, FluidPressure, NavSatFix, TwistWithCovarianceStamped, Odometry);
in_series!(own::Stance, own::Stride, own::ArrayRaw, own::ArrayField, own::Match);
impl Stamped for own::RevisedStride {
    fn stamp(&self) -> Option<Stamp> {
        self.stride.stamp()
    }
}
impl Stamped for PoseWithCovarianceStamped {}
impl Stamped for r2r::std_msgs::msg::String {}
impl Stamped for Vec<u8> {}

pub(super) fn time(stamp: Stamp) -> Time {
    let (sec, nanosec) = stamp.ros_parts();
    Time { sec, nanosec }
}

pub(super) fn stamp(header: &Header) -> Stamp {
    Stamp::from_ros_parts(header.stamp.sec, header.stamp.nanosec)
}

pub(super) fn header(stamp: Stamp, frame: &str) -> Header {
    Header { stamp: time(stamp), frame_id: frame.into() }
}

fn vector(v: Vec3) -> Vector3 {
    Vector3 { x: v.x, y: v.y, z: v.z }
}

fn array(v: &Vector3) -> [f64; 3] {
    [v.x, v.y, v.z]
}

fn point(v: Vec3) -> Point {
    Point { x: v.x, y: v.y, z: v.z }
}

/// All zero where there is none.
fn quaternion(q: Option<Quat>) -> Quaternion {
    q.map_or(Quaternion { x: 0.0, y: 0.0, z: 0.0, w: 0.0 }, |q| Quaternion { x: q.i, y: q.j, z: q.k, w: q.w })
}

fn wxyz(q: &Quaternion) -> [f64; 4] {
    [q.w, q.x, q.y, q.z]
}
