"""What a release offered and stored still works."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from support import PEDNAV, ROOT, SHARED, read_map, run, table

RELEASES = sorted(path for path in (ROOT / "test/released").iterdir() if path.is_dir())
HAND = ROOT / "examples/walk/hand.csv.gz"
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.fixture
def released():
    if not (SHARED / "released").is_dir():
        pytest.skip(f"needs the released interfaces in {SHARED}")
    return SHARED / "released"


def holds(now, then):
    """Whether `now` has all that `then` had. It may have more keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == pytest.approx(then, rel=1e-12) if isinstance(then, float) else now == then


@each_release
def test_a_stored_map_opens_whole_and_locates(release, tmp_path):
    run("map", "update", release / "site.map", "--first-floor", 2, "-o", tmp_path / "again.map")
    assert holds(read_map(tmp_path / "again.map"), read_map(release / "site.map"))
    track = table(run("track", "--hand", HAND, "--map", release / "site.map", "-o", "-").stdout)
    row = track[np.searchsorted(track["t"], 30)]
    assert np.hypot(row["x"] - 11.7, row["y"] - 11.8) < 1
    assert (row["match"], row["floor"], round(row["lat"], 2)) == ("located", 2, 48.1)


@each_release
def test_a_stored_calibration_opens_whole_and_is_applied(release, walk, tmp_path):
    stored, copy = json.loads((release / "calibration.json").read_text())["sensors"], tmp_path / "calibration.json"
    shutil.copy(release / "calibration.json", copy)
    run("calibrate", "steps", "--waist", walk / "waist.csv", "--distance", 61, "-o", copy)
    assert holds(json.loads(copy.read_text())["sensors"], stored)
    track = ["track", "--pocket", walk / "pocket.csv", "-o", "-"]
    by_setting = run(*track, "--set", f"bounce_gain={stored['pocket']['steps']['gain']}").stdout
    assert run(*track, "--calibration", release / "calibration.json").stdout == by_setting != run(*track).stdout


@each_release
def test_a_stored_parameter_file_sets_every_key(release):
    shown, section = {}, {}
    for line in run("settings", "--config", release / "settings.yaml").stdout.splitlines():
        if line.startswith("## "):
            section = shown.setdefault(line[3:].replace("Every node", "/**"), {})
        elif line.startswith("| `"):
            key, value = line.split(" | ")[:2]
            section[key.strip("|` ")] = value
    stored = yaml.load((release / "settings.yaml").read_text(), yaml.BaseLoader)
    assert holds(shown, {node: keys["ros__parameters"] for node, keys in stored.items()})


def test_flags_columns_settings_messages_and_launch_arguments(released):
    command = [sys.executable, released.parent / "promises", "--bin", PEDNAV]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_released_programs_compile_and_run(released, walk, tmp_path):
    cargo = ["cargo", "build", "--locked", "--lib", "--message-format", "json"]
    built = map(json.loads, subprocess.check_output(cargo, cwd=ROOT, text=True).splitlines())
    library = next(one["filenames"][0] for one in built if one.get("target", {}).get("name") == "pednav")
    programs = list(released.glob("*/program.rs"))
    assert programs
    for program in programs:
        flags = ["--edition", "2024", "--extern", f"pednav={library}", "-L", ROOT / "target/debug/deps"]
        subprocess.run(["rustc", *flags, "-o", tmp_path / "program", program], check=True)
        said = subprocess.check_output([tmp_path / "program"], input=(walk / "foot.csv").read_text(), text=True)
        assert said.startswith(f"{len(table(walk / 'track.csv'))} points")
