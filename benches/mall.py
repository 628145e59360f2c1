"""The errors in real malls with each kind of map, and the cost of a floor and of ten. scripts/bench runs this."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import peak_megabytes, pednav, seconds_of

# Copies of a floor lie this far apart along x and y, m.
APART = 330, 240


def shifted(coordinates: list[Any], east: float, north: float) -> list[Any]:
    if isinstance(coordinates[0], list):
        return [shifted(part, east, north) for part in coordinates]
    return [coordinates[0] + east, coordinates[1] + north]


def build_flags(folder: Path, mall: dict[str, Any], scratch: Path, copies: int) -> dict[str, list[str | Path]]:
    surveys: list[str | Path] = []
    features = []
    for copy in range(copies):
        east, north = copy % 5 * APART[0], copy // 5 * APART[1]
        for number, walk in enumerate(mall["survey"]):
            route, moved = pd.read_csv(folder / walk["truth"]), scratch / f"{copy}-{number}.csv"
            route.assign(x=route["x"] + east, y=route["y"] + north).to_csv(moved, index=False)
            surveys += ["--hand", folder / walk["imu"], "--route", moved]
        for feature in json.loads((folder / mall["plan"]).read_text())["features"]:
            feature["geometry"]["coordinates"] = shifted(feature["geometry"]["coordinates"], east, north)
            features.append(feature)
    (scratch / "plan.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    plan: list[str | Path] = ["--plan", scratch / "plan.geojson"]
    return {"both": surveys + plan, "field": surveys, "plan": plan}


def follow(folder: Path, walks: list[dict[str, str]], site: Path, has_start: bool) -> tuple[pd.DataFrame, float, float]:
    """The error at each waypoint after the first, the times real time, and the last walk's megabytes."""
    rows, walked, spent = [], 0.0, 0.0
    for walk in walks:
        truth, output = pd.read_csv(folder / walk["truth"]), site.with_suffix(".csv")
        words: list[str | Path] = ["track", "--hand", folder / walk["imu"], "--map", site, "-o", output]
        words += [f"--start={truth['x'][0]},{truth['y'][0]}"] * has_start
        spent += seconds_of(lambda: pednav(*words))  # noqa: B023
        track = pd.read_csv(output)
        walked += np.ptp(track["t"])
        found = track.iloc[np.searchsorted(track["t"], truth["t"][1:]).clip(max=len(track) - 1)]
        errors = np.hypot(*(found[["x", "y"]].to_numpy() - truth[["x", "y"]].to_numpy()[1:]).T)
        rows.append(pd.DataFrame({"error": errors, "located": (found["match"] == "located").to_numpy()}))
    return pd.concat(rows), walked / spent, peak_megabytes(*words)


def main(folder: Path, scratch: Path) -> bool:
    malls, site, holds = json.loads((folder / "cases.json").read_text())["mall"], scratch / "mall.map", True
    results: dict[str, list[pd.DataFrame]] = {}
    for mall, copies in [*((mall, 1) for mall in malls), (malls[0], 10)]:
        flags = build_flags(folder, mall, scratch, copies)
        for kind in flags if copies == 1 else ["both"]:
            seconds = seconds_of(lambda: pednav("map", "build", *flags[kind], "-o", site))  # noqa: B023
            errors, times, megabytes = follow(folder, mall["walks"], site, True)
            if kind == "both":
                cost = f"built in {seconds:.0f} s, tracked at {times:.0f} times real time in {megabytes:.0f} MB"
                print(f"{mall['name']}, {copies} times the area: {cost}", flush=True)
            if copies == 1:
                results.setdefault(kind, []).append(errors)
            if copies == 1 and kind == "both":
                holds &= seconds < 60 and times >= 100 and megabytes < 200
                results.setdefault("no start", []).append(follow(folder, mall["walks"], site, False)[0])
    for kind, parts in results.items():
        table = pd.concat(parts)
        median, worst = np.percentile(table["error"], [50, 95])
        located, wrong = 100 * table["located"].mean(), 100 * (table["located"] & (table["error"] > 5)).mean()
        shares = f"located {located:.1f} %, located but over 5 m off {wrong:.1f} %"
        print(f"{kind}: median {median:.2f} m, 95th percentile {worst:.1f} m, {shares}")
    return holds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        if not main(Path(sys.argv[1]), Path(temporary)):
            sys.exit("missed: a minute to build, 100 times real time, and 200 MB")
