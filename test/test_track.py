"""`pednav track` and `pednav simulate`, on good input and bad."""

import signal
import subprocess
import time

import numpy as np
import pytest
from support import PEDNAV, ROOT, run, save, table, track, xyz


@pytest.fixture
def rows(walk):
    return table(walk / "foot.csv")


def test_the_track_follows_the_simulated_truth(walk):
    ours, truth = table(walk / "track.csv"), table(walk / "foot.truth.csv")
    assert (ours["t"] == truth["t"]).all()
    assert np.abs(xyz(ours) - xyz(truth)).max() < 0.5
    assert set(ours["frame"]) == {"odom"} and set(ours["mode"]) == {"stationary", "walking"}


def test_a_seed_fixes_the_simulation(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        run("simulate", "mixed", "--seed", seed, "--rate", 50, "-o", tmp_path / name)
    a, b, c = ((tmp_path / name / "foot.csv").read_bytes() for name in "abc")
    assert a == b != c


def test_perfect_signals_integrate_to_the_truth(tmp_path):
    run("simulate", "stairs", "--errors", 0, "--rate", 1000, "-o", tmp_path)
    rows, truth = table(tmp_path / "foot.csv")[:10000], table(tmp_path / "foot.truth.csv")[:10000]
    accel, gyro = (np.column_stack([rows[kind + axis] for axis in "xyz"]) for kind in "ag")
    up = accel[0] / np.linalg.norm(accel[0])
    left = np.cross(up, [1, 0, 0]) / np.linalg.norm(np.cross(up, [1, 0, 0]))
    rotations = [np.array([np.cross(left, up), left, up])]
    for turn in (gyro[1:] + gyro[:-1]) / 2000:
        skew = np.cross(np.eye(3), turn)
        rotations.append(rotations[-1] @ np.linalg.solve(np.eye(3) - skew / 2, np.eye(3) + skew / 2))
    world = np.einsum("nij,nj->ni", rotations, accel) - [0, 0, 9.80665]
    assert np.abs(world.cumsum(0).cumsum(0) / 1e6 - xyz(truth)).max() < 0.03


def test_start_places_and_turns_the_track(walk):
    plain, (moved, _) = table(walk / "track.csv"), track(walk / "foot.csv", "--start", "-10,20,3,90")
    assert np.abs(xyz(moved) - np.column_stack([-10 - plain["y"], 20 + plain["x"], 3 + plain["z"]])).max() < 0.002


@pytest.mark.parametrize(
    ("column", "value", "warning"),
    [
        ("ax", np.nan, 'skipped line 502: "nan" in column 2 `ax` is not a finite number'),
        ("gz", np.inf, "line 502"),
        ("ay", 1e30, "beyond any sensor's range"),
    ],
)
def test_one_bad_sample_is_dropped_with_a_warning(column, value, warning, rows, walk, tmp_path):
    rows[column][500] = value
    ours, said = track(save(tmp_path / "bad.csv", rows))
    assert warning in said and "bad.csv" in said
    assert np.abs(xyz(ours) - np.delete(xyz(table(walk / "track.csv")), 500, 0)).max() < 0.2


@pytest.mark.parametrize(("time", "warning"), [(4.99, "spaced out 1 sample that"), (4.5, "stray time at line 502")])
def test_one_bad_time_is_mended_with_a_warning(time, warning, rows, walk, tmp_path):
    rows["t"][500] = time
    ours, said = track(save(tmp_path / "bad.csv", rows))
    assert warning in said and "bad.csv" in said
    assert np.abs(xyz(ours) - xyz(table(walk / "track.csv"))).max() < 0.2


@pytest.mark.parametrize("seconds", [0.05, 0.25, 3])
def test_a_gap_is_reported_and_its_error_covered(seconds, rows, walk, tmp_path):
    kept = (rows["t"] < 10.1) | (rows["t"] > 10.1 + seconds)
    ours, said = track(save(tmp_path / "gap.csv", rows[kept]))
    error = xyz(ours)[-1] - xyz(table(walk / "foot.truth.csv"))[-1]
    assert "1 gap" in said
    assert (np.abs(error) < 3.5 * np.array([ours[f"sigma_{axis}"][-1] for axis in "xyz"])).all()


@pytest.mark.parametrize("first", [650, 680, 700])
def test_a_start_in_motion_is_tracked(first, rows, walk, tmp_path):
    ours, said = track(save(tmp_path / "late.csv", rows[first:]))
    truth = xyz(table(walk / "foot.truth.csv"))
    assert "the start was in motion" in said and len(ours) == len(rows) - first
    assert np.linalg.norm(xyz(ours)[-1]) == pytest.approx(np.linalg.norm(truth[-1] - truth[first]), abs=0.5)


def scale_accel(factor):
    def change(rows):
        for axis in "xyz":
            rows[f"a{axis}"] *= factor
        return rows

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (scale_accel(0.005), "gravity has been removed"),
        (scale_accel(200), "--accel-unit"),
        (scale_accel(2), "wrongly scaled"),
        (lambda rows: rows[["t", "ax", "ay", "az", "gx", "gy"]], "no column for gz"),
        (lambda rows: np.concatenate([rows, rows]), "time jumps back"),
        (lambda rows: rows[:0], "no rows of numbers"),
    ],
)
def test_a_refusal_names_its_cause_and_keeps_the_old_output(change, message, rows, tmp_path):
    output = tmp_path / "track.csv"
    output.write_text("earlier")
    said = run("track", "--foot", save(tmp_path / "bad.csv", change(rows)), "-o", output, status=1).stderr
    assert message in said and "bad.csv" in said
    assert output.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2


def test_files_that_cannot_be_used_are_named(walk, tmp_path):
    foot = walk / "foot.csv"
    assert "absent.csv: No such file" in run("track", "--foot", "absent.csv", "-o", "-", status=1).stderr
    assert "cannot write" in run("track", "--foot", foot, "-o", tmp_path / "no/track.csv", status=1).stderr
    assert "No space left" in run("track", "--foot", foot, "-o", "/dev/full", status=1).stderr
    assert "is the input too" in run("track", "--foot", foot, "-o", foot, status=1).stderr


def test_ctrl_c_leaves_the_old_output_and_no_draft(walk, tmp_path):
    output = tmp_path / "track.csv"
    output.write_text("earlier")
    with subprocess.Popen([PEDNAV, "track", "--foot", "-", "-o", output], stdin=subprocess.PIPE) as process:
        process.stdin.write((walk / "foot.csv").read_bytes())
        process.stdin.flush()
        while not any(draft.stat().st_size for draft in tmp_path.glob(".pednav-*")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT
    assert list(tmp_path.iterdir()) == [output] and output.read_text() == "earlier"


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("lookahead=0.1", "the nearest valid key is `look_ahead`"),
        ("foot_ins.zupt=0.1", "the nearest valid key is `noise.zupt`"),
        ("look_ahead=2", "must be a number from 0 to 0.3"),
        ("gate=nan", "must be a number"),
        ("gate", "is not KEY=VALUE"),
    ],
)
def test_a_bad_setting_is_refused_by_name(assignment, message):
    assert message in run("settings", "--set", assignment, status=1).stderr


def test_the_default_file_changes_nothing_and_the_manual_lists_every_setting():
    listing = run("settings").stdout
    assert run("settings", "--config", ROOT / "config/default.yaml").stdout == listing
    assert (ROOT / "docs/settings.md").read_text().endswith(listing)


def test_chens_methods_use_the_devices_orientation(tmp_path):
    """A device that glides along at 1 m/s², while its gyroscope claims a turn."""
    rows = np.zeros(401, [(name, float) for name in ("t", "ax", "ay", "az", "gx", "gy", "gz", "qw", "qx", "qy", "qz")])
    rows["t"], rows["az"], rows["qw"] = np.arange(401) / 100, 9.80665, 1
    rows["ax"][100:300], rows["gz"][100:300] = 1, 1.5
    path = save(tmp_path / "glide.csv", rows)
    free, reset = (track(path, "--config", ROOT / f"config/chen_{name}.yaml")[0] for name in ("integration", "reset"))
    assert xyz(free)[-1] == pytest.approx([4, 0, 0], abs=0.03)
    assert xyz(reset)[-1] == pytest.approx([2, 0, 0], abs=0.06) and reset["vx"][-1] == 0


@pytest.mark.parametrize("name", ["xsens_mti1_walk_trial1", "iez_mpu6050_walk_2222_s2"])
def test_a_clock_that_is_slightly_off_takes_the_same_samples(name, data, tmp_path):
    rows = table(data / f"foot/{name}.csv")
    expected = xyz(track(save(tmp_path / "foot.csv", rows))[0])
    rows["t"] *= 1 - 1e-6
    assert np.abs(xyz(track(save(tmp_path / "foot.csv", rows))[0]) - expected).max() < 0.001
