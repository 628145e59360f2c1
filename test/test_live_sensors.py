"""Boards that name their columns, WitMotion and u-blox, on pseudo-terminals."""

from datetime import UTC, datetime

import numpy as np
import pytest
from device_support import Terminal, nav_pvt, witmotion
from ros_support import components, nanos
from sensor_msgs.msg import Imu, MagneticField, NavSatFix
from support import read_plain
from test_drivers import await_driver, driver

G, DEGREE = 9.80665, np.pi / 180


@pytest.fixture
def port(tmp_path):
    return Terminal(tmp_path / "ttyUSB0")


def assert_samples(samples, accel, gyro, period=0.01):
    assert components(samples[-1].linear_acceleration) == pytest.approx(accel, abs=0.01)
    assert components(samples[-1].angular_velocity) == pytest.approx(gyro, abs=0.002)
    steps = np.diff([nanos(sample.header.stamp) for sample in samples]) / 1e9
    assert (steps > 0).all() and np.median(steps) == pytest.approx(period, rel=0.1)


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("t,ax,ay,az,temp,gx,gy,gz", lambda i: f"{i / 100},1,2,9.5,24.5,0.1,0.2,0.3"),
        ("time,gx,gy,gz,ax,ay,az,roll,pitch,yaw", lambda i: f"{i / 100},0.1,0.2,0.3,1,2,9.5,12,-3,171"),
        ("t,ax,ay,az,gx,gy,gz", lambda i: f"{i // 3 * 3 / 100},1.00{i % 3},2,9.5,0.1,0.2,0.3"),
        (
            "Time (ms);AccX (g);AccY (g);AccZ (g);GyroX (deg/s);GyroY (deg/s);GyroZ (deg/s)",
            lambda i: f"{10 * i};0.102;0.204;0.9687;5.73;11.46;17.19",
        ),
    ],
    ids=["an unknown column", "another order", "bursts", "units"],
)
def test_a_boards_header_is_followed(header, line, client, port):
    samples, fields = client.collect(Imu, "foot/imu"), client.collect(MagneticField, "foot/mag")
    with driver(f"text:{port.path}") as process:
        await_driver(client, process)
        port.write(f"\n{header}\n".encode())
        for i in range(120):
            port.write(f"{line(i)}\n".encode())
            client.idle(0.01)
        client.until(lambda: len(samples) == 120, "every sample", 15)
    assert_samples(samples, [1, 2, 9.5], [0.1, 0.2, 0.3])
    assert not fields


def test_witmotion_is_read_live_and_from_a_capture(client, port, tmp_path):
    samples, frames = client.collect(Imu, "foot/imu"), witmotion([0.1, -0.2, 1], [10, -20, 30])
    with driver(f"witmotion:{port.path}") as process:
        await_driver(client, process)
        for _ in range(100):
            port.write(frames)
            client.idle(0.01)
        client.until(lambda: len(samples) == 100, "every sample", 15)
        port.request()
    assert_samples(samples, G * np.array([0.1, -0.2, 1]), DEGREE * np.array([10, -20, 30]))
    assert port.heard == bytes.fromhex("ffaa6988b5 ffaa030900")
    (tmp_path / "capture.bin").write_bytes(frames[5:] + frames * 100)
    assert read_plain(tmp_path / "capture.bin", "--rate", 100)["gz"] == pytest.approx([30 * DEGREE] * 100, abs=0.002)


def test_nav_pvt_is_read_live(client, port):
    fixes = client.collect(NavSatFix, "gnss/fix")
    with driver(f"ubx:{port.path}") as process:
        await_driver(client, process)
        for _ in range(8):
            port.write(nav_pvt(datetime.now(UTC), -33.9, 18.4))
            client.idle(0.5)
        client.until(lambda: fixes, "a fix", 15)
    assert (fixes[0].latitude, fixes[0].longitude, fixes[0].altitude) == pytest.approx((-33.9, 18.4, 548))
    assert fixes[0].position_covariance[0] + fixes[0].position_covariance[4] == pytest.approx(2.5**2)
