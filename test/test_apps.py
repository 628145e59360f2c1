"""Phones' apps' exports, as files, folders and zips."""

import shutil
import zipfile

import numpy as np
import pytest
from app_support import APPS, HPA, LATITUDE, phyphox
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


def test_an_export_with_no_gyroscope_says_so(log, tmp_path):
    files = {name: text for name, text in phyphox(log).items() if "Gyro" not in name}
    assert "gyroscope" in run("track", "--hand", export(files, tmp_path), "-o", "-", status=1).stderr


def test_a_zip_is_never_unpacked_by_its_names(log, tmp_path):
    (tmp_path / "here").mkdir()
    with zipfile.ZipFile(tmp_path / "here/export.zip", "w") as archive:
        for name, text in phyphox(log).items():
            archive.writestr(f"../{name}", text)
    run("track", "--hand", "export.zip", "-o", "-", cwd=tmp_path / "here")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["export.zip", "here"]


def test_a_zip_of_too_many_entries_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        for i in range(1001):
            archive.writestr(f"{i}.csv", "")
    assert "1000" in run("inspect", tmp_path / "export.zip", status=1).stderr


def test_a_zip_that_unpacks_to_too_much_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("Gyroscope.csv", "t,x,y,z\n")
        archive.filelist[0].file_size = 20 << 30
    assert "GiB" in run("inspect", tmp_path / "export.zip", status=1).stderr


def test_a_spreadsheet_is_named_as_one(tmp_path):
    with zipfile.ZipFile(tmp_path / "walk.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    assert "save it as CSV" in run("inspect", tmp_path / "walk.xlsx", status=1).stderr
