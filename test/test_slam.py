"""SLAM through the command, from simulated sensors: every rig, its maps, and what it refuses."""

import re

import numpy as np
import pytest
from support import command_track, read_map, run, save, table, xyz


@pytest.fixture(scope="module")
def drifting(tmp_path_factory):
    """Three laps over two floors. From 10 s on, every gyroscope drifts by 0.3 deg/s about the vertical."""
    folder = tmp_path_factory.mktemp("drifting")
    run("simulate", "building", "--rate", 100, "--seed", 3, "--duration", 300, "-o", folder)
    for place in ("foot", "pocket", "hand", "array"):
        rows = table(folder / f"{place}.csv")
        up = np.array([rows[axis][:100].mean() for axis in ("ax", "ay", "az")])
        for axis, share in zip(("gx", "gy", "gz"), up / np.linalg.norm(up), strict=True):
            rows[axis] += 0.005 * share * (rows["t"] > 10)
        save(folder / f"{place}.csv", rows)
    return folder


UNAIDED = [
    word
    for stage in ("foot_ins", "body_ins", "pocket_ins")
    for aid in ("compass", "straight")
    for word in ("--set", f"{stage}.heading.{aid}=false")
]


def errors(track, truth, since=0):
    """Horizontal errors from `since` on, after the best turn and shift."""
    track = track[track["t"] > since]
    ours, real = track["x"] + 1j * track["y"], np.interp(track["t"], truth["t"], truth["x"] + 1j * truth["y"])
    ours, real = ours - ours.mean(), real - real.mean()
    return np.abs(ours * np.exp(1j * np.angle(np.sum(real * ours.conj()))) - real)


def rmse(*words):
    return np.sqrt(np.mean(errors(*words) ** 2))


def part(folder, name, start, end):
    rows = table(folder / "hand.csv")
    return save(folder / name, rows[(rows["t"] >= start) & (rows["t"] < end)])


@pytest.mark.parametrize("places", ["hand", "array", "foot", "foot hand", "pocket"])
def test_every_rig_closes_loops_across_floors(places, drifting):
    files, truth = {place: drifting / f"{place}.csv" for place in places.split()}, table(drifting / "truth.csv")
    plain = command_track({"hand": drifting / "hand.csv"} if places == "array" else files, *UNAIDED)
    live, smooth = (command_track(files, "--slam", *flags, *UNAIDED) for flags in ([], ["--smooth"]))
    # With no barometer or foot the stairs go unseen, and their steps come out too long.
    sees_stairs = places not in ("array", "pocket")
    assert max(rmse(live, truth, 150), rmse(smooth, truth)) < (0.3 if sees_stairs else 0.75) * rmse(plain, truth)
    assert np.linalg.norm(xyz(live)[-1]) < 1.5 < 5 < np.linalg.norm(xyz(plain)[-1])
    assert np.mean(live["match"][live["t"] > 150] == "located") > 0.5 and set(live["frame"]) == {"map"}
    assert np.linalg.norm(np.diff(xyz(smooth), axis=0), axis=1).max() < 0.5
    if sees_stairs:
        assert np.abs(smooth["z"] - np.interp(smooth["t"], truth["t"], truth["z"])).mean() < 0.5


def test_sigmas_shrink_at_the_first_closure(drifting):
    live = command_track({"hand": drifting / "hand.csv"}, "--slam", *UNAIDED)
    plain = command_track({"hand": drifting / "hand.csv"}, *UNAIDED)
    sigma = np.hypot(live["sigma_x"], live["sigma_y"])
    assert np.diff(sigma).min() < -1 and sigma[-1] < 0.3 * np.hypot(plain["sigma_x"], plain["sigma_y"])[-1]


def test_with_no_revisit_the_track_is_as_without(tmp_path):
    run("simulate", "corridors", "--rate", 50, "-o", tmp_path)
    files = {"hand": part(tmp_path, "outward.csv", 0, 70)}
    for flags in ([], ["--smooth"]):
        assert np.abs(xyz(command_track(files, "--slam", *flags)) - xyz(command_track(files, *flags))).max() < 0.3


def test_a_saved_map_is_an_ordinary_one_and_can_be_extended(drifting, site, tmp_path):
    saved, short = tmp_path / "own.map", part(drifting, "short.csv", 0, 45)
    command_track({"hand": short}, "--slam", "--save-map", saved)
    before = read_map(saved)
    assert (before["routes"][0]["name"], before["places"][0]["name"]) == ("short.csv", "start")
    walk, truth = {"hand": site / "walk/hand.csv"}, table(site / "walk/truth.csv")
    command_track(walk, "--slam", "--map", saved, "--save-map", saved)
    after = read_map(saved)
    assert after["routes"][0] == before["routes"][0] and len(after["routes"]) > len(before["routes"])
    located = command_track(walk, "--map", saved)
    assert np.mean(located["match"] == "located") > 0.7 and rmse(located, truth, 20) < 1.5


def test_a_known_map_gives_its_frame_and_its_place_on_earth(site):
    truth = table(site / "walk/truth.csv")
    for flags in ([], ["--smooth"]):
        ours = command_track({"hand": site / "walk/hand.csv"}, "--slam", "--map", site / "hand.map", *flags)
        ours = ours[ours["t"] > 25]
        real = np.column_stack([np.interp(ours["t"], truth["t"], truth[axis]) for axis in "xyz"])
        assert np.median(np.linalg.norm(xyz(ours) - real, axis=1)) < 1 and np.abs(ours["lat"] - 47).max() < 0.001


def test_walks_are_joined_and_one_from_elsewhere_is_named(drifting, site, tmp_path):
    run("simulate", "corridors", "--rate", 50, "--building", 9, "-o", tmp_path)
    parts = [part(drifting, f"{start}.csv", start, start + 60) for start in (0, 70, 150)]
    words = [word for file in (tmp_path / "hand.csv", *parts) for word in ("--hand", file)]
    said = run("map", "build", "--slam", *words, "-o", tmp_path / "site.map").stderr
    assert re.findall(r"(\S+): left out, as it overlaps no other walk", said) == [str(tmp_path / "hand.csv")]
    assert {route["name"] for route in read_map(tmp_path / "site.map")["routes"]} <= {file.name for file in parts}
    located = command_track({"hand": site / "walk/hand.csv"}, "--map", tmp_path / "site.map")
    # The map is only as large as this person's steps say.
    assert rmse(located, table(site / "walk/truth.csv"), 20) < 2.5 and np.abs(located["z"]).max() < 5

    refused = run("map", "build", "--slam", *words[:4], "-o", tmp_path / "none.map", status=1).stderr
    assert "no walk overlaps another" in refused and not (tmp_path / "none.map").exists()


def test_what_slam_cannot_do_is_said(drifting, tmp_path):
    hand, out = drifting / "hand.csv", ["-o", tmp_path / "track.csv"]
    assert "origin" in run("track", "--hand", hand, "--gnss", drifting / "gnss.csv", "--slam", *out, status=1).stderr
    assert "input too" in run("track", "--hand", hand, "--slam", "--save-map", hand, *out, status=1).stderr
    blind = save(tmp_path / "blind.csv", table(hand)[["t", "ax", "ay", "az", "gx", "gy", "gz"]][:3000])
    said = run("track", "--hand", blind, "--slam", "--save-map", tmp_path / "site.map", *out, status=1).stderr
    assert "magnetic field" in said and (tmp_path / "track.csv").exists() and not (tmp_path / "site.map").exists()
