"""`pednav eval`, the report and the progress bar."""

import json
import os
import pty
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from bag_support import ros2_bag
from evo.core import metrics, sync
from evo.tools.file_interface import read_tum_trajectory_file
from support import PEDNAV, read_plain, run, save, table


def evaluate(track, truth, *flags):
    return json.loads(run("eval", track, "--truth", truth, "--json", *flags).stdout)["errors"]


def test_eval_agrees_with_evo(walk, tmp_path):
    ours, truth = tmp_path / "track.tum", tmp_path / "truth.tum"
    run("track", "--foot", walk / "foot.csv", "-o", ours)
    np.savetxt(truth, [[*row, 0, 0, 0, 1] for row in table(walk / "foot.truth.csv")[::7]], header="t x y z qx qy qz qw")
    trajectories = [read_tum_trajectory_file(path) for path in (truth, ours)]
    assert trajectories[1].check()[0]
    ape = metrics.APE(metrics.PoseRelation.translation_part)
    ape.process_data(sync.associate_trajectories(*trajectories))
    expected = {name: ape.get_all_statistics()[name] for name in ("rmse", "mean", "max")}
    assert expected["rmse"] > 0.01
    assert evaluate(ours, truth, "--align", "none")["absolute_3d_m"] == pytest.approx(expected, abs=1e-6)


def test_figures_of_a_track_with_known_errors(tmp_path):
    """100 m straight on, measured 2 % too long, with a sigma of 0.5 m, in a frame that is turned and shifted."""
    rows = np.zeros(101, [(name, float) for name in ("t", "x", "y", "z", "sigma_x", "sigma_y", "sigma_z")])
    rows["t"] = rows["x"] = np.arange(101)
    truth = save(tmp_path / "truth.csv", rows[["t", "x", "y", "z"]])
    rows["x"], rows["y"], rows["z"] = 7, 1.02 * rows["t"] + 5e6, 3
    rows["sigma_x"] = rows["sigma_y"] = rows["sigma_z"] = 0.5
    track = save(tmp_path / "track.csv", rows[::5])
    errors = evaluate(track, truth, "--align", "start")
    assert errors["absolute_3d_m"] == pytest.approx({"rmse": 0.02 * np.sqrt(3350), "mean": 1, "max": 2})
    assert errors["relative_3d_m"]["mean"] == pytest.approx(0.2)
    assert [errors["closure_error_m"], errors["distance_error_percent"]] == pytest.approx([2, 2])
    assert errors["within_95_horizontal_percent"] == pytest.approx(100 * 62 / 101)
    assert evaluate(track, truth)["absolute_3d_m"]["max"] == pytest.approx(1)

    rows["t"] += 1000
    assert "one clock" in run("eval", save(track, rows), "--truth", truth, status=1).stderr
    assert "line 5: time goes back" in run("eval", save(track, rows[[0, 1, 3, 2]]), status=1).stderr


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def points(self, kind):
        lines = [attributes["points"] for tag, attributes in self.tags if attributes.get("class") == kind]
        return [np.array([point.split(",") for point in line.split()], float) for line in lines]


def test_the_report_opens_cleanly_and_markup_stays_text(walk, tmp_path):
    markup = "<img src=x onerror=console.error(1)>&amp;"
    rows = np.delete(table(walk / "foot.csv"), range(2000, 2004))
    bag = ros2_bag(tmp_path / f"{markup}walk", rows, places=("/<script>console.error(2)</script>",))
    report = tmp_path / "report.html"
    run("track", "--foot", bag, "-o", "/dev/null", "--report", report)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    flags += "--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    command = [shutil.which("chromium") or "chromium-browser", *flags.split(), f"--user-data-dir={tmp_path}/profile"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)

    def browse(path):
        return subprocess.run([*command, path.as_uri()], capture_output=True, text=True, timeout=120, check=True)

    (tmp_path / "faulty.html").write_text("<script>console.error(3)</script>")
    assert "CONSOLE" in browse(tmp_path / "faulty.html").stderr
    done = browse(report)
    page = Page(done.stdout)
    assert "CONSOLE" not in done.stderr
    assert not {"script", "img"} & {tag for tag, _ in page.tags}
    assert markup in page.text and "/<script>console.error(2)</script>/imu" in page.text and "1 gap" in page.text
    assert not re.search(r"https?:|NaN", report.read_text())


def test_the_report_shows_the_truth_at_equal_scale(walk, tmp_path):
    report, truth = tmp_path / "report.html", walk / "foot.truth.csv"
    run("track", "--foot", walk / "foot.csv", "-o", "/dev/null", "--report", report, "--truth", truth)
    page, real = Page(report.read_text()), table(walk / "track.csv")
    width, height = np.ptp(page.points("track")[0], axis=0)
    assert np.ptp(page.points("truth")[0], axis=0) == pytest.approx([width, height], rel=0.05)
    assert width / height == pytest.approx(np.ptp(real["x"]) / np.ptp(real["y"]), rel=0.02)
    assert len(page.points("ellipse")) > 10 and len(page.points("band")) > 20
    assert f"RMSE {evaluate(walk / 'track.csv', truth)['absolute_3d_m']['rmse']:.3f} m" in page.text


def test_the_report_of_slam_shows_the_laps_apart_and_then_together(tmp_path):
    run("simulate", "corridors", "--rate", 50, "--duration", 200, "-o", tmp_path)
    report = tmp_path / "report.html"
    done = run("track", "--hand", tmp_path / "hand.csv", "--slam", "-o", "/dev/null", "--report", report)
    page = Page(report.read_text())
    standing, taken_back = map(int, re.search(r"(\d+) loop closures stand, and (\d+)", done.stderr).groups())
    assert standing > 50 and f"{standing} standing, {taken_back} taken back" in page.text
    # Both plans have one scale, and a closure's line is as long as the gap between its two visits.
    _legend, *lines = page.points("closure")
    before, after = np.reshape([np.linalg.norm(line[-1] - line[0]) for line in lines], (2, standing))
    assert np.median(after) < np.median(before) / 2


def test_eight_hours_give_a_small_report_and_a_progress_bar_only_on_a_terminal(tmp_path):
    assert "%" not in run("simulate", "mixed", "--duration", 8 * 3600, "--rate", 50, "-o", tmp_path).stderr
    ours, theirs = pty.openpty()
    words = [
        "--foot",
        "foot.csv",
        "--truth",
        "foot.truth.csv",
        "--report",
        "report.html",
        "-o",
        "/dev/null",
        "--smooth",
    ]
    with subprocess.Popen([PEDNAV, "track", *words], cwd=tmp_path, stderr=theirs, env={"TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError):
            while True:
                shown += os.read(ours, 4096)
    os.close(ours)
    assert process.returncode == 0 and re.search(rb"smoothing.* % ", shown)
    assert (tmp_path / "report.html").stat().st_size < 5e6


def test_an_outputs_format_must_be_known_and_possible(walk, tmp_path):
    for name, message in (("track.xlsx", "ends in .csv"), ("track.gpx", "needs latitude and longitude")):
        assert message in run("track", "--foot", walk / "foot.csv", "-o", tmp_path / name, status=1).stderr
    assert not list(tmp_path.iterdir())


def test_every_command_shifts_its_recordings(walk, tmp_path):
    truth = table(walk / "foot.truth.csv")[["t", "x", "y", "z"]]
    expected = json.loads(run("eval", walk / "track.csv", "--truth", walk / "foot.truth.csv", "--json").stdout)
    truth["t"] += 1000
    late = save(tmp_path / "late.csv", truth)
    for shift in ("truth:-1000", "track:1000"):
        figures = json.loads(run("eval", walk / "track.csv", "--truth", late, "--json", "--shift", shift).stdout)
        assert figures["errors"] == expected["errors"]
    for place in ("foot", "gnss"):
        times = [read_plain(walk / f"{place}.csv", *flags)["t"] for flags in ([], ["--shift", f"{place}:2.5"])]
        assert times[1] == pytest.approx(times[0] + 2.5)
