"""Each preset against its paper's equations in numpy, on the same input, and on real walks."""

import json
import re

import numpy as np
import papers
import pytest
from nav_msgs.msg import Odometry
from numpy.lib.recfunctions import append_fields
from pednav.msg import Stride
from ros_support import DEEP, launch, nanos, node, positions
from scipy.spatial.transform import Rotation
from support import ROOT, assert_same_columns, command_track, read_plain, run, save, table, track, xyz


def preset(name):
    return "--config", ROOT / f"config/{name}.yaml"


def apart(ours, theirs):
    miss = np.linalg.norm(ours - theirs, axis=1).max()
    print(f"at most {1000 * miss:.1f} mm apart")
    return miss


@pytest.mark.parametrize("name", ["guo", "guo_no_zaru"])
def test_guos_filter_is_the_papers(name, walk):
    ours, rows = xyz(track(walk / "foot.csv", *preset(name))[0]), table(walk / "foot.csv")
    assert apart(ours, papers.guo(rows, name == "guo")) < 0.03 < 0.1 < apart(ours, papers.guo(rows, name != "guo"))


def test_guos_filter_holds_no_position_when_stance_is_overdue(tmp_path):
    rows = np.zeros(1001, [(name, float) for name in ("t", "ax", "ay", "az", "gx", "gy", "gz")])
    rows["t"], rows["az"] = np.arange(1001) / 100, 9.80665
    rows["az"][100:] += 2
    assert track(save(tmp_path / "up.csv", rows), *preset("guo"))[0]["z"][-1] == pytest.approx(81, rel=0.02)


def test_ammanabrolus_foot_is_the_thesiss(walk):
    theirs, stance = papers.ammanabrolu(table(walk / "foot.csv"))
    assert apart(xyz(track(walk / "foot.csv", *preset("ammanabrolu"))[0])[stance], theirs[stance]) < 0.03
    assert apart(xyz(track(walk / "foot.csv", *preset("ammanabrolu"), "--smooth")[0]), theirs) < 0.03


@pytest.fixture(scope="module")
def oriented(walk, tmp_path_factory):
    """The walk with a device's orientation, which is the default filter's with a drift in its yaw."""
    rows, known = table(walk / "foot.csv")[["t", "ax", "ay", "az", "gx", "gy", "gz"]], table(walk / "track.csv")
    attitude = Rotation.from_quat(np.column_stack([papers.vectors(known, "q"), known["qw"]]))
    attitude = Rotation.from_euler("z", 0.005 * np.maximum(rows["t"] - 3, 0)) * attitude
    rows = append_fields(rows, ["qx", "qy", "qz", "qw"], attitude.as_quat().T, usemask=False)
    return save(tmp_path_factory.mktemp("oriented") / "foot.csv", rows)


@pytest.mark.parametrize("name", ["chen_integration", "chen_reset"])
def test_chens_first_two_stages_are_the_papers(name, oriented):
    theirs = papers.chen(table(oriented), name == "chen_reset")
    assert apart(xyz(track(oriented, *preset(name))[0]), theirs) < 0.002 * np.abs(theirs).max()


def test_chens_ekf_is_the_papers_and_coasts_through_an_outage(oriented, walk, tmp_path):
    fixes = read_plain(walk / "gnss.csv")
    fixes = fixes[np.isfinite(fixes["lat"]) & ((fixes["t"] < 20) | (fixes["t"] > 35))]
    # WGS 84's radii of curvature.
    lat = np.radians(fixes["lat"][0])
    flattened = 1 - 0.00669438 * np.sin(lat) ** 2
    radius = 6378137 / np.sqrt(flattened) + fixes["alt"][0]
    east = np.radians(fixes["lon"] - fixes["lon"][0]) * radius * np.cos(lat)
    north = np.radians(fixes["lat"] - fixes["lat"][0]) * radius * (1 - 0.00669438) / flattened
    values = np.column_stack([east, north, fixes["sigma_h"] ** 2 / 2, fixes["speed"], np.radians(fixes["course"])])
    theirs = papers.chen(table(oriented), True, dict(zip(np.round(100 * fixes["t"]), values, strict=True)))
    ours = command_track({"foot": oriented, "gnss": save(tmp_path / "gnss.csv", fixes)}, *preset("chen_ekf"))
    assert apart(xyz(ours), theirs) < 0.03 and ours["frame"][-1] == "map"
    assert ours["sigma_x"][3490] > 1.1 * ours["sigma_x"][1990]


def test_the_nodes_give_chens_ekf(walk, tmp_path):
    files = {place: walk / f"{place}.csv" for place in ("foot", "gnss")}
    with launch("foot_gnss", config=preset("chen_ekf")[1], rate=2, track=tmp_path / "track.csv", **files) as nodes:
        assert nodes.wait() == 0
    ours, expected = table(tmp_path / "track.csv"), command_track(files, *preset("chen_ekf"))
    # A fix that comes after its sample is applied a little later.
    assert np.median(np.linalg.norm(xyz(ours) - xyz(expected), axis=1)) < 0.02
    assert ours.dtype.names == expected.dtype.names and ours["lat"][-1] == pytest.approx(expected["lat"][-1], abs=1e-6)


def test_bousdars_filter_is_the_papers(client):
    dice = np.random.default_rng(0)
    turns = np.concatenate([[0], dice.normal(0, 0.4, 19)])
    sources = {
        name: np.column_stack([dice.uniform(1, 1.6, 20), np.cumsum(turns * gain)])
        for name, gain in [("foot", 1), ("pocket", 1.1)]
    }
    # Fusion knows of the pocket only after the foot's first stride.
    sources["pocket"][0] = sources["foot"][0]
    poses, settings = client.collect(Odometry, "odom"), ["blend:=bousdar", "sources:=foot/stride pocket/stride"]
    publishers = {name: client.node.create_publisher(Stride, f"{name}/stride", DEEP) for name in sources}
    with node("fusion", "-p", settings[0], "-p", settings[1], "-p", "max_delay:=5.0", "-p", "resume:=false") as process:
        client.meet(process)
        for i in range(26):
            for offset, (name, walked) in enumerate(sources.items()):
                place = 1j**offset * (walked[: i + 1, 0] * np.exp(1j * walked[: i + 1, 1])).sum()
                stride = Stride(sequence=i, mode=int(i < 20), covariance=np.eye(4).ravel() * 1e-4 * (1 + offset))
                stride.start.sec, stride.header.stamp.sec = 100 + i, 101 + i
                stride.position.x, stride.position.y = place.real, place.imag
                stride.heading = offset * np.pi / 2 + walked[min(i, 19), 1]
                if i < 20:
                    stride.turn = walked[i, 1] - walked[max(i - 1, 0), 1]
                    way = walked[i, 0] * np.exp(1j * stride.turn)
                    stride.displacement.x, stride.displacement.y = way.real, way.imag
                publishers[name].publish(stride)
            client.idle(0.05)
        client.until(lambda: poses and nanos(poses[-1].header.stamp) > 125e9, "the poses")
    assert apart(positions(poses)[-1:], papers.bousdar(*sources.values())[-1:]) < 0.005


@pytest.mark.parametrize("leg", ["left", "right"])
def test_bousdars_preset_follows_a_real_walk_and_updates_in_stance(leg, client, data, tmp_path):
    walk = f"{data}/pocket/neura_s02_walk1"
    files = {"foot": f"{walk}.foot_{leg}.csv", "pocket": f"{walk}.thigh_{leg}.csv"}
    strides = {place: client.collect(Stride, f"{place}/stride") for place in files}
    with launch("foot_pocket", config=preset("bousdar")[1], rate=4, track=tmp_path / "track.csv", **files) as nodes:
        client.until(lambda: nodes.child.poll() is not None, "the walk")
    assert_same_columns(table(tmp_path / "track.csv"), command_track(files, *preset("bousdar")))
    figures = json.loads(run("eval", tmp_path / "track.csv", "--truth", f"{walk}.truth.csv", "--json").stdout)
    assert figures["errors"]["absolute_3d_m"]["rmse"] < 0.8
    stances, peaks = (
        np.array(
            [
                nanos(one.header.stamp) / 1e9
                for one in strides[place]
                if one.displacement.x**2 + one.displacement.y**2 > 0.7
            ]
        )
        for place in files
    )
    offsets = np.abs(stances[:, None] - peaks).min(axis=1)
    print(f"stances and peaks are {offsets.round(2)} s apart")
    assert np.median(offsets) < 0.25


@pytest.mark.parametrize("has_compass", [True, False])
def test_dos_attitude_filter_is_the_papers(has_compass, tmp_path):
    """A waist that bounces, rocks and turns, with a biased gyroscope. The track shows only its heading."""
    time = np.arange(6000) / 100
    true = Rotation.from_euler(
        "xyz", [0.03, 0.03, 0] * np.sin(np.outer(time, [11, 5.5, 0])) + np.outer(time, [0, 0, 0.15])
    )
    gyro = np.gradient(np.cumsum([[0, 0, 0], *(true[:-1].inv() * true[1:]).as_rotvec()], axis=0), time, axis=0)
    force = papers.GRAVITY + np.outer(2.5 * np.sin(11 * time), [0, 0, 1])
    readings = true.inv().apply(force), gyro + [0.01, -0.01, 0.004], true.inv().apply([10, 20, -40])
    rows = np.rec.fromarrays([time, *np.hstack(readings).T], names="t,ax,ay,az,gx,gy,gz,mx,my,mz")
    flags = "--set", f"use_compass={str(has_compass).lower()}"
    ours = command_track({"waist": save(tmp_path / "waist.csv", rows)}, *preset("do"), *flags)[100:]

    def degrees_apart(theirs):
        yaw = theirs[np.round(100 * ours["t"]).astype(int)].as_euler("xyz")[:, 2]
        # The track's heading moves on once a stride, so each 8 s are averaged.
        apart = np.unwrap(2 * np.arctan2(ours["qz"], ours["qw"]) - yaw)
        return np.degrees(np.ptp(apart[:480].reshape(6, -1).mean(axis=1)))

    same, other = (degrees_apart(papers.do_attitude(rows, it)) for it in (has_compass, not has_compass))
    assert same < 0.5 < 5 < other


def test_dos_steps_on_stairs_are_the_double_integral(tmp_path):
    """A waist that leans forward, and surges and bounces in a way that no tread or scaled rise would follow."""
    rows = np.zeros(4000, [(name, float) for name in ("t", "ax", "ay", "az", "gx", "gy", "gz")])
    rows["t"] = np.arange(4000) / 100
    phase, share = 2 * np.pi * rows["t"] / 0.6, np.clip(rows["t"] - 5, 0, 1)
    accel = np.outer(share * 1.5 * np.sin(phase), [1, 0, 0])
    accel[:, 2] = share * (3 * np.cos(phase) + np.sin(phase) - 0.5 * np.sin(2 * phase))
    rows["ax"], rows["ay"], rows["az"] = (accel + papers.GRAVITY).T
    flags = ["--set", "pitch_up_deg=-20", *(f"--set=reset_speeds.up_{way}=0" for way in ("ahead", "upward"))]
    ours = xyz(command_track({"waist": save(tmp_path / "waist.csv", rows)}, *preset("do"), *flags))
    theirs = sum(way for start, way in papers.do_steps(accel, 0.01) if 1500 <= start < 3300)
    print(ours[330] - ours[150], theirs)
    assert ours[330] - ours[150] == pytest.approx(theirs, abs=0.15 * np.linalg.norm(theirs))


def test_dos_thresholds_fitted_to_a_wearer_tell_stairs_up_from_walking(data):
    recalls = []
    for labels in sorted((data / "waist").glob("hapt_*.labels.csv")):
        said = run("fit-modes", "--method", "pitch", str(labels).replace("labels", "waist"), labels).stdout
        recalls.append(list(map(float, re.findall(r"#   \w+: ([\d.]+)", said))))
    assert np.shape(recalls) == (6, 3) and (np.mean(recalls, axis=0)[1:] > 0.7).all(), "walking, and stairs up"
