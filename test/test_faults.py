"""Killed nodes, clocks that are set, full disks and wild messages."""

import glob
import importlib
import itertools
import math
import os
import re
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
import yaml
from device_support import Terminal
from nav_msgs.msg import Odometry
from network import Host
from pednav.msg import Match, Stride
from ros_support import LATCHED, PREFIX, launch, nanos, positions, started
from rosbags.highlevel import AnyReader
from sensor_msgs.msg import Imu
from support import run, save, table, track, track_without_field, xyz

PLACES = ["foot", "pocket", "waist", "hand", "gnss"]


@pytest.fixture
def everything(laps, mute, site, tmp_path):
    """Launch arguments for a long walk with every sensor, on a map."""
    files = {place: laps.write(place, tmp_path / f"{place}.csv", 900) for place in PLACES}
    return {"map": site / "hand.map", "goal": "Library", "config": mute, "rate": 6, **files}


def error(laps, pose):
    return np.linalg.norm(positions([pose])[0] - laps.position(nanos(pose.header.stamp)))


def assert_recovers(client, laps, poses, matches):
    del poses[:], matches[:]

    def is_well():
        is_located = len(matches) >= 5 and all(match.located for match in matches[-5:])
        return is_located and len(poses) > 50 and max(error(laps, poses[i]) for i in (-1, -50)) < 1.5

    client.until(is_well, "the walker to be located again", 40)


def test_each_node_is_killed_and_comes_back(client, everything, laps, tmp_path):
    """Over UDP alone: a process that is killed can leave Fast DDS's shared memory unusable for its successor."""
    more = {"respawn": "true", "sensor": "hand", "array_driver": "text:/nowhere", "track": tmp_path / "track.csv"}
    more["record"] = tmp_path / "bag"

    def recorded(topic):
        bag = yaml.safe_load((tmp_path / "bag/metadata.yaml").read_text())["rosbag2_bagfile_information"]
        topics = bag["topics_with_message_count"]
        return sum(each["message_count"] for each in topics if each["topic_metadata"]["name"] == topic)

    with launch("full", on=Host(1).command, **everything, **more) as nodes:
        client.until(lambda: "located at" in nodes.output(), "the start")
        names = set(nodes.nodes()) - {"replay", "track_writer", "recorder"}
        names = sorted(names, key=lambda name: (name == "magnetic_matcher", name))
        assert len(names) == 10
        for name in names:
            os.kill(pid := nodes.nodes()[name][0], signal.SIGKILL)
            client.until(lambda: nodes.nodes().get(name, [pid])[0] != pid, f"a new {name}")  # noqa: B023
            client.idle(0.5)
        client.until(lambda: "located at" in nodes.output().split("starts again")[-1], "the walker to be located")
        located = recorded("/pose")
        client.idle(5)
        client.until(lambda: recorded("/pose") > located + 250, "25 s more of the walk")
        ended = time.time_ns()
        assert set(names) <= set(nodes.nodes()) and nodes.interrupt() == 0
    # A busy machine drops samples, which can throw the track off again later. So any five seconds will do.
    last = table(tmp_path / "track.csv")[-280:-30]
    errors = np.linalg.norm(xyz(last) - laps.position((last["t"] * 1e9).astype(int)), axis=1)
    assert np.median(errors.reshape(5, 50), axis=1).min() < 1
    with AnyReader([tmp_path / "bag"]) as reader:
        reports = reader.messages([each for each in reader.connections if each.topic == "/diagnostics"])
        statuses = [reader.deserialize(data, each.msgtype).status[0] for each, stamp, data in reports if stamp < ended]
    latest = {status.name.strip("/"): status.message for status in statuses}
    assert not {name: latest[name] for name in names if "silent" in latest[name]}


def fill(message, value, stamp):
    """Every number becomes `value`, and every flag true."""
    for name in message.get_fields_and_field_types():
        part = getattr(message, name)
        if hasattr(part, "nanosec"):
            part.sec, part.nanosec = stamp
        elif isinstance(part, bool | float):
            setattr(message, name, isinstance(part, bool) or value)
        elif isinstance(part, np.ndarray):
            part[:] = value
        elif hasattr(part, "get_fields_and_field_types") or isinstance(part, list):
            for each in part if isinstance(part, list) else [part]:
                fill(each, value, stamp)
        elif name == "data":
            message.data = "\U0001f9ef%s$(x)" * 10_000
    return message


def get_message(kind):
    package, _, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def is_finite(message):
    return not re.search(r"\b(nan|inf)\b", repr(message))


@pytest.mark.parametrize("sensor", ["hand", "array"])
def test_wild_messages_on_every_input(sensor, client, everything, laps, site, tmp_path):
    if sensor == "array":
        del everything["hand"]
        everything |= {"map": site / "array.map", "array": laps.write("array", tmp_path / "array.csv", 900)}
    matches = client.collect(Match, "magnetic/match")
    with launch("full", track=tmp_path / "track.csv", **everything) as nodes:
        client.until(lambda: "located at" in nodes.output(), "the start")
        poses, fused = client.collect(Odometry, "track"), client.collect(Odometry, "odom")
        assert_recovers(client, laps, poses, matches)
        names = set(nodes.nodes()) - {"track_writer"}
        inputs = {
            topic: kinds[0]
            for name in names
            for topic, kinds in client.node.get_subscriber_names_and_types_by_node(name, "/")
        }
        publishers = [client.node.create_publisher(get_message(kind), topic, LATCHED) for topic, kind in inputs.items()]
        assert len(publishers) > 20
        client.meet(nodes)
        values = [math.nan, math.inf, -math.inf, 1e300, -1e30, 0.0]
        for value, stamp in itertools.product(values, [(0, 0), None, (2**31 - 1, 2**32 - 1), (-(2**31), 0)]):
            now = divmod(nanos(poses[-1].header.stamp) + 10**9, 10**9)
            for publisher in publishers:
                publisher.publish(fill(publisher.msg_type(), value, stamp or now))
            client.idle(0.3)
        client.status("dropped for a stamp far from")
        assert all(map(is_finite, poses + fused))
        assert_recovers(client, laps, poses, matches)
        assert names <= set(nodes.nodes()) and nodes.interrupt() == 0 and "panicked" not in nodes.output()


def test_another_drivers_clock_is_set_back_as_when_a_bag_loops(client, walk):
    step = -3600
    rows, poses, strides = (
        table(walk / "foot.csv"),
        client.collect(Odometry, "odom"),
        client.collect(Stride, "foot/stride"),
    )
    with launch(reliable_sensors="true") as nodes:
        publisher = client.imu_publisher(nodes)
        client.play(publisher, rows[:1000], 10, 10**18)
        client.play(publisher, rows[1000:2000], 10, 10**18 + step * 10**9)
        client.until(
            lambda: poses and nanos(poses[-1].header.stamp) / 1e9 == pytest.approx(1e9 + step + 20, abs=1), "poses"
        )
        client.status("after time jumped back")
    assert len({stride.run_id for stride in strides}) == 2
    assert np.linalg.norm(positions(poses)[-1] - positions(poses)[-30]) > 2 and is_finite(poses[-1])


def test_our_drivers_stamps_never_go_back_with_the_systems_clock(client, tmp_path):
    port, offset, samples = Terminal(tmp_path / "port"), tmp_path / "offset", client.collect(Imu, "foot/imu")
    offset.write_text("+0")
    faked = [
        f"LD_PRELOAD={glob.glob('/usr/lib/*/faketime/libfaketimeMT.so.1')[0]}",
        f"FAKETIME_TIMESTAMP_FILE={offset}",
    ]
    faked += ["FAKETIME_NO_CACHE=1", "FAKETIME_DONT_FAKE_MONOTONIC=1"]
    with started(
        "env", *faked, PREFIX / "lib/pednav/driver", "--ros-args", "-p", f"device:=text:{port.path}"
    ) as driver:
        client.until(lambda: "opened" in driver.output() and client.node.count_publishers("foot/imu"), "the driver")
        client.meet(driver)
        began = time.monotonic()
        for step in ("+0", "+3600", "+1800"):
            (tmp_path / "new").write_text(step)
            (tmp_path / "new").replace(offset)
            for _ in range(75):
                port.write(f"{time.monotonic() - began},0,0,9.8,0,0,0\n".encode())
                client.idle(0.02)
        client.status("set back")
    steps = np.diff([nanos(sample.header.stamp) for sample in samples]) / 1e9
    assert (
        steps.min() > 0
        and steps.max() == pytest.approx(3600, abs=0.5)
        and np.sum(steps > 1) == 1
        and steps[-60:].max() < 1
    )


@pytest.fixture
def small_disk(tmp_path):
    """A folder on a disk of 1 MB."""
    folder = tmp_path / "disk"
    folder.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "none", folder], capture_output=True).returncode:
        pytest.skip("needs the right to mount, as root has")
    yield folder
    subprocess.run(["umount", "-l", folder], check=True)


def test_a_full_disk_stops_the_recorder_and_not_the_pipeline(client, small_disk, walk):
    poses, rows = client.collect(Odometry, "foot/odom"), table(walk / "foot.csv")
    with (
        launch(reliable_sensors="true") as nodes,
        started(
            PREFIX / "lib/pednav/recorder",
            "--ros-args",
            "-p",
            f"bag:={small_disk}/bag",
            "-p",
            "qos.reliable_sensors:=true",
        ) as recorder,
    ):
        publisher = client.imu_publisher(nodes, recorder)
        client.play(publisher, rows, 10)
        assert recorder.wait() == 1 and "No space left" in recorder.output() and "panicked" not in recorder.output()
        client.until(lambda: len(poses) > len(rows) - 50, "the rest of the track")
    kept = track(small_disk / "bag")[0]
    expected = track_without_field(walk / "foot.csv")
    assert len(kept) > 500 and np.abs(xyz(kept) - xyz(expected)[: len(kept)])[:-50].max() < 0.001


def test_a_full_disk_leaves_the_map_and_the_calibration_whole(client, site, small_disk, tmp_path):
    path, hand = small_disk / "site.map", save(tmp_path / "hand.csv", table(site / "walk/hand.csv")[:5000])
    shutil.copy(site / "hand.map", path)
    steps = ["calibrate", "steps", "--hand", hand, "-o", small_disk / "ann.json", "--distance"]
    run(*steps, 55)
    before = {file: file.read_bytes() for file in small_disk.iterdir()}
    subprocess.run(["dd", "if=/dev/zero", f"of={small_disk}/filler"], capture_output=True)
    for words in (
        ["map", "update", path, "--hand", hand],
        [*steps, 60],
        ["track", "--hand", hand, "-o", small_disk / "t.csv"],
    ):
        assert "No space left" in run(*words, status=1).stderr
    with launch("magnetic", map=path, hand=hand, rate=10, refine="true", use_guide=0) as nodes:
        assert nodes.wait() == 1 and "cannot save the refined map" in nodes.output()
    assert {file: file.read_bytes() for file in small_disk.iterdir() if file.name != "filler"} == before
