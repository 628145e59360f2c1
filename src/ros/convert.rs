//! Between the stages' types and ROS messages.

use nalgebra::Matrix3;
use r2r::{
    builtin_interfaces::msg::Time,
    geometry_msgs::msg::{
        Point, Pose, PoseWithCovariance, Quaternion, Twist, TwistWithCovariance, TwistWithCovarianceStamped, Vector3,
    },
    nav_msgs::msg::Odometry,
    pednav::msg as own,
    sensor_msgs::msg::{FluidPressure, Imu, MagneticField, NavSatFix, NavSatStatus},
    std_msgs::msg::Header,
};

use crate::{
    foot::{Estimate, Judged},
    motion::{Stride, TrackPoint},
    sample::{GnssFix, ImuSample, Quat, TESLA, Vec3},
    screen::Clipped,
    time::Stamp,
};

pub(super) fn time(stamp: Stamp) -> Time {
    let (sec, nanosec) = stamp.ros_parts();
    Time { sec, nanosec }
}

pub(super) fn stamp(header: &Header) -> Stamp {
    Stamp::from_ros_parts(header.stamp.sec, header.stamp.nanosec)
}

fn header(stamp: Stamp, frame: &str) -> Header {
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

/// In µT.
pub(super) fn field(tesla: &Vector3) -> [f64; 3] {
    array(tesla).map(|value| value * TESLA)
}

pub(super) fn imu_message(sample: &ImuSample, frame: &str) -> Imu {
    let mut orientation_covariance = vec![0.0; 9];
    orientation_covariance[0] = if sample.orientation.is_some() { 0.0 } else { -1.0 };
    Imu {
        header: header(sample.stamp, frame),
        orientation: quaternion(sample.orientation),
        orientation_covariance,
        angular_velocity: vector(sample.gyro),
        angular_velocity_covariance: vec![0.0; 9],
        linear_acceleration: vector(sample.accel),
        linear_acceleration_covariance: vec![0.0; 9],
    }
}

pub(super) fn mag_message(sample: &ImuSample, frame: &str) -> Option<MagneticField> {
    let magnetic_field = vector(sample.mag? / TESLA);
    Some(MagneticField { header: header(sample.stamp, frame), magnetic_field, magnetic_field_covariance: vec![0.0; 9] })
}

pub(super) fn pressure_message(sample: &ImuSample, frame: &str) -> Option<FluidPressure> {
    Some(FluidPressure { fluid_pressure: sample.pressure?, header: header(sample.stamp, frame), variance: 0.0 })
}

pub(super) fn fix_message(fix: &GnssFix, frame: &str) -> NavSatFix {
    let [latitude, longitude, altitude] = fix.place.unwrap_or([f64::NAN; 3]);
    NavSatFix {
        header: header(fix.stamp, frame),
        status: NavSatStatus { status: if fix.no_fix { -1 } else { 0 }, service: 0 },
        latitude,
        longitude,
        altitude,
        position_covariance: Matrix3::from_diagonal(&fix.variance.unwrap_or_default().into()).as_slice().into(),
        position_covariance_type: if fix.variance.is_some() { 2 } else { 0 },
    }
}

pub(super) fn velocity_message(fix: &GnssFix, frame: &str) -> Option<TwistWithCovarianceStamped> {
    let [x, y] = fix.velocity?;
    let twist = Twist { linear: Vector3 { x, y, z: 0.0 }, ..Twist::default() };
    Some(TwistWithCovarianceStamped {
        header: header(fix.stamp, frame),
        twist: TwistWithCovariance { twist, covariance: vec![0.0; 36] },
    })
}

pub(super) fn imu_sample(imu: &Imu) -> ImuSample {
    let sample = ImuSample::new(stamp(&imu.header), array(&imu.linear_acceleration), array(&imu.angular_velocity));
    match imu.orientation_covariance.first() {
        Some(-1.0) => sample,
        _ => sample.with_orientation(wxyz(&imu.orientation)),
    }
}

pub(super) fn stance_message(judged: &Judged, frame: &str) -> own::Stance {
    let sample = &judged.sample;
    own::Stance {
        header: header(sample.stamp, frame),
        linear_acceleration: vector(sample.accel),
        angular_velocity: vector(sample.gyro),
        orientation: quaternion(sample.orientation),
        magnetic_field: vector(sample.mag.map_or(Vec3::repeat(f64::NAN), |field| field / TESLA)),
        pressure: sample.pressure.unwrap_or(f64::NAN),
        stance: judged.stance,
        still: judged.still,
        accelerometer_clipped: judged.clipped.accel,
        gyroscope_clipped: judged.clipped.gyro,
    }
}

pub(super) fn judged(message: &own::Stance) -> Judged {
    Judged {
        sample: ImuSample::new(
            stamp(&message.header),
            array(&message.linear_acceleration),
            array(&message.angular_velocity),
        )
        .with_orientation(wxyz(&message.orientation))
        .with_magnetic_field(field(&message.magnetic_field))
        .with_pressure(message.pressure),
        stance: message.stance,
        still: message.still,
        clipped: Clipped { accel: message.accelerometer_clipped, gyro: message.gyroscope_clipped },
    }
}

/// The twist is in `child_frame`, as REP 105 has it. Covariances are symmetric, so any order serves.
pub(super) fn odometry(estimate: &Estimate, frame: &str, child_frame: &str) -> Odometry {
    let at = estimate.point();
    Odometry {
        header: header(at.stamp, frame),
        child_frame_id: child_frame.into(),
        pose: PoseWithCovariance {
            pose: Pose { position: point(at.position), orientation: quaternion(Some(at.attitude)) },
            covariance: estimate.pose_covariance().as_slice().into(),
        },
        twist: TwistWithCovariance {
            twist: Twist { linear: vector(at.attitude.inverse() * at.velocity), angular: vector(at.rate) },
            covariance: estimate.twist_covariance().as_slice().into(),
        },
    }
}

/// `None` unless it is all finite.
pub(super) fn track_point(odometry: &Odometry) -> Option<TrackPoint> {
    let (pose, twist) = (&odometry.pose.pose, &odometry.twist.twist);
    let position = [pose.position.x, pose.position.y, pose.position.z];
    let covariance = Matrix3::from_fn(|i, j| odometry.pose.covariance.get(6 * i + j).copied().unwrap_or_default());
    TrackPoint::from_odometry(
        stamp(&odometry.header),
        position,
        wxyz(&pose.orientation),
        array(&twist.linear),
        covariance,
    )
}

pub(super) fn stride_message(stride: &Stride, frame: &str) -> own::Stride {
    own::Stride {
        header: header(stride.end, frame),
        start: time(stride.start),
        run_id: stride.run_id,
        sequence: stride.sequence,
        displacement: vector(stride.displacement),
        turn: stride.turn,
        covariance: stride.covariance.as_slice().into(),
        position: point(stride.position),
        heading: stride.heading,
        distance: stride.distance,
        mode: stride.mode as u8,
        degraded: stride.degraded,
    }
}
