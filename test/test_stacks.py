"""Fusion beside other people's drivers and stacks, which rclpy plays."""

from contextlib import contextmanager

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from pednav.msg import Stride
from ros_support import nanos, node, positions
from sensor_msgs.msg import NavSatFix

START = 100


def stamped(message, second):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(second * 1e9), 10**9)
    return message


class Walker:
    """Goes straight on at 1 m/s from the time `START`, along `course` in the frame of its strides."""

    def __init__(self, client, course=0.0):
        self.client, self.way = client, np.exp(1j * course)
        self.strides = client.node.create_publisher(Stride, "foot/progress", 1000)
        self.track = client.collect(Odometry, "track")

    def stride(self, number):
        stride = Stride(run_id=7, sequence=number, mode=Stride.WALKING, covariance=1e-2 * np.eye(4).ravel())
        stride.start.sec, stride.covariance[15] = START + number, 1e-5
        stride.displacement.x, stride.displacement.y = self.way.real, self.way.imag
        stride.position.x, stride.position.y = (number + 1) * self.way.real, (number + 1) * self.way.imag
        self.strides.publish(stamped(stride, START + number + 1))

    def walk(self, first, last):
        """Returns the position two seconds before the end, as the last poses may wait for other inputs."""
        for number in range(first, last):
            self.stride(number)
        return self.position_at(last - 2)

    def position_at(self, second):
        def poses():
            return [pose for pose in self.track if nanos(pose.header.stamp) == (START + second) * 10**9]

        self.client.until(poses, "the poses")
        return positions(poses())[-1]


@contextmanager
def fusion(client, *settings):
    settings = ("qos.reliable_sensors:=true", "silence_timeout:=60", *settings)
    with node("fusion", *(word for setting in settings for word in ("-p", setting))) as process:
        client.meet(process)
        yield process


def test_a_fix_whose_status_was_never_set_is_taken(client):
    walker, receiver = Walker(client), client.node.create_publisher(NavSatFix, "gnss/fix", 10)
    fixes, fix = client.collect(NavSatFix, "fix"), stamped(NavSatFix(latitude=47.0, longitude=8.0), START + 1)
    assert fix.status.status == -2
    with fusion(client, "use_gnss:=true"):
        receiver.publish(fix)
        client.status("the status is -2", 1)
        walker.walk(0, 8)
        client.until(lambda: fixes, "a latitude")
    assert (fixes[0].latitude, fixes[0].longitude) == pytest.approx((47, 8), abs=1e-4)


@pytest.mark.parametrize("sign", ["variance", "null"])
def test_a_lost_odometer_counts_for_nothing(sign, client):
    walker, camera = Walker(client), client.node.create_publisher(Odometry, "odom_in", 1000)
    with fusion(client):
        for tenth in range(101):
            pose, is_lost = stamped(Odometry(), START + tenth / 10), tenth > 50
            if is_lost and sign == "null":
                pose.pose.pose.orientation.w = 0.0
            else:
                pose.pose.pose.position.y = min(tenth, 50) / 10
                pose.pose.covariance[[0, 7]] = 1e6 if is_lost else 0.01
            camera.publish(pose)
        client.status("50 poses (first at 105.100 s) on odom_in left out", 1)
        assert walker.walk(0, 20) == pytest.approx([18, 0, 0], abs=0.5)


def test_a_pose_typed_before_the_first_stride_places_the_walker(client):
    walker, rviz = Walker(client), client.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 10)
    pose = PoseWithCovarianceStamped()
    pose.pose.pose.position.x, pose.pose.pose.orientation.z, pose.pose.pose.orientation.w = 50.0, 1.0, 0.0
    with fusion(client):
        rviz.publish(pose)
        pose.header.frame_id = "elsewhere"  # Its warning shows that the first has come.
        rviz.publish(pose)
        client.status("not being in the frame")
        assert walker.walk(0, 8) == pytest.approx([44, 0, 0], abs=1)
    assert nanos(walker.track[0].header.stamp) == START * 10**9
