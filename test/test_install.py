"""pednav works once it is installed outside the checkout. With --full, each install is built from nothing."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
from xml.etree import ElementTree

import numpy as np
import pytest
from ros_support import PREFIX
from support import PEDNAV, ROOT, run, table, xyz


def call(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_tracks(program, walk, folder):
    call(
        program, "track", "--foot", walk / "foot.csv", "-o", "track.csv", "--report", "report.html", cwd=folder, env={}
    )
    assert np.abs(xyz(table(folder / "track.csv")) - xyz(table(walk / "track.csv"))).max() < 0.001


@pytest.fixture
def source(tmp_path):
    """A repository of the files that are, or would be, committed."""
    folder = tmp_path / "ws/src/pednav"
    for name in call("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    for words in (
        ["init", "-q"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@pednav.invalid", "commit", "-qm", "all"],
    ):
        call("git", *words, cwd=folder)
    return folder


@pytest.mark.parametrize("origin", ["git", "package"])
def test_cargo_install(origin, full, source, walk, tmp_path):
    if origin == "git" and not full:
        pytest.skip("needs --full")
    where = ["--git", source.as_uri()]
    if origin == "package":
        call("cargo", "package", "--locked", "--no-verify", "--target-dir", tmp_path / "packed", cwd=source)
        with tarfile.open(next(tmp_path.glob("packed/package/*.crate"))) as crate:
            crate.extractall(tmp_path / "crate")
        where = ["--path", next((tmp_path / "crate").iterdir())]
    # The checkout's dependencies are built already.
    build = [
        "--target-dir",
        ROOT / "target",
        *([] if full else ["--debug", "--config=profile.dev.package.pednav.opt-level=0"]),
    ]
    call("cargo", "install", "--locked", *where, *build, "--root", tmp_path / "root", cwd=tmp_path)
    shutil.rmtree(source)
    assert_tracks(tmp_path / "root/bin/pednav", walk, tmp_path)


def test_a_colcon_install_with_its_source_removed(full, client, source, walk, tmp_path):
    launcher, prefix = shutil.copy(source / "scripts/lib/launch.py", tmp_path), tmp_path / "ws/install/pednav"
    loopback = shutil.copy(os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"], tmp_path)
    outside = {
        key: ":".join(part for part in value.split(":") if not part.startswith(str(ROOT)))
        for key, value in os.environ.items()
    }
    outside["FASTRTPS_DEFAULT_PROFILES_FILE"] = loopback
    if full:
        call("colcon", "build", cwd=tmp_path / "ws", env=outside)
        shutil.rmtree(tmp_path / "ws/build")
    else:
        shutil.copytree(PREFIX, prefix, symlinks=True)
    shutil.rmtree(source)
    for key, folder in (("AMENT_PREFIX_PATH", prefix), ("LD_LIBRARY_PATH", prefix / "lib")):
        outside[key] = f"{folder}:{outside[key]}"
    assert str(ROOT) not in call("ldd", prefix / "lib/pednav/fusion", env=outside)
    arguments = [f"foot:={walk}/foot.csv", "rate:=10", "track:=nodes.csv"]
    call(
        sys.executable, launcher, prefix / "share/pednav/launch/foot.launch.xml", *arguments, cwd=tmp_path, env=outside
    )
    assert np.abs(xyz(table(tmp_path / "nodes.csv")) - xyz(table(walk / "track.csv"))).max() < 0.001
    assert_tracks(prefix / "bin/pednav", walk, tmp_path)


def test_the_deb_and_its_completions(walk, tmp_path):
    package = call(ROOT / "scripts/deb", PEDNAV).strip()
    assert "libc6" in call("dpkg-deb", "--field", package, "Depends")
    (tmp_path / "db/updates").mkdir(parents=True)
    (tmp_path / "db/status").touch()
    places = [f"--admindir={tmp_path}/db", f"--instdir={tmp_path}", f"--log={tmp_path}/log"]
    call("dpkg", *places, "--force-depends,not-root,bad-path", "--install", package)
    assert_tracks(tmp_path / "usr/bin/pednav", walk, tmp_path)
    ask = (
        'source "$0"; COMP_WORDS=(pednav calibrate a); COMP_CWORD=2; _pednav pednav a calibrate; echo "${COMPREPLY[@]}"'
    )
    assert call("bash", "-c", ask, tmp_path / "usr/share/bash-completion/completions/pednav").split() == [
        "accel",
        "alignment",
    ]
    assert all("calibrate" in run("completions", shell).stdout for shell in ("zsh", "fish"))


def test_the_systemd_unit_starts_a_launch(tmp_path):
    unit = PREFIX / "share/pednav/systemd/pednav.service"
    if shutil.which("systemd-analyze"):
        assert (
            "pednav.service"
            not in subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True).stderr
        )
    (tmp_path / "setup.bash").write_text(f"PATH={tmp_path}:$PATH")
    (tmp_path / "ros2").write_text('#!/bin/sh\necho "$@"')
    (tmp_path / "ros2").chmod(0o755)
    # systemd's rules for variables are the shell's, but for $$.
    command = re.search("^ExecStart=(.*)", unit.read_text(), re.MULTILINE)[1].replace("$$", "$")
    said = call("sh", "-ac", f". {unit.with_suffix('.default')}; PEDNAV_SETUP={tmp_path}/setup.bash; {command}")
    assert said.split() == ["launch", "pednav", "foot.launch.xml", "respawn:=true", "foot_driver:=xsens:/dev/ttyUSB0"]


def test_the_manifest_names_every_library_that_the_nodes_link():
    named = {element.text for element in ElementTree.parse(ROOT / "package.xml").getroot() if "depend" in element.tag}
    linked = set(
        re.findall(r"NEEDED.*\[lib(\w+?)(?:__\w+)?\.so\]", call("readelf", "-d", PREFIX / "lib/pednav/fusion"))
    )
    assert len(linked) > 10 and linked - named <= {"pednav", "rmw_fastrtps_cpp"}


def test_the_librarys_example(walk):
    with (walk / "foot.csv").open() as samples:
        said = call("cargo", "run", "-q", "--locked", "--example", "track_walk", cwd=ROOT, stdin=samples)
    expected = table(walk / "track.csv")
    assert [float(word) for word in re.findall(r"-?[\d.]+", said)] == pytest.approx(
        [len(expected), *xyz(expected)[-1]], abs=1e-3
    )
