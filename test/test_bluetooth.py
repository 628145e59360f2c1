"""The driver node against a fake BlueZ."""

import struct
from contextlib import closing

import numpy as np
import pytest
from fake_bluez import BlueZ
from sensor_msgs.msg import Imu
from test_drivers import driver
from test_live_sensors import assert_samples

ACCEL, GYRO = np.array([1, -2, 9.5]), np.array([10, -20, 30])
UUIDS = {
    "text": [f"6e40000{i}-b5a3-f393-e0a9-e50e24dcca9e" for i in "132"],
    "dot": [f"1517200{i}-4947-11e9-8646-d663bd873d93" for i in "031"],
    "witmotion": [f"0000ffe{i}-0000-1000-8000-00805f9a34fb" for i in "549"],
}


def notifications(protocol, i):
    if protocol == "dot":
        return [struct.pack("<I6f3h6x", 10_000 * i, *ACCEL, *GYRO, 2000, 0, -3000)]
    if protocol == "witmotion":
        counts = [*(ACCEL / 9.80665 / 16), *(GYRO / 2000), 0, 0, 0]
        return [struct.pack("<2B9h", 0x55, 0x61, *(round(32768 * value) for value in counts))]
    line = (",".join(f"{value:.4f}" for value in (i / 100, *ACCEL, *np.radians(GYRO))) + "\n").encode()
    return [line[at : at + 20] for at in range(0, len(line), 20)]


@pytest.fixture
def bluez(protocol, tmp_path_factory, monkeypatch):
    with closing(BlueZ(tmp_path_factory.mktemp("bus"), "Shoe", *UUIDS[protocol])) as fake:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", fake.address)
        yield fake


@pytest.mark.parametrize("protocol", UUIDS)
def test_a_device_is_read_and_reconnected_and_its_losses_are_counted(protocol, bluez, client):
    def send(numbers):
        client.until(lambda: bluez.is_notifying, "a subscription", 40)
        client.idle(0.5)
        for i in numbers:
            for value in notifications(protocol, i):
                bluez.notify(value)
            client.idle(0.01)

    samples = client.collect(Imu, "foot/imu")
    with driver(f"{protocol}:ble:Shoe") as process:
        client.meet(process)
        send(i for i in range(150) if i not in (100, 101, 102))
        client.until(lambda: len(samples) >= 146, "the samples", 15)
        assert_samples(samples, ACCEL, np.radians(GYRO))
        if protocol != "witmotion":  # Its notifications have no time and no counter.
            assert {value.key: value.value for value in client.status("never came whole").values}["packets_lost"] == "3"
        bluez.set_connected(False)
        send(range(400, 500))
        client.until(lambda: len(samples) >= 245, "the samples after a reconnection", 15)
        assert process.interrupt() == 0
    assert not bluez.is_notifying
    assert protocol != "dot" or bluez.written == [bytes([1, 1, 20])] * 2


@pytest.mark.parametrize("protocol", ["dot"])
def test_a_missing_device_is_reported_with_those_in_reach(bluez, client):
    with driver("dot:ble:Boot"):
        assert "Shoe (11:22:33:44:55:66)" in client.status("not found", level=2).message
