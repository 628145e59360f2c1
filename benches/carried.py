"""Times the command on a phone in the hand, in a pocket and at the waist. scripts/bench runs this."""

import sys
import tempfile
from pathlib import Path

from measure import peak_megabytes, pednav, seconds_of

SHORT, LONG = 1200, 14400
LEAST_SPEED = 1000
MOST_GROWTH_MB = 1.0


def holds(scratch: Path, place: str) -> bool:
    def words(seconds: int) -> list[str | Path]:
        return ["track", f"--{place}", scratch / str(seconds) / f"{place}.csv", "-o", scratch / "track.csv"]

    times = SHORT / min(seconds_of(lambda: pednav(*words(SHORT))) for _ in range(5))
    short, long = (peak_megabytes(*words(seconds)) for seconds in (SHORT, LONG))
    print(f"{place}: {times:.0f} times real time; {short:.1f} MB for {SHORT} s, {long:.1f} MB for {LONG} s")
    return times >= LEAST_SPEED and long < short + MOST_GROWTH_MB


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        for seconds in (SHORT, LONG):
            pednav(
                "simulate", "building", "--rate", "100", "--duration", str(seconds), "-o", Path(folder, str(seconds))
            )
        results = [holds(Path(folder), place) for place in ("hand", "pocket", "waist")]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main())
