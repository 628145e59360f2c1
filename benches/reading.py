"""Times the readers, and measures their memory, on files of two sizes. scripts/bench runs this."""

import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from measure import peak_megabytes, pednav, seconds_of

# Twenty minutes at 100 Hz.
USUAL = 120_000
MOST_TIMES, MOST_GROWTH_MB = 14, 2.0


def write(path: Path, header: str, lines: Iterable[str]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w") as file:
        file.writelines([header, *lines])
    return path


def recordings(folder: Path, count: int) -> dict[str, Path]:
    times = [i / 100 for i in range(count)]
    for name, unit, z in [("Accelerometer", "m/s^2", 9.81), ("Gyroscope", "rad/s", 0.01), ("Magnetometer", "µT", -40)]:
        header = f'"Time (s)","X ({unit})","Y ({unit})","Z ({unit})"\n'
        write(folder / f"app/{name}.csv", header, (f"{t},0.0{i % 7},0.02,{z}\n" for i, t in enumerate(times)))
    rows = (f"{t},acc,0.01,0.02,9.81\n{t},gyro,0.01,0.02,0.03\n" for t in times)
    stamps = {"plain": times, "bursts": [i // 4 / 25 for i in range(count)]}
    files = {
        name: write(
            folder / name, "t,ax,ay,az,gx,gy,gz\n", (f"{t},0.0{i % 7},0,9.81,0,0,0.01\n" for i, t in enumerate(own))
        )
        for name, own in stamps.items()
    }
    return files | {
        "a row for each sensor": write(folder / "rows.csv", "t,sensor,x,y,z\n", rows),
        "a folder": folder / "app",
        "a zip": Path(shutil.make_archive(str(folder / "app"), "zip", folder / "app")),
    }


def measure(*words: str | Path) -> tuple[float, float]:
    return min(seconds_of(lambda: pednav(*words)) for _ in range(3)), peak_megabytes(*words)


def main(folder: Path) -> bool:
    short, long = (recordings(folder / str(count), count) for count in (USUAL, 10 * USUAL))
    holds = True
    for name in short:
        (took, size), (longer, larger) = (
            measure("inspect", files[name], "-o", folder / "out.csv") for files in (short, long)
        )
        print(f"{name}: {took:.2f} s and {size:.1f} MB; at ten times the size, {longer:.2f} s and {larger:.1f} MB")
        holds &= longer < MOST_TIMES * took and larger < size + MOST_GROWTH_MB
    pednav("simulate", "building", "--rate", "50", "-o", folder)
    pednav("map", "build", "--hand", folder / "hand.csv", "--route", folder / "truth.csv", "-o", folder / "a.map")
    seconds = []
    for count in (5000, 50_000):
        places = write(folder / "places.csv", "name,x,y,z\n", (f"room {i},1,0,0\n" for i in range(count)))
        seconds.append(measure("map", "update", folder / "a.map", "--places", places, "-o", folder / "b.map")[0])
        print(f"{count} places: {seconds[-1]:.2f} s")
    return holds and seconds[1] < MOST_TIMES * seconds[0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(scratch)))
