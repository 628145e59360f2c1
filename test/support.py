import io
import json
import os
import subprocess
import zlib
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("PEDNAV_SHARED", ROOT.parent / "shared"))
PEDNAV = ROOT / "target/release/pednav"


def run(*words, status=0, **options):
    done = subprocess.run([PEDNAV, *map(str, words)], capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == status, done.stderr
    assert "panicked" not in done.stderr
    return done


def assert_same_columns(ours, expected):
    """Of the nodes' track and the command's, besides the pose."""
    assert ours.dtype.names == expected.dtype.names
    for name in {"mode", "frame", "match", "floor"} & set(ours.dtype.names):
        assert (ours[name] == expected[name]).all(), name
    for name in {"lat", "lon"} & set(ours.dtype.names):
        np.testing.assert_allclose(ours[name], expected[name], rtol=0, atol=1e-7)


def table(source):
    """A CSV file, or its text, as a structured array."""
    text = source if isinstance(source, str) else source.read_text()
    return np.genfromtxt(io.StringIO(text), delimiter=",", names=True, dtype=None, encoding="utf-8")


def xyz(rows):
    return np.column_stack([rows["x"], rows["y"], rows["z"]])


def save(path, rows):
    np.savetxt(path, rows, delimiter=",", header=",".join(rows.dtype.names), comments="", fmt="%.9f")
    return path


def track(path, *flags):
    """The track of a foot recording, and what the command said."""
    done = run("track", "--foot", path, "-o", "-", *flags)
    return table(done.stdout), done.stderr


def track_without_field(path):
    """The track of a foot recording's IMU alone, as when nothing publishes its magnetometer."""
    return track(path, "--set", "heading.compass=false")[0]


def command_track(files, *flags):
    """The track of each place's recording together."""
    words = [word for place, file in files.items() for word in (f"--{place}".replace("_", "-"), file)]
    return table(run("track", *words, "-o", "-", *flags).stdout)


def read_plain(path, *flags):
    """A recording's values as pednav understands them."""
    return np.genfromtxt(io.StringIO(run("inspect", path, "-o", "-", *flags).stdout), delimiter=",", names=True)


def read_map(path):
    return json.loads(path.read_text().split("\n", 1)[1])


def write_map(path, contents):
    body = json.dumps(contents)
    path.write_text(f"pednav-map 1 {zlib.crc32(body.encode()):08x}\n{body}\n")
    return path


class Laps:
    """A walk of any length round the simulated building, from `START_NS` on: its second lap, over and over."""

    START_NS = 1_800_000_000_123_456_789

    def __init__(self, folder):
        run("simulate", "building", "--rate", 50, "--seed", 2, "--duration", 200, "-o", folder)
        self.folder, self.truth = folder, table(folder / "truth.csv")
        is_home = np.linalg.norm(xyz(self.truth), axis=1) == 0
        departures = self.truth["t"][:-1][is_home[:-1] & ~is_home[1:]][1:]
        self.first_ns, self.period_ns = (
            round(seconds * 1e9) for seconds in (departures[0], departures[1] - departures[0])
        )

    def write(self, place, target, seconds, keep=None):
        """One sensor's recording, with the columns `keep`."""
        header, *lines = (line.split(",") for line in (self.folder / f"{place}.csv").read_text().splitlines())
        kept = [i for i, name in enumerate(header) if i and (keep is None or name in keep)]
        rows = [(round(float(line[0]) * 1e9) - self.first_ns, ",".join(line[i] for i in kept)) for line in lines]
        with target.open("w") as file:
            print("t", *(header[i] for i in kept), sep=",", file=file)
            for lap in range(self.START_NS, self.START_NS + seconds * 10**9, self.period_ns):
                stamped = ((divmod(lap + ns, 10**9), text) for ns, text in rows if 0 <= ns < self.period_ns)
                file.writelines(f"{whole}.{part:09},{text}\n" for (whole, part), text in stamped)
        return target

    def position(self, stamp_ns):
        seconds = (self.first_ns + (stamp_ns - self.START_NS) % self.period_ns) / 1e9
        return xyz(self.truth)[np.searchsorted(self.truth["t"], seconds)]
