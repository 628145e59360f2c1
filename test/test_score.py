"""Keeps the suites of the scorers that come with the real recordings holding."""

import subprocess
import sys

import pytest
from support import PEDNAV, SHARED


@pytest.mark.parametrize(
    "suite",
    [
        "foot",
        "smooth",
        "causal",
        "saturated",
        "pocket",
        "foot_gnss",
        "modes",
        "lift",
        "outage",
        "magnetic",
        "cold_start",
    ],
)
def test_the_suite_holds(suite, data):
    command = [sys.executable, SHARED / "score", "--bin", PEDNAV, "--data", data, suite]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("suite", ["rough", "foot_fixes", "two_feet"])
def test_the_field_suite_holds(suite, data):
    command = [sys.executable, SHARED / "score-field", "--bin", PEDNAV, "--data", data / "field", suite]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
