"""The height on real recordings of lifts, escalators, stairs and a metro, with and without their barometers."""

import gzip
import json

import numpy as np
import pytest
from numpy.lib.recfunctions import drop_fields
from support import command_track, save, table

FORCE = ["ax", "ay", "az"]


def advio(data, name):
    return table(gzip.decompress((data / f"field/advio/{name}.csv.gz").read_bytes()).decode())


def imu_track(place, samples, folder):
    return command_track({place: save(folder / "imu.csv", drop_fields(samples, "pressure"))})


def gained(track, start, end):
    return np.diff(np.interp([start, end], track["t"], track["z"]))[0]


def unchanged(samples, start, data):
    return samples


def miscalibrated(samples, start, data):
    for axis, scale, bias in zip(FORCE, [1.02, 0.99, 1.01], [0.3, -0.2, 0.3], strict=True):
        samples[axis] = scale * samples[axis] + bias
    return samples


def at_half_the_rate(samples, start, data):
    return samples[::2]


def walking_until_the_start(samples, start, data):
    """The same wearer's walk leads straight into the ride, so the sensor is never seen at rest before it."""
    walk = table(data / "waist/lift_stairs_up_down.csv")
    walk = walk[(walk["t"] > 85) & (walk["t"] < 101)]
    walk["t"] += start - 101
    return np.concatenate([walk, samples[samples["t"] > start]])


def ride_errors(change, delay, data, folder):
    """The error of each real ride's height, `delay` seconds after its end."""
    errors = []
    for case in json.loads((data / "cases.json").read_text())["lift"]:
        samples = table(data / case["imu"])
        for start, end, height in case["rides"]:
            around = samples[(samples["t"] > start - 20) & (samples["t"] < end + delay + 1)]
            track = imu_track("waist", change(around, start, data), folder)
            errors.append(gained(track, start - 1, end + delay) - height)
    assert errors
    return np.abs(errors)


@pytest.mark.parametrize("change", [unchanged, miscalibrated, at_half_the_rate])
def test_real_rides_keep_their_height_without_a_barometer(change, data, tmp_path):
    errors = ride_errors(change, 2, data, tmp_path)
    assert np.sqrt(np.mean(errors**2)) < 0.6, errors


def test_rides_are_found_with_no_rest_before_them(data, tmp_path):
    """The height overshoots on such a ride, and the track takes some seconds to come back."""
    errors = ride_errors(walking_until_the_start, 6, data, tmp_path)
    assert np.median(errors) < 0.6 and errors.max() < 3, errors


def test_a_lift_that_stops_at_each_floor_is_followed_in_the_hand(data, tmp_path):
    track, truth = imu_track("hand", advio(data, "07"), tmp_path), advio(data, "07.truth")
    for start, end in [(15, 32), (32, 48), (48, 63), (63, 79), (79, 92)]:
        assert gained(track, start, end) == pytest.approx(gained(truth, start, end), abs=0.5)


@pytest.mark.parametrize("name", ["01", "09", "11"])
def test_escalators_and_a_metro_are_no_lift(name, data, tmp_path):
    assert not {"lift_up", "lift_down"} & set(imu_track("hand", advio(data, name), tmp_path)["mode"])


@pytest.mark.parametrize(("name", "most"), [("01", 1.0), ("07", 1.0), ("13", 1.0), ("11", 0.2)])
def test_a_barometer_follows_escalators_lifts_and_stairs_but_no_train(name, most, data):
    track, truth = command_track({"hand": data / f"field/advio/{name}.csv.gz"}), advio(data, f"{name}.truth")
    errors = track["z"] - np.interp(track["t"], truth["t"], truth["z"])
    assert np.sqrt(np.mean(errors**2)) < most
