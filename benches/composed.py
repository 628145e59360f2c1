"""From a serial driver to `odom` at 400 Hz: the separate nodes beside the composed ones, fed by one simulated Xsens."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import rclpy
from measure import PEDNAV, cpu_share
from nav_msgs.msg import Odometry

MOST_SHARE, MOST_APART = 1 / 5, 0.05
NAMES = ("separate", "composed")


def children(launch: subprocess.Popen[bytes]) -> list[int]:
    return [int(pid) for pid in Path(f"/proc/{launch.pid}/task/{launch.pid}/children").read_text().split()]


def megabytes(pids: list[int]) -> float:
    """Pages that processes share are divided among them."""
    return sum(int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) for pid in pids) / 1000


def holds(folder: Path, prefix: Path) -> bool:
    rclpy.init()
    node, players, launches = rclpy.create_node("probe"), [], []
    poses: dict[str, list[tuple[float, float, float]]] = {name: [] for name in NAMES}
    for name in NAMES:

        def take(message: Odometry, name: str = name) -> None:
            stamp, position = message.header.stamp, message.pose.pose.position
            poses[name].append((time.time() - stamp.sec - stamp.nanosec / 1e9, position.x, position.y))

        node.create_subscription(Odometry, f"/{name}/odom", take, 100)
        walk = ["walk", "--rate", "400", "--duration", "40", "-o", str(folder / name), "--play", "foot=xsens"]
        players.append(
            subprocess.Popen([PEDNAV, "simulate", *walk], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        )
        words = [
            f"foot_driver:=xsens:{folder / name}/foot.tty",
            f"namespace:={name}",
            f"composed:={name == 'composed'}",
        ]
        (folder / "rate.yaml").write_text("driver:\n  ros__parameters:\n    sample_rate: 400\n")
        command = [sys.executable, "scripts/lib/launch.py", str(prefix / "share/pednav/launch/foot.launch.xml"), *words]
        launches.append(subprocess.Popen([*command, f"config:={folder}/rate.yaml"], start_new_session=True))
    threading.Thread(target=rclpy.spin, args=[node], daemon=True).start()
    time.sleep(12)
    rounds = [[cpu_share(children(launch), 2) for launch in launches] for _ in range(6)]
    sizes = [megabytes(children(launch)) for launch in launches]
    for player, launch in zip(players, launches, strict=True):
        player.wait()
        os.killpg(launch.pid, signal.SIGINT)
        launch.wait()
    shares = np.median(rounds, axis=0)
    for name, share, size in zip(NAMES, shares, sizes, strict=True):
        median, tail = 1e3 * np.percentile(np.array(poses[name])[30:, 0], [50, 99])
        print(f"{name}: {share:.1%} of a core, {size:.0f} MB; odom is {median:.1f} ms old, and {tail:.1f} ms at 99 %")
    apart = math.dist(poses["separate"][-1][1:], poses["composed"][-1][1:])
    print(f"composed takes {shares[1] / shares[0]:.2f} of the CPU, and the tracks end {1000 * apart:.0f} mm apart")
    return bool(shares[1] <= MOST_SHARE * shares[0] and apart < MOST_APART)
