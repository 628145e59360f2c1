"""An IMU at the waist or in the hand, and lifts, through the command."""

import itertools

import numpy as np
import pytest
from support import ROOT, command_track, run, save, table, xyz
from test_results import Page


def track(place, path, *flags):
    return command_track({place: path}, *flags)


def distance(rows):
    """Over chords of a second."""
    times = np.arange(rows["t"][0], rows["t"][-1])
    return np.abs(np.diff(np.interp(times, rows["t"], rows["x"] + 1j * rows["y"]))).sum()


def simulate(scenario, folder, seed=0, rate=100):
    run("simulate", scenario, "--seed", seed, "--rate", rate, "-o", folder)
    return table(folder / "truth.csv")


@pytest.mark.parametrize("seed", range(3))
def test_dos_method_fitted_to_one_flight_follows_its_wearer_up_two(seed, tmp_path):
    truth = simulate("flight", tmp_path, seed, rate=40)
    climb = np.gradient(truth["z"], truth["t"])
    modes = np.select([climb > 0.15, climb < -0.15], ["stairs_up", "stairs_down"], "walking")
    ends = [0, *np.flatnonzero(modes[1:] != modes[:-1]) + 1, len(modes) - 1]
    labels = (f"{truth['t'][a]},{truth['t'][b]},{modes[a]}\n" for a, b in itertools.pairwise(ends))
    (tmp_path / "labels.csv").write_text("".join(labels))
    flags = ["--method", "pitch", "--rise", 0.15, "--tread", 0.3]
    (tmp_path / "own.yaml").write_text(run("fit-modes", tmp_path / "waist.csv", tmp_path / "labels.csv", *flags).stdout)
    truth = xyz(simulate("floors", tmp_path, seed, rate=40))
    ours = track("waist", tmp_path / "waist.csv", "--config", tmp_path / "own.yaml")
    # Some people lean too little on stairs down for any threshold, so only the way up is judged.
    climb = xyz(ours)[ours["mode"] == "stairs_up"]
    assert climb[-1, 2] - climb[0, 2] == pytest.approx(-truth[:, 2].min(), rel=0.15)
    assert np.linalg.norm((climb[-1] - climb[0])[:2]) == pytest.approx(30 * 0.3, rel=0.2)


@pytest.mark.parametrize("scenario", ["lift", "tower"])
@pytest.mark.parametrize("place", ["waist", "foot", "pocket"])
def test_lifts_carry_a_sensor_worn_anywhere(scenario, place, tmp_path):
    truth = simulate(scenario, tmp_path)
    ours = track(place, tmp_path / f"{place}.csv", "--config", ROOT / "config/do.yaml", "--set", "floors.height=3")
    height, arrived = truth["z"].max(), truth["t"][np.argmax(truth["z"] > truth["z"].max() - 0.001)] + 4
    at_the_top = ours[np.searchsorted(ours["t"], arrived)]
    assert at_the_top["z"] == pytest.approx(height, rel=0.02) and abs(ours["z"][-1]) < 0.02 * height
    assert (at_the_top["floor"], ours["floor"][-1]) == (round(height / 3), 0)
    assert {"lift_up", "lift_down"} < set(ours["mode"])


def test_a_lift_is_followed_at_10_hz_and_smoothing_keeps_it(tmp_path):
    simulate("lift", tmp_path)
    slow = save(tmp_path / "slow.csv", table(tmp_path / "waist.csv")[["t", "ax", "ay", "az", "gx", "gy", "gz"]][::10])
    done = run("track", "--waist", slow, "-o", "-")
    assert table(done.stdout)["z"].max() == pytest.approx(3, abs=0.15) and "under 25 Hz" in done.stderr
    smooth = track("foot", tmp_path / "foot.csv", "--smooth")
    assert np.interp(20, smooth["t"], smooth["z"]) == pytest.approx(3, abs=0.05)


def test_a_barometer_finds_stairs_and_the_report_shows_modes_and_floors(tmp_path):
    simulate("floors", tmp_path)
    report = tmp_path / "report.html"
    ours = track("hand", tmp_path / "waist.csv", "--set", "floors.height=4.5", "--report", report)
    assert [ours["z"].min(), ours["z"][-1]] == pytest.approx([-4.5, 0], abs=0.35)
    assert {"stairs_up", "stairs_down"} < set(ours["mode"]) and set(ours["floor"]) == {0, -1}
    assert all(word in Page(report.read_text()).text for word in ("Modes", "stairs_up", "Floors"))


def test_gnss_teaches_the_step_and_the_direction_for_an_outage(tmp_path):
    run("simulate", "walk", "--duration", 170, "--rate", 50, "-o", tmp_path)
    truth, datum = table(tmp_path / "truth.csv"), ["given=true", "lat=47", "lon=8"]
    flags = [word for setting in datum for word in ("--set", f"datum.{setting}")]
    ours = track("waist", tmp_path / "waist.csv", "--gnss", tmp_path / "gnss.csv", "--set", "wearer_height=2.0", *flags)
    outage = [rows[(rows["t"] >= 150) & (rows["t"] < 165)] for rows in (ours, truth)]
    assert distance(outage[0]) == pytest.approx(distance(outage[1]), rel=0.1)
    assert np.linalg.norm((xyz(outage[0]) - xyz(outage[1]))[-1, :2]) < 3


@pytest.mark.parametrize("person", ["s01", "s03", "s05"])
def test_real_level_walks_are_not_stairs_and_as_long_as_the_foot_says(person, data):
    ours, foot = (
        track(place, data / f"waist/ipol_{person}.{name}.csv")
        for place, name in (("waist", "waist"), ("foot", "foot_right"))
    )
    assert np.mean(np.char.startswith(ours["mode"][ours["mode"] != "stationary"], "stairs")) <= 0.05
    assert distance(ours) == pytest.approx(distance(foot), rel=0.15)


def test_every_real_floor_change_is_right(data):
    ours, floors = (
        track("hand", data / "waist/ipin23_t51.hand.csv", "--set", "floors.height=3"),
        table(data / "waist/ipin23_t51.floors.csv"),
    )
    assert (ours["floor"][np.searchsorted(ours["t"], floors["t"])] == floors["floor"]).all()
    assert np.count_nonzero(np.diff(ours["floor"])) == np.count_nonzero(np.diff(floors["floor"]))
