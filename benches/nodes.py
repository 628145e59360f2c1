"""The foot pipeline's cost at 400 Hz beside bare r2r relays, its highest rate, and an idle driver's cost."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import composed
import numpy as np
from measure import cpu_share, pednav

RELAY = "target/release/examples/relay"
NODES = Path(os.environ["PEDNAV_PREFIX"], "lib/pednav")
LOOK_AHEAD = {"pednav": 100, "relays": 0}
Children = list[subprocess.Popen[bytes]]


@contextmanager
def running(commands: list[list[str]]) -> Iterator[Children]:
    children = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        yield children
    finally:
        for child in children:
            child.kill()
            child.wait()


def node(name: str, namespace: str, *settings: str) -> list[str]:
    words = [word for setting in settings for word in ("-p", setting)]
    return [str(NODES / name), "--ros-args", "-r", f"__ns:={namespace}", *words]


def drive(chain: str, walk: Path, hz: int, seconds: int) -> tuple[float, float, float, bool]:
    """The CPU's share, the median and 99th-percentile latency, and whether every pose came in time."""
    namespace = f"/{chain}{time.monotonic_ns()}"
    commands = [[RELAY, namespace, role] for role in ("stance", "ins", "fusion")]
    if chain == "pednav":
        commands = [node("stance_detector", namespace, "qos.reliable_sensors:=true"), node("foot_ins", namespace)]
        commands.append(node("fusion", namespace, "sources:=foot/progress", "use_gnss:=false"))
    probe = [RELAY, namespace, "probe", str(walk), str(hz), str(seconds), str(LOOK_AHEAD[chain])]
    with running(commands) as children, subprocess.Popen(probe, stdout=subprocess.PIPE) as prober:
        time.sleep(4.5)
        share = cpu_share([child.pid for child in children], seconds - 2)
        sent, *latencies = map(float, prober.communicate()[0].split())
    # The first poses wait for the alignment.
    median, tail = np.percentile(latencies[400:], [50, 99])
    return share, median, tail, len(latencies) == sent - LOOK_AHEAD[chain]


def cost(walk: Path) -> bool:
    # Both chains run at once, so that they meet the same noise of the machine.
    with ThreadPoolExecutor(2) as threads:
        rounds = np.array([list(threads.map(lambda chain: drive(chain, walk, 400, 10), LOOK_AHEAD)) for _ in range(5)])
    ours, theirs = np.median(rounds, axis=0)
    for chain, (share, median, tail, _) in zip(LOOK_AHEAD, (ours, theirs), strict=True):
        print(f"{chain}: {share:.1%} of a core; latency {1e6 * median:.0f} µs, and {1e6 * tail:.0f} µs at 99 %")
    print(f"ratios: {(ours / theirs)[:3].round(2)}")
    return bool((ours / theirs < 1.5).all() and rounds[..., 3].all())


def highest_rate(walk: Path) -> None:
    held, missed = 0, 32_000
    while missed - held > 1000:
        hz = (held + missed) // 2
        held, missed = (hz, missed) if drive("pednav", walk, hz, 6)[3] else (held, hz)
    print(f"{held} samples a second were held with no loss, and {missed} were not")


def idle_driver() -> bool:
    _, silent = os.openpty()
    shares = []
    for port in ("/nowhere", os.ttyname(silent)):
        with running([node("driver", "/idle", f"device:=xsens:{port}")]) as children:
            time.sleep(2)
            shares.append(cpu_share([children[0].pid], 5))
    print(f"an idle driver takes {shares[0]:.2%} of a core with no device, and {shares[1]:.2%} with a silent one")
    return max(shares) < 0.01


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        pednav("simulate", "walk", "--rate", "400", "-o", folder)
        results = composed.holds(Path(folder), NODES.parent.parent), cost(Path(folder, "foot.csv")), idle_driver()
        highest_rate(Path(folder, "foot.csv"))
    if not all(results):
        sys.exit(
            "missed: a fifth for composed nodes, 1.5 times the relays' cost and latency, and 1 % for an idle driver"
        )
