//! Strides, poses and matches, as messages and back.

use nalgebra::{Isometry3, Matrix3, Matrix4, Matrix6, Vector6};
use r2r::{
    geometry_msgs::msg::{
        Pose, PoseWithCovariance, PoseWithCovarianceStamped, Transform, TransformStamped, Twist, TwistWithCovariance,
    },
    nav_msgs::msg::Odometry,
    pednav::msg as own,
    sensor_msgs::msg::NavSatFix,
    std_msgs::msg::Header,
};

use super::{array, fix_message, header, point, quaternion, stamp, time, vector, wxyz};
use crate::{
    base::{
        fix::{Located, Match},
        geometry::{Quat, Vec3, about_z, twist},
        sample::GnssFix,
        stride::{Mode, Stride},
        time::Stamp,
        track::TrackPoint,
    },
    locate::{fusion, fusion::PoseFix},
    strides::foot::Estimate,
};

/// The turn rate is a stride's mean, so even on a straight path it has this variance, (rad/s)².
const LEAST_RATE_VARIANCE: f64 = 0.01;
/// A match is level by definition. This small variance of its roll and pitch keeps its covariance invertible, rad².
const MATCH_TILT_VARIANCE: f64 = 1e-4;
/// What RViz states for a click, rad²: a sigma of 15 degrees.
const CLICK_YAW_VARIANCE: f64 = 0.0685;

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

pub(crate) fn odometry(estimate: &Estimate, frame: &str, child_frame: &str) -> Odometry {
    let point = estimate.point();
    let frame = if point.in_map { "map" } else { frame };
    odometry_of(&point, estimate.pose_covariance(), estimate.twist_covariance(), frame, child_frame)
}

pub(crate) fn walker_odometry(pose: &fusion::Pose, velocity_variance: f64, frame: &str, child_frame: &str) -> Odometry {
    // `base_link` is level by definition. A variance of zero would mean unknown.
    const LEVEL: f64 = 1e-6;
    let mut covariance = Matrix6::from_diagonal(&Vector6::new(0.0, 0.0, 0.0, LEVEL, LEVEL, pose.yaw_variance));
    covariance.fixed_view_mut::<3, 3>(0, 0).copy_from(&pose.point.position_covariance);
    // The rate is the last stride's, and a turn begins or ends within one.
    let rate_variance = LEAST_RATE_VARIANCE + pose.point.rate.z.powi(2);
    let twist = Vector6::new(velocity_variance, velocity_variance, velocity_variance, LEVEL, LEVEL, rate_variance);
    odometry_of(&pose.point, covariance, Matrix6::from_diagonal(&twist), frame, child_frame)
}

pub(crate) fn transform(stamp: Stamp, frame: &str, child_frame: &str, pose: &Isometry3<f64>) -> TransformStamped {
    let transform =
        Transform { translation: vector(pose.translation.vector), rotation: quaternion(Some(pose.rotation)) };
    TransformStamped { header: header(stamp, frame), child_frame_id: child_frame.into(), transform }
}

pub(crate) fn motion_mode(at: &TrackPoint, frame: &str) -> own::MotionMode {
    let mode = at.mode.unwrap_or_default();
    own::MotionMode {
        header: header(at.stamp, frame),
        mode: mode as u8,
        name: mode.name().into(),
        has_floor: at.floor.is_some(),
        floor: at.floor.unwrap_or(0),
    }
}

pub(crate) fn located(at: &TrackPoint, pose: &PoseWithCovarianceStamped) -> own::Match {
    own::Match {
        header: pose.header.clone(),
        located: at.located,
        pose: pose.pose.clone(),
        floor: at.floor.unwrap_or(0),
        start: time(at.stamp),
        ..own::Match::default()
    }
}

pub(crate) fn fused_fix(at: &TrackPoint, frame: &str) -> Option<NavSatFix> {
    let fix = fix_message(&GnssFix::new(at.stamp, at.geodetic?, [0.0; 3]), frame);
    Some(NavSatFix {
        position_covariance: at.position_covariance.as_slice().into(),
        position_covariance_type: 3,
        ..fix
    })
}

pub(crate) fn pose_fix(message: &PoseWithCovarianceStamped) -> PoseFix {
    let (Pose { position, orientation }, covariance) = (&message.pose.pose, &message.pose.covariance);
    let [w, x, y, z] = wxyz(orientation);
    let variance = |axis: usize| covariance.get(7 * axis).copied().unwrap_or(0.0);
    PoseFix {
        position: Vec3::new(position.x, position.y, position.z),
        yaw: twist(&Quat::new_unchecked(nalgebra::Quaternion::new(w, x, y, z))),
        variances: Vec3::from_fn(|axis, _| variance(axis)),
        yaw_variance: variance(5),
    }
}

/// With no stamp, which means now.
pub(crate) fn pose_message(fix: &PoseFix) -> PoseWithCovarianceStamped {
    let variances = Vector6::new(fix.variances.x, fix.variances.y, fix.variances.z, 0.0, 0.0, fix.yaw_variance);
    let pose = Pose {
        position: point(fix.position),
        orientation: quaternion(Some(Quat::from_euler_angles(0.0, 0.0, fix.yaw))),
    };
    let covariance = Matrix6::from_diagonal(&variances).as_slice().into();
    PoseWithCovarianceStamped { header: header(Stamp::default(), "map"), pose: PoseWithCovariance { pose, covariance } }
}

/// A pose that is typed by hand has no covariance, and its yaw is still meant.
pub(crate) fn initial_pose(message: &PoseWithCovarianceStamped) -> PoseFix {
    let fix = pose_fix(message);
    let lacks_variance = fix.yaw_variance == 0.0 && wxyz(&message.pose.pose.orientation) != [0.0; 4];
    PoseFix { yaw_variance: if lacks_variance { CLICK_YAW_VARIANCE } else { fix.yaw_variance }, ..fix }
}

pub(crate) fn match_message(found: &Match) -> own::Match {
    let located = found.located.or(found.guess).unwrap_or_default();
    // The walker's frame is level by definition.
    let mut covariance = Matrix6::from_diagonal(&Vector6::new(
        0.0,
        0.0,
        Located::HEIGHT_VARIANCE,
        MATCH_TILT_VARIANCE,
        MATCH_TILT_VARIANCE,
        located.yaw_variance,
    ));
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

pub(crate) fn matched(message: &own::Match) -> Match {
    let fix = pose_fix(&PoseWithCovarianceStamped { header: Header::default(), pose: message.pose.clone() });
    let shared = message.pose.covariance.get(1).copied().unwrap_or(0.0);
    let place = Located {
        position: fix.position,
        covariance: nalgebra::Matrix2::new(fix.variances.x, shared, shared, fix.variances.y),
        yaw: fix.yaw,
        yaw_variance: fix.yaw_variance,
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

pub(crate) fn stride(message: &own::Stride) -> Stride {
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
        hindsight: Vec3::zeros(),
    }
}

pub(crate) fn revised(message: &own::RevisedStride) -> Stride {
    Stride { hindsight: array(&message.hindsight).into(), ..stride(&message.stride) }
}

pub(crate) fn revised_message(stride: &Stride, frame: &str) -> own::RevisedStride {
    own::RevisedStride { stride: stride_message(stride, frame), hindsight: vector(stride.hindsight) }
}

/// `None` unless it is all finite.
pub(crate) fn track_point(odometry: &Odometry) -> Option<TrackPoint> {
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

/// Another stack's odometry. `None` if it is not finite, or is the null pose by which some say that they are lost.
pub(crate) fn other_odometry(odometry: &Odometry) -> Option<TrackPoint> {
    track_point(odometry)
        .filter(|point| point.position != Vec3::zeros() || wxyz(&odometry.pose.pose.orientation) != [0.0; 4])
}

pub(crate) fn stride_message(stride: &Stride, frame: &str) -> own::Stride {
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
