"""Measures SLAM's speed, memory and delay, and times its solver beside GTSAM's. scripts/bench runs this."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import gtsam
import numpy as np
from measure import peak_megabytes, pednav, seconds_of
from numpy.typing import NDArray

Array = NDArray[np.float64]

LEAST_SPEED, MOST_MEGABYTES = 200, 150
# The time between two poses, s.
MOST_DELAY = 0.1
# A run that closed few loops would be quick for the wrong reason. Every walk has two laps or more.
LEAST_LOCATED = 1 / 3
# The graph's laps, poses in a lap, and metres between poses.
LAPS, LAP, SPACING = 5, 720, 1.5
# The sigmas of x, y and heading, m and rad.
LINK = np.array([0.05, 0.05, 0.002])
# As in src/estimate/pose_graph: a closure's sigmas, the width of its loss, and the gain that ends the search.
CLOSURE, WIDTH, LEAST_GAIN = np.array([0.5, 0.5, 0.2]), 1.5, 0.02
# The most between the two solvers' positions, m.
MOST_APART = 0.02


class Run(NamedTuple):
    speed: float
    holds: bool


def command(scratch: Path, scenario: str, seconds: float) -> Run:
    """The whole command, on a phone at 50 Hz. It leaves the recording in `scratch`."""
    pednav("simulate", scenario, "--rate", "50", "--duration", str(seconds), "-o", scratch)
    began = time.perf_counter()
    megabytes = peak_megabytes("track", "--hand", scratch / "hand.csv", "--slam", "-o", scratch / "track.csv")
    took = time.perf_counter() - began
    header, *rows = (scratch / "track.csv").read_text().splitlines()
    walked, column = float(rows[-1].split(",")[0]), header.split(",").index("match")
    speed, located = walked / took, sum(row.split(",")[column] == "located" for row in rows) / len(rows)
    print(
        f"{scenario}, {walked / 3600:.2f} h: {speed:.0f} times real time, {megabytes:.0f} MB, "
        f"located for {100 * located:.0f} % of the time"
    )
    return Run(speed, speed >= LEAST_SPEED and megabytes <= MOST_MEGABYTES and located >= LEAST_LOCATED)


def area(scratch: Path, timer: list[str], seconds: float) -> bool:
    """The same time on a loop of 108 m, and on one of 1080 m."""
    runs, delays = [], []
    for scenario in ("corridors", "campus"):
        runs.append(command(scratch, scenario, seconds))
        delays.append(float(subprocess.check_output([*timer, "delay", scratch / "hand.csv"])))
        print(f"    the worst delay of a pose is {1e3 * delays[-1]:.1f} ms")
    print(f"ten times the area takes {runs[0].speed / runs[1].speed:.1f} times as long")
    return all(run.holds for run in runs) and max(delays) <= MOST_DELAY


def made_up_graph() -> tuple[Array, Array, Array]:
    """Laps of a circle, each pose closed with the first lap's: the reckoned poses, the links and the closures."""
    dice, count = np.random.default_rng(0), LAPS * LAP
    # A pose's heading is the error of dead reckoning, so it is truly zero throughout.
    steps = SPACING * np.exp(2j * np.pi * np.arange(count - 1) / LAP)
    ways = steps * np.exp(1j * np.cumsum(dice.normal(0, LINK[2], count - 1)))
    ways += dice.normal(0, LINK[:2], (count - 1, 2)) @ np.array([1, 1j])
    reckoned = np.append(0, np.cumsum(ways))
    poses = np.column_stack([reckoned.real, reckoned.imag, np.zeros(count)])
    links = np.column_stack([ways.real, ways.imag, np.tile(LINK[1:], (count - 1, 1))])
    # With half their sigmas, the closures stay inside the gate, which GTSAM lacks.
    later = np.arange(LAP, count)
    return poses, links, np.column_stack([later % LAP, later, dice.normal(0, CLOSURE / 2, (len(later), 3))])


def as_values(poses: Array) -> gtsam.Values:
    values = gtsam.Values()
    for key, pose in enumerate(poses):
        values.insert(key, gtsam.Pose2(*pose))
    return values


def as_factors(links: Array, closures: Array) -> gtsam.NonlinearFactorGraph:
    models, graph = gtsam.noiseModel, gtsam.NonlinearFactorGraph()
    plain = models.Diagonal.Sigmas(LINK)
    robust = models.Robust.Create(models.mEstimator.Cauchy.Create(WIDTH), models.Diagonal.Sigmas(CLOSURE))
    graph.add(gtsam.PriorFactorPose2(0, gtsam.Pose2(), models.Isotropic.Sigma(3, 1e-6)))
    for key, (x, y, _, _) in enumerate(links):
        graph.add(gtsam.BetweenFactorPose2(key, key + 1, gtsam.Pose2(x, y, 0), plain))
    for first, second, *seen in closures:
        graph.add(gtsam.BetweenFactorPose2(int(first), int(second), gtsam.Pose2(*seen), robust))
    return graph


def solver(scratch: Path, timer: list[str]) -> bool:
    """Both go from dead reckoning by Gauss-Newton, and stop at the same gain. Both times include the ordering."""
    poses, links, closures = made_up_graph()
    for name, rows in [("poses", poses), ("links", links), ("closures", closures)]:
        rows.tofile(scratch / name)
    graph, start, settings = as_factors(links, closures), as_values(poses), gtsam.GaussNewtonParams()
    settings.setAbsoluteErrorTol(LEAST_GAIN)
    settings.setRelativeErrorTol(0)
    answers: list[gtsam.Values] = []

    def theirs() -> None:
        answers.append(gtsam.GaussNewtonOptimizer(graph, start, settings).optimize())

    rounds = [(seconds_of(theirs), float(subprocess.check_output([*timer, "solve", scratch]))) for _ in range(3)]
    peer, ours = map(min, zip(*rounds, strict=True))
    solved, expected = np.fromfile(scratch / "solved").reshape(-1, 3), gtsam.utilities.extractPose2(answers[0])
    apart, moved = (np.linalg.norm((other - expected)[:, :2], axis=1).max() for other in (solved, poses))
    cost, peer_cost = graph.error(as_values(solved)), graph.error(answers[0])
    print(f"{len(poses)} poses and {len(closures)} closures: {1e3 * ours:.0f} ms, GTSAM {1e3 * peer:.0f} ms")
    print(f"    poses move by up to {moved:.1f} m, and the solutions differ by at most {1e3 * apart:.1f} mm")
    print(f"    by GTSAM's measure the cost is {cost:.3f}, and its own is {peer_cost:.3f}")
    return bool(apart <= MOST_APART and abs(cost - peer_cost) <= 5 * LEAST_GAIN)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="The variable PEDNAV names another build's command.")
    parser.add_argument("--hours", type=float, default=8, help="of the long walk; 0 leaves it out")
    parser.add_argument("--area-hours", type=float, default=1, help="of the walks in two areas; 0 leaves them out")
    parser.add_argument("--timer", help="benches/slam.rs, already built")
    flags = parser.parse_args()
    timer = [flags.timer] if flags.timer else ["cargo", "bench", "-q", "--bench", "slam", "--"]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        bars = {f"GTSAM's solution within {MOST_APART} m": solver(scratch, timer)}
        usual = f"{LEAST_SPEED} times real time, {MOST_MEGABYTES} MB, a third located"
        if flags.area_hours:
            bars[f"{usual} and a delay of {MOST_DELAY} s in both areas"] = area(scratch, timer, 3600 * flags.area_hours)
        if flags.hours:
            bars[f"{usual} on the long walk"] = command(scratch, "corridors", 3600 * flags.hours).holds
    if missed := [bar for bar, holds in bars.items() if not holds]:
        sys.exit(f"missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
