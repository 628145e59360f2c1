"""The drivers and stages in one process."""

import subprocess

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from pednav.msg import Stride
from ros_support import launch, nanos
from sensor_msgs.msg import Imu
from support import PEDNAV, assert_same_columns, command_track, table, xyz


@pytest.mark.parametrize(
    ("name", "places"), [("foot_gnss", ["foot", "gnss"]), ("two_feet", ["foot", "other_foot"]), ("magnetic", ["hand"])]
)
def test_a_composed_replay_gives_the_commands_track(name, places, client, site, mute, tmp_path):
    files = {place: site / f"walk/{place}.csv" for place in places}
    more = {"map": site / "hand.map"} if name == "magnetic" else {}
    with launch(name, composed="true", rate=8, config=mute, track=tmp_path / "track.csv", **files, **more) as nodes:
        assert nodes.wait() == 0
    ours, expected = table(tmp_path / "track.csv"), command_track(files, *(["--map", *more.values()] if more else []))
    assert np.abs(xyz(ours) - xyz(expected)).max() < 0.002
    assert_same_columns(ours, expected)


def test_a_composed_driver_and_its_stages_publish_the_usual_topics(client, walk, tmp_path):
    samples, poses = client.collect(Imu, "foot/imu"), client.collect(Odometry, "foot/odom")
    strides, body = client.collect(Stride, "foot/stride"), client.collect(Odometry, "odom")
    command = [PEDNAV, "simulate", "walk", "--rate", "100", "--duration", "12", "-o", tmp_path, "--play", "foot=text"]
    with launch(composed="true", foot_driver=f"text:{tmp_path}/foot.tty") as nodes:
        client.status("Plug the device in")
        client.until(lambda: {"foot_driver", "foot_ins", "fusion"} <= set(client.node.get_node_names()), "the nodes")
        assert "fusion" not in nodes.nodes()
        with subprocess.Popen(command) as player:
            client.until(lambda: player.poll() is not None, "the walk")
        client.until(lambda: len(poses) == len(samples) == len(table(tmp_path / "foot.csv")), "every pose", 15)
        assert nodes.interrupt() == 0
    assert [nanos(pose.header.stamp) for pose in poses] == [nanos(sample.header.stamp) for sample in samples]
    assert [stride.sequence for stride in strides] == list(range(len(strides)))
    truth, end = xyz(table(tmp_path / "truth.csv"))[-1], body[-1].pose.pose.position
    assert np.hypot(end.x, end.y) == pytest.approx(np.hypot(*truth[:2]), abs=1)


def test_a_composed_node_that_cannot_start_ends_the_launch(client, site):
    with launch("magnetic", composed="true", hand=site / "walk/hand.csv", map=site / "mistyped.map") as nodes:
        nodes.wait()
        assert "mistyped.map" in nodes.output()
