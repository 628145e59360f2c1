"""The driver node on pseudo-terminals and loopback UDP."""

import ctypes
import itertools
import json
import os
import shlex
import socket
import struct
import subprocess
import time

import numpy as np
import pytest
from device_support import Terminal, mtdata2, sentence, xbus, xsens_numbers
from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.models.status import ModemStatus
from digi.xbee.packets.common import ExplicitRXIndicatorPacket, ModemStatusPacket, ReceivePacket
from digi.xbee.packets.raw import RX16Packet, RX64Packet
from geometry_msgs.msg import TwistWithCovarianceStamped
from pednav.msg import ArrayRaw
from ros_support import PREFIX, components, launch, nanos, node, parameters, started
from sensor_msgs.msg import Imu, MagneticField, NavSatFix
from support import PEDNAV, read_plain, save, table, track, xyz

COLUMNS = ["ax", "ay", "az", "gx", "gy", "gz"]


@pytest.fixture
def port(tmp_path):
    return Terminal(tmp_path / "ttyUSB0")


def driver(device, *settings):
    return node("driver", *parameters(f"device:={device}", *settings))


def await_driver(client, process):
    client.until(lambda: "opened" in process.output(), "the driver")
    client.meet(process)


def send_in_bursts(client, port, rows, first=0, damage=lambda frame: frame):
    """As Xbus in real time, cut anywhere, from a device whose clock gains 100 ppm and soon wraps."""
    dice, began, times, pending = np.random.default_rng(0), time.monotonic(), rows["t"] - rows["t"][0], b""
    sent = 0
    while sent < len(rows):
        client.idle(dice.exponential(0.02))
        while sent < len(rows) and times[sent] <= time.monotonic() - began:
            values, ticks = list(rows[COLUMNS][sent]), round(rows["t"][sent] * 1e4 * 1.0001) - 50_000
            pending += damage(mtdata2(first + sent, ticks, values[:3], values[3:]))
            sent += 1
        cut = max(len(pending) - dice.integers(20), 0)
        port.write(pending[:cut])
        pending = pending[cut:]
    port.write(pending)


def test_a_real_walk_through_a_terminal_gives_the_files_track(client, data, port, tmp_path):
    rows = read_plain(data / "foot/xsens_mti1_walk_trial1.csv")[["t", *COLUMNS]]
    expected, written = track(save(tmp_path / "foot.csv", rows))[0], tmp_path / "track.csv"
    with launch(foot_driver=f"xsens:{port.path}", track=written) as nodes:
        outputs = struct.pack(">12H", 0x1020, 65535, 0x1060, 65535, 0x4020, 100, 0x8020, 100, 0xC020, 100, 0x3010, 50)
        assert port.be_set_up(client) == [(0x30, b""), (0xC0, outputs), (0x10, b"")]
        client.meet(nodes)
        began = time.time()
        send_in_bursts(client, port, rows)
        client.idle(0.5)
        assert nodes.interrupt() == 0
    ours = table(written)
    miss = np.linalg.norm(xyz(ours) - xyz(expected), axis=1).max()
    print(f"the tracks differ by at most {100 * miss:.2f} cm, and the stamps are off by {ours['t'][0] - began:.3f} s")
    assert miss < 0.02 and np.abs(ours["t"] - began - (rows["t"] - rows["t"][0])).max() < 0.2


def test_the_pipeline_carries_on_through_noise_and_an_unplugging(client, port, walk, tmp_path):
    rows, written, dice = table(walk / "foot.csv"), tmp_path / "track.csv", np.random.default_rng(1)

    def damage(frame):
        return frame[:20] + dice.bytes(30) if dice.random() < 0.01 else frame

    port.unplug()
    with launch(foot_driver=f"xsens:{port.path}", track=written) as nodes:
        client.status("Plug the device in", level=2)
        client.meet(nodes)
        port.plug()
        port.be_set_up(client)
        began = time.monotonic()
        send_in_bursts(client, port, rows[:700], damage=damage)
        port.unplug()
        client.idle(0.3)
        port.plug()
        port.be_set_up(client)
        resumed = round(100 * (time.monotonic() - began))
        send_in_bursts(client, port, rows[resumed : resumed + 600], resumed)
        counted = {value.key: value.value for value in client.status("unplugg").values}
        assert nodes.interrupt() == 0
    assert int(counted["noise"]) >= 1 and counted["unpluggings"] == "1" and int(counted["packets_lost"]) >= 1
    ours, expected = table(written), xyz(table(walk / "track.csv"))
    assert (np.diff(ours["t"]) > 0).all() and ours["t"][-1] - ours["t"][0] == pytest.approx(6 + resumed / 100, abs=0.3)
    walked, truly = (np.linalg.norm(end[-1] - end[-300]) for end in (xyz(ours), expected[: resumed + 600]))
    miss = np.linalg.norm((xyz(ours)[-1] - expected[resumed + 599])[:2])
    assert walked == pytest.approx(truly, rel=0.15) and miss < 3 * np.hypot(ours["sigma_x"], ours["sigma_y"])[-1]


def test_a_first_generation_xsens_is_set_up_again_when_it_wakes(client, port):
    def answer(message, payload):
        if message == 0x0C:
            return xbus(0x0D, struct.pack(">4xHH96xHI8x", 576, 0, 2, 1))
        return xbus(0x42, b"\x04") if message == 0xC0 else xbus(message + 1)

    samples, fields = client.collect(Imu, "waist/imu"), client.collect(MagneticField, "waist/mag")
    with driver(f"xsens:{port.path}", "sensor:=waist", "sample_rate:=200") as process:
        legacy = [(0xD0, b"\0\2"), (0xD2, b"\0\0\0\1"), (0x04, b"\2\x40"), (0xD4, b"\0\0"), (0x0C, b""), (0x10, b"")]
        assert port.be_set_up(client, answer)[2:] == legacy
        await_driver(client, process)
        sensors = xsens_numbers([0, 0, 9.75, 0, 0, 0, 1, 0, 0])
        port.write(b"".join(xbus(0x32, sensors + struct.pack(">H", i)) for i in range(20)))
        client.until(lambda: len(samples) == len(fields) == 20, "samples")
        assert np.diff([nanos(sample.header.stamp) for sample in samples]) == pytest.approx(5e6, rel=0.05)
        assert (samples[0].header.frame_id, fields[0].magnetic_field.x) == ("waist_imu", pytest.approx(50e-6))
        port.write(xbus(0x3E))
        assert port.be_set_up(client, answer)[:2] == [(0x3F, b""), (0x30, b"")]


def test_a_driver_that_only_listens_sends_nothing_and_names_a_wrong_baud_rate(client, port):
    with driver(f"xsens:{port.path}@57600", "xsens.listen_only:=true"):
        client.until(lambda: port.write(b"\x80\xfe") or "not xsens" in str(client.diagnostics[-1:]), "a status")
        assert "baud rate is 57600" in client.status("not xsens", level=2).message and port.request() is None


def test_a_missing_permission_is_explained(client, port):
    def obey_permissions():
        for capability in (1, 2):
            ctypes.CDLL(None).prctl(24, capability, 0, 0, 0)

    os.chmod(port.path, 0)
    command = [PREFIX / "lib/pednav/driver", "--ros-args", "-p", f"device:=text:{port.path}"]
    with subprocess.Popen(command, preexec_fn=obey_permissions) as child:
        try:
            assert "dialout" in client.status("permission denied", level=2).message
        finally:
            child.terminate()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["device:=/dev/ttyUSB0"], "PROTOCOL:PORT"),
        (["text.columns:=t,ax,ay,az,gx,gy"], "`gz` must be named once"),
        (["device:=xbee1:port", "senders:=1=fot"], "`fot` is none of"),
    ],
)
def test_wrong_settings_are_refused(settings, cause, client):
    with driver("text:port", *settings) as process:
        assert process.wait() == 1 and cause in process.output()


def test_text_over_udp_with_units_signs_and_a_calibration(client, tmp_path):
    gyro = {"offset": [0.5, 0, 0], "matrix": np.eye(3).tolist()}
    stored = {"format": "pednav-calibration", "version": 1, "sensors": {"foot": {"gyro": gyro}}}
    (tmp_path / "c.json").write_text(json.dumps(stored))
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    settings = ["columns:=n,_,t,ax,-ay,-az,gx,gy,gz", "time_unit:=ms", "accel_unit:=2048/g", "gyro_unit:=16.4/dps"]
    samples, words = client.collect(Imu, "foot/imu"), [f"text.{setting}" for setting in settings]
    with (
        driver(f"text:udp:{address[1]}", *words, f"calibration:={tmp_path}/c.json") as process,
        socket.socket(type=socket.SOCK_DGRAM) as board,
    ):
        await_driver(client, process)
        with open("/proc/net/udp") as sockets:
            assert f"0100007F:{address[1]:04X}" in sockets.read(), "it listens on loopback alone"
        for i in (*range(10), *range(13, 20)):
            board.sendto(f"{i};ok;{10 * i};0;1024;-2048;1640;0;0".encode(), address)
            client.idle(0.01)
        client.until(lambda: len(samples) == 17, "samples")
        assert "3 packets" in client.status("never came").message
    assert components(samples[5].linear_acceleration) == pytest.approx([0, -4.903325, 9.80665])
    assert samples[5].angular_velocity.x == pytest.approx(np.radians(100) - 0.5)


@pytest.mark.parametrize("mode", [1, 2])
def test_each_xbee_sender_has_its_own_topics(mode, client, port):
    short, long, other = XBee16BitAddress(b"\x7e\x11"), XBee64BitAddress(b"\0\x13\xa2\0\x7d\x7e\x11\x13"), b"\1" * 8
    packets = {
        "foot/imu": lambda data: RX16Packet(short, 40, 0, data),
        "ann/foot/imu": lambda data: RX64Packet(XBee64BitAddress(other), 40, 0, data),
        "array/raw": lambda data: ReceivePacket(long, short, 0, data),
    }
    got = {topic: client.collect(ArrayRaw if "raw" in topic else Imu, topic) for topic in packets}
    senders = "senders:=7E11=foot 0101010101010101=ann/foot 0013A2007D7E1113=array"
    with driver(f"xbee{mode}:{port.path}", senders, "text.mag_unit:=uT; array:gauss") as process:
        await_driver(client, process)
        for i, half in itertools.product(range(20), (slice(9), slice(9, None))):
            for number, (topic, packet) in enumerate(packets.items()):
                line = f"{i / 100},{number}" + ",0.25" * (11 if "raw" in topic else 5) + "\n"
                port.write(packet(bytearray(line[half].encode())).output(escaped=mode == 2))
        stranger = ExplicitRXIndicatorPacket(XBee64BitAddress(b"\2" * 8), short, 1, 1, 1, 1, 0, bytearray(b"x\n"))
        for packet in (ModemStatusPacket(ModemStatus.HARDWARE_RESET), stranger):
            port.write(packet.output(escaped=mode == 2))
        client.until(lambda: all(len(messages) == 20 for messages in got.values()), "every sender's samples")
        client.status("sender 202020202020202 is not in `senders`")
    assert [got[topic][-1].linear_acceleration.x for topic in ("foot/imu", "ann/foot/imu")] == [0, 1]
    assert components(got["array/raw"][-1].magnetic_field[0]) == pytest.approx([200e-6, 25e-6, 25e-6])


def test_gnss_gives_status_covariance_height_and_velocity(client, port):
    fixes, velocities = client.collect(NavSatFix, "gnss/fix"), client.collect(TwistWithCovarianceStamped, "gnss/vel")
    with driver(f"nmea:{port.path}") as process:
        await_driver(client, process)
        port.write(2 * (sentence("GNRMC,,V,,,,,,,,,,N") + sentence("GNGGA,,,,,,0,00,99.99,,,,,,")))
        for i, quality in enumerate([1, 1, 2, 4, 4]):
            time_and_place = f"120000.{i}0,4700.0,N,00800.0,E"
            port.write(b"\xb5\x62\x01\x07\x00\x00\x08\x19")
            port.write(sentence(f"GNGST,120000.{i}0,,,,,0.02,0.03,0.05") if quality == 4 else b"")
            port.write(sentence(f"GNRMC,{time_and_place.replace(',', ',A,', 1)},2.0,90.0,010126,,,A"))
            port.write(sentence(f"GNGGA,{time_and_place},{quality},12,1.0,500.0,M,48.0,M,,"))
            client.idle(0.1)
        client.until(lambda: len(fixes) == 7 and len(velocities) == 5, "fixes")
        assert "WARN" not in process.output()
    assert [fix.status.status for fix in fixes] == [-1, -1, 0, 0, 1, 2, 2]
    assert [fix.position_covariance_type for fix in fixes] == [0, 0, 1, 1, 1, 2, 2] and fixes[2].altitude == 548
    assert fixes[-1].position_covariance[[0, 4, 8]] == pytest.approx([0.03**2, 0.02**2, 0.05**2])
    assert components(velocities[0].twist.twist.linear) == pytest.approx([2 * 1852 / 3600, 0, 0], abs=1e-6)
    assert 0 < velocities[0].twist.covariance[0] < 1 < velocities[0].twist.covariance[14]


def test_the_simulator_plays_devices_that_a_launch_file_takes(client, tmp_path):
    playing = [f"--play={entry}" for entry in ("foot=xsens", "waist=text", "hand=xbee2", "pocket=xbee2", "gnss=nmea")]
    topics = [client.collect(Imu, f"{place}/imu") for place in ("foot", "waist", "hand", "pocket")]
    with started(PEDNAV, "simulate", "walk", "--rate", 100, "--building", 1, *playing, "-o", tmp_path) as simulator:
        client.until(lambda: "xbee_senders" in simulator.output(), "the launch arguments")
        arguments = dict(word.split(":=") for word in shlex.split(simulator.output().splitlines()[-1]))
        with launch("full", track=tmp_path / "track.csv", **arguments) as nodes:
            client.until(lambda: min(map(len, topics)) >= 1000, "ten seconds of walking")
            assert nodes.interrupt() == 0
    ours, truth = table(tmp_path / "track.csv"), table(tmp_path / "truth.csv")
    truly = xyz(truth)[np.searchsorted(truth["t"], ours["t"][-1] - ours["t"][0])]
    assert ours["frame"][-1] == "map" and np.linalg.norm((xyz(ours)[-1] - truly)[:2]) < 5 < np.linalg.norm(truly)
    assert topics[0][500].linear_acceleration.z == pytest.approx(table(tmp_path / "foot.csv")["az"][500], abs=1e-4)
