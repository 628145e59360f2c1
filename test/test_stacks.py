"""Fusion beside other people's drivers and stacks, which rclpy plays."""

import os
import re
import tempfile
import time
from contextlib import contextmanager
from xml.etree import ElementTree

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from pednav.msg import Stride
from ros_support import components, launch, nanos, node, parameters, positions
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from support import ROOT, command_track, save, table
from tf2_msgs.msg import TFMessage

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
    with node("fusion", *parameters(*settings)) as process:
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


def test_transforms_are_predicted_to_the_present_while_gnss_is_awaited(client):
    """On a simulated clock, so that the computer's speed does not matter."""
    walker, clock = Walker(client), client.node.create_publisher(Clock, "/clock", 10)
    tf, predicted = client.collect(TFMessage, "/tf"), client.collect(Odometry, "odom_predicted")

    def tick(second):
        now = stamped(Odometry(), START + second).header.stamp
        clock.publish(Clock(clock=now))
        client.until(lambda: predicted and predicted[-1].header.stamp == now and len(tf) == len(predicted), "a pose")
        upper, lower = tf[-1].transforms
        assert lower.header.stamp == now and nanos(upper.header.stamp) - nanos(now) == 5 * 10**8
        assert components(lower.transform.translation) == pytest.approx(positions(predicted)[-1])
        return positions(predicted)[-1]

    with fusion(client, "use_gnss:=true", "use_sim_time:=true", "transform_tolerance:=0.5", "max_delay:=2.5"):
        for number in range(3):
            walker.stride(number)
        taken = ("foot/progress messages", "3")
        client.until(lambda: taken in [(v.key, v.value) for d in client.diagnostics for v in d.status[0].values], "all")
        places = [tick(second) for second in (3.25, 3.5, 3.75, 4.0)]
        assert not walker.track
    assert places[-1] == pytest.approx([4, 0, 0], abs=0.3) and np.diff(places, axis=0)[:, 0] == pytest.approx(0.25)


def test_most_transforms_arrive_fresh(full, client, walk):
    if not full:
        pytest.skip("a figure of the computer's speed, for --full")
    ages, rows = [], table(walk / "foot.csv")[:2000]

    def hear(message):
        ages.append((time.time_ns() - nanos(message.transforms[1].header.stamp)) / 1e9)

    client.node.create_subscription(TFMessage, "/tf", hear, 100)
    with launch("foot_gnss") as nodes:
        client.play(client.imu_publisher(nodes), rows, 1, time.time_ns())
    fresh = np.mean(np.array(ages) < 0.1)
    print(f"{fresh:.1%} of {len(ages)} transforms were under 0.1 s old, and the median {np.median(ages):.3f} s")
    assert fresh > 0.9 and len(ages) > 300


def test_a_restarted_fusion_resumes(client, monkeypatch, tmp_path):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    walker = Walker(client, course=np.pi / 2)
    with fusion(client) as first:
        assert walker.walk(0, 10) == pytest.approx([8, 0, 0], abs=0.2)
        assert first.interrupt() == 0
    with fusion(client) as second:
        assert walker.walk(15, 25) == pytest.approx([23, 0, 0], abs=0.2)
        assert walker.position_at(15) == pytest.approx([15, 0, 0], abs=0.2)
        assert second.interrupt() == 0
    (file,) = (tmp_path / "pednav").iterdir()
    file.write_text("7 nan 0 0\n")
    with fusion(client):
        assert walker.walk(30, 40) == pytest.approx([0, 38, 0], abs=0.2), "in the strides' own frame"


def test_a_foots_track_has_its_modes_and_floors(walk, tmp_path):
    files = {"foot": save(tmp_path / "foot.csv", table(walk / "foot.csv")[:700])}
    (config := tmp_path / "floors.yaml").write_text(
        "fusion:\n  ros__parameters:\n    floors: {height: 3.0, first: 2}\n"
    )
    with launch(track=tmp_path / "track.csv", config=config, rate=10, **files) as nodes:
        assert nodes.wait() == 0
    ours, expected = table(tmp_path / "track.csv"), command_track(files, "--config", config)
    assert ours.dtype.names == expected.dtype.names and set(ours["floor"]) == {2}
    assert set(ours["mode"]) == {"stationary", "walking"} and np.sum(ours["mode"] != expected["mode"]) <= 10


def test_a_mistyped_map_ends_a_launch_that_would_respawn(walk):
    with launch("magnetic", map="mistyped.map", hand=walk / "waist.csv", use_guide=0, respawn="true") as nodes:
        assert nodes.wait() == 1 and re.search("cannot start: .*mistyped.map", nodes.output())


def test_the_guard_ends_with_the_error_of_a_node_that_cannot_start(client, monkeypatch):
    """It is how `ros2 launch` learns of it."""
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setenv("PEDNAV_LAUNCH_GUARD", f"{folder}/guard")
        with node("launch_guard") as guard:
            client.until(lambda: os.listdir(folder), "the guard")
            with node("foot_ins", "-p", "gate:=wide") as ins:
                assert ins.wait() == guard.wait() == 1
            assert re.search("foot_ins cannot start: .*`gate` is `wide`", guard.output()) and not os.listdir(folder)


def test_no_launch_file_hides_its_arguments_from_show_args():
    """That reads a file without running it, so the path of an include may depend on nothing but the package."""
    files = [
        part.get("file") for path in (ROOT / "launch").iterdir() for part in ElementTree.parse(path).iter("include")
    ]
    assert files and all(re.fullmatch(r"\$\(find-pkg-share pednav\)/launch/[\w.]+", file) for file in files)
