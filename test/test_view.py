"""The live page, in Chromium at a phone's size and a laptop's."""

import http.client
import json
import re
import socket
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from device_support import Terminal
from playwright.sync_api import expect
from ros_support import launch, started
from support import PEDNAV, run, table
from view_support import LAPTOP, PHONE, addresses, free_port, opened

HOSTILE = "<img src=x onerror=alert(1)>&amp;"
expect.set_options(timeout=40_000)


@pytest.fixture(autouse=True)
def state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))


@pytest.fixture
def named(site, tmp_path):
    run("map", "update", site / "hand.map", "--place", f"{HOSTILE}=10,5,0", "-o", tmp_path / "named.map")
    return tmp_path / "named.map"


def view(*flags, port=None):
    return started(PEDNAV, "view", *flags, "--address", port or free_port())


def position(page, wearer=0):
    text = page.locator("#wearers small").nth(wearer)
    expect(text).to_contain_text("±")
    return np.array(re.search(r"at (\S+), (\S+) ±", text.inner_text()).groups(), float)


def wait_until(page, condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        page.wait_for_timeout(50)


def seek(page, seconds):
    page.get_by_label("Time, in seconds").fill(str(seconds))
    expect(page.locator("#time")).to_contain_text(f"{seconds // 60}:{seconds % 60:02} /")


def assert_is_accessible(page):
    found = Axe().run(page).response["violations"]
    assert not [one for one in found if one["impact"] in ("serious", "critical")]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("device", [PHONE, LAPTOP], ids=["phone", "laptop"])
def test_a_replay_moves_guides_seeks_and_keeps_names_as_text(device, site, named, tmp_path):
    flags = ["--hand", site / "walk/hand.csv", "--map", named, "--start", "0,0", "--speed", 2]
    with view(*flags) as server, opened(addresses(server)[0], device) as page:
        page.evaluate(
            "window.said = []; speechSynthesis.speak = navigator.vibrate = (what) => said.push(what.text ?? what); 0"
        )
        page.get_by_label("Speak").check()
        page.get_by_label("Vibrate").check()
        first, drawn = position(page), page.locator("#canvas").screenshot()
        wait_until(page, lambda: np.linalg.norm(position(page) - first) > 2)
        assert page.locator("#canvas").screenshot() != drawn
        page.get_by_label("Goal").select_option(label=HOSTILE)
        page.get_by_role("button", name="Go", exact=True).press("Enter")
        wait_until(page, lambda: any("<img src=x" in str(one) for one in page.evaluate("said")))
        assert page.locator("img").count() == 0 and any(isinstance(one, list) and one for one in page.evaluate("said"))
        expect(page.locator("#rates")).to_contain_text("hand: 100 Hz")
        assert_is_accessible(page)

        page.get_by_role("button", name="Pause").click()
        truth = table(site / "walk/truth.csv")
        for seconds in (50, 30):
            seek(page, seconds)
            there = [np.interp(seconds, truth["t"], truth[axis]) for axis in "xy"]
            wait_until(page, lambda there=there: np.linalg.norm(position(page) - there) < 2)
        page.get_by_label("Name this spot").fill("Hose")
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_label("Goal")).to_contain_text("Hose")
        page.get_by_role("button", name="Back to the start").click()
        page.get_by_role("button", name="Play").click()
        wait_until(page, lambda: any("To start" in str(one) for one in page.evaluate("said")))
        with page.expect_download() as download:
            page.get_by_role("link", name="Download the track").click()
        assert 25 < table(download.value.path())["t"][-1] < 117


def test_the_map_pans_and_a_tap_places_the_wearer(walk):
    with view("--foot", walk / "foot.csv", "--speed", 0.5) as server, opened(addresses(server)[0], PHONE) as page:
        position(page)
        page.mouse.move(100, 300)
        page.mouse.down()
        page.mouse.move(220, 300, steps=4)
        page.mouse.up()
        expect(page.locator("#follow")).to_have_attribute("aria-pressed", "false")
        page.get_by_role("button", name="I am here").tap()
        box = page.locator("#canvas").bounding_box()
        page.locator("#canvas").tap(position={"x": box["width"] / 2, "y": box["height"] / 2 + 120})
        # It begins at twelve pixels to the metre.
        wait_until(page, lambda: abs(position(page)[1] + 10) < 1.5)


def test_a_pulled_sensor_warns_and_the_page_outlives_its_server(walk, tmp_path):
    port, device, lines = free_port(), Terminal(tmp_path / "tty"), (walk / "foot.csv").read_bytes().splitlines(True)
    with ExitStack() as first:
        server = first.enter_context(view("--foot", f"text:{device.path}", port=port))
        with opened(addresses(server)[0]) as page:
            expect(page.locator("#connection")).to_have_text("Connected")
            for i in range(1, 300, 5):
                device.write(b"".join(lines[i : i + 5]))
                time.sleep(0.05)
            expect(page.locator("#caption")).to_contain_text("stance")
            device.unplug()
            expect(page.locator("#warnings")).to_contain_text("Plug the device in")
            expect(page.locator("#wearers")).to_contain_text(re.compile(r"silent for \d+ s"))
            assert_is_accessible(page)
            first.close()
            expect(page.locator("header")).to_contain_text(re.compile(r"Connection lost.*Last heard 1 s ago"))
            with view("--foot", walk / "foot.csv", "--speed", 5, port=port):
                expect(page.locator("#connection")).to_have_text("Connected")
                wait_until(page, lambda: np.linalg.norm(position(page)) > 5)


def test_requests_need_a_token_our_host_and_our_origin(walk):
    with view("--foot", walk / "foot.csv") as server:
        control, watch = map(urlsplit, addresses(server))
        assert control.hostname == "127.0.0.1" and "█" in server.output()

        def ask(path, body=None, **headers):
            connection = http.client.HTTPConnection(control.netloc, timeout=30)
            connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json", **headers})
            return connection.getresponse()

        pause, path = json.dumps({"kind": "pause", "paused": True}), control.path
        assert [ask(other).status for other in ("/", "/state", "/main.js", f"{path[:-2]}0/state")] == [403] * 4
        assert "default-src 'none'" in ask(path).getheader("Content-Security-Policy")
        assert ask(path, Host="rebound.example").status == 403
        assert ask(f"{path}command", pause, Origin="http://other.example").status == 403
        assert ask(f"{watch.path}command", pause).status == 403
        assert not json.load(ask(f"{watch.path}state"))["controls"]
        assert ask(f"{path}command", pause + " " * 2000).status == 413
        assert ask(f"{path}command", "[").status == 400

        with ExitStack() as stack:
            stuck = [stack.enter_context(socket.create_connection(("127.0.0.1", control.port), 30)) for _ in range(100)]
            assert stuck[0].recv(1) == b"", "the oldest makes room"
            assert ask(f"{path}command", pause).status == 204
        with opened(watch.geturl()) as page:
            expect(page.get_by_role("link", name="Download the track")).to_be_visible()
            expect(page.locator("#side").get_by_role("button")).to_have_count(0)


def test_a_launch_serves_the_page_and_takes_its_goal(site, mute):
    arguments = {"hand": site / "walk/hand.csv", "map": site / "hand.map", "start": "0,0", "config": mute}
    with (
        launch("magnetic", view="true", view_address=free_port(), **arguments) as nodes,
        opened(addresses(nodes)[0]) as page,
    ):
        expect(page.locator("#wearers")).to_contain_text("walking · located")
        expect(page.locator("#rates")).to_contain_text("hand/imu:")
        expect(page.locator("#caption")).to_contain_text("stride")
        page.get_by_role("button", name="Go", exact=True).click()
        expect(page.locator("#cue")).to_contain_text("Library")


def test_a_base_station_shows_its_whole_team(walk):
    with ExitStack() as stack:
        base = stack.enter_context(launch("base", wearer="ann", view="true", view_address=free_port()))
        stack.enter_context(launch("base", wearer="bo"))
        stack.enter_context(launch(namespace="ann", frame_prefix="ann/", foot=walk / "foot.csv", loop="true"))
        with opened(addresses(base)[0], PHONE) as page:
            with launch(namespace="bo", frame_prefix="bo/", foot=walk / "foot.csv", loop="true"):
                expect(page.get_by_role("radio")).to_have_count(2)
                assert sorted(page.locator("#wearers b").all_inner_texts()) == ["ann", "bo"]
                wait_until(page, lambda: all(np.linalg.norm(position(page, i)) > 1 for i in (0, 1)))
            expect(page.locator("#wearers .silent")).to_contain_text("bo")
            assert_is_accessible(page)
