"""Times pednav beside gaitmap on one recording, and measures its memory. scripts/bench runs this."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from gaitmap.trajectory_reconstruction import RtsKalman
from gaitmap.utils.rotations import get_gravity_rotation
from measure import peak_megabytes, pednav, seconds_of


def gaitmap(rows: pd.DataFrame) -> Callable[[], RtsKalman]:
    """Its computation alone, on data in memory."""
    data = pd.DataFrame({f"acc_{axis}": rows[f"a{axis}"] for axis in "xyz"})
    data = data.assign(**{f"gyr_{axis}": np.degrees(rows[f"g{axis}"]) for axis in "xyz"})
    rate = 1 / rows["t"].diff().median()
    level = get_gravity_rotation(data.iloc[: int(rate / 2), :3].mean().to_numpy())
    return lambda: RtsKalman(initial_orientation=level).estimate(data, sampling_rate_hz=rate)


def main(scratch: Path, recording: Path | None) -> bool:
    lengths = {"48 minutes": 2880, "8 hours": 28800}
    if recording is None:
        pednav("simulate", "mixed", "--duration", "300", "-o", scratch)
        recording = scratch / "foot.csv"
    rows = pd.read_csv(recording)
    # In turns, so that a busy spell slows all alike. The best of each counts, so gaitmap's compiling does not.
    rounds = [
        (
            seconds_of(gaitmap(rows)),
            seconds_of(lambda: pednav("track", "--foot", recording, "-o", scratch / "track.csv")),
            float(subprocess.check_output(["cargo", "bench", "-q", "--bench", "stages", "--", recording])),
        )
        for _ in range(12)
    ]
    peer, command, stages = map(min, zip(*rounds, strict=True))
    print(f"{len(rows)} samples")
    for name, seconds in (("gaitmap, computation", peer), ("pednav, command", command), ("pednav, stages", stages)):
        print(f"{name:22}{len(rows) / seconds:12,.0f} samples/s {peer / seconds:6.1f} times gaitmap")

    peaks = []
    for name, seconds in lengths.items():
        pednav("simulate", "mixed", "--duration", str(seconds), "-o", scratch)
        track: list[str | Path] = ["track", "--foot", scratch / "foot.csv", "-o", "/dev/null"]
        peaks.append(peak_megabytes(*track))
        print(f"{name} at 200 Hz: {peaks[-1]:.1f} MB, and {peak_megabytes(*track, '--smooth'):.1f} MB with --smooth")
    return peer / command >= 13 and peer / stages >= 20 and max(peaks) < min(20, min(peaks) + 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        if not main(Path(folder), Path(sys.argv[1]) if sys.argv[1:] else None):
            sys.exit("missed: the command 13 times gaitmap, the stages 20 times, and under 20 MB at any length")
