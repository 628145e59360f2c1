"""Several wearers at once, and hosts with a bad link. With --full there are ten, and whole walks."""

import time
from contextlib import ExitStack

import numpy as np
import pytest
from network import Host, Link
from ros_support import launch, started
from rosbags.highlevel import AnyReader
from support import PEDNAV, run, save, table, track, xyz


def wait_for(condition, what):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)


def test_wearers_do_not_hear_each_other(full, tmp_path):
    host, names = Host(1), [f"wearer{i}" for i in range(10 if full else 3)]
    for seed, name in enumerate(names):
        run("simulate", "walk", "--rate", 100, "--seed", seed, "-o", tmp_path / name)
        save(tmp_path / f"{name}.csv", table(tmp_path / name / "foot.csv")[: None if full else 2500])
    with ExitStack() as stack:
        launches = []
        for name in names:
            files = {"foot": tmp_path / f"{name}.csv", "track": tmp_path / name / "track.csv"}
            files |= {"record": tmp_path / "bag"} if name == names[0] else {}
            wearer = launch(on=host.command, namespace=name, frame_prefix=f"{name}/", rate=1 if full else 3, **files)
            launches.append(stack.enter_context(wearer))
        assert [nodes.wait() for nodes in launches] == [0] * len(names)
    for name in names:
        assert np.abs(xyz(table(tmp_path / name / "track.csv")) - xyz(track(tmp_path / f"{name}.csv")[0])).max() < 0.001
    frames, reporters = set(), set()
    with AnyReader([tmp_path / "bag"]) as reader:
        for connection, _, data in reader.messages([each for each in reader.connections if "wearer" not in each.topic]):
            message = reader.deserialize(data, connection.msgtype)
            frames |= {(each.header.frame_id, each.child_frame_id) for each in getattr(message, "transforms", ())}
            reporters |= {status.name for status in getattr(message, "status", ())}
    assert frames == {
        pair for name in names for pair in [("map", f"{name}/odom"), (f"{name}/odom", f"{name}/base_link")]
    }
    assert {f"/{name}/fusion" for name in names} <= reporters


@pytest.fixture
def hosts():
    first, second = Host(1), Host(2)
    link = Link(first, second)
    yield first.command, second.command, link
    link.ended = True


def test_drivers_on_one_host_and_the_rest_on_another(full, hosts, tmp_path):
    body, pack, link = hosts
    with (
        launch(on=pack, reliable_sensors="true", track=tmp_path / "track.csv") as nodes,
        started(PEDNAV, "simulate", "walk", "--rate", 100, "--play", "foot=xsens", "-o", tmp_path) as device,
        launch("drivers", on=body, foot_driver=f"xsens:{tmp_path}/foot.tty") as drivers,
    ):
        wait_for(lambda: "walking" in device.output(), "the walk")
        began = time.time()
        time.sleep(3)
        print(f"the IMU and its magnetometer at 100 Hz take {link.kilobytes_a_second(5):.0f} kB/s")
        link.part(10)
        print(f"then it sends {[round(link.kilobytes_a_second(1)) for _ in range(6)]} kB in each second")
        device.wait() if full else time.sleep(6)
        ended = time.time()
        assert nodes.interrupt() == drivers.interrupt() == 0 and "foot/imu has fallen silent" in nodes.output()
    ours, truth = table(tmp_path / "track.csv"), table(tmp_path / "foot.truth.csv")
    assert ours["t"][0] - began < 3 and ended - ours["t"][-1] < 5
    # The walker stands at first, and the track's x is the sensor's.
    truly = np.interp(ours["t"] - began, truth["t"], truth["x"] + 1j * truth["y"])
    assert np.abs(truly[-1]) > 5 or full
    slow = np.hypot(ours["vx"], ours["vy"]) < 0.05
    found, truly, sigma = (
        (ours["x"] + 1j * ours["y"])[slow],
        truly[slow],
        np.hypot(ours["sigma_x"], ours["sigma_y"])[slow],
    )
    miss = np.abs(found * np.exp(1j * np.angle(np.vdot(found[:400], truly[:400]))) - truly)
    print(f"{np.diff(ours['t']).max():.2f} s at most between poses; error {miss[-1]:.2f} m, sigma {sigma[-1]:.2f}")
    assert np.mean(miss < 3 * sigma + 0.02) > 0.95 and miss[-1] < 3 * sigma[-1]


@pytest.mark.parametrize("reliable", ["true", "false"])
def test_a_base_station_loses_no_distance(reliable, full, hosts, walk, tmp_path):
    wearer, base, link = hosts
    (tmp_path / "base.yaml").write_text(f"/**:\n  ros__parameters:\n    qos: {{reliable: {reliable}}}\n")
    # The walker stands on at the end, as the last strides may be among those that are lost.
    rows = table(walk / "foot.csv")
    rows = np.concatenate([rows, *[rows[-50:]] * 16])
    rows["t"] = np.arange(len(rows)) / 100
    recording = save(tmp_path / "foot.csv", rows)
    with (
        launch("base", on=base, wearer="ann", config=tmp_path / "base.yaml", track=tmp_path / "base.csv") as station,
        launch(on=wearer, namespace="ann", frame_prefix="ann/", foot=recording, rate=1 if full else 2) as nodes,
    ):
        time.sleep(15 if full else 6)
        print(f"the strides take {link.kilobytes_a_second(10 if full else 1):.1f} kB/s")
        link.part(10)
        assert nodes.wait() == 0
        assert station.interrupt() == 0 and "/ann/foot/stride has fallen silent" in station.output()
        assert ("bridged by their chain" in station.output()) == (reliable == "false")
    # The station's track starts where the foot was before the first stride that it heard.
    ours, foot = table(tmp_path / "base.csv"), table(walk / "track.csv")
    walked = xyz(foot)[-1] - xyz(foot)[np.searchsorted(foot["t"], ours["t"][0])]
    miss = abs(np.linalg.norm(xyz(ours)[-1]) - np.linalg.norm(walked))
    print(f"from {ours['t'][0]:.1f} s to the end, the station's way differs from the wearer's by {miss:.2f} m")
    assert ours["t"][0] < 12 and ours["t"][-1] > foot["t"][-1] + 2 and miss < 0.3
