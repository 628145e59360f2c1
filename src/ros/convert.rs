//! Between the stages' types and ROS messages.

use nalgebra::{Isometry3, Matrix3, Matrix4, Matrix6, Vector6};
use r2r::{
    builtin_interfaces::msg::Time,
    geometry_msgs::msg::{
        Point, Pose, PoseWithCovariance, PoseWithCovarianceStamped, Quaternion, Transform, TransformStamped, Twist,
        TwistWithCovariance, TwistWithCovarianceStamped, Vector3,
    },
    nav_msgs::msg::Odometry,
    pednav::msg as own,
    sensor_msgs::msg::{FluidPressure, Imu, MagneticField, NavSatFix, NavSatStatus},
    std_msgs::msg::Header,
};

use crate::{
    attitude::{about_z, twist},
    foot::{Estimate, Judged},
    fusion::{self, PoseFix},
    magnetic::{FieldSample, Gradient},
    motion::{Located, Match, Mode, Stride, TrackPoint},
    sample::{ArraySample, GnssFix, ImuSample, Quat, TESLA, Vec3},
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

pub(super) fn array_message(sample: &ArraySample, frame: &str) -> Option<own::ArrayRaw> {
    let magnetic_field = sample.fields.map(|field| vector(field / TESLA)).into();
    sample.has_fields().then(|| own::ArrayRaw { header: header(sample.stamp, frame), magnetic_field })
}

/// In µT.
pub(super) fn array_fields(message: &own::ArrayRaw) -> [Vec3; 4] {
    std::array::from_fn(|i| message.magnetic_field.get(i).map_or([f64::NAN; 3], field).into())
}

pub(super) fn field_message(sample: &FieldSample, frame: &str) -> own::ArrayField {
    let gradient = sample.gradient.unwrap_or_default();
    own::ArrayField {
        header: header(sample.stamp, frame),
        field: vector(sample.field),
        facing: sample.facing,
        has_gradient: sample.gradient.is_some(),
        gradient: gradient.tensor.transpose().as_slice().into(),
        gradient_variance: gradient.variance,
        gradient_norm: gradient.norm(),
    }
}

/// `None` unless it is all finite.
pub(super) fn field_sample(message: &own::ArrayField) -> Option<FieldSample> {
    let tensor = Matrix3::from_fn(|i, j| message.gradient.get(3 * i + j).copied().unwrap_or(0.0));
    let gradient = message.has_gradient.then_some(Gradient { tensor, variance: message.gradient_variance });
    let (field, facing) = (Vec3::from(array(&message.field)), message.facing);
    let sum = field.norm() + facing + gradient.map_or(0.0, |gradient| gradient.tensor.norm() + gradient.variance);
    sum.is_finite().then(|| FieldSample { stamp: stamp(&message.header), field, gradient, facing })
}

pub(super) fn pressure_message(sample: &ImuSample, frame: &str) -> Option<FluidPressure> {
    Some(FluidPressure { fluid_pressure: sample.pressure?, header: header(sample.stamp, frame), variance: 0.0 })
}

pub(super) fn fix_message(fix: &GnssFix, frame: &str) -> NavSatFix {
    let [latitude, longitude, altitude] = fix.place.unwrap_or([f64::NAN; 3]);
    NavSatFix {
        header: header(fix.stamp, frame),
        status: NavSatStatus { status: if fix.no_fix { -1 } else { fix.augmentation }, service: 0 },
        latitude,
        longitude,
        altitude,
        position_covariance: Matrix3::from_diagonal(&fix.variance.unwrap_or_default().into()).as_slice().into(),
        position_covariance_type: fix.variance.map_or(0, |_| if fix.approximated { 1 } else { 2 }),
    }
}

pub(super) fn velocity_message(fix: &GnssFix, frame: &str) -> Option<TwistWithCovarianceStamped> {
    let [x, y] = fix.velocity?;
    let twist = Twist { linear: Vector3 { x, y, z: 0.0 }, ..Twist::default() };
    // NMEA states no error for its velocity, and has none upward. Zero would be taken for certainty.
    let covariance = Matrix6::from_diagonal(&Vector6::new(0.09, 0.09, 1e4, 1e4, 1e4, 1e4)).as_slice().into();
    Some(TwistWithCovarianceStamped {
        header: header(fix.stamp, frame),
        twist: TwistWithCovariance { twist, covariance },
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
fn odometry_of(at: &TrackPoint, pose: Matrix6<f64>, twist: Matrix6<f64>, frame: &str, child_frame: &str) -> Odometry {
    Odometry {
        header: header(at.stamp, frame),
        child_frame_id: child_frame.into(),
        pose: PoseWithCovariance {
            pose: Pose { position: point(at.position), orientation: quaternion(Some(at.attitude)) },
            covariance: pose.as_slice().into(),
        },
        twist: TwistWithCovariance {
            twist: Twist { linear: vector(at.attitude.inverse() * at.velocity), angular: vector(at.rate) },
            covariance: twist.as_slice().into(),
        },
    }
}

pub(super) fn odometry(estimate: &Estimate, frame: &str, child_frame: &str) -> Odometry {
    odometry_of(&estimate.point(), estimate.pose_covariance(), estimate.twist_covariance(), frame, child_frame)
}

pub(super) fn walker_odometry(pose: &fusion::Pose, velocity_variance: f64, frame: &str, child_frame: &str) -> Odometry {
    // `base_link` is level by definition. A variance of zero would mean unknown.
    const LEVEL: f64 = 1e-6;
    let mut covariance = Matrix6::from_diagonal(&Vector6::new(0.0, 0.0, 0.0, LEVEL, LEVEL, pose.yaw_variance));
    covariance.fixed_view_mut::<3, 3>(0, 0).copy_from(&pose.point.position_covariance);
    // The rate is the last stride's, and a turn begins or ends within one.
    let rate_variance = 0.01 + pose.point.rate.z.powi(2);
    let twist = Vector6::new(velocity_variance, velocity_variance, velocity_variance, LEVEL, LEVEL, rate_variance);
    odometry_of(&pose.point, covariance, Matrix6::from_diagonal(&twist), frame, child_frame)
}

pub(super) fn transform(stamp: Stamp, frame: &str, child_frame: &str, pose: &Isometry3<f64>) -> TransformStamped {
    let transform =
        Transform { translation: vector(pose.translation.vector), rotation: quaternion(Some(pose.rotation)) };
    TransformStamped { header: header(stamp, frame), child_frame_id: child_frame.into(), transform }
}

pub(super) fn motion_mode(at: &TrackPoint, frame: &str) -> own::MotionMode {
    let mode = at.mode.unwrap_or_default();
    own::MotionMode {
        header: header(at.stamp, frame),
        mode: mode as u8,
        name: mode.name().into(),
        has_floor: at.floor.is_some(),
        floor: at.floor.unwrap_or(0),
    }
}

pub(super) fn fused_fix(at: &TrackPoint, frame: &str) -> Option<NavSatFix> {
    let fix = fix_message(&GnssFix::new(at.stamp, at.geodetic?, [0.0; 3]), frame);
    Some(NavSatFix {
        position_covariance: at.position_covariance.as_slice().into(),
        position_covariance_type: 3,
        ..fix
    })
}

pub(super) fn gnss_fix(fix: &NavSatFix) -> GnssFix {
    let place = [fix.latitude, fix.longitude, fix.altitude];
    GnssFix::from_ros(
        stamp(&fix.header),
        fix.status.status,
        place,
        &fix.position_covariance,
        fix.position_covariance_type,
    )
}

pub(super) fn pose_fix(message: &PoseWithCovarianceStamped) -> PoseFix {
    let (Pose { position, orientation }, covariance) = (&message.pose.pose, &message.pose.covariance);
    let [w, x, y, z] = wxyz(orientation);
    PoseFix {
        position: Vec3::new(position.x, position.y, position.z),
        yaw: twist(&Quat::new_unchecked(nalgebra::Quaternion::new(w, x, y, z))),
        variances: [0, 7, 14, 35].map(|i| covariance.get(i).copied().unwrap_or(0.0)),
    }
}

pub(super) fn match_message(found: &Match) -> own::Match {
    let located = found.located.or(found.guess).unwrap_or_default();
    // The walker's frame is level by definition.
    let mut covariance =
        Matrix6::from_diagonal(&Vector6::new(0.0, 0.0, Located::HEIGHT_VARIANCE, 1e-4, 1e-4, located.yaw_variance));
    covariance.fixed_view_mut::<2, 2>(0, 0).copy_from(&located.covariance);
    let pose = Pose { position: point(located.position), orientation: quaternion(Some(about_z(located.yaw))) };
    own::Match {
        header: header(found.end, "map"),
        located: found.located.is_some(),
        guessed: found.guess.is_some(),
        relocated: located.relocated,
        pose: PoseWithCovariance { pose, covariance: covariance.as_slice().into() },
        floor: located.floor,
        start: time(found.start),
        displacement: vector(located.displacement),
    }
}

pub(super) fn matched(message: &own::Match) -> Match {
    let fix = pose_fix(&PoseWithCovarianceStamped { header: Header::default(), pose: message.pose.clone() });
    let ([x, y, _, yaw_variance], shared) = (fix.variances, message.pose.covariance.get(1).copied().unwrap_or(0.0));
    let place = Located {
        position: fix.position,
        covariance: nalgebra::Matrix2::new(x, shared, shared, y),
        yaw: fix.yaw,
        yaw_variance,
        displacement: array(&message.displacement).into(),
        floor: message.floor,
        relocated: message.relocated,
    };
    Match {
        start: Stamp::from_ros_parts(message.start.sec, message.start.nanosec),
        end: stamp(&message.header),
        located: message.located.then_some(place),
        guess: (message.guessed && !message.located).then_some(place),
    }
}

pub(super) fn stride(message: &own::Stride) -> Stride {
    Stride {
        run_id: message.run_id,
        sequence: message.sequence,
        start: Stamp::from_ros_parts(message.start.sec, message.start.nanosec),
        end: stamp(&message.header),
        displacement: array(&message.displacement).into(),
        turn: message.turn,
        covariance: Matrix4::from_fn(|i, j| message.covariance.get(4 * i + j).copied().unwrap_or(0.0)),
        position: Vec3::new(message.position.x, message.position.y, message.position.z),
        heading: message.heading,
        distance: message.distance,
        mode: Mode::from_number(message.mode),
        degraded: message.degraded,
        partial: message.partial,
        rate_residual: message.rate_residual,
    }
}

/// `None` unless it is all finite.
pub(super) fn track_point(odometry: &Odometry) -> Option<TrackPoint> {
    let (pose, twist) = (&odometry.pose.pose, &odometry.twist.twist);
    let position = [pose.position.x, pose.position.y, pose.position.z];
    let covariance = Matrix3::from_fn(|i, j| odometry.pose.covariance.get(6 * i + j).copied().unwrap_or_default());
    let point = TrackPoint::from_odometry(
        stamp(&odometry.header),
        position,
        wxyz(&pose.orientation),
        array(&twist.linear),
        covariance,
    )?;
    Some(TrackPoint { in_map: odometry.header.frame_id == "map", ..point })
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
        partial: stride.partial,
        rate_residual: stride.rate_residual,
    }
}
