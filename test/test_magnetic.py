"""Being located on a map: by the command and by the nodes, in simulation and on real walks."""

import json
import shutil
import wave

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from pednav.msg import Cue, Match
from ros_support import launch
from support import assert_same_columns, command_track, read_map, run, save, table, xyz


def located(site_map, **files):
    return command_track(files, "--map", site_map)


def errors(track, truth_file, start=30):
    """Along each axis, at each true point from `start` on."""
    truth = table(truth_file)
    truth = truth[truth["t"] >= start]
    return np.column_stack([np.interp(truth["t"], track["t"], track[axis]) - truth[axis] for axis in "xy"])


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


@pytest.mark.parametrize("oriented_by", ["its IMU", "the foot"])
def test_the_array_beats_the_papers_errors(oriented_by, tmp_path):
    def walk(building, seed):
        folder = tmp_path / str(seed)
        run("simulate", "building", "--rate", 100, "--building", building, "--seed", seed, "-o", folder)
        files = {"array": folder / "array.csv"}
        if oriented_by == "the foot":
            rows = table(files["array"])
            save(files["array"], rows[[name for name in rows.dtype.names if name[0] in "tm"]])
            files["foot"] = folder / "foot.csv"
        return files, folder / "truth.csv"

    misses = []
    for building in range(4):
        files, truth = walk(building, building)
        run("map", "build", *(f"--{key}={file}" for key, file in files.items()), "--route", truth, "-o", tmp_path / "m")
        files, truth = walk(building, 10 + building)
        misses.append(errors(located(tmp_path / "m", **files), truth))
    figures = rms(np.vstack(misses))
    print(f"RMS error along x and y, oriented by {oriented_by}: {figures.round(2)} m")
    assert (figures < 0.5).all()


def test_refining_lowers_the_error_after_the_field_has_changed(tmp_path):
    def walk(building, seed, changed):
        flags = ["--building", building, "--seed", seed, "--changed", changed]
        run("simulate", "corridors", "--rate", 50, *flags, "-o", tmp_path)
        return tmp_path / "hand.csv"

    old, new, truth, misses = tmp_path / "old.map", tmp_path / "new.map", tmp_path / "truth.csv", []
    for building in range(4):
        run("map", "build", "--hand", walk(building, 0, 0), "--route", truth, "-o", old)
        shutil.copy(old, new)
        for seed in (1, 2, 3):
            run("map", "update", new, "--hand", walk(building, seed, 0.3))
        for seed in (4, 5):
            hand = walk(building, seed, 0.3)
            misses.append([np.hypot(*rms(errors(located(path, hand=hand), truth))) for path in (old, new)])
    before, after = rms(misses)
    print(f"RMS error on the old map {before:.2f} m, and on the refined one {after:.2f} m")
    assert after < 0.95 * before


def test_a_walk_elsewhere_is_lost_and_changes_no_map(site, tmp_path):
    run("simulate", "corridors", "--rate", 50, "--building", 9, "-o", tmp_path)
    done = run("track", "--hand", tmp_path / "hand.csv", "--map", site / "hand.map", "-o", "-")
    assert "never located" in done.stderr and set(table(done.stdout)["match"]) == {"lost"}
    flags = ["--hand", tmp_path / "hand.csv", "-o", tmp_path / "new.map"]
    assert "never sure" in run("map", "update", site / "hand.map", *flags, status=1).stderr


def test_a_guess_reads_as_lost_and_has_wide_sigmas(site):
    track = located(site / "hand.map", hand=site / "walk/hand.csv")
    first = np.argmax(track["match"] == "located")
    guesses = track[:first][track["frame"][:first] == "map"]
    assert len(guesses) and guesses["sigma_x"].min() >= 5 and np.median(track["sigma_x"][first:]) < 0.6


def test_a_start_in_mid_step_is_no_unit_error(site, tmp_path):
    rows = table(site / "walk/hand.csv")
    for start in range(1000, 1100, 7):
        run("track", "--hand", save(tmp_path / "clip.csv", rows[start : start + 300]), "-o", "-")


def test_all_real_surveys_in_one_map_and_walks_in_other_buildings(data, tmp_path):
    cases, everything = json.loads((data / "cases.json").read_text())["magnetic"], []
    surveys = sorted({(case["survey"], case["route"]) for case in cases})
    for i, (survey, route) in enumerate(surveys):
        points = table(data / route)
        points["x"] += 1000 * i
        everything += (flags := ["--hand", data / survey, "--route", save(tmp_path / f"{i}.csv", points)])
        run("map", "build", *flags, "-o", tmp_path / f"{i}.map")
    run("map", "build", *everything, "-o", tmp_path / "all.map")
    medians, foreign = [], []
    for case in cases:
        own = surveys.index((case["survey"], case["route"]))
        tracks = [located(tmp_path / f"{name}.map", hand=data / case["imu"]) for name in (own, "all")]
        misses = [errors(track, data / case["truth"]) - [1000 * own, 0] for track in tracks]
        medians.append([np.median(np.hypot(*miss.T)) for miss in misses])
        for other in set(range(len(surveys))) - {own}:
            foreign.append(np.mean(located(tmp_path / f"{other}.map", hand=data / case["imu"])["match"] == "located"))
    alone, together = np.median(medians, axis=0)
    print(f"median error {alone:.3f} m alone and {together:.3f} m together; elsewhere located {max(foreign):.1%}")
    assert together < 1.25 * alone and max(foreign) < 0.02


@pytest.fixture
def spoken(tmp_path):
    """A parameter file that has speech written into a folder."""
    path = tmp_path / "spoken.yaml"
    path.write_text(f"guide:\n  ros__parameters:\n    speech: {{output: {tmp_path}/speech}}\n")
    return path


@pytest.mark.parametrize(
    ("pipeline", "places"),
    [("magnetic", "hand"), ("magnetic", "array"), ("full", "foot pocket waist hand gnss")],
)
def test_the_nodes_give_the_commands_track_and_guide(pipeline, places, client, site, spoken, tmp_path):
    files = {place: site / f"walk/{place}.csv" for place in places.split()}
    site_map, written = site / ("array.map" if "array" in files else "hand.map"), tmp_path / "track.csv"
    cues, matches = client.collect(Cue, "guide/cue"), client.collect(Match, "magnetic/match")
    fixes = client.collect(PoseWithCovarianceStamped, "pose_fix")
    with launch(pipeline, map=site_map, goal="library", config=spoken, track=written, rate=5, **files) as nodes:
        client.meet(nodes)
        client.until(lambda: nodes.child.poll() is not None, "the end")
        assert nodes.wait() == 0
        said = nodes.output()
    client.idle(0.5)
    ours, expected = table(written), located(site_map, **files)
    assert (ours["t"] == expected["t"]).all()
    assert_same_columns(ours, expected)
    assert np.abs(xyz(ours) - xyz(expected)).max() < 0.001
    assert (rms(errors(ours, site / "walk/truth.csv")) < 0.5).all()
    assert len(fixes) > 50 and [fix.header for fix in fixes] == [match.header for match in matches if match.located]
    assert {Cue.SET_OFF, Cue.STAIRS, Cue.ARRIVED} <= {cue.kind for cue in cues}
    assert said.count("No directions for now") == 1, "only the start is a cause for doubt, and no corner"
    with wave.open(str(max((tmp_path / "speech").iterdir()))) as file:
        assert file.getnframes() > file.getframerate()


def test_the_node_refines_its_map_only_when_told(client, site, tmp_path):
    path, hand = tmp_path / "site.map", save(tmp_path / "hand.csv", table(site / "walk/hand.csv")[:5000])
    shutil.copy(site / "hand.map", path)
    run("map", "update", path, "--hand", hand, "-o", tmp_path / "expected.map")
    for refine, expected in [("false", site / "hand.map"), ("true", tmp_path / "expected.map")]:
        with launch("magnetic", map=path, hand=hand, rate=10, refine=refine, use_guide=0) as nodes:
            assert nodes.wait() == 0
        ours, theirs = (np.array(read_map(each)["routes"][0]["nodes"]) for each in (path, expected))
        assert np.abs(ours - theirs).max() < 0.01
    assert ours[:, 7].max() > 1.5
