"""Each preset against its paper's equations in numpy, on the same input, and on real walks."""

import json
import re

import numpy as np
import papers
import pytest
from nav_msgs.msg import Odometry
from numpy.lib.recfunctions import append_fields
from pednav.msg import ArrayField, Match, Stride
from ros_support import DEEP, launch, nanos, node, parameters, positions
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation
from support import ROOT, assert_same_columns, command_track, read_plain, run, save, table, track, write_map, xyz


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


def test_ammanabrolus_yaw_filter_is_the_thesiss(client, tmp_path):
    """A level array swings to and fro with a biased gyroscope. For 30 s it is beside steel, which turns the field."""
    time = np.arange(12000) / 100
    yaw, rate = np.sin(0.5 * time), 0.5 * np.cos(0.5 * time) + 0.004
    beside = ((time > 60) & (time < 90))[:, None]
    to_array, gradient = Rotation.from_euler("z", -yaw), np.array([[20, 10, 15], [10, -5, 8], [15, 8, -15]])
    sensors = 0.005 * np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
    fields = [
        to_array.apply([0, 20, -44] + beside * ([12, 0, 0] + to_array.inv().apply(at) @ gradient)) for at in sensors
    ]
    imu = np.outer(np.ones_like(time), [*papers.GRAVITY, 0, 0, 0]) + np.outer(rate, [0, 0, 0, 0, 0, 1])
    names = ["t", *(sensor + axis for sensor in ("m1", "m2", "m3", "m4", "a", "g") for axis in "xyz")]
    rows = np.rec.fromarrays([time, *np.hstack([*fields, imu]).T], names=names)

    messages = client.collect(ArrayField, "array/field")
    settings = ["place:=array", "array.noise:=0.001", "qos.reliable_sensors:=true"]
    with node("magnetic_field", "--params-file", preset("ammanabrolu")[1], *parameters(*settings)) as process:
        client.meet(process)
        recording = [f"array:={save(tmp_path / 'array.csv', rows)}", "rate:=20", "await_nodes:=magnetic_field"]
        with node("replay", *parameters(*recording)):
            client.until(lambda: messages and nanos(messages[-1].header.stamp) > 119e9, "the last field")
    stamps, ours = np.array([[nanos(one.header.stamp) / 1e9, one.facing] for one in messages]).T

    def degrees_apart(*settings):
        # The node uses no reading until the tilt has settled, after half a second.
        theirs = np.interp(stamps, time[50:], papers.ammanabrolu_yaw(rows[50:], *settings))
        return np.degrees(np.abs(ours - theirs).max())

    same, ungated, unbiased = degrees_apart(10), degrees_apart(np.inf), degrees_apart(10, 0)
    print(f"{same:.2f}° apart; {ungated:.0f}° with no gate, and {unbiased:.0f}° with no bias")
    assert same < 0.2 < 5 < min(ungated, unbiased)


def test_ammanabrolus_position_filter_is_the_thesiss(client, tmp_path):
    """Along a mapped corridor, strides of 1.5 m are first measured a node too long, and then a node too short."""
    along = np.arange(0, 100, 0.25)
    anomalies = gaussian_filter1d(np.random.default_rng(0).normal(0, 20, (len(along), 3)), 3, axis=0)
    field = make_interp_spline(along, anomalies + [0, 20, -44])
    nodes = [[x, 0, 0, *field(x), 0, 1, 1] for x in along]
    routes = [{"name": "corridor", "sensor": "hand", "nodes": nodes}]
    site = write_map(tmp_path / "site.map", {"first_floor": 0, "origin": None, "places": [], "routes": routes})
    lengths = np.repeat([1.75, 1.25], 30)

    matches = client.collect(Match, "magnetic/match")
    fields, strides = (
        client.node.create_publisher(*topic, DEEP) for topic in [(ArrayField, "array/field"), (Stride, "hand/stride")]
    )
    settings = parameters(map=site, survey_sigma=0.0)
    with node("magnetic_matcher", "--params-file", preset("ammanabrolu")[1], *settings) as process:
        client.meet(process)
        for i, length in enumerate(lengths):
            for tick in range(20 * i + 1, 20 * i + 21):
                sample = ArrayField()
                sample.header.stamp.sec, sample.header.stamp.nanosec = divmod((2000 + tick) * 50_000_000, 10**9)
                sample.field.x, sample.field.y, sample.field.z = field(1.5 * tick / 20)
                fields.publish(sample)
            stride = Stride(sequence=i, mode=Stride.WALKING)
            stride.start.sec, stride.header.stamp.sec = 100 + i, 101 + i
            stride.displacement.x, stride.position.x = length, lengths[: i + 1].sum()
            strides.publish(stride)
            client.until(lambda: len(matches) > i, "the stride's match")  # noqa: B023
    first = [match.located for match in matches].index(True)
    assert first < 10
    start, *ours = positions(matches[first:])[:, 0]

    # DTW's matches are not published. Each is a node near the true place, so one of those must give ours exactly.
    chosen = []
    for i, place in enumerate(ours, first + 1):
        near = 1.5 * (i + 1) + 0.25 * np.arange(-2, 3)
        tried = [papers.ammanabrolu_position(start, lengths[first + 1 :], [*chosen, at])[0, -1] for at in near]
        chosen.append(near[np.argmin(np.abs(tried - place))])
    theirs, variance = papers.ammanabrolu_position(start, lengths[first + 1 :], chosen)
    assert ours == pytest.approx(theirs, abs=1e-6)
    assert [match.pose.covariance[0] for match in matches[first + 1 :]] == pytest.approx(variance)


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
