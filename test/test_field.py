"""The simulated building, the array's files, and the node `magnetic_field`."""

from contextlib import ExitStack

import numpy as np
import pytest
from pednav.msg import ArrayField
from ros_support import components, nanos, node, parameters
from rosbags.highlevel import AnyReader
from support import read_plain, run, save, table, xyz

FIELDS = [f"m{number}{axis}" for number in "1234" for axis in "xyz"]
SECONDS = 20


def columns(rows, names):
    return np.column_stack([rows[name] for name in names])


def simulate(folder, *flags):
    run("simulate", "building", "--rate", 50, "-o", folder, *flags)
    return folder


@pytest.fixture(scope="module")
def building(tmp_path_factory):
    """A simulated walk, and its first seconds as short_*.csv; `bare` is the array without its IMU."""
    folder = simulate(tmp_path_factory.mktemp("building"))
    for name in ("hand", "array", "foot"):
        lines = (folder / f"{name}.csv").read_text().splitlines(keepends=True)
        (folder / f"short_{name}.csv").write_text("".join(lines[: 1 + 50 * SECONDS]))
    save(folder / "short_bare.csv", table(folder / "short_array.csv")[["t", *FIELDS]])
    return folder


def strength_along_the_first_corridor(folder):
    truth, array = table(folder / "truth.csv"), table(folder / "array.csv")
    x = np.interp(array["t"], truth["t"], truth["x"])
    strength = np.linalg.norm(columns(array, FIELDS).reshape(-1, 4, 3).mean(axis=1), axis=1)
    on = slice(np.argmax(x > 12), np.argmax(x > 24))
    return np.interp(np.arange(12, 24, 0.1), x[on], strength[on])


def test_walkers_differ_and_share_a_building(building, tmp_path):
    truth = xyz(table(building / "truth.csv"))
    assert np.linalg.norm(np.diff(truth, axis=0), axis=1).sum() == pytest.approx(112, rel=0.03)
    assert np.ptp(truth[:, 2]) == pytest.approx(3) and np.linalg.norm(truth[-1]) < 0.01
    first = strength_along_the_first_corridor(building)
    other, changed, elsewhere = (
        np.std(strength_along_the_first_corridor(simulate(tmp_path / flag[2:], flag, value)) - first)
        for flag, value in [("--seed", 1), ("--changed", 0.5), ("--building", 1)]
    )
    assert len(table(tmp_path / "seed/truth.csv")) != len(truth)
    assert np.std(first) > 2 and other < np.std(first) / 2 and changed > 1 and elsewhere > np.std(first)
    assert "from 0 to 1" in run("simulate", "building", "--changed", 20, "-o", tmp_path, status=1).stderr


def test_an_arrays_log_is_read_however_it_is_saved(building, tmp_path):
    rows, path = table(building / "short_array.csv"), tmp_path / "log.csv"
    assert (read_plain(building / "short_array.csv") == rows).all()
    assert read_plain(building / "short_bare.csv").dtype.names == ("t", *FIELDS)
    for heading, factor in [("Mag {n} {a} (nT)", 1000), ("b{a}_{n}", 0.01)]:
        header = ";".join(["Time (ms)", *(heading.format(n=name[1], a=name[2]) for name in FIELDS)])
        values = np.column_stack([rows["t"] * 1000, columns(rows, FIELDS) * factor])
        np.savetxt(path, values, delimiter=";", header=header, comments="", fmt="%.8f")
        assert columns(read_plain(path), FIELDS) == pytest.approx(columns(rows, FIELDS), abs=1e-5)

    lines = [line.split(",") for line in (building / "short_array.csv").read_text().splitlines()]
    lines[5][1:13], lines[6][13:], lines[7][4] = [""] * 12, [""] * 6, ""
    path.write_text("\n".join(map(",".join, lines)))
    read = read_plain(path)
    assert np.isnan([read["m1x"][4], read["ax"][5]]).all() and read["ax"][4] == rows["ax"][4]
    assert "line 8: a cell of a magnetometer is empty" in run("inspect", path).stdout
    assert "no column for gz" in run("inspect", save(path, rows[list(rows.dtype.names[:-1])]), status=1).stderr
    rows["m3x"] += 4
    assert "pairs disagree" in run("inspect", save(path, rows)).stdout


def fields_from_the_node(client, place, recordings, helpers=()):
    """What `magnetic_field` gives for a replay of `recordings`."""
    messages = client.collect(ArrayField, "array/field")
    reliable = ["-p", "qos.reliable_sensors:=true"]
    with ExitStack() as stack:
        own = ["-p", f"magnetic_field:place:={place}"]
        nodes = [stack.enter_context(node(name, *reliable, *words)) for name, words in helpers]
        nodes.append(stack.enter_context(node("magnetic_field", *reliable, *own)))
        client.meet(*nodes)
        names = " ".join(name for each in nodes for name in each.nodes())
        with node("replay", *parameters(rate=10, await_nodes=names, **recordings)) as replay:
            client.until(lambda: replay.child.poll() is not None, "the replay's end")
            assert replay.wait() == 0
        client.until(lambda: messages and nanos(messages[-1].header.stamp) > (SECONDS - 0.05) * 1e9, "the last field")
        assert [one.interrupt() for one in nodes] == [0] * len(nodes)
    return messages


def assert_level_and_facing_the_way(messages, folder, sensor, tolerance):
    truth, rows = table(folder / "truth.csv"), table(folder / f"short_{sensor}.csv")
    t = np.array([nanos(message.header.stamp) / 1e9 for message in messages])
    assert t[0] < 0.6 and np.diff(t) == pytest.approx(0.05, abs=0.011)
    field = np.array([components(message.field) for message in messages])
    raw = columns(rows, ["mx", "my", "mz"] if sensor == "hand" else FIELDS[:3])
    assert np.linalg.norm(field, axis=1) == pytest.approx(np.interp(t, rows["t"], np.linalg.norm(raw, axis=1)), abs=1.5)
    assert field.mean(axis=0) == pytest.approx([0, 20, -44], abs=8)
    path = truth["x"] + 1j * truth["y"]
    way = np.interp(t + 0.3, truth["t"], path) - np.interp(t - 0.3, truth["t"], path)
    off = np.angle(np.exp(1j * np.array([message.facing for message in messages])) * way.conj())
    assert np.degrees(np.median(np.abs(off[np.abs(way) > 0.4]))) < tolerance


def test_the_node_levels_a_phones_field(client, building):
    messages = fields_from_the_node(client, "hand", {"hand": building / "short_hand.csv"})
    assert_level_and_facing_the_way(messages, building, "hand", 15)
    assert {(message.header.frame_id, message.has_gradient) for message in messages} == {("map", False)}


def test_the_node_gives_the_arrays_gradient_and_its_bag_reads_back(client, building, tmp_path):
    bag, source = tmp_path / "bag", building / "short_array.csv"
    messages = fields_from_the_node(client, "array", {"array": source}, [("recorder", parameters(bag=bag))])
    assert_level_and_facing_the_way(messages, building, "array", 15)
    tensors = np.array([message.gradient.reshape(3, 3) for message in messages])
    assert tensors == pytest.approx(tensors.transpose(0, 2, 1)) and np.abs(np.trace(tensors.T)).max() < 1e-9
    standing = [message.gradient_variance for message in messages[:40]]
    assert tensors[:40].var(axis=0).mean() == pytest.approx(np.mean(standing), rel=0.3)

    rows = table(source)
    read = read_plain(f"{bag}:/array/raw")
    assert columns(read, rows.dtype.names) == pytest.approx(columns(rows, rows.dtype.names), abs=1e-8)
    with AnyReader([bag]) as reader:
        ours = [one for one in reader.connections if one.topic == "/array/field"]
        recorded = [reader.deserialize(data, one.msgtype).facing for one, _, data in reader.messages(ours)]
    assert len(recorded) > 350 and recorded == [message.facing for message in messages[: len(recorded)]]


def test_an_array_without_an_imu_borrows_the_foots_heading(client, building):
    recordings = {"array": building / "short_bare.csv", "foot": building / "short_foot.csv"}
    foot = [("stance_detector", []), ("foot_ins", [])]
    assert_level_and_facing_the_way(fields_from_the_node(client, "array", recordings, foot), building, "array", 15)


def test_the_node_names_a_field_in_the_wrong_unit(client, building):
    recording = parameters(hand=building / "short_hand.csv", format="'--mag-unit 0.0001/uT'", rate=10)
    with node("magnetic_field"), node("replay", *recording, *parameters(await_nodes="magnetic_field")):
        assert "0.0001 for gauss" in client.status("over 200 µT", 1).message
