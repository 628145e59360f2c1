"""Prints the field recordings' errors beside gaitmap's, and with each aid off. scripts/bench runs this."""

import json
import math
import statistics
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import pednav
from speed import gaitmap

Case = dict[str, Any]
# Nobody stops exactly where they began, m.
LEAST_CLOSURE = 0.3
SWITCHES = ["heading.compass", "heading.straight", "heading.right_angles", "heading.learn_drift", "use_barometer"]


@dataclass
class Errors:
    # As a share of the loop's length, if the walk is a loop.
    closure: float | None
    height: float

    @classmethod
    def of(cls, case: Case, positions: pd.DataFrame) -> "Errors":
        x, y, z = np.nan_to_num(positions.iloc[-1] - positions.iloc[0], nan=math.inf)
        length = case.get("loop_length_m")
        return cls(length and max(math.hypot(x, y), LEAST_CLOSURE) / length, abs(z - case["end_dz_m"]))

    def cells(self) -> list[str]:
        return [f"{100 * self.closure:.1f}" if self.closure else "", f"{self.height:.2f}"]


def ours(folder: Path, case: Case, *flags: str) -> Errors:
    with tempfile.TemporaryDirectory() as scratch:
        pednav("track", "--foot", folder / case["imu"], "-o", Path(scratch) / "track.csv", *flags)
        return Errors.of(case, pd.read_csv(Path(scratch) / "track.csv", usecols=list("xyz")))


def theirs(folder: Path, case: Case) -> Errors:
    return Errors.of(case, gaitmap(pd.read_csv(folder / case["imu"]))().position_)


def summary(results: list[Errors]) -> list[str]:
    """The closures' geometric mean, and the heights' median and worst."""
    closure = statistics.geometric_mean(one.closure for one in results if one.closure)
    heights = [one.height for one in results]
    return [f"{100 * closure:.2f}", f"{statistics.median(heights):.2f}", f"{max(heights):.2f}"]


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|")


def main(folder: Path) -> None:
    cases: list[Case] = json.loads((folder / "cases.json").read_text())["rough"]
    methods = {"default": [ours(folder, case) for case in cases], "gaitmap": [theirs(folder, case) for case in cases]}
    row("recording", "closure, %", "height, m", "gaitmap's closure, %", "gaitmap's height, m")
    for case, default, peer in zip(cases, *methods.values(), strict=True):
        row(case["name"], *default.cells(), *peer.cells())
    for key in SWITCHES:
        methods[f"without `{key}`"] = [ours(folder, case, "--set", f"foot_ins.{key}=false") for case in cases]
    row("method", "closure, %", "median height, m", "worst height, m")
    for name, results in methods.items():
        row(name, *summary(results))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
