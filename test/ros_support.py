"""Starts pednav's nodes, and talks to them through rclpy, which shares no code with them."""

import os
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from ament_index_python import get_package_prefix
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu
from std_msgs.msg import String
from support import ROOT

PREFIX = Path(get_package_prefix("pednav"))
DEEP = QoSProfile(depth=20000)
LATCHED = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Process:
    def __init__(self, command):
        self.log = tempfile.TemporaryFile("w+")  # noqa: SIM115
        self.child = subprocess.Popen(command, stdout=self.log, stderr=self.log, start_new_session=True)

    def output(self):
        return os.pread(self.log.fileno(), 1 << 20, 0).decode()

    def wait(self):
        return self.child.wait(120)

    def nodes(self):
        """The process number and the command of each node of a launch, or of the one node, by its name."""
        found, pids = {}, [self.child.pid]
        if "--ros-args" not in self.child.args:
            pids = Path(f"/proc/{self.child.pid}/task/{self.child.pid}/children").read_text().split()
        for pid in pids:
            with suppress(OSError, IndexError):  # It may have ended.
                command = Path(f"/proc/{pid}/cmdline").read_text().split("\0")[:-1]
                names = [word.removeprefix("__node:=") for word in command if word.startswith("__node:=")]
                found[(names or [Path(command[0]).name])[0]] = int(pid), command
        return found

    def kill_node(self, name):
        """Kills one node of a launch. The launcher would then stop the rest, so it is halted first."""
        pid, command = self.nodes()[name]
        self.child.send_signal(signal.SIGSTOP)
        os.kill(pid, signal.SIGKILL)
        return command

    def interrupt(self):
        """Ctrl-C, which a terminal sends to the whole group."""
        os.killpg(self.child.pid, signal.SIGINT)
        return self.wait()


@contextmanager
def started(*command):
    process = Process(list(map(str, command)))
    try:
        yield process
    finally:
        if process.child.poll() is None:
            os.killpg(process.child.pid, signal.SIGKILL)
            process.wait()
        print(process.output())
        process.log.close()


def launch(name="foot", on=(), **arguments):
    """`on` is the command that runs a program on another host."""
    file = PREFIX / f"share/pednav/launch/{name}.launch.xml"
    words = [f"{key}:={value}" for key, value in arguments.items()]
    return started(*on, sys.executable, ROOT / "scripts/lib/launch.py", file, *words)


def parameters(*settings, **values):
    """A node's arguments, from settings such as `rate:=2` and from keywords."""
    settings = [*settings, *(f"{key}:={value}" for key, value in values.items())]
    return [word for setting in settings for word in ("-p", setting)]


def node(name, *ros_arguments):
    return started(PREFIX / "lib/pednav" / name, "--ros-args", *ros_arguments)


class Client:
    def __init__(self, rclpy_node):
        self.node = rclpy_node
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(rclpy_node)
        self.diagnostics = self.collect(DiagnosticArray, "/diagnostics")

    def collect(self, kind, topic, qos=DEEP):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def until(self, condition, what, seconds=90):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            self.executor.spin_once(0.02)

    def idle(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() >= end, "time to pass", seconds + 60)

    def status(self, text, level=None):
        """Waits for a diagnostic status whose message holds `text`."""

        def find():
            statuses = (status for array in self.diagnostics for status in array.status)
            return next((s for s in statuses if text in s.message and level in (None, s.level[0])), None)

        self.until(find, f"a status with {text!r}")
        return find()

    def meet(self, *processes, namespace=""):
        """Joins the roll call. Returns once the processes' nodes are connected to each other and to our topics."""
        own, answers, topic = f"client#{uuid.uuid4().hex}", {}, f"{namespace}/_roll_call"
        publisher = self.node.create_publisher(String, topic, LATCHED)
        publisher.publish(String(data=own))

        def hear(message):
            sender, *heard = message.data.split()
            is_new = sender not in answers
            answers[sender] = {sender, *heard}
            if is_new:
                publisher.publish(String(data=" ".join([own, *answers])))

        def all_hear_all():
            latest = {sender.partition("#")[0]: sender for sender in answers}
            everyone = {latest.get(name) for process in processes for name in process.nodes() or [None]}
            return None not in everyone and all(answers[sender] >= everyone | {own} for sender in everyone)

        self.node.create_subscription(String, topic, hear, LATCHED)
        self.until(all_hear_all, "the roll call")

    def imu_publisher(self, *processes, topic="foot/imu", qos=DEEP):
        publisher = self.node.create_publisher(Imu, topic, qos)
        self.meet(*processes)
        return publisher

    def play(self, publisher, rows, rate, offset_ns=0):
        began = time.monotonic()
        for row in rows:
            while (wait := (row["t"] - rows["t"][0]) / rate - (time.monotonic() - began)) > 0:
                self.executor.spin_once(wait)
            publisher.publish(imu_message(row, offset_ns))


def imu_message(row, offset_ns=0):
    message = Imu()
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(row["t"] * 1e9) + offset_ns, 10**9)
    message.header.frame_id = "shoe"
    for axis in "xyz":
        setattr(message.linear_acceleration, axis, float(row[f"a{axis}"]))
        setattr(message.angular_velocity, axis, float(row[f"g{axis}"]))
    return message


def components(vector):
    return np.array([vector.x, vector.y, vector.z])


def positions(odometry):
    return np.array([components(message.pose.pose.position) for message in odometry])


def nanos(stamp):
    return stamp.sec * 10**9 + stamp.nanosec
