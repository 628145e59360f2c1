"""Tracks one simulated walk of each pipeline with two builds of the command, and fails if they differ."""

import csv
import math
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

MOST_APART = 0.01
PIPELINES = [
    "--foot walk/foot.csv",
    "--foot walk/foot.csv --smooth",
    "--foot walk/foot.csv --other-foot walk/other_foot.csv",
    "--foot walk/foot.csv --gnss walk/gnss.csv",
    "--foot walk/foot.csv --pocket walk/pocket.csv",
    "--pocket walk/pocket.csv",
    "--waist walk/waist.csv",
    "--hand walk/hand.csv --map site.map",
    "--hand laps/hand.csv --slam",
]
INPUTS = [
    "simulate building --rate 100 --seed 1 -o survey",
    "simulate building --rate 100 --seed 2 -o walk",
    "simulate corridors --rate 50 --duration 200 -o laps",
    "map build --hand survey/hand.csv --route survey/truth.csv -o site.map",
]


def command(line: str) -> list[str]:
    *runner, program = shlex.split(line)
    return [*runner, str(Path(program).resolve())]


def run(build: list[str], words: str, folder: str) -> str:
    return subprocess.check_output([*build, *words.split()], cwd=folder, text=True, stderr=subprocess.DEVNULL)


def positions(track: str) -> list[list[float]]:
    return [[float(row[axis]) for axis in "xyz"] for row in csv.DictReader(track.splitlines())]


def main(builds: list[list[str]]) -> bool:
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for words in INPUTS:
            run(builds[0], words, folder)
        for flags in PIPELINES:
            first, second = (positions(run(build, f"track {flags} -o -", folder)) for build in builds)
            apart = max(math.dist(*pair) for pair in zip(first, second, strict=True))
            print(f"{flags}: {len(first)} poses, at most {1000 * apart:.1f} mm apart")
            worst = max(worst, apart)
    return worst <= MOST_APART


if __name__ == "__main__":
    sys.exit(not main([command(line) for line in sys.argv[1:]]))
