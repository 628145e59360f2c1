"""A working day through the nodes of `full`, sped up. With --full it is eight hours, and otherwise a few minutes."""

import re
import time
from pathlib import Path

import numpy as np
import pandas as pd
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from ros_support import launch
from support import run

IMU = ["ax", "ay", "az", "gx", "gy", "gz"]
COLUMNS = {"foot": IMU, "pocket": IMU, "waist": [*IMU, "pressure"], "hand": [*IMU, "mx", "my", "mz"], "gnss": None}


def megabytes(pid):
    try:
        return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1000
    except (OSError, TypeError):
        return np.nan


def test_a_day(full, client, laps, mute, site, tmp_path):
    seconds, rate = (8 * 3600, 40) if full else (280, 15)
    files = {place: laps.write(place, tmp_path / f"{place}.csv", seconds, keep) for place, keep in COLUMNS.items()}
    arguments = {"map": site / "hand.map", "goal": "Library", "config": mute, "rate": rate}
    arguments |= {"record": tmp_path / "bag"} if full else {}
    memory, least = [], []

    def check(message):
        covariance = message.pose.covariance.reshape(6, 6)
        assert np.isfinite(covariance).all() and np.allclose(covariance, covariance.T)
        least.append(np.linalg.eigvalsh(covariance)[0])

    with launch("full", track=tmp_path / "track.csv", **arguments, **files) as nodes:
        client.until(lambda: "located at" in nodes.output(), "the start")
        pids, latest = nodes.nodes(), QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        while nodes.child.poll() is None:
            memory.append({name: megabytes(pid) for name, (pid, _) in pids.items()})
            kinds = {"foot/odom": Odometry, "odom": Odometry, "pose": PoseWithCovarianceStamped}
            probes = [client.node.create_subscription(kind, topic, check, latest) for topic, kind in kinds.items()]
            client.idle(0.3)
            list(map(client.node.destroy_subscription, probes))
            time.sleep(seconds / rate / 100)
        assert nodes.wait() == 0
        assert not re.search(r"\d gap|break|reset|restart|ERROR", nodes.output())

    memory = pd.DataFrame(memory).dropna()
    growth = memory[-len(memory) // 4 :].median() - memory[len(memory) // 4 : len(memory) // 2].median()
    print(pd.DataFrame({"peak MB": memory.max(), "growth": growth}).round(1))
    assert memory.max().max() < 50 and growth.max() < 2
    assert len(least) > 100 and min(least) > 0

    words = [f"--{place}={file}" for place, file in files.items()]
    run("track", "--map", site / "hand.map", *words, "-o", tmp_path / "expected.csv")
    ours, expected = (pd.read_csv(tmp_path / f"{name}.csv", dtype={"t": str}) for name in ("track", "expected"))
    stamps = np.array([int(stamp.replace(".", "")) for stamp in ours["t"]])
    assert (stamps == laps.START_NS + 10**8 * np.arange(len(expected))).all() and len(ours) >= 10 * seconds
    miss = np.linalg.norm((ours[["x", "y", "z"]] - expected[["x", "y", "z"]]).to_numpy(), axis=1)
    errors = np.linalg.norm(ours[["x", "y", "z"]].to_numpy() - laps.position(stamps), axis=1)[300:]
    print(f"the error's median is {np.median(errors):.2f} m, and its worst {errors.max():.2f} m")
    assert errors.max() < 3
    sigmas = ours[["sigma_x", "sigma_y", "sigma_z"]][300:].to_numpy()
    print(
        f"{len(ours)} poses, at most {miss.max():.4f} m from the command's; sigmas {sigmas.min()} to {sigmas.max()} m"
    )
    assert np.median(miss) < 0.001 and miss.max() < 1 and 0.01 < sigmas.min() < sigmas.max() < 3
