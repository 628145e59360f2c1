"""The live page's delay, its panning with ten long tracks, and its cost with no browser. scripts/bench runs this."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rclpy
import rclpy.node
from measure import cpu_share
from nav_msgs.msg import Odometry
from playwright.sync_api import Page, sync_playwright

NODE = Path(os.environ["PEDNAV_PREFIX"], "lib/pednav/view")
MOST_DELAY, LEAST_FRAMES, MOST_SHARE = 0.2, 30, 0.01
# Eight hours at 1.3 m/s, in the page's own steps.
WEARERS, POINTS, STEP = 10, 90_000, 0.41

WATCH = """() => {
  window.seen = {};
  const note = () => {
    seen[document.querySelector("#wearers small").textContent.match(/at (\\d+)/)?.[1]] ??= Date.now() / 1000;
  };
  const observer = new MutationObserver(() => requestAnimationFrame(note));
  observer.observe(document.getElementById("wearers"), { childList: true, subtree: true });
}"""
PAN = """async () => {
  const canvas = document.getElementById("canvas"), times = [];
  for (let i = 0; i < 600; i++) {
    const key = i % 200 < 100 ? "ArrowLeft" : "ArrowRight";
    if (i % 3 === 0) canvas.dispatchEvent(new KeyboardEvent("keydown", { key }));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times;
}"""


@contextmanager
def served(*settings: str) -> Iterator[tuple[int, str]]:
    """The node's process, and the page's address."""
    words = [word for setting in ("address:=18421", *settings) for word in ("-p", setting)]
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        child = subprocess.Popen([NODE, "--ros-args", *words], stderr=log, env=os.environ | {"XDG_STATE_HOME": folder})
        try:
            time.sleep(2)
            yield child.pid, re.findall(r"is at (http\S+)", Path(folder, "log").read_text())[0]
        finally:
            child.kill()
            child.wait()


def pose(at: complex, seconds: float) -> Odometry:
    message = Odometry()
    message.header.frame_id, message.header.stamp.sec = "map", int(seconds)
    message.pose.pose.position.x, message.pose.pose.position.y = at.real, at.imag
    return message


def one_wearer(node: rclpy.node.Node, page: Page) -> bool:
    """At fusion's ten poses a second."""
    publisher, done = node.create_publisher(Odometry, "track", 100), threading.Event()
    sent: dict[str, float] = {}

    def walk() -> None:
        while not done.wait(0.1):
            sent[str(len(sent))] = time.time()
            publisher.publish(pose(len(sent) - 1 + 0j, len(sent)))

    with served() as (pid, address):
        threading.Thread(target=walk).start()
        time.sleep(2)
        share = cpu_share([pid], 10)
        page.goto(address)
        page.wait_for_selector("#wearers small")
        page.evaluate(WATCH)
        page.wait_for_timeout(15_000)
        seen = page.evaluate("seen")
        done.set()
    median, tail = np.percentile([then - sent[key] for key, then in seen.items() if key in sent], [50, 99])
    print(f"with no browser: {share:.2%} of a core. A pose is shown after {median:.3f} s, and {tail:.3f} s at 99 %")
    return bool(share < MOST_SHARE and tail < MOST_DELAY)


def team(node: rclpy.node.Node, page: Page) -> bool:
    publishers = [node.create_publisher(Odometry, f"/base/w{i}/track", 1000) for i in range(WEARERS)]
    turns = np.cumsum(np.random.default_rng(0).normal(0, 0.15, (WEARERS, POINTS)), axis=1)
    tracks = np.cumsum(STEP * np.exp(1j * turns), axis=1)
    with served("team:=true") as (_, address):
        time.sleep(4)
        for i in range(POINTS):
            for publisher, track in zip(publishers, tracks, strict=True):
                publisher.publish(pose(complex(track[i]), i))
            time.sleep(0.004 if i % 8 == 0 else 0)
        count = sum(wearer["length"] for wearer in json.load(urllib.request.urlopen(f"{address}state"))["wearers"])
        page.goto(address)
        page.wait_for_timeout(20_000)
        page.click("#fit")
        page.wait_for_timeout(5000)
        frames = np.diff(page.evaluate(PAN))
    print(
        f"{count} points pan at {1000 / frames.mean():.0f} frames a second; {np.percentile(frames, 99):.0f} ms at 99 %"
    )
    return bool(count > 0.9 * WEARERS * POINTS and 1000 / frames.mean() > LEAST_FRAMES)


if __name__ == "__main__":
    rclpy.init()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser")
        )
        sys.exit(not all([run(rclpy.create_node(run.__name__), browser.new_page()) for run in (one_wearer, team)]))
