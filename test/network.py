"""Hosts in network namespaces of the test's own, and a bad link between two of them."""

import ctypes
import fcntl
import os
import random
import select
import struct
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

CLONE_NEWNET, TUNSETIFF, TAP_WITHOUT_HEADER = 0x40000000, 0x400454CA, 0x1002
# Inside, DDS may discover as it does on a real network. Shared memory would go round the link.
OPEN_DDS = ["-uFASTRTPS_DEFAULT_PROFILES_FILE", "-uROS_LOCALHOST_ONLY", "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET"]
OPEN_DDS += ["FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]


class Host:
    """Its one interface leads to `tap`, and nowhere else. `command` runs a program on it."""

    def __init__(self, number):
        with ThreadPoolExecutor(1) as thread:
            if not thread.submit(self.make, number).result():
                pytest.skip("needs the right to make network namespaces, as root has")
        self.command = ["nsenter", f"--net=/proc/{os.getpid()}/fd/{self.namespace}", "env", *OPEN_DDS]

    def make(self, number):
        """Moves the calling thread alone."""
        if ctypes.CDLL(None).unshare(CLONE_NEWNET) or not os.path.exists("/dev/net/tun"):
            return False
        self.namespace, self.tap = os.open("/proc/thread-self/ns/net", os.O_RDONLY), os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(self.tap, TUNSETIFF, struct.pack("16sH22x", b"radio", TAP_WITHOUT_HEADER))
        steps = [
            "link set lo up",
            f"addr add 192.0.2.{number}/24 dev radio",
            "link set radio up",
            "route add default dev radio",
        ]
        subprocess.run(["ip", "-batch", "-"], input="\n".join(steps), text=True, check=True)
        return True


class Link(threading.Thread):
    """Loses `loss` of the packets each way, and counts the bytes that are sent."""

    def __init__(self, first, second):
        super().__init__(daemon=True)
        self.peers, self.loss, self.sent, self.ended = {first.tap: second.tap, second.tap: first.tap}, 0.05, 0, False
        self.start()

    def run(self):
        dice = random.Random(0)
        while not self.ended:
            for tap in select.select(list(self.peers), [], [], 0.2)[0]:
                packet = os.read(tap, 65536)
                self.sent += len(packet)
                if dice.random() >= self.loss:
                    os.write(self.peers[tap], packet)

    def kilobytes_a_second(self, seconds):
        before = self.sent
        time.sleep(seconds)
        return (self.sent - before) / seconds / 1000

    def part(self, seconds):
        self.loss = 1
        time.sleep(seconds)
        self.loss = 0.05
