"""What the benchmarks share."""

import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

PEDNAV = Path(os.environ.get("PEDNAV", "target/release/pednav"))


def seconds_of(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def pednav(*words: str | Path) -> None:
    subprocess.run([PEDNAV, *words], check=True, stderr=subprocess.DEVNULL)


def peak_megabytes(*words: str | Path) -> float:
    done = subprocess.run(["time", "-f", "%M", PEDNAV, *words], check=True, capture_output=True, text=True)
    return int(done.stderr.split()[-1]) / 1000
