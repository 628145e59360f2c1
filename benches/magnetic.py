"""Times the matcher on a map of 10 km, and the DTW kernel beside dtaidistance's. scripts/bench runs this."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from dtaidistance import dtw_ndim
from measure import peak_megabytes, pednav, seconds_of
from numpy.typing import NDArray

ROUTES = 93
ROWS, PENALTY = 40, 2.0


def survey(scratch: Path) -> Path:
    """The same loop of 108 m in many buildings, side by side."""
    words: list[str | Path] = []
    for number in range(ROUTES):
        folder = scratch / str(number)
        pednav("simulate", "corridors", "--rate", "50", "--building", str(number), "--seed", str(number), "-o", folder)
        route = pd.read_csv(folder / "truth.csv")
        route.assign(x=route["x"] + number % 10 * 60, y=route["y"] + number // 10 * 60).to_csv(
            folder / "route.csv", index=False
        )
        words += ["--hand", folder / "hand.csv", "--route", folder / "route.csv"]
    pednav("map", "build", *words, "-o", scratch / "campus.map")
    return scratch / "campus.map"


def speed(scratch: Path, site: Path, name: str, building: int) -> tuple[float, float, float]:
    """Times real time, megabytes and the share located, for the whole command on twenty minutes at 100 Hz."""
    flags = ["--rate", "100", "--duration", "1200", "--seed", "1000", "--building", str(building)]
    pednav("simulate", "corridors", *flags, "-o", scratch)
    words: list[str | Path] = ["track", "--hand", scratch / "hand.csv", "--map", site, "-o", scratch / "track.csv"]
    seconds, megabytes = min(seconds_of(lambda: pednav(*words)) for _ in range(3)), peak_megabytes(*words)
    track = pd.read_csv(scratch / "track.csv")
    times, share = track["t"].iloc[-1] / seconds, (track["match"] == "located").mean()
    print(f"{name}: {times:.0f} times real time, {megabytes:.0f} MB, located for {100 * share:.1f} % of the time")
    return times, megabytes, share


def kernel(scratch: Path, nodes: list[list[float]]) -> bool:
    """Looks for a noisy piece of the map's field in all of it."""
    series = np.array(nodes, dtype=np.float32)[:, 3:7]
    query = series[5000 : 5000 + ROWS] + np.random.default_rng(0).normal(size=(ROWS, 4)).astype(np.float32)
    np.vstack([query, series]).T.tofile(scratch / "problem")
    command = ["cargo", "bench", "-q", "--bench", "dtw", "--", f"{scratch}/problem", str(ROWS), str(PENALTY)]
    wide = [np.ascontiguousarray(part, dtype=float) for part in (query, series)]
    answers: list[NDArray[np.float64]] = []

    def theirs() -> None:
        free_ends = [0, 0, len(series), len(series)]
        _, matrix = dtw_ndim.warping_paths_fast(
            *wide, penalty=PENALTY**0.5, psi=free_ends, psi_neg=False, keep_int_repr=True, compact=True
        )
        answers[:] = (matrix[-1, -len(series) :],)

    rounds = [(seconds_of(theirs), float(subprocess.check_output([*command, f"{scratch}/costs"]))) for _ in range(10)]
    peer, ours = map(min, zip(*rounds, strict=True))
    costs = np.fromfile(scratch / "costs", dtype=np.float32)
    difference = np.abs(costs / answers[0] - 1).max()
    print(f"DTW of {ROWS} by {len(series)}: {1e3 * ours:.2f} ms, theirs {1e3 * peer:.2f} ms: {peer / ours:.1f} times")
    print(f"the costs differ by at most {difference:.1e} of themselves")
    return bool(peer / ours >= 2 and difference < 1e-5 and costs.argmin() == answers[0].argmin())


def main(scratch: Path) -> bool:
    site = survey(scratch)
    nodes = [node for route in json.loads(site.read_text().split("\n", 1)[1])["routes"] for node in route["nodes"]]
    print(f"a map of {len(nodes) / 4000:.1f} km, in {site.stat().st_size / 1e6:.1f} MB")
    lost, locked = speed(scratch, site, "lost", 1000), speed(scratch, site, "locked", 0)
    quick = lost[0] >= 50 and locked[0] >= 1000 and max(lost[1], locked[1]) < 100
    return kernel(scratch, nodes) and quick and lost[2] < 0.02 and locked[2] > 0.95


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        if not main(Path(folder)):
            sys.exit("missed: 50 times real time when lost, 1000 when locked, 100 MB, and twice dtaidistance")
