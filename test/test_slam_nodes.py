"""SLAM in the nodes: the command's track, the saved map, and the way back."""

import os
import signal

import numpy as np
import pytest
from nav_msgs.msg import Odometry, Path
from pednav.msg import Cue, Match
from ros_support import components, launch, nanos, node
from std_msgs.msg import String
from support import command_track, read_map, run, save, table, xyz
from visualization_msgs.msg import MarkerArray


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    """Into a dead end, back out of it, and on."""
    folder = tmp_path_factory.mktemp("walk")
    run("simulate", "building", "--rate", 100, "--seed", 2, "-o", folder)
    return {place: save(folder / f"{place}.csv", table(folder / f"{place}.csv")[:4500]) for place in ("hand", "foot")}


@pytest.mark.parametrize("place", ["hand", "foot"])
def test_the_nodes_give_the_commands_track_and_map(place, walk, client, tmp_path):
    config, written, saved = tmp_path / "start.yaml", tmp_path / "track.csv", tmp_path / "nodes.map"
    config.write_text("fusion: {ros__parameters: {start: {given: true, x: 100.0, y: 50.0, yaw_deg: 90.0}}}")
    matches, paths = client.collect(Match, "slam/match"), client.collect(Path, "slam/path")
    markers, files = client.collect(MarkerArray, "slam/closures"), {place: walk[place]}
    with launch("slam", config=config, track=written, save_map=saved, use_guide=0, rate=4, **files) as nodes:
        client.meet(nodes)
        assert {"slam", "magnetic_field"} < set(nodes.nodes()) and ("hand_ins" in nodes.nodes()) == (place == "hand")
        client.until(lambda: nodes.child.poll() is not None, "the end")
        assert nodes.wait() == 0
    client.idle(0.5)
    ours = table(written)
    expected = command_track(files, "--slam", "--config", config, "--save-map", tmp_path / "command.map")
    assert (ours["t"] == expected["t"]).all() and np.abs(xyz(ours) - xyz(expected)).max() < 0.001
    maps = [read_map(each) for each in (saved, tmp_path / "command.map")]
    assert np.allclose(*(np.vstack([route["nodes"] for route in each["routes"]]) for each in maps), atol=0.01)
    assert maps[0]["places"] == maps[1]["places"]
    assert np.allclose(components(paths[-1].poses[0].pose.position), [100, 50, 0], atol=0.5)
    assert any(match.located for match in matches) and markers[-1].markers[0].points


def test_a_spot_is_named_the_guide_leads_back_and_poses_outlast_a_stalled_slam(walk, client, mute, tmp_path):
    cues, matches = client.collect(Cue, "guide/cue"), client.collect(Match, "slam/match")
    poses = client.collect(Odometry, "track")
    names, goals = (client.node.create_publisher(String, topic, 1) for topic in ("slam/name_place", "guide/goal"))
    with launch("slam", hand=walk["hand"], config=mute, save_map=tmp_path / "m", rate=4) as nodes:
        client.meet(nodes)
        client.until(lambda: poses and poses[-1].pose.pose.position.x > 5, "the walk")
        names.publish(String(data="Hose 1"))
        client.until(lambda: poses[-1].pose.pose.position.y > 3, "the dead end")
        goals.publish(String(data="start"))
        client.until(lambda: any(cue.kind == Cue.SET_OFF for cue in cues), "directions")
        slam, _ = nodes.nodes()["slam"]
        os.kill(slam, signal.SIGSTOP)
        client.until(lambda: nanos(poses[-1].header.stamp) > nanos(matches[-1].header.stamp) + 5e9, "poses")
        os.kill(slam, signal.SIGCONT)
        assert nodes.interrupt() == 0
    # Which way to turn depends on how soon the goal arrives.
    assert next(cue.text for cue in cues if cue.kind == Cue.SET_OFF).startswith("To start. ")
    places = {place["name"]: place["position"] for place in read_map(tmp_path / "m")["places"]}
    assert set(places) == {"start", "Hose 1"} and 4 < np.linalg.norm(places["Hose 1"]) < 14


def test_a_map_that_cannot_be_saved_is_refused_at_the_start(tmp_path):
    with node("slam", "-p", f"save_map:={tmp_path}/missing/site.map") as slam:
        assert slam.wait() == 1 and f"{tmp_path}/missing/site.map" in slam.output()
