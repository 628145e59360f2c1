//! What sensors measure, as messages and back.

use nalgebra::{Matrix3, Matrix6, Vector6};
use r2r::{
    geometry_msgs::msg::{Twist, TwistWithCovariance, TwistWithCovarianceStamped, Vector3},
    pednav::msg as own,
    sensor_msgs::msg::{FluidPressure, Imu, MagneticField, NavSatFix, NavSatStatus},
};

use super::{array, header, quaternion, stamp, vector, wxyz};
use crate::{
    base::{
        geometry::Vec3,
        sample::{ArraySample, GnssFix, ImuSample},
        units::TESLA,
    },
    locate::field::{FieldSample, Gradient},
    strides::{foot::Judged, screen::Clipped},
};

/// A receiver's velocity is good to about 0.3 m/s along each horizontal axis, (m/s)².
const VELOCITY_VARIANCE: f64 = 0.09;
/// The variance of what it does not measure: the vertical velocity, and the angular rates.
const UNMEASURED: f64 = 1e4;

/// In µT.
pub(crate) fn field(tesla: &Vector3) -> [f64; 3] {
    array(tesla).map(|value| value * TESLA)
}

pub(crate) fn imu_message(sample: &ImuSample, frame: &str) -> Imu {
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

pub(crate) fn mag_message(sample: &ImuSample, frame: &str) -> Option<MagneticField> {
    let magnetic_field = vector(sample.mag? / TESLA);
    Some(MagneticField { header: header(sample.stamp, frame), magnetic_field, magnetic_field_covariance: vec![0.0; 9] })
}

pub(crate) fn array_message(sample: &ArraySample, frame: &str) -> Option<own::ArrayRaw> {
    let magnetic_field = sample.fields.map(|field| vector(field / TESLA)).into();
    sample.has_fields().then(|| own::ArrayRaw { header: header(sample.stamp, frame), magnetic_field })
}

/// In µT.
pub(crate) fn array_fields(message: &own::ArrayRaw) -> [Vec3; 4] {
    std::array::from_fn(|i| message.magnetic_field.get(i).map_or([f64::NAN; 3], field).into())
}

pub(crate) fn field_message(sample: &FieldSample, frame: &str) -> own::ArrayField {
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
pub(crate) fn field_sample(message: &own::ArrayField) -> Option<FieldSample> {
    let tensor = Matrix3::from_fn(|i, j| message.gradient.get(3 * i + j).copied().unwrap_or(0.0));
    let gradient = message.has_gradient.then_some(Gradient { tensor, variance: message.gradient_variance });
    let (field, facing) = (Vec3::from(array(&message.field)), message.facing);
    let sum = field.norm() + facing + gradient.map_or(0.0, |gradient| gradient.tensor.norm() + gradient.variance);
    sum.is_finite().then(|| FieldSample { stamp: stamp(&message.header), field, gradient, facing })
}

pub(crate) fn pressure_message(sample: &ImuSample, frame: &str) -> Option<FluidPressure> {
    Some(FluidPressure { fluid_pressure: sample.pressure?, header: header(sample.stamp, frame), variance: 0.0 })
}

pub(crate) fn fix_message(fix: &GnssFix, frame: &str) -> NavSatFix {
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

pub(crate) fn velocity_message(fix: &GnssFix, frame: &str) -> Option<TwistWithCovarianceStamped> {
    let [x, y] = fix.velocity?;
    let twist = Twist { linear: Vector3 { x, y, z: 0.0 }, ..Twist::default() };
    // NMEA states no error for its velocity, and has none upward. Zero would be taken for certainty.
    let covariance =
        Matrix6::from_diagonal(&Vector6::from_fn(|axis, _| if axis < 2 { VELOCITY_VARIANCE } else { UNMEASURED }))
            .as_slice()
            .into();
    Some(TwistWithCovarianceStamped {
        header: header(fix.stamp, frame),
        twist: TwistWithCovariance { twist, covariance },
    })
}

pub(crate) fn imu_sample(imu: &Imu) -> ImuSample {
    let sample = ImuSample::new(stamp(&imu.header), array(&imu.linear_acceleration), array(&imu.angular_velocity));
    match imu.orientation_covariance.first() {
        Some(-1.0) => sample,
        _ => sample.with_orientation(wxyz(&imu.orientation)),
    }
}

pub(crate) fn stance_message(judged: &Judged, frame: &str) -> own::Stance {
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

pub(crate) fn judged(message: &own::Stance) -> Judged {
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

pub(crate) fn gnss_fix(fix: &NavSatFix) -> GnssFix {
    let place = [fix.latitude, fix.longitude, fix.altitude];
    GnssFix::from_ros(
        stamp(&fix.header),
        fix.status.status,
        place,
        &fix.position_covariance,
        fix.position_covariance_type,
    )
}
