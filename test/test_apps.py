"""Phones' apps' exports, as files, folders and zips."""

import shutil

import numpy as np
import pytest
from app_support import APPS, HPA, LATITUDE
from support import read_plain, run, table


@pytest.fixture(scope="module")
def log(site):
    return np.loadtxt(site / "walk/hand.csv", delimiter=",", skiprows=1, usecols=range(10))[:1500]


def export(files, folder):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder if len(files) > 1 else folder / name


@pytest.mark.parametrize("is_zipped", [False, True])
@pytest.mark.parametrize("app", APPS)
def test_an_export_is_read_with_no_flags(app, is_zipped, log, tmp_path):
    path = export(APPS[app](log), tmp_path / "My walk")
    if is_zipped:
        path = shutil.make_archive(tmp_path / "export", "zip", tmp_path, "My walk")
    assert app.split(",")[0] in run("inspect", path).stdout
    ours = read_plain(path)
    assert len(ours) == len(log) and ours["t"] - ours["t"][0] == pytest.approx(log[:, 0], abs=2e-3)
    for i, name in enumerate(["ax", "ay", "az", "gx", "gy", "gz", "mx", "my", "mz"], 1):
        assert ours[name][1:] == pytest.approx(log[1:, i], abs=1e-3), name
    if app != "GnssLogger":
        assert np.nanmedian(ours["pressure"]) == pytest.approx(100 * HPA)
    if app != "Physics Toolbox":
        assert table(run("track", "--hand", path, "-o", "-").stdout)["lat"][-1] == pytest.approx(LATITUDE, abs=2e-4)
    assert "lat" not in table(run("track", "--hand", path, "--no-location", "-o", "-").stdout).dtype.names


@pytest.mark.parametrize("retype", [str.upper, lambda heading: heading.replace("(", "\uff08").replace(")", "\uff09")])
@pytest.mark.parametrize("app", ["Physics Toolbox", "SensorLog"])
def test_an_apps_headings_are_known_in_any_case_and_brackets(app, retype, log, tmp_path):
    ((name, text),) = APPS[app](log).items()
    heading, rows = text.split("\n", 1)
    clean, retyped = (export({name: text}, tmp_path / "clean"), export({name: f"{retype(heading)}\n{rows}"}, tmp_path))
    assert run("track", "--hand", retyped, "-o", "-").stdout == run("track", "--hand", clean, "-o", "-").stdout
