"""Starts the live page's server, and opens it in the system's Chromium."""

import re
import shutil
import socket
import time
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True, "device_scale_factor": 2}
LAPTOP = {"viewport": {"width": 1280, "height": 800}}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def addresses(process):
    """The one with controls, and the one without."""
    deadline = time.monotonic() + 60
    while len(found := re.findall(r"is at (http\S+)", process.output())) < 2:
        assert process.child.poll() is None and time.monotonic() < deadline, process.output()
        time.sleep(0.05)
    return found[:2]


@contextmanager
def opened(address, device=LAPTOP):
    """The page. Any error in its scripts, or breach of its security policy, fails the test."""
    with sync_playwright() as playwright:
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        page = playwright.chromium.launch(executable_path=program).new_context(**device).new_page()
        errors = []
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda message: "Content Security" in message.text and errors.append(message.text))
        page.goto(address)
        yield page
        assert not errors
