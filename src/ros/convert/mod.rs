//! Between the stages' types and ROS messages.

mod plan;
mod results;
mod sensors;
mod slam;

pub(super) use plan::occupancy_grid;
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
    clock::Chain,
    geometry::{Quat, Vec3},
    time::Stamp,
};

pub(crate) trait Stamped: Sized {
    const IS_SAMPLED_EVENLY: bool = false;

    /// `None` where each message stands alone, or the stamp is not read.
    fn stamp(&self) -> Option<Stamp> {
        None
    }

    /// Changes the header's stamp.
    fn restamp(&mut self, _change: impl Fn(Stamp) -> Stamp) {}

    /// The message with all its times `nanos` later.
    fn shifted(mut self, nanos: i64) -> Self {
        self.restamp(|stamp| stamp.shifted(nanos));
        self
    }

    fn chain(&self) -> Option<Chain> {
        None
    }
}

macro_rules! in_series {
    ($($message:ty $({$($more:item)*})?),*) => {$(
        impl Stamped for $message {
            fn stamp(&self) -> Option<Stamp> {
                Some(stamp(&self.header))
            }

            fn restamp(&mut self, change: impl Fn(Stamp) -> Stamp) {
                self.header.stamp = time(change(stamp(&self.header)));
            }

            $($($more)*)?
        }
    )*};
}

/// For a message that also tells when its stride started.
macro_rules! shifted_with_start {
    () => {
        fn shifted(mut self, nanos: i64) -> Self {
            self.start = time(Stamp::from_ros_parts(self.start.sec, self.start.nanosec).shifted(nanos));
            self.restamp(|stamp| stamp.shifted(nanos));
            self
        }
    };
}

in_series!(MagneticField, FluidPressure, NavSatFix, TwistWithCovarianceStamped, Odometry);
in_series!(own::Stance, own::MotionMode, own::ArrayRaw, own::ArrayField, own::Match { shifted_with_start!(); });
in_series!(Imu { const IS_SAMPLED_EVENLY: bool = true; });
in_series!(own::Stride {
    shifted_with_start!();

    fn chain(&self) -> Option<Chain> {
        let start = Stamp::from_ros_parts(self.start.sec, self.start.nanosec);
        Some(Chain { start, next_start: if self.partial { start } else { stamp(&self.header) } })
    }
});
impl Stamped for own::RevisedStride {
    fn stamp(&self) -> Option<Stamp> {
        self.stride.stamp()
    }

    fn shifted(self, nanos: i64) -> Self {
        Self { stride: self.stride.shifted(nanos), ..self }
    }

    fn chain(&self) -> Option<Chain> {
        self.stride.chain()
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
