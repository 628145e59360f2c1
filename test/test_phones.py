"""A phone, live: mocks of Sensor Logger and phyphox on loopback."""

import http.client
import http.server
import json
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from app_support import RemoteInterface, pushed_batch
from ros_support import components, launch, nanos
from sensor_msgs.msg import Imu
from support import command_track, table, xyz
from test_drivers import await_driver, driver

TOKEN = "correcthorse7"


@pytest.fixture(scope="module")
def log(site):
    return np.loadtxt(site / "walk/hand.csv", delimiter=",", skiprows=1, usecols=range(10))[:1200]


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def post(port, body, path="/", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request("POST", path, body, headers)
    return connection.getresponse().status


def assert_is_the_files_track(written, log, tmp_path):
    np.savetxt(tmp_path / "hand.csv", log, delimiter=",", header="t,ax,ay,az,gx,gy,gz,mx,my,mz", comments="")
    expected = xyz(command_track({"hand": tmp_path / "hand.csv"}))[-1]
    assert np.linalg.norm(expected) > 4 and np.linalg.norm(xyz(table(written))[-1] - expected) < 0.8


def test_sensor_logger_as_the_manual_says(client, log, port, tmp_path):
    with launch("waist", hand_driver=f"sensorlogger:{port}", track=tmp_path / "track.csv") as nodes:
        client.until(lambda: f"push URL to http://127.0.0.1:{port}/" in nodes.output(), "the address")
        client.meet(nodes)
        began = time.monotonic()
        for number, rows in enumerate(np.split(log, 12)):
            client.idle(began + number - time.monotonic())
            assert post(port, pushed_batch(number, rows)) == 200
        client.idle(1)
        assert nodes.interrupt() == 0
    assert_is_the_files_track(tmp_path / "track.csv", log, tmp_path)


def test_an_iphones_late_and_repeated_batches_are_put_in_order(client, log, port):
    samples, batches = client.collect(Imu, "hand/imu"), np.split(log[:300], 10)
    with driver(f"sensorlogger:{port}", "sensor:=hand") as process:
        await_driver(client, process)
        for number in (1, 0, 2, 2, 4, 5, 3, 0, 6, 7, 9, 8):
            assert post(port, pushed_batch(number, batches[number], is_apple=True)) == 200
            client.idle(0.25)
        client.until(lambda: len(samples) == 300, "every sample", 15)
    assert np.array([components(one.linear_acceleration) for one in samples]) == pytest.approx(log[:300, 1:4])
    assert (np.diff([nanos(sample.header.stamp) for sample in samples]) > 0).all()


def test_a_listener_needs_its_token_and_limits_size_and_rate(client, port):
    with driver(f"sensorlogger:127.0.0.1:{port}/{TOKEN}", "sensor:=hand") as process:
        await_driver(client, process)
        assert [post(port, b"", path) for path in ("/", "/correcthorse8")] == [403, 403]
        client.status("push URL")
        assert post(port, None, f"/{TOKEN}", **{"Content-Length": str(1 << 30)}) == 413
        assert post(port, b"[[[", f"/{TOKEN}") == 200
        client.status("not Sensor Logger's")
        # One sender gets one answer for each poll, which is no faster than the limit.
        with ThreadPoolExecutor(4) as senders:
            bursts = (senders.map(lambda _: post(port, b"{}", f"/{TOKEN}"), range(100)) for _ in range(30))
            assert any(429 in list(statuses) for statuses in bursts)
    assert TOKEN not in str(client.diagnostics)


def test_a_web_page_cannot_push_to_loopback(client, port):
    with driver(f"sensorlogger:{port}", "sensor:=hand") as process:
        await_driver(client, process)
        assert post(port, b"", Origin="http://example.com") == 403


def test_phyphox_as_the_manual_says(client, log, port, tmp_path):
    app = RemoteInterface(log)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            body = json.dumps(app.answer(self.path)).encode()
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    with launch("waist", hand_driver=f"phyphox:127.0.0.1:{port}", track=tmp_path / "track.csv") as nodes:
        client.status("allow remote access", level=2)
        client.meet(nodes)
        with http.server.HTTPServer(("127.0.0.1", port), Handler) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            client.until(lambda: app.began and time.monotonic() - app.began > 13, "the walk")
            server.shutdown()
        assert nodes.interrupt() == 0
    assert_is_the_files_track(tmp_path / "track.csv", log, tmp_path)
