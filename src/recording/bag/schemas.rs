//! The definitions that a bag needs so that other tools can decode its messages.

/// Fields are parted by commas here, and by line ends in a bag.
const STANDARD: [(&str, &str); 23] = [
    ("builtin_interfaces/Time", "int32 sec,uint32 nanosec"),
    ("std_msgs/Header", "builtin_interfaces/Time stamp,string frame_id"),
    ("geometry_msgs/Vector3", "float64 x,float64 y,float64 z"),
    ("geometry_msgs/Point", "float64 x,float64 y,float64 z"),
    ("geometry_msgs/Quaternion", "float64 x,float64 y,float64 z,float64 w"),
    ("geometry_msgs/Pose", "geometry_msgs/Point position,geometry_msgs/Quaternion orientation"),
    ("geometry_msgs/PoseWithCovariance", "geometry_msgs/Pose pose,float64[36] covariance"),
    ("geometry_msgs/PoseWithCovarianceStamped", "std_msgs/Header header,geometry_msgs/PoseWithCovariance pose"),
    ("geometry_msgs/Twist", "geometry_msgs/Vector3 linear,geometry_msgs/Vector3 angular"),
    ("geometry_msgs/TwistWithCovariance", "geometry_msgs/Twist twist,float64[36] covariance"),
    ("geometry_msgs/TwistWithCovarianceStamped", "std_msgs/Header header,geometry_msgs/TwistWithCovariance twist"),
    ("geometry_msgs/Transform", "geometry_msgs/Vector3 translation,geometry_msgs/Quaternion rotation"),
    (
        "geometry_msgs/TransformStamped",
        "std_msgs/Header header,string child_frame_id,geometry_msgs/Transform transform",
    ),
    ("tf2_msgs/TFMessage", "geometry_msgs/TransformStamped[] transforms"),
    (
        "nav_msgs/Odometry",
        "std_msgs/Header header,string child_frame_id,geometry_msgs/PoseWithCovariance pose,\
         geometry_msgs/TwistWithCovariance twist",
    ),
    (
        "sensor_msgs/Imu",
        "std_msgs/Header header,geometry_msgs/Quaternion orientation,float64[9] orientation_covariance,\
         geometry_msgs/Vector3 angular_velocity,float64[9] angular_velocity_covariance,\
         geometry_msgs/Vector3 linear_acceleration,float64[9] linear_acceleration_covariance",
    ),
    (
        "sensor_msgs/MagneticField",
        "std_msgs/Header header,geometry_msgs/Vector3 magnetic_field,float64[9] magnetic_field_covariance",
    ),
    ("sensor_msgs/FluidPressure", "std_msgs/Header header,float64 fluid_pressure,float64 variance"),
    ("sensor_msgs/NavSatStatus", "int8 status,uint16 service"),
    (
        "sensor_msgs/NavSatFix",
        "std_msgs/Header header,sensor_msgs/NavSatStatus status,float64 latitude,float64 longitude,\
         float64 altitude,float64[9] position_covariance,uint8 position_covariance_type",
    ),
    ("diagnostic_msgs/KeyValue", "string key,string value"),
    (
        "diagnostic_msgs/DiagnosticStatus",
        "byte level,string name,string message,string hardware_id,diagnostic_msgs/KeyValue[] values",
    ),
    ("diagnostic_msgs/DiagnosticArray", "std_msgs/Header header,diagnostic_msgs/DiagnosticStatus[] status"),
];

fn fields(name: &str) -> Option<String> {
    match name {
        "pednav/ArrayField" => Some(include_str!("../../../msg/ArrayField.msg").trim_end().into()),
        "pednav/ArrayRaw" => Some(include_str!("../../../msg/ArrayRaw.msg").trim_end().into()),
        "pednav/Match" => Some(include_str!("../../../msg/Match.msg").trim_end().into()),
        "pednav/MotionMode" => Some(include_str!("../../../msg/MotionMode.msg").trim_end().into()),
        "pednav/Stride" => Some(include_str!("../../../msg/Stride.msg").trim_end().into()),
        _ => STANDARD.iter().find(|(known, _)| *known == name).map(|(_, fields)| fields.replace(',', "\n")),
    }
}

/// The `ros2msg` definition of a type such as `sensor_msgs/msg/Imu`, with all that it refers to.
pub(super) fn definition(kind: &str) -> Option<String> {
    let (mut names, mut text) = (vec![kind.replace("/msg/", "/")], String::new());
    for i in 0.. {
        let Some(name) = names.get(i) else { break };
        let fields = fields(name)?;
        if i > 0 {
            text += &format!("{}\nMSG: {name}\n", "=".repeat(80));
        }
        for kind in fields.lines().filter_map(|line| line.split([' ', '[']).next()) {
            if kind.contains('/') && !names.iter().any(|name| name == kind) {
                names.push(kind.into());
            }
        }
        text += &format!("{fields}\n");
    }
    Some(text)
}
