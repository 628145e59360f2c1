"""Other people's drivers, whose stamps are on another clock, are set in mid-walk, or are missing."""

import re
import time
from contextlib import suppress

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from pednav.msg import Stance, Stride
from ros_support import DEEP, imu_message, launch, nanos, node, positions
from sensor_msgs.msg import FluidPressure, MagneticField, NavSatFix
from support import command_track, save, table, track, xyz

EPOCH, HOUR, WEEK = 1_700_000_000, 3600, 604_800
SECONDS = 32
IMU = ["t", "ax", "ay", "az", "gx", "gy", "gz"]


def stamped(message, seconds):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(seconds * 1e6) * 1000, 10**9)
    return message


def rows_of(walk, name, seconds=SECONDS):
    rows = table(walk / f"{name}.csv")
    return rows[rows["t"] < seconds]


def imu(walk, place, clock):
    """(topic, time of sending, message) of each sample. `clock` gives the stamp for a time."""
    return [(f"{place}/imu", row["t"], stamped(imu_message(row), clock(row["t"]))) for row in rows_of(walk, place)]


def gnss(walk, clock, first):
    """Exact fixes, with `map`'s origin at 47° N, 8° E. The walker stands there until time 0."""
    truth = table(walk / "truth.csv")
    for t in range(first, SECONDS):
        east, north = (np.interp(t, truth["t"], truth[axis]) for axis in "xy")
        fix = NavSatFix(latitude=47 + north / 111_171, longitude=8 + east / 76_056, altitude=500.0)
        fix.status.status, fix.position_covariance_type, fix.position_covariance = 0, 2, np.eye(3).ravel()
        yield "gnss/fix", t, stamped(fix, clock(t))


def odometer(walk, clock):
    rows, yaw = rows_of(walk, "truth"), 0.0
    for row, step in zip(rows, np.gradient(rows["x"] + 1j * rows["y"]), strict=True):
        pose, yaw = Odometry(), np.angle(step) if abs(step) > 0.01 else yaw
        pose.pose.pose.position.x, pose.pose.pose.position.y = float(row["x"]), float(row["y"])
        pose.pose.pose.orientation.z, pose.pose.pose.orientation.w = float(np.sin(yaw / 2)), float(np.cos(yaw / 2))
        yield "odom_in", row["t"], stamped(pose, clock(row["t"]))


def play(client, nodes, events, rate):
    events = sorted(events, key=lambda event: event[1])
    kinds = {topic: type(message) for topic, _, message in events}
    publishers = {topic: client.node.create_publisher(kind, topic, DEEP) for topic, kind in kinds.items()}
    client.meet(nodes)
    began = time.monotonic()
    for topic, due, message in events:
        time.sleep(max(0, (due - events[0][1]) / rate - (time.monotonic() - began)))
        publishers[topic].publish(message)


def miss_at_the_end(client, walk, poses, zero):
    """How far the track ends from the truth. `zero` is the stamp of time 0 on the clock that the poses must end on."""
    client.until(lambda: poses and 0 < zero + SECONDS - nanos(poses[-1].header.stamp) / 1e9 < 0.6, "the last pose")
    truth = table(walk / "truth.csv")
    true = xyz(truth)[np.searchsorted(truth["t"], nanos(poses[-1].header.stamp) / 1e9 - zero)]
    return np.linalg.norm((positions(poses)[-1] - true)[:2])


def offset_of(client, topic):
    said = client.status(f"{topic} is on another clock", 1).message
    return float(re.search(rf"{topic} is on another clock, with an offset of (\S+) s", said)[1])


@pytest.mark.parametrize("offset", [2 * HOUR, -2 * HOUR])
def test_gnss_on_another_clock_that_starts_before_the_imu(offset, client, walk):
    poses = client.collect(Odometry, "track")
    with launch("foot_gnss", reliable_sensors="true") as nodes:
        events = [*imu(walk, "foot", lambda t: EPOCH + t), *gnss(walk, lambda t: EPOCH + offset + t, -8)]
        play(client, nodes, events, 8)
        assert offset_of(client, "gnss/fix") == pytest.approx(offset, abs=5)
        assert miss_at_the_end(client, walk, poses, EPOCH) < 1


def test_a_second_imu_and_an_odometer_on_clocks_of_their_own(client, walk):
    poses = client.collect(Odometry, "track")
    with launch("foot_pocket", reliable_sensors="true") as nodes:
        events = [*imu(walk, "foot", lambda t: EPOCH + t), *imu(walk, "pocket", lambda t: 123 + t)]
        play(client, nodes, [*events, *odometer(walk, lambda t: EPOCH + 2 * HOUR + t)], 4)
        assert offset_of(client, "pocket/revised") == pytest.approx(123 - EPOCH, abs=5)
        assert offset_of(client, "odom_in") == pytest.approx(2 * HOUR, abs=5)
        assert miss_at_the_end(client, walk, poses, EPOCH) < 1


def test_a_magnetometer_and_a_barometer_on_clocks_of_their_own(client, walk):
    """Each reading tells the time at which it was taken."""
    stances, events = client.collect(Stance, "foot/stance"), imu(walk, "foot", lambda t: EPOCH + t)[:1200]
    for t in np.arange(0, 12, 0.1):
        field = MagneticField()
        field.magnetic_field.x = (20 + t) * 1e-6
        events.append(("foot/mag", t, stamped(field, EPOCH + 2 * HOUR + t)))
        events.append(("foot/pressure", t, stamped(FluidPressure(fluid_pressure=1e5 + t), 400 + t)))
    with node("stance_detector", "-p", "qos.reliable_sensors:=true") as detector:
        play(client, detector, events, 4)
        assert offset_of(client, "foot/mag") == 2 * HOUR
        assert offset_of(client, "foot/pressure") == pytest.approx(400 - EPOCH, abs=0.5)
        client.until(lambda: len(stances) > 1100, "the stances")
    assert stances[1100].magnetic_field.x * 1e6 - 20 == pytest.approx(11, abs=0.11)
    assert stances[1100].pressure - 1e5 == pytest.approx(11, abs=0.5)


@pytest.mark.parametrize("step", [5 * WEEK, -5 * WEEK])
def test_the_track_goes_on_when_the_clock_is_set(step, client, walk, tmp_path):
    def clock(t):
        return EPOCH + t + step * (t > 15.4)

    poses, strides = client.collect(Odometry, "track"), client.collect(Stride, "foot/stride")
    files = {place: save(tmp_path / f"{place}.csv", rows_of(walk, place)[IMU]) for place in ("foot", "pocket")}
    with launch("foot_pocket", reliable_sensors="true") as nodes:
        play(client, nodes, [*imu(walk, "foot", clock), *imu(walk, "pocket", clock)], 8)
        assert miss_at_the_end(client, walk, poses, EPOCH + step) < 1
        client.status("of the clock while messages kept arriving")
        assert not re.search(r"\d (gap|break|reset|restart)", nodes.output())
    assert len({stride.run_id for stride in strides}) == 1 and len(poses) <= 10 * SECONDS + 1
    expected = command_track(files)[len(poses) - 1]
    assert np.sqrt(poses[-1].pose.covariance[0]) == pytest.approx(expected["sigma_x"], rel=0.5)


@pytest.mark.parametrize("fault", ["has stamps of zero", "is stamped on arrival"])
def test_sampling_times_are_recovered(fault, client, walk, tmp_path):
    # With no stamps, a stall of the machine is a real fault in the input, so that case gets three tries.
    for _ in range(2 if "zero" in fault else 0):
        with suppress(AssertionError):
            return assert_times_are_recovered(fault, client, walk, tmp_path)
    assert_times_are_recovered(fault, client, walk, tmp_path)


def assert_times_are_recovered(fault, client, walk, tmp_path):
    """Samples come ten at a time. With no stamps, only their arrival tells the time, so they must come in real time."""
    is_zero, random = "zero" in fault, np.random.default_rng(0)
    rows, poses = rows_of(walk, "foot", 10 if is_zero else SECONDS)[IMU], client.collect(Odometry, "foot/odom")
    bursts = 0.1 * np.arange(len(rows) // 10 + 1) + random.uniform(0, 0.01, len(rows) // 10 + 1)
    arrivals = [bursts[i // 10] + i % 10 * 2e-5 for i in range(len(rows))]
    events = [
        ("foot/imu", t, stamped(imu_message(row), 0 if is_zero else EPOCH + t))
        for t, row in zip(arrivals, rows, strict=True)
    ]
    with launch(reliable_sensors="true") as nodes:
        play(client, nodes, events, 1 if is_zero else 10)
        client.status(f"foot/imu {fault}", 1)
        client.until(lambda: poses and "foot/imu has fallen silent" in nodes.output(), "the end")
        client.idle(1)
        client.until(lambda: len(poses) > len(rows) - 30, "the poses")
        assert nodes.output().count(fault) == 1
    # On a busy machine, the arrivals themselves are late.
    steps = np.diff([nanos(pose.header.stamp) for pose in poses[-400:]])
    assert np.median(steps) == pytest.approx(1e7, rel=0.1 if is_zero else 0.02)
    expected = xyz(track(save(tmp_path / "foot.csv", rows))[0])
    assert np.linalg.norm(expected[-1]) > 5 and np.linalg.norm(positions(poses)[-1] - expected[-1]) < 0.5
