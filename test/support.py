import io
import json
import os
import subprocess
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


def read_plain(path, *flags):
    """A recording's values as pednav understands them."""
    return np.genfromtxt(io.StringIO(run("inspect", path, "-o", "-", *flags).stdout), delimiter=",", names=True)


def read_map(path):
    return json.loads(path.read_text().split("\n", 1)[1])
