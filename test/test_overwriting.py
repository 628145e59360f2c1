"""No writer replaces an input, by whatever name it is reached."""

import os
import shutil

import numpy as np
import pytest
from app_support import phyphox
from ros_support import launch
from support import read_map, run
from test_apps import export


@pytest.fixture
def folder(site, tmp_path):
    for file in ("walk/foot.csv", "walk/hand.csv", "walk/truth.csv", "hand.map"):
        shutil.copy(site / file, tmp_path)
    os.link(tmp_path / "foot.csv", tmp_path / "hard.csv")
    (tmp_path / "soft.csv").symlink_to("foot.csv")
    (tmp_path / "settings.yaml").write_text("{}\n")
    export(
        phyphox(np.loadtxt(tmp_path / "hand.csv", delimiter=",", skiprows=1, usecols=range(10))[:500]), tmp_path / "app"
    )
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "track --foot foot.csv -o ./app/../foot.csv",
        "track --foot foot.csv -o hard.csv",
        "track --foot soft.csv -o foot.csv",
        "track --foot foot.csv -o soft.csv",
        "track --foot - -o foot.csv",
        "track --hand app -o app/Gyroscope.csv",
        "track --foot foot.csv -o out.csv --report foot.csv",
        "track --foot foot.csv --config settings.yaml -o out.csv --report settings.yaml",
        "track --hand hand.csv --map hand.map -o out.csv --report hand.map",
        "inspect foot.csv -o hard.csv",
        "track --foot foot.csv -o out.csv --truth truth.csv --report truth.csv",
        "map build --hand hand.csv --route truth.csv -o truth.csv",
        "map info hand.map --report hand.map",
    ],
)
def test_a_command_spares_its_inputs(command, folder):
    before = contents(folder)
    with (folder / "foot.csv").open() as given:
        assert "input" in run(*command.split(), status=1, cwd=folder, stdin=given).stderr
    assert contents(folder) == before


def test_a_map_may_replace_itself(folder):
    run("map", "update", "hand.map", "--place", "Door=1,0,0", "-o", "hand.map", cwd=folder)
    assert len(read_map(folder / "hand.map")["places"]) == 2


def test_a_launch_spares_what_it_replays(client, folder):
    before = contents(folder)
    with launch(foot=folder / "foot.csv", track=folder / "hard.csv") as nodes:
        nodes.wait()
        assert "input" in nodes.output()
    assert contents(folder) == before
