"""Making, changing and keeping a map's file."""

import json
import resource
import signal
import subprocess
import time
import zlib

import numpy as np
import pytest
from support import PEDNAV, read_map, run, save, table, write_map, xyz


def nodes(path):
    return np.array([node for route in read_map(path)["routes"] for node in route["nodes"]])


def distances(points, line):
    return np.linalg.norm(points[:, None, :3] - line[None], axis=2).min(axis=1)


def test_the_file_is_as_documented(site):
    head, body = (site / "hand.map").read_text().split("\n", 1)
    assert head == f"pednav-map 1 {zlib.crc32(body.strip().encode()):08x}"
    assert json.loads(body)["places"] == [{"name": "Library", "position": [12, 20, 3]}]
    assert nodes(site / "hand.map").shape[1] == 9 and nodes(site / "array.map").shape[1] == 15
    said = run("map", "info", site / "hand.map").stdout
    assert "0 at 0.0 m, 1 at 3.0 m" in said and "Library: 12.0, 20.0 on floor 1" in said


def test_landmarks_or_dead_reckoning_alone_serve_as_a_route(site, tmp_path):
    survey, truth, built = site / "survey", table(site / "survey/truth.csv"), tmp_path / "site.map"
    landmarks = save(tmp_path / "landmarks.csv", np.r_[truth[::100], truth[-1:]])
    run("map", "build", "--hand", survey / "hand.csv", "--route", landmarks, "-o", built)
    assert np.median(distances(nodes(built), xyz(truth))) < 0.4
    run("map", "build", "--hand", survey / "hand.csv", "--foot", survey / "foot.csv", "-o", built)
    assert np.median(distances(nodes(built), xyz(truth))) < 1.0


@pytest.mark.parametrize(
    ("column", "factor", "shift", "cause"),
    [("y", -1, 0, "right-handed"), ("x", 100, 0, "metres"), ("t", 1, 1e6, "one clock")],
)
def test_a_route_that_is_not_the_walks_is_refused(column, factor, shift, cause, site, tmp_path):
    route = table(site / "survey/truth.csv")
    route[column] = route[column] * factor + shift
    flags = ["--hand", site / "survey/hand.csv", "--route", save(tmp_path / "route.csv", route)]
    said = run("map", "build", *flags, "-o", tmp_path / "site.map", status=1).stderr
    assert cause in said and "route.csv" in said and not (tmp_path / "site.map").exists()


def test_routes_places_and_the_origin_can_be_changed(site, tmp_path):
    path, other = tmp_path / "site.map", tmp_path / "other"
    run("simulate", "corridors", "--rate", 50, "-o", other)
    flags = ["--hand", other / "hand.csv", "--route", other / "truth.csv"]
    run("map", "build", *flags, "--onto", site / "hand.map", "-o", path)
    (tmp_path / "places.csv").write_text('\ufeffName;X;Y\r\n"Caf\u00e9; <b>=1";36,0;0,5\r\n\r\n')
    edits = ["--places", tmp_path / "places.csv", "--remove-place", "library", "--origin", "50,8,100,30"]
    run("map", "update", path, *edits, "--first-floor", -1)
    stored = read_map(path)
    assert stored["places"] == [{"name": "Café; <b>=1", "position": [36, 0.5, pytest.approx(0, abs=0.1)]}]
    assert (stored["origin"], stored["first_floor"], len(stored["routes"])) == ([50, 8, 100, 30], -1, 2)
    assert stored["routes"][0] == read_map(site / "hand.map")["routes"][0]
    run("map", "info", path, "--report", tmp_path / "map.html")
    page = (tmp_path / "map.html").read_text()
    assert "Café; &lt;b&gt;=1" in page and "<b>=1" not in page
    run("map", "update", path, "--remove-route", 1)
    assert read_map(path)["routes"] == stored["routes"][1:]


def test_a_flat_field_is_called_featureless(site, tmp_path):
    stored = read_map(site / "hand.map")
    for node in stored["routes"][0]["nodes"][120:180]:
        node[3:6] = [0, 20, -40]
    write_map(tmp_path / "flat.map", stored)
    lines = [line.split() for line in run("map", "info", tmp_path / "flat.map").stdout.splitlines()]
    assert 10 <= max(int(line[1]) for line in lines if line[0] == "featureless") <= 20


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "checksum"),
        (lambda text: text.replace("Library", "Libraries"), "checksum"),
        (lambda text: text.replace("map 1", "map 3"), "version 3"),
        (lambda text: "", "no map"),
    ],
)
def test_a_damaged_map_is_refused(damage, cause, site, tmp_path):
    (tmp_path / "bad.map").write_text(damage((site / "hand.map").read_text()))
    said = run("map", "info", tmp_path / "bad.map", status=1).stderr
    assert "bad.map" in said and cause in said


def test_windows_line_ends_do_no_harm(site, tmp_path):
    (tmp_path / "dos.map").write_bytes(b"\xef\xbb\xbf" + (site / "hand.map").read_bytes().replace(b"\n", b"\r\n"))
    assert run("map", "info", tmp_path / "dos.map").stdout == run("map", "info", site / "hand.map").stdout


def test_a_kill_or_a_failed_write_leaves_a_whole_map(site, tmp_path):
    path, original = tmp_path / "site.map", (site / "array.map").read_bytes()
    path.write_bytes(original)
    command = [PEDNAV, "map", "update", path, "--place", "Door=1,0,0"]
    for size in (0, 1000, len(original) - 1):
        # The system kills a program at the byte that passes this limit.
        limit = lambda size=size: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))  # noqa: E731
        assert subprocess.run(command, preexec_fn=limit, capture_output=True).returncode != 0
        assert path.read_bytes() == original
    for delay in np.linspace(0, 0.02, 30):
        with subprocess.Popen(command) as child:
            time.sleep(delay)
            child.send_signal(signal.SIGKILL)
        run("map", "info", path)
