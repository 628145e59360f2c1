"""Starts a launch file where `ros2 launch` is not installed.

    launch.py FILE [NAME:=VALUE]...

It understands only what pednav's launch files use, and refuses the rest. Unlike `ros2 launch`, it
stops everything and exits with status 1 when a node fails and is not respawned. It does the work of
the node `launch_guard` itself.
"""

import json
import os
import re
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

ATTRIBUTES = {
    "arg": {"name", "default", "description"},
    "let": {"name", "value"},
    "group": set(),
    "include": {"file"},
    "push-ros-namespace": {"namespace"},
    "set_env": {"name", "value"},
    "set_remap": {"from", "to"},
    "set_parameter": {"name", "value"},
    "node": {"pkg", "exec", "name", "output", "on_exit", "respawn", "respawn_delay"},
    "param": {"name", "value", "type", "from"},
}
GRACE_SECONDS = 10


class LaunchError(Exception):
    """The launch file or its arguments cannot be used."""


@dataclass
class Node:
    name: str
    command: list[str]
    ends_launch: bool
    # Seconds until it is started again, if it is.
    respawn_delay: float | None


@dataclass
class Scope:
    """What a group keeps to itself."""

    variables: dict[str, str]
    folder: Path
    declared: list[str]
    namespace: str = ""
    ros_arguments: list[str] = field(default_factory=list)

    def substitute(self, text: str) -> str:
        def expand(match: re.Match[str]) -> str:
            # Words are parted before they are substituted, so that a value's spaces stay within its word.
            kind, *words = map(self.substitute, re.findall(r"(?:[^ ()]|\([^()]*\))+", match[1]))
            name, defaults = words[0] if words else "", words[1:]
            if kind == "var" and name in self.variables:
                return self.variables[name]
            if kind == "env" and name in os.environ:
                return os.environ[name]
            if kind in ("var", "env") and len(defaults) == 1:
                return defaults[0]
            if kind == "anon":
                return f"{name}_{os.getpid()}"
            if kind == "dirname":
                return str(self.folder)
            if kind == "find-pkg-share":
                return str(package_prefix(name) / "share" / name)
            raise LaunchError(f"cannot substitute {match[0]}")

        return re.sub(r"\$\(((?:[^()]|\([^()]*\))*)\)", expand, text)

    def get(self, element: Element, attribute: str) -> str:
        if attribute not in element.attrib:
            raise LaunchError(f"<{element.tag}> lacks `{attribute}`")
        return self.substitute(element.attrib[attribute])

    def enabled(self, element: Element) -> bool:
        for attribute, wanted in (("if", True), ("unless", False)):
            if attribute in element.attrib and self.is_true(element, attribute) != wanted:
                return False
        return True

    def is_true(self, element: Element, attribute: str) -> bool:
        value = self.get(element, attribute).lower()
        if value not in ("true", "false", "1", "0"):
            raise LaunchError(f"`{value}` is neither true nor false")
        return value in ("true", "1")


def package_prefix(package: str) -> Path:
    for prefix in map(Path, os.environ.get("AMENT_PREFIX_PATH", "").split(":")):
        if (prefix / "share/ament_index/resource_index/packages" / package).exists():
            return prefix
    raise LaunchError(f"package {package} is not built and sourced")


def check(element: Element) -> None:
    if element.tag not in ATTRIBUTES:
        raise LaunchError(f"<{element.tag}> is not understood; use ros2 launch")
    # ros2 launch refuses a condition on a parameter.
    conditions = set() if element.tag == "param" else {"if", "unless"}
    if unknown := set(element.attrib) - ATTRIBUTES[element.tag] - conditions:
        raise LaunchError(f"<{element.tag}> has {sorted(unknown)}, not understood; use ros2 launch")
    for child in element:
        if (child.tag == "param") != (element.tag == "node") or element.tag == "include":
            raise LaunchError(f"<{child.tag}> is not understood in <{element.tag}>; use ros2 launch")
        check(child)


def load(file: Path) -> Element:
    root = ElementTree.parse(file).getroot()
    for element in root:
        check(element)
    return root


def plan_node(element: Element, scope: Scope, scratch: Path) -> Node:
    package, name = scope.get(element, "pkg"), scope.get(element, "exec")
    program = package_prefix(package) / "lib" / package / name
    command = [str(program), "--ros-args", "-r", f"__ns:={scope.namespace or '/'}", *scope.ros_arguments]
    if "name" in element.attrib:
        name = scope.get(element, "name")
        command += ["-r", f"__node:={name}"]
    for parameter in element:
        if "from" in parameter.attrib:
            command += ["--params-file", scope.get(parameter, "from")]
            continue
        # Through a file, as ros2 launch does, so that any text arrives as it is.
        values = {scope.get(parameter, "name"): scope.get(parameter, "value")}
        with tempfile.NamedTemporaryFile("w", dir=scratch, suffix=".yaml", delete=False, encoding="utf-8") as file:
            json.dump({"/**": {"ros__parameters": values}}, file, ensure_ascii=False)
        command += ["--params-file", file.name]
    respawns = "respawn" in element.attrib and scope.is_true(element, "respawn")
    delay = float(element.get("respawn_delay", 0)) if respawns else None
    return Node(name, command, element.get("on_exit") == "shutdown", delay)


def plan(parent: Element, scope: Scope, scratch: Path) -> list[Node]:
    nodes = []
    for element in filter(scope.enabled, parent):
        match element.tag:
            case "include":
                file = Path(scope.get(element, "file"))
                nodes += plan(load(file), replace(scope, folder=file.parent), scratch)
            case "arg":
                scope.declared.append(element.attrib["name"])
                if element.attrib["name"] not in scope.variables:
                    if "default" not in element.attrib:
                        raise LaunchError(f"the argument {element.attrib['name']}:= is required")
                    scope.variables[element.attrib["name"]] = scope.get(element, "default")
            case "let":
                scope.variables[scope.get(element, "name")] = scope.get(element, "value")
            case "group":
                inner = replace(scope, variables=dict(scope.variables), ros_arguments=list(scope.ros_arguments))
                nodes += plan(element, inner, scratch)
            case "push-ros-namespace":
                scope.namespace = f"{scope.namespace}/{scope.get(element, 'namespace').strip('/')}".rstrip("/")
            case "set_env":
                os.environ[scope.get(element, "name")] = scope.get(element, "value")
            case "set_remap":
                scope.ros_arguments += ["-r", f"{scope.get(element, 'from')}:={scope.get(element, 'to')}"]
            case "set_parameter":
                scope.ros_arguments += ["-p", f"{scope.get(element, 'name')}:={scope.get(element, 'value')}"]
            case "node" if element.get("exec") != "launch_guard":
                nodes.append(plan_node(element, scope, scratch))
    return nodes


def run(nodes: list[Node], guard: socket.socket) -> bool:
    """Runs the nodes until Ctrl-C, a failure or the end of one that ends the launch."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    running = [(node, subprocess.Popen(node.command)) for node in nodes]
    due: dict[int, float] = {}
    while not signals and not select.select([guard], [], [], 0.05)[0]:
        ended = [(i, node, process) for i, (node, process) in enumerate(running) if process.poll() is not None]
        if any(node.respawn_delay is None and (process.returncode or node.ends_launch) for _, node, process in ended):
            break
        for i, node, process in ended:
            now = time.monotonic()
            if node.respawn_delay is not None and now >= due.setdefault(i, now + node.respawn_delay):
                print(f"{node.name} ended with status {process.returncode}, and starts again", file=sys.stderr)
                running[i] = (node, subprocess.Popen(node.command))
                del due[i]
    for _, process in running:
        process.send_signal(signal.SIGINT)
    for node, process in running:
        try:
            process.wait(GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
        if process.wait():
            print(f"{node.name} ended with status {process.returncode}", file=sys.stderr)
    if select.select([guard], [], [], 0)[0]:
        print(f"error: {guard.recv(4096).decode(errors='replace')}", file=sys.stderr)
        return False
    return not any(process.returncode for _, process in running)


def main(file: Path, words: list[str]) -> bool:
    given = [word.partition(":=") for word in words]
    scope = Scope({name: value for name, _, value in given}, file.resolve().parent, [])
    with tempfile.TemporaryDirectory() as scratch, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as guard:
        nodes = plan(load(file), scope, Path(scratch))
        for name, separator, _ in given:
            if not separator or name not in scope.declared:
                raise LaunchError(f"`{name}` is not NAME:=VALUE with one of {', '.join(scope.declared)}")
        os.environ["PEDNAV_LAUNCH_GUARD"] = f"{scratch}/guard"
        with suppress(OSError):  # A socket's path must be short. Only a respawned node's failure is missed without it.
            guard.bind(f"{scratch}/guard")
        return run(nodes, guard)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    try:
        sys.exit(0 if main(Path(sys.argv[1]), sys.argv[2:]) else 1)
    except (LaunchError, OSError, ElementTree.ParseError) as error:
        sys.exit(f"error: {sys.argv[1]}: {error}")
