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
    subprocess.run([PEDNAV, *words], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def peak_megabytes(*words: str | Path) -> float:
    done = subprocess.run(["time", "-f", "%M", PEDNAV, *words], check=True, capture_output=True, text=True)
    return int(done.stderr.split()[-1]) / 1000


def cpu_share(pids: list[int], seconds: float) -> float:
    """Of one core, over all the processes' threads."""

    def nanoseconds() -> int:
        files = (file for pid in pids for file in Path(f"/proc/{pid}/task").glob("*/schedstat"))
        return sum(int(file.read_text().split()[0]) for file in files)

    before = nanoseconds()
    time.sleep(seconds)
    return (nanoseconds() - before) / 1e9 / seconds
