"""Floor plans, many survey walks, and a start with no heading."""

import json
import shutil

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from PIL import Image
from ros_support import LATCHED, launch
from support import assert_same_columns, command_track, read_map, run, table, xyz

# The simulated `corridors`, 3 m wide, as rectangles: left, bottom, right and top.
CORNERS = [(0, 0), (26, 0), (26, 8), (36, 8), (36, -10), (0, -10), (0, 0)]
HALLS = [
    (*(np.min(ends, axis=0) - 1.5), *(np.max(ends, axis=0) + 1.5)) for ends in zip(CORNERS, CORNERS[1:], strict=False)
]


def geojson(path, moved=lambda x, y: (x, y)):
    rings = ([moved(x, y) for x, y in [(a, b), (c, b), (c, d), (a, d), (a, b)]] for a, b, c, d in HALLS)
    shapes = ({"type": "Polygon", "coordinates": [ring]} for ring in rings)
    features = [{"type": "Feature", "properties": {"walkable": True}, "geometry": shape} for shape in shapes]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def ros_map(folder, suffix):
    x, y = np.meshgrid(np.arange(-5, 40, 0.05) + 0.025, np.arange(12, -14, -0.05) - 0.025)
    free = np.any([(a < x) & (x < c) & (b < y) & (y < d) for a, b, c, d in HALLS], axis=0)
    Image.fromarray(np.where(free, 254, np.where(x < 20, 0, 205)).astype(np.uint8)).save(folder / f"floor.{suffix}")
    text = f"image: floor.{suffix}\nresolution: 0.05\norigin: [-5, -14, 0]\nnegate: 0\nfree_thresh: 0.25\n"
    (folder / "floor.yaml").write_text(text)
    return folder / "floor.yaml"


@pytest.fixture(scope="module")
def floor(tmp_path_factory):
    """Three surveys in `walks`, their map, a plan, and another `walk`."""
    folder = tmp_path_factory.mktemp("floor")
    (folder / "walks").mkdir()
    for seed in (1, 3, 4, 2):
        run("simulate", "corridors", "--rate", 50, "--seed", seed, "-o", folder / "walk")
        for name, own in [("hand.csv", f"{seed}.csv"), ("truth.csv", f"{seed}.route.csv")] * (seed != 2):
            shutil.copy(folder / "walk" / name, folder / "walks" / own)
    run("map", "build", "--walks", folder / "walks", "-o", folder / "field.map")
    geojson(folder / "plan.geojson")
    return folder


def errors(track, floor):
    truth = table(floor / "walk/truth.csv")
    return np.hypot(*(track[axis] - np.interp(track["t"], truth["t"], truth[axis]) for axis in "xy"))


def test_walks_come_from_a_folder_or_a_list(floor):
    (floor / "list.csv").write_text("hand;route\n" + "".join(f"walks/{i}.csv;walks/{i}.route.csv\n" for i in "134"))
    run("map", "build", "--walks", floor / "list.csv", "-o", floor / "listed.map")
    assert (floor / "listed.map").read_text() == (floor / "field.map").read_text()
    assert len(read_map(floor / "field.map")["routes"]) == 3
    assert (floor / "field.map").read_text().startswith("pednav-map 1 ")


def area(path):
    return sum(read_map(path)["plans"][0]["runs"][1::2]) / 16


@pytest.mark.parametrize("form", ["metres", "degrees", "pgm", "png"])
def test_each_form_of_plan_gives_the_same_floor(form, floor, tmp_path):
    if form == "degrees":
        plan = geojson(tmp_path / "plan.json", lambda x, y: (8 + x / 76_056, 47 + y / 111_171))
    else:
        plan = floor / "plan.geojson" if form == "metres" else ros_map(tmp_path, form)
    run("map", "update", floor / "field.map", "--plan", plan, "--origin", "47,8", "-o", tmp_path / "a.map")
    assert area(tmp_path / "a.map") == pytest.approx(3 * 108, abs=1)
    assert read_map(tmp_path / "a.map")["routes"] == read_map(floor / "field.map")["routes"]
    said = run("map", "info", tmp_path / "a.map", "--report", tmp_path / "a.html").stdout
    assert "324 m²" in said and "data:image/png" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(
    ("moved", "cause"),
    [
        (lambda x, y: (x, -y), "mirrored"),
        (lambda x, y: (y, x), "swapped"),
        (lambda x, y: (x * 3.281, y * 3.281), "feet"),
        (lambda x, y: (x * 1000, y * 1000), "other units"),
        (lambda x, y: (x + 4000, y), "far from the routes"),
        (lambda x, y: (8 + x / 76_056, 47 + y / 111_171), "--origin"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused_with_the_cause(moved, cause, floor, tmp_path):
    flags = ["--plan", geojson(tmp_path / "plan.geojson", moved), "-o", tmp_path / "a.map"]
    said = run("map", "update", floor / "field.map", *flags, status=1).stderr
    assert cause in said and "plan.geojson" in said and not (tmp_path / "a.map").exists()


def test_a_plan_alone_finds_the_heading_from_a_start_and_is_lost_with_none(floor, tmp_path):
    run("map", "build", "--plan", floor / "plan.geojson", "--place", "Door=30,8", "-o", tmp_path / "plan.map")
    files = {"hand": floor / "walk/hand.csv"}
    ours = command_track(files, "--map", tmp_path / "plan.map", "--start", "0,0")
    assert np.median(errors(ours, floor)[300:]) < 1.5 and (ours["match"][300:] == "located").all()
    assert (command_track(files, "--map", tmp_path / "plan.map")["match"] == "lost").all()


def test_the_nodes_find_the_heading_as_the_command_does_and_publish_the_plan(client, floor, mute, tmp_path):
    site, files = tmp_path / "a.map", {"hand": floor / "walk/hand.csv"}
    run("map", "update", floor / "field.map", "--plan", floor / "plan.geojson", "-o", site)
    grids = client.collect(OccupancyGrid, "floor_plan", LATCHED)
    with launch("magnetic", map=site, start="0,0", rate=8, config=mute, track=tmp_path / "track.csv", **files) as nodes:
        client.until(lambda: nodes.child.poll() is not None, "the walk")
    ours, expected = table(tmp_path / "track.csv"), command_track(files, "--map", site, "--start", "0,0")
    assert np.abs(xyz(ours) - xyz(expected)).max() < 0.002 and errors(ours, floor)[100:].max() < 2
    assert_same_columns(ours, expected)
    info, cells = grids[0].info, np.reshape(grids[0].data, (grids[0].info.height, -1))
    at = [(y - info.origin.position.y, x - info.origin.position.x) for x, y in [(30, 8), (13, -5)]]
    assert [cells[int(row / info.resolution), int(column / info.resolution)] for row, column in at] == [0, 100]
