"""The guide node, with real speech. Motors are plain files here, and no test reaches a speaker."""

import os
import signal
import subprocess
import time
import wave
from contextlib import contextmanager

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from pednav.msg import Cue, Match
from ros_support import DEEP, node, parameters
from std_msgs.msg import String
from support import write_map

ODD = "-w x.wav; $(touch y) <audio src='z'/> [[h@l'oU]] \x0150S"
ODD_SPOKEN = "-w x.wav; $(touch y)  audio src='z'/    h@l'oU   50S"


@pytest.fixture
def building(tmp_path):
    """A map of a corridor that runs 20 m along x, and then 10 m to the left."""
    spots = [(i / 4, 0) for i in range(80)] + [(20, i / 4) for i in range(41)]
    route = {"name": "corridor", "sensor": "none", "nodes": [[x, y, 0, 20, 0, -40, 0, 1, 1] for x, y in spots]}
    places = [{"name": "Room 12", "position": [21, 8, 0]}, {"name": ODD, "position": [10, 0, 0]}]
    return write_map(tmp_path / "building.map", {"first_floor": 0, "origin": None, "places": places, "routes": [route]})


class Wearer:
    def __init__(self, client):
        self.client, self.tick, self.position, self.yaw = client, 0, np.zeros(2), 0.0
        self.cues = client.collect(Cue, "guide/cue")
        topics = {"guide/goal": String, "magnetic/match": Match, "pose": PoseWithCovarianceStamped}
        self.publishers = [client.node.create_publisher(kind, topic, DEEP) for topic, kind in topics.items()]

    def step(self, speed=0.0, located=True):
        """A tenth of a second, in a hundredth."""
        self.tick += 1
        self.position += 0.1 * speed * np.array([np.cos(self.yaw), np.sin(self.yaw)])
        message = PoseWithCovarianceStamped()
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(self.tick * 10**8, 10**9)
        pose = message.pose.pose
        pose.position.x, pose.position.y = map(float, self.position)
        pose.orientation.z, pose.orientation.w = float(np.sin(self.yaw / 2)), float(np.cos(self.yaw / 2))
        message.pose.covariance[[0, 7, 14, 35]] = 0.04
        self.publishers[1].publish(Match(header=message.header, located=located, pose=message.pose))
        self.publishers[2].publish(message)
        self.client.idle(0.005)

    def next_cue(self, action=lambda: None, **walking):
        """Does something, and then steps until a cue comes."""
        count = len(self.cues)
        action()
        self.client.until(lambda: len(self.cues) > count or self.step(**walking), "a cue", 30)
        return self.cues[count]

    def ask(self, name):
        return self.next_cue(lambda: self.publishers[0].publish(String(data=name)))


@contextmanager
def guided(client, building, *settings):
    """The node, and its wearer, who has been located."""
    words = parameters(f"map:={building}", *settings)
    wearer = Wearer(client)
    with node("guide", *words) as guide:
        client.meet(guide)
        for _ in range(20):
            wearer.step()
        yield guide, wearer


def sound(path):
    with wave.open(str(path)) as file:
        return np.frombuffer(file.readframes(file.getnframes()), np.int16) / 32768, file.getframerate()


def test_a_walker_is_led_to_a_place_in_real_speech(client, building, tmp_path):
    folder = tmp_path / "speech"
    with guided(client, building, f"speech.output:={folder}") as (guide, wearer):
        assert wearer.ask("room12 ").text == "To Room 12. Straight ahead, go 20 metres."
        assert wearer.next_cue(speed=1).kind == Cue.TURN_AHEAD
        turn = wearer.next_cue(speed=1)
        assert (turn.kind, turn.direction, turn.pulses) == (Cue.TURN, Cue.LEFT, "..")
        assert turn.distance == pytest.approx(8, abs=0.3)
        wearer.yaw = np.pi / 2
        assert wearer.next_cue(speed=1, located=False).kind == Cue.UNSURE
        assert wearer.next_cue().kind == Cue.SET_OFF
        while wearer.next_cue(speed=1).kind != Cue.ARRIVED:
            assert wearer.position[1] < 10
        assert (wearer.cues[-1].text, wearer.cues[-1].goal) == ("Arrived. Room 12 is to your right.", "Room 12")

        assert wearer.ask("Cellar").kind == Cue.UNKNOWN_PLACE
        odd = wearer.ask(ODD)
        assert (odd.kind, odd.direction, odd.goal) == (Cue.SET_OFF, Cue.BACK, ODD)
        client.until(lambda: wearer.cues[-1].kind == Cue.UNSURE, "a warning that poses have stopped")
        assert wearer.ask("").kind == Cue.CANCELLED
        assert guide.interrupt() == 0

    files = sorted(folder.iterdir())
    assert len(files) == len(wearer.cues)
    for samples, rate in map(sound, files):
        assert 0.8 < len(samples) / rate < 20 and samples.std() > 0.02
    # The odd name sounds exactly as its plain words do.
    words = f"To {ODD_SPOKEN}. {odd.text[odd.text.index('Turn around') :]}"
    subprocess.run(["espeak-ng", "-v", "en", "-s", "200", "-w", tmp_path / "plain.wav", words], check=True)
    assert np.array_equal(sound(files[-3])[0], sound(tmp_path / "plain.wav")[0])
    assert not os.path.exists("x.wav") and not os.path.exists("y")


def test_a_new_cue_cuts_slow_speech_short_and_the_motor_ends_off(client, building, tmp_path, monkeypatch):
    calls, channel = tmp_path / "calls", tmp_path / "pwm0"
    program = tmp_path / "spd-say"
    program.write_text(f'#!/bin/sh\nprintf "%s\\n" $$ "$@" >> {calls}\nexec sleep 60\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    channel.mkdir()
    for name in ("period", "duty_cycle", "enable"):
        (channel / name).write_text("1\n")
    settings = ("speech.engine:=speech-dispatcher", f"vibration.device:={channel}")

    def is_on():
        return (channel / "enable").read_text() == "1\n"

    with guided(client, building, *settings) as (guide, wearer):
        assert [(channel / name).read_text() for name in ("period", "duty_cycle")] == ["50000\n", "40000\n"]
        assert not is_on()
        wearer.yaw = np.pi
        assert wearer.ask(ODD).pulses == "--"
        levels, end = [False], time.monotonic() + 2
        while time.monotonic() < end:
            wearer.step()
            levels.append(is_on())
        assert np.count_nonzero(np.diff(levels)) == 4

        pid, *words = calls.read_text().splitlines()
        assert words[-2:] == ["--", f"To {ODD_SPOKEN}. Turn around, then go 10 metres."] and "notification" in words
        assert os.path.exists(f"/proc/{pid}")
        wearer.ask("Room 12")
        client.until(is_on, "a pulse")
        assert not os.path.exists(f"/proc/{pid}")
        guide.child.send_signal(signal.SIGHUP)
        assert guide.wait() == 0 and not is_on()


def test_cues_go_on_without_a_program_or_a_device(client, building, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with guided(client, building, f"vibration.device:={tmp_path}/missing", "goal:=Room 12") as (_, wearer):
        client.until(lambda: any(cue.kind == Cue.SET_OFF for cue in wearer.cues) or wearer.step(), "directions")
        message = client.status("apt install espeak-ng").message
        assert f"no vibration: {tmp_path}/missing" in message and "Set vibration.device" in message


def test_speech_that_cannot_be_written_is_reported(client, building, tmp_path):
    with guided(client, building, f"speech.output:={tmp_path}/missing/cue.wav") as (_, wearer):
        wearer.ask("Room 12")
        assert "missing/cue.wav" in client.status("no speech").message
        (tmp_path / "missing").mkdir()
        wearer.ask("")
        client.until(lambda: (tmp_path / "missing/cue.wav").exists(), "speech")


@pytest.mark.usefixtures("client")
def test_a_missing_map_is_named(tmp_path):
    with node("guide", "-p", f"map:={tmp_path}/none.map") as guide:
        assert guide.wait() == 1 and "none.map" in guide.output()
