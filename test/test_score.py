"""Keeps the suites of the scorer that comes with the real recordings holding."""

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
