"""The manual says what the code does."""

import re
import subprocess
from xml.etree import ElementTree

import pytest
from ros_support import launch
from support import PEDNAV, ROOT

PAGES = {path.name: path.read_text() for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def rows(page, heading):
    """The cells of the first table below a heading."""
    lines = re.search(rf"^#+ {heading}\n.*?((?:^\|[^\n]*\n)+)", PAGES[page], re.MULTILINE | re.DOTALL)[1].splitlines()
    return [line.split("|")[1:-1] for line in lines[2:]]


def quoted(text):
    return re.findall(r"`([^`]+)`", text)


@pytest.mark.parametrize(
    "page", ["README.md", "first-track.md", "own-sensor.md", "own-building.md", "ros-stack.md", "evaluation.md"]
)
def test_the_commands_run(page, tmp_path):
    lines = [line for block in re.findall(r"```sh\n(.*?)```", PAGES[page], re.DOTALL) for line in block.splitlines()]
    commands = [re.sub(r" \[.*", "", line) for line in lines if line.startswith("pednav ")]
    assert len(commands) > 2
    subprocess.run(["/bin/sh", "-ec", "\n".join(commands)], cwd=tmp_path, env={"PATH": PEDNAV.parent}, check=True)


def test_links_lead_somewhere():
    for name, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            path = (ROOT if name == "README.md" else ROOT / "docs") / (target or name)
            assert path.exists(), f"{name}: {target}"
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", line).lower().replace(" ", "-") for line in headings], name


def test_every_launch_argument_and_warning_is_listed():
    declared = {arg.get("name") for file in (ROOT / "launch").iterdir() for arg in ElementTree.parse(file).iter("arg")}
    listed = {name for cells in rows("nodes.md", "Launch files") for name in quoted(cells[0])}
    assert {re.sub(r".*(_topic)$", r"*\1", name) for name in declared} == listed
    keys = re.findall(r'Self::\w+ =>[\s{]*\(\s*"(\w+)"', (ROOT / "src/base/health.rs").read_text())
    assert len(keys) > 30 and not [key for key in keys if not any(f"`{key}`" in text for text in PAGES.values())]


def test_each_nodes_topics(client, mute, site, tmp_path):
    listed = {quoted(cells[0])[0]: [set(quoted(cell)) for cell in cells[1:]] for cells in rows("nodes.md", "Topics")}
    arguments = {"map": site / "hand.map", "gnss_driver": "nmea:/none"}
    arguments |= {"foot_driver": "text:/none", "array_driver": "text:/none"}
    found = {}
    chen = tmp_path / "chen.yaml"
    chen.write_text(f"{mute.read_text()}\nfoot_ins: {{ros__parameters: {{chen_ekf: {{enabled: true}}}}}}\n")
    for sensor, config in (("hand", mute), ("array", chen)):
        with launch("full", sensor=sensor, config=config, namespace=sensor, **arguments) as nodes:
            client.until(lambda: len(nodes.nodes()) >= 11, "the launch")
            client.meet(nodes, namespace=f"/{sensor}")
            client.idle(2)
            graph = (
                client.node.get_subscriber_names_and_types_by_node,
                client.node.get_publisher_names_and_types_by_node,
            )
            for name, (_, command) in nodes.nodes().items():
                for topics, ask in zip(found.setdefault(command[0].split("/")[-1], [set(), set()]), graph, strict=True):
                    topics |= {topic.removeprefix(f"/{sensor}/") for topic, _ in ask(name, f"/{sensor}")}
    assert len(found) == 9
    everywhere = {"/diagnostics", "/rosout", "_roll_call"}
    for kind, sides in found.items():
        for topics, names in zip(sides, listed[kind], strict=True):
            pattern = "|".join(names).replace("<place>", r"\w+")
            assert not [topic for topic in topics - everywhere if not re.fullmatch(pattern, topic)], kind
            assert not [name for name in names if "<" not in name and name not in topics], kind
