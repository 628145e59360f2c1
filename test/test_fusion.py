"""Fusion through the command."""

import json

import gpxpy
import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from support import ROOT, command_track, run, save, table, xyz


def rmse(track, truth, *flags):
    figures = json.loads(run("eval", track, "--truth", truth, "--json", *flags).stdout)
    return figures["errors"]["absolute_horizontal_m"]["rmse"]


@pytest.mark.parametrize("side", ["left", "right"])
def test_on_a_real_foot_and_thigh_fusion_is_as_good_as_the_better(side, data, tmp_path):
    foot, thigh, truth = (
        data / f"pocket/neura_s02_walk1.{name}.csv" for name in (f"foot_{side}", f"thigh_{side}", "truth")
    )
    errors = []
    for sensors in (["--foot", foot], ["--pocket", thigh], ["--foot", foot, "--pocket", thigh]):
        run("track", *sensors, "-o", tmp_path / "track.csv")
        errors.append(rmse(tmp_path / "track.csv", truth))
    assert errors[2] < min(errors[:2]) + 0.1


@pytest.mark.parametrize("person", ["s01", "s06"])
def test_fusion_leans_on_the_pocket_where_the_foot_clips(person, data):
    foot, thigh = (data / f"pocket/hugadb_{person}.{name}_right.csv" for name in ("foot", "thigh"))
    runs = [
        # Late corrections of the heading would count as distance.
        run("track", *words, "-o", "-", "--set", "pocket_ins.heading.straight=false")
        for words in (["--foot", foot], ["--pocket", thigh], ["--foot", foot, "--pocket", thigh])
    ]
    by_foot, by_pocket, fused = (
        json.loads(run("eval", "-", "--json", input=done.stdout).stdout)["track"]["distance_m"] for done in runs
    )
    assert "accelerometer at the end of its range" in runs[2].stderr and "leaning on the others" in runs[2].stderr
    # Where the foot alone recovers, the two agree too well to tell which was leant on.
    share = 1 if by_foot == pytest.approx(by_pocket, rel=0.05) else 1 / 3
    assert fused == pytest.approx(by_pocket, rel=0.1) and abs(fused - by_pocket) < abs(fused - by_foot) * share


def test_a_start_puts_the_walker_in_the_map(walk):
    words = ["track", "--foot", walk / "foot.csv", "--pocket", walk / "pocket.csv", "-o", "-"]
    starts = ([], ["--start", "0,0"], ["--start", "5,6,7,90"])
    plain, at_origin, placed = (table(run(*words, *flags).stdout) for flags in starts)
    assert (set(plain["frame"]), set(placed["frame"])) == ({"odom"}, {"map"})
    moved = np.column_stack([5 - at_origin["y"], 6 + at_origin["x"], 7 + at_origin["z"]])
    assert np.abs(xyz(placed) - moved).max() < 0.002
    # Hindsight moves `map` alone, and here too little for a track with no start to leave `odom`.
    assert np.abs(xyz(at_origin) - xyz(plain)).max() < 0.1


def test_the_papers_preset_and_smoothing_follow_the_walk(walk, tmp_path):
    words, errors = (
        ["track", "--foot", walk / "foot.csv", "--pocket", walk / "pocket.csv", "-o", tmp_path / "track.csv"],
        [],
    )
    for flags in (["--smooth"], [], ["--config", ROOT / "config/bousdar.yaml"]):
        run(*words, *flags)
        errors.append(rmse(tmp_path / "track.csv", walk / "truth.csv"))
    assert errors == sorted(errors) and errors[1] < 0.4 and errors[2] < 2


def test_a_track_with_gnss_in_every_format(walk, tmp_path):
    for name in ("csv", "gpx", "geojson", "mcap"):
        run("track", "--foot", walk / "foot.csv", "--gnss", walk / "gnss.csv", "-o", tmp_path / f"track.{name}")
    rows = table(tmp_path / "track.csv")
    known = rows[rows["frame"] == "map"]
    assert np.isnan(rows["lat"][0]) and len(known) > len(rows) - 25
    assert [known["lat"][-1], known["lon"][-1]] == pytest.approx([47, 8], abs=5e-5)
    expected = np.column_stack([known["lat"], known["lon"]])[::5]

    points = gpxpy.parse((tmp_path / "track.gpx").read_text()).tracks[0].segments[0].points
    line = json.loads((tmp_path / "track.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    with AnyReader([tmp_path / "track.mcap"]) as bag:
        fixes = [bag.deserialize(data, link.msgtype) for link, _, data in bag.messages() if link.topic == "/fix"]
    for places in (
        [[p.latitude, p.longitude] for p in points],
        np.fliplr(line),
        [[f.latitude, f.longitude] for f in fixes],
    ):
        assert np.abs(places - expected).max() < 1e-8
    assert points[-1].elevation == pytest.approx(500, abs=5)


def test_recordings_on_different_clocks_are_refused(walk, tmp_path):
    (tmp_path / "gnss.csv").write_text("t,lat,lon\n1700000000,47,8\n1700000001,47,8\n")
    done = run("track", "--foot", walk / "foot.csv", "--gnss", tmp_path / "gnss.csv", "-o", "-", status=1)
    assert "must be on one clock" in done.stderr


def test_a_broken_number_in_an_optional_column_is_named(walk, tmp_path):
    (tmp_path / "gnss.csv").write_text("t,lat,lon,sigma_h\n1,47,8,n/a\n2,47,8,2.4 m\n3,47,8,2.5 m\n4,47,8,2\n")
    done = run("track", "--foot", walk / "foot.csv", "--gnss", tmp_path / "gnss.csv", "-o", "-")
    assert 'ignored a value in 2 rows, the first at line 3: "2.4 m" in column 4 `sigma_h`' in done.stderr


def test_one_file_serves_pednav_and_robot_localization():
    path = ROOT / "config/robot_localization.yaml"
    assert "| `publish_odom_tf` | false |" in run("settings", "--config", path).stdout
    assert len(yaml.safe_load(path.read_text())["ekf_filter_node"]["ros__parameters"]["odom0_config"]) == 15


@pytest.mark.parametrize("places", ["foot pocket", "foot pocket waist hand"])
def test_stairs_that_a_pocket_does_not_see_do_not_mislead_the_foot(places, site):
    words = [f"--{place}={site}/walk/{place}.csv" for place in places.split()]
    ours, truth = table(run("track", *words, "-o", "-").stdout), table(site / "walk/truth.csv")
    count = min(len(ours), len(truth))
    assert np.linalg.norm(xyz(ours)[:count] - xyz(truth)[:count], axis=1).max() < 3


def test_neither_scale_nor_turn_rate_creeps_over_hours(laps, tmp_path):
    imu = ["ax", "ay", "az", "gx", "gy", "gz"]
    words = [
        f"--{place}={laps.write(place, tmp_path / f'{place}.csv', 7200, imu)}" for place in ("pocket", "foot", "waist")
    ]
    lap = laps.period_ns // 10**8
    for sensors in (words[:1], words):
        points = xyz(table(run("track", *sensors, "-o", "-").stdout))
        # The same corridor in each lap.
        ways = (points[500::lap][:70] - points[350::lap][:70]) @ [1, 1j, 0]
        turns = np.angle(ways[1:] / ways[:-1])
        assert abs(ways[-1]) == pytest.approx(abs(ways[1]), rel=0.03) and abs(turns[-1] - turns[2]) < 0.2


@pytest.mark.parametrize("place", ["foot", "pocket", "waist", "hand"])
def test_a_clock_that_is_slightly_off_gives_the_same_track(place, site, tmp_path):
    rows = table(site / f"walk/{place}.csv")
    points, times = xyz(command_track({place: site / f"walk/{place}.csv"})), rows["t"].copy()
    expected, way = points[-1], np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    for ppm in (-100, -1, 1, 100):
        rows["t"] = times * (1 + ppm / 1e6)
        end = xyz(command_track({place: save(tmp_path / "off.csv", rows)}))[-1]
        # An integrated distance goes with the time squared.
        assert np.linalg.norm(end - expected) < 0.005 + 2e-6 * abs(ppm) * way, ppm


def test_two_feet_in_either_order_and_on_other_clocks(walk, tmp_path):
    foot, other = walk / "foot.csv", walk / "other_foot.csv"
    expected = command_track({"foot": foot, "other_foot": other})
    assert np.linalg.norm(xyz(expected)[-1]) < 1
    assert np.abs(xyz(command_track({"foot": other, "other_foot": foot})) - xyz(expected)).max() < 0.05
    rows = table(other)
    rows["t"] += 100
    files = {"foot": foot, "other_foot": save(tmp_path / "late.csv", rows)}
    for name in ("other-foot", "other_foot"):
        assert np.abs(xyz(command_track(files, "--shift", f"{name}:-100")) - xyz(expected)).max() < 0.01


def test_the_other_foot_alone_is_a_foot(walk):
    foot = walk / "foot.csv"
    alone = run("track", "--other-foot", foot, "--rate", "other-foot:101", "-o", "-")
    assert alone.stdout == run("track", "--foot", foot, "--rate", 101, "-o", "-").stdout
