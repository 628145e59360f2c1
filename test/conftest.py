"""What all tests share. scripts/test builds pednav and sets up their environment."""

import os

import pytest
import rclpy
from ros_support import Client
from support import SHARED, Laps, run

# Tests run side by side, each worker in a DDS domain of its own.
if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    os.environ["ROS_DOMAIN_ID"] = str(int(os.environ["ROS_DOMAIN_ID"]) + int(worker.removeprefix("gw")))


def pytest_addoption(parser):
    parser.addoption(
        "--full", action="store_true", help="the long forms of test_day, test_team, test_stacks and test_install"
    )


@pytest.fixture(scope="session")
def full(request):
    return request.config.getoption("--full")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which is not part of the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip(f"needs the real recordings in {SHARED}")
    return SHARED / "data"


@pytest.fixture(scope="session")
def walk(tmp_path_factory):
    """A folder with a simulated walk at 100 Hz: foot.csv, its truth, and the command's track.csv."""
    folder = tmp_path_factory.mktemp("walk")
    run("simulate", "walk", "--rate", 100, "-o", folder)
    run("track", "--foot", folder / "foot.csv", "-o", folder / "track.csv")
    return folder


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """A simulated building: the recordings of a `survey` and of another `walk`, hand.map and array.map."""
    folder = tmp_path_factory.mktemp("site")
    for seed, name in enumerate(("survey", "walk"), 1):
        run("simulate", "building", "--rate", 100, "--seed", seed, "-o", folder / name)
    for sensor in ("hand", "array"):
        flags = [f"--{sensor}", folder / f"survey/{sensor}.csv", "--route", folder / "survey/truth.csv"]
        flags += ["--place", "Library=12,20,3", "--origin", "47,8,500"]
        run("map", "build", *flags, "-o", folder / f"{sensor}.map")
    return folder


@pytest.fixture(scope="session")
def laps(tmp_path_factory):
    return Laps(tmp_path_factory.mktemp("laps"))


@pytest.fixture
def mute(tmp_path):
    """A parameter file that keeps the guide from speaking."""
    (tmp_path / "mute.yaml").write_text("guide:\n  ros__parameters:\n    speech: {engine: none}\n")
    return tmp_path / "mute.yaml"


@pytest.fixture
def client():
    assert "loopback" in os.environ.get("FASTRTPS_DEFAULT_PROFILES_FILE", ""), "run this through scripts/test"
    rclpy.init()
    node = rclpy.create_node("client")
    yield Client(node)
    node.destroy_node()  # Or its topics live on into the next test.
    rclpy.shutdown()
