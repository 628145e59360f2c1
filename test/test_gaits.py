"""The gaits of real people at the waist and in a pocket, and the fit of the classifier."""

import gzip
import re

import numpy as np
import pytest
import yaml
from support import ROOT, command_track, run, save, table

WEIGHTS = ROOT / "src/strides/body/weights.txt"


def labelled(data, folder):
    """The wearer, recording and labels of all that the shipped weights are fitted to."""
    found = [
        (file.name.split(".")[0], file, file.with_name(file.name.replace(".waist.", ".labels.")))
        for file in sorted(data.glob("waist/*.waist.csv"))
    ]
    for gait in ("walking", "running"):
        (folder / f"{gait}.csv").write_text(f"t_start,t_end,mode\n2,100,{gait}\n")
        files = sorted(data.glob(f"field/modes/sisfall_*_{gait}_*"))
        found += [(file.name.split(f"_{gait}")[0], file, folder / f"{gait}.csv") for file in files]
    # It is called a run, but has two steps a second and no flight.
    (folder / "brisk.csv").write_text("t_start,t_end,mode\n57,100,walking\n")
    return [*found, ("qmt", data / "pocket/qmt_run.waist.csv", folder / "brisk.csv")]


def fit(recordings):
    """Half of the people are left out at a time, which is harder than one, and quicker."""
    people = sorted({name for name, *_ in recordings})
    names = ",".join(str(people.index(name) % 2) for name, *_ in recordings)
    files = [file for _, *files in recordings for file in files]
    return run("fit-modes", "--wearers", names, *files).stdout


def weights(fitted):
    return yaml.safe_load(fitted)["body_ins"]["ros__parameters"]["mode_weights"]


def recalls(fitted):
    return {gait: float(recall) for gait, recall in re.findall(r"^#   (\w+): ([\d.]+) of", fitted, re.MULTILINE)}


def test_the_shipped_weights_are_what_the_command_fits(data, tmp_path):
    recordings = labelled(data, tmp_path)
    fitted = fit(recordings)
    (tmp_path / "fitted.yaml").write_text(fitted)
    np.savetxt(tmp_path / "weights.txt", np.array(weights(fitted).split(), float).reshape(-1, 4), "%.3f")
    assert np.loadtxt(tmp_path / "weights.txt") == pytest.approx(np.loadtxt(WEIGHTS), abs=0.01), f"see {tmp_path}"
    assert len(recalls(fitted)) == 4 and min(recalls(fitted).values()) > 0.95
    own, shipped = (
        command_track({"waist": recordings[0][1]}, *flags)["mode"]
        for flags in (["--config", tmp_path / "fitted.yaml"], [])
    )
    assert np.mean(own == shipped) > 0.999


@pytest.mark.parametrize("gait", ["running", "stairs_down"])
def test_stored_weights_for_20_features_keep_their_meaning(gait, walk, tmp_path):
    """The first feature is the logarithm of the upward force's RMS, which is under 2 in a walk. The last row is 1."""
    stored, column = np.zeros((21, 4)), ["walking", "running", "stairs_up", "stairs_down"].index(gait)
    stored[0, column], stored[20, column] = -10, 20
    setting = "mode_weights=" + " ".join(map(str, stored.ravel()))
    rows = table(walk / "waist.csv")[["t", "ax", "ay", "az", "gx", "gy", "gz"]]
    rows["ay"] += 2 * np.sin(6 * rows["t"])  # The classifier ignores a waist that does not sway.
    modes = command_track({"waist": save(tmp_path / "waist.csv", rows)}, "--set", setting)["mode"]
    assert np.mean(modes[modes != "stationary"] == gait) > 0.9


@pytest.mark.parametrize(
    ("place", "name", "start", "gait"),
    [
        ("waist", "field/modes/sisfall_SE07_walking_fast.csv.gz", 4, "walking"),
        ("waist", "field/modes/sisfall_SA23_running_slow.csv.gz", 4, "running"),
        ("waist", "pocket/qmt_run.waist.csv", 57, "walking"),
        ("pocket", "field/modes/mobifall_02_running.csv.gz", 4, "running"),
        ("pocket", "field/modes/mobifall_07_running.csv.gz", 4, "running"),
        ("pocket", "field/modes/mobifall_09_stationary.csv.gz", 4, "stationary"),
        ("pocket", "pocket/hugadb_s01.thigh_right.csv", 4, "walking"),
    ],
)
def test_brisk_walks_soft_jogs_and_fidgeting_are_told_apart(place, name, start, gait, data):
    ours = command_track({place: data / name})
    assert np.mean(ours["mode"][ours["t"] > start] == gait) > 0.95
    assert np.ptp(ours["z"]) < 0.5


def test_a_walk_that_breaks_into_a_soft_jog_is_followed(data, tmp_path):
    files = (data / f"field/modes/sisfall_SE15_{gait}_slow.csv.gz" for gait in ("walking", "running"))
    walk, jog = (table(gzip.decompress(file.read_bytes()).decode()) for file in files)
    jog["t"] += walk["t"][-1] + walk["t"][1] - walk["t"][0] - jog["t"][0]
    ours = command_track({"waist": save(tmp_path / "both.csv", np.concatenate([walk, jog]))})
    assert np.mean(ours["mode"][ours["t"] > jog["t"][0] + 4] == "running") > 0.9
    assert np.ptp(ours["z"]) < 0.5


def test_sitting_down_lying_down_and_getting_up_are_stationary(data):
    shares = []
    for file in data.glob("waist/hapt_*.labels.csv"):
        ours, labels = command_track({"waist": str(file).replace(".labels.", ".waist.")}), table(file)
        at_rest = labels[labels["mode"] == "stationary"]
        gaps = zip(at_rest["t_end"][:-1], at_rest["t_start"][1:], strict=True)
        between = [(ours["t"] > start) & (ours["t"] < end) for start, end in gaps]
        shares.append(np.mean(ours["mode"][np.any(between, axis=0)] == "stationary"))
    assert np.mean(shares) > 0.9


def test_stairs_are_the_same_for_any_mounting(data, tmp_path):
    rows = table(data / "waist/hapt_u12.waist.csv")
    turn = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3
    for columns in (["ax", "ay", "az"], ["gx", "gy", "gz"]):
        for column, values in zip(columns, turn @ [rows[column] for column in columns], strict=True):
            rows[column] = values
    worn, turned = (
        command_track({"waist": file}) for file in (data / "waist/hapt_u12.waist.csv", save(tmp_path / "t.csv", rows))
    )
    assert {"stairs_up", "stairs_down"} < set(worn["mode"])
    assert np.mean(worn["mode"][:-1] == turned["mode"][np.searchsorted(turned["t"], worn["t"][:-1])]) > 0.99


@pytest.mark.parametrize("line", ["20,30,skipping", "20,NaN,walking"])
def test_bad_labels_are_refused_by_line(line, walk, tmp_path):
    (tmp_path / "labels.csv").write_text(f"t_start,t_end,mode\n3,20,walking\n{line}\n")
    assert "labels.csv: line 3" in run("fit-modes", walk / "waist.csv", tmp_path / "labels.csv", status=1).stderr


def test_each_recording_needs_one_wearer(walk):
    files = [walk / "waist.csv", "labels.csv"]
    assert "one name for each" in run("fit-modes", "--wearers", "ann,bob", *files, status=1).stderr
