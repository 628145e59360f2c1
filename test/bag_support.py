"""Bags that rosbags writes. It needs no ROS, as the fuzzer's seeds use it too."""

import numpy as np
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore

IMU, FIELD = "sensor_msgs/msg/Imu", "sensor_msgs/msg/MagneticField"
ROS1, ROS2 = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_JAZZY)
START = 1_700_000_000 * 10**9


def messages(rows, store=ROS2, stamped=True, little_endian=True):
    """(type, log time, bytes) of an IMU and its magnetometer."""
    types = store.types
    for row in rows:
        stamp = START + round(row["t"] * 1e9)
        time = types["builtin_interfaces/msg/Time"](*divmod(stamp * stamped, 10**9))
        header = types["std_msgs/msg/Header"](*([0] if store is ROS1 else []), time, "shoe")
        accel, gyro, field = (
            types["geometry_msgs/msg/Vector3"](*(row[kind + axis] * factor for axis in "xyz"))
            for kind, factor in (("a", 1), ("g", 1), ("m", 1e-6))
        )
        unknown, level = np.zeros(9), types["geometry_msgs/msg/Quaternion"](0, 0, 0, 0)
        imu = types[IMU](header, level, unknown, gyro, unknown, accel, unknown)
        for kind, message in ((IMU, imu), (FIELD, types[FIELD](header, field, unknown))):
            if store is ROS1:
                yield kind, stamp + 1000, store.serialize_ros1(message, kind)
            else:
                yield kind, stamp + 1000, store.serialize_cdr(message, kind, little_endian=little_endian)


def write(writer, rows, store=ROS2, places=("/imu",), **options):
    with writer:
        for place in places:
            names = {IMU: f"{place}/imu", FIELD: f"{place}/mag"}
            connections = {kind: writer.add_connection(name, kind, typestore=store) for kind, name in names.items()}
            for kind, time, data in messages(rows, store, **options):
                writer.write(connections[kind], time, data)
    return writer.path


def ros2_bag(path, rows, storage="SQLITE3", compression=None, version=9, **options):
    writer = rosbag2.Writer(path, version=version, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    return write(writer, rows, **options)
