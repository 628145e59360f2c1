"""Calibration recovers errors that numpy has put in, to within the sigmas that it states."""

import json

import numpy as np
import pytest
from ros_support import launch
from scipy.spatial.transform import Rotation
from support import run, save, table, track, xyz

G, EARTH, SEEDS = 9.80665, np.array([12.0, 17.0, -42.0]), range(12)
IMU = "t,ax,ay,az,gx,gy,gz,mx,my,mz"
ARRAY = "t," + ",".join(f"m{i}{axis}" for i in "1234" for axis in "xyz")
SIDES = Rotation.from_euler("xy", [[0, 0], [180, 0], [90, 0], [-90, 0], [0, 90], [0, -90]], degrees=True)


def write(path, header, *columns):
    rows = np.column_stack([np.arange(len(columns[0])) / 100, *columns])
    np.savetxt(path, rows, delimiter=",", header=header, comments="", fmt="%.6f")
    return path


def resting(poses, seconds=4):
    """Attitudes that rest in each pose, and turn to the next in a second."""
    steps = [(poses[i + 1] * poses[i].inv()).as_rotvec() for i in range(len(poses) - 1)] + [np.zeros(3)]
    shares = np.r_[np.zeros(100 * seconds), np.linspace(0, 1, 100)]
    return Rotation.concatenate(
        [Rotation.from_rotvec(np.outer(shares, step)) * poses[i] for i, step in enumerate(steps)]
    )


def tumbling(dice, rates=(1.3, 0.47, 0.31)):
    return Rotation.from_euler("zyx", np.outer(np.arange(4000) / 100, rates) + dice.normal(size=3))


def imu(path, dice, attitudes, accel=(0, 1), gyro_bias=0, mag=(0, np.eye(3))):  # noqa: B008
    count, to_sensor = len(attitudes), attitudes.inv()
    rates = np.r_[(to_sensor[:-1] * attitudes[1:]).as_rotvec() * 100, np.zeros((1, 3))]
    force = to_sensor.apply([0, 0, G]) / accel[1] + accel[0] + dice.normal(0, 0.03, (count, 3))
    field = to_sensor.apply(EARTH) @ np.linalg.inv(mag[1]).T + mag[0] + dice.normal(0, 0.3, (count, 3))
    return write(path, IMU, force, rates + gyro_bias + dice.normal(0, 0.003, (count, 3)), field)


def array(path, dice, attitudes, offsets, matrices):
    field = attitudes.inv().apply(EARTH)
    readings = [field @ np.linalg.inv(matrix).T + offset for offset, matrix in zip(offsets, matrices, strict=True)]
    return write(path, ARRAY, np.hstack(readings) + dice.normal(0, 0.3, (len(field), 12)))


def calibrate(what, sensor, path, *flags):
    run("calibrate", what, f"--{sensor}", path, "-o", path.parent / "c.json", *flags)
    return json.loads((path.parent / "c.json").read_text())["sensors"][sensor]


def in_sigmas(found, offset, matrix=None):
    misses = np.r_[
        np.subtract(found["offset"], offset), np.ravel(found["matrix"] - (np.eye(3) if matrix is None else matrix))
    ]
    sigmas = np.r_[found["offset_sigma"], np.ravel(found["matrix_sigma"])]
    assert (misses[sigmas == 0] == 0).all()
    return misses[sigmas > 0] / sigmas[sigmas > 0]


def check(what, errors, least=0.5):
    errors = np.concatenate(errors)
    rms = np.sqrt(np.mean(errors**2))
    print(f"{what}: errors of {rms:.2f} sigmas RMS, and {np.abs(errors).max():.1f} at worst")
    assert least < rms < 1.3 and np.abs(errors).max() < 4


def test_gyroscope_and_accelerometer(tmp_path):
    errors = {"gyro": [], "accel": []}
    for dice in map(np.random.default_rng, SEEDS):
        bias, scale, gyro_bias = dice.normal(0, 0.3, 3), dice.normal(1, 0.02, 3), dice.normal(0, 0.03, 3)
        askew = Rotation.from_rotvec(dice.normal(0, 0.1, (6, 3)))
        poses = Rotation.concatenate([askew * SIDES, Rotation.random(3, dice)])
        path = imu(tmp_path / "a.csv", dice, resting(poses), (bias, scale), gyro_bias)
        calibrate("gyro", "foot", path)
        found = calibrate("accel", "foot", path)
        errors["gyro"].append(in_sigmas(found["gyro"], gyro_bias))
        errors["accel"].append(in_sigmas(found["accel"], bias, np.diag(scale)))
    for what, each in errors.items():
        check(what, each)


def test_hard_and_soft_iron(tmp_path):
    errors = []
    for dice in map(np.random.default_rng, SEEDS):
        hard, skew = dice.normal(0, 40, 3), dice.normal(0, 0.04, (3, 3))
        soft = np.eye(3) + skew + skew.T
        path = imu(tmp_path / "a.csv", dice, tumbling(dice), mag=(hard, soft))
        found = calibrate("mag", "hand", path, "--strength", np.linalg.norm(EARTH), "--mag-unit", "uT")
        errors.append(in_sigmas(found["mag"], hard, soft))
    check("mag", errors)
    assert np.linalg.det(calibrate("mag", "hand", path, "--mag-unit", "uT")["mag"]["matrix"]) == pytest.approx(1)


def test_the_arrays_alignment_and_three_position_offset(tmp_path):
    errors = {"alignment": [], "offset": []}
    for dice in map(np.random.default_rng, SEEDS):
        offsets, matrices = dice.normal(0, 5, (4, 3)), [np.eye(3), *(np.eye(3) + dice.normal(0, 0.02, (3, 3, 3)))]
        calibrate("alignment", "array", array(tmp_path / "a.csv", dice, tumbling(dice), offsets, matrices))
        turns = Rotation.from_rotvec(np.pi * np.array([[0, 0, 0], [0, 0, 1], [0, 0, 0], [0, 1, 0]]))
        poses = turns * Rotation.from_rotvec(dice.normal(0, 0.005, (4, 3)))
        found = calibrate("offset", "array", array(tmp_path / "a.csv", dice, resting(poses), offsets, matrices))
        for j in (1, 2, 3):
            relative = offsets[j] - np.linalg.solve(matrices[j], offsets[0])
            errors["alignment"].append(in_sigmas(found["alignment"][j], relative, matrices[j]))
        errors["offset"].append(in_sigmas(found["mag"], offsets[0]))
    for what, each in errors.items():
        check(what, each, least=0.3)
    (tmp_path / "c.json").unlink()
    alone = calibrate("offset", "array", array(tmp_path / "a.csv", dice, resting(poses), offsets, [np.eye(3)] * 4))
    assert np.abs(in_sigmas(alone["alignment"][3], offsets[3] - offsets[0])).max() < 4


@pytest.mark.parametrize("place", ["pocket", "waist", "hand"])
def test_a_step_model_from_a_distance_or_from_the_foot(place, tmp_path):
    def walk(seed):
        run("simulate", "walk", "--rate", 50, "--duration", 60, "--building", 0, "--seed", seed, "-o", tmp_path)
        return json.loads(run("eval", tmp_path / "truth.csv", "--json").stdout)["track"]["distance_m"]

    path, wrong = tmp_path / f"{place}.csv", ["--set", "bounce_gain=4", "--set", "step_gain=0.9"]
    by_tape = calibrate("steps", place, path, "--distance", walk(1), *wrong)["steps"]
    by_foot = calibrate("steps", place, path, "--foot", tmp_path / "foot.csv", *wrong)["steps"]
    assert by_foot["gain"] == pytest.approx(by_tape["gain"], abs=2 * np.hypot(by_foot["sigma"], by_tape["sigma"]))
    truly, flags = walk(2), ["--calibration", tmp_path / "c.json", "--smooth", *wrong]
    run("track", f"--{place}", path, *flags, "-o", tmp_path / "track.csv")
    ours = json.loads(run("eval", tmp_path / "track.csv", "--json").stdout)["track"]["distance_m"]
    print(f"{place}: {ours:.1f} m of {truly:.1f} m, with a sigma of {by_foot['sigma'] / by_foot['gain']:.1%}")
    assert ours / truly == pytest.approx(1, abs=3 * by_foot["sigma"] / by_foot["gain"])


def test_too_little_movement_is_refused_with_advice(walk, tmp_path):
    def refusal(what, sensor, path, *flags):
        said = run("calibrate", what, f"--{sensor}", path, "-o", tmp_path / "c.json", *flags, status=1).stderr
        assert path.name in said and not (tmp_path / "c.json").exists()
        return said

    dice, path = np.random.default_rng(0), tmp_path / "a.csv"
    flat = Rotation.from_euler("z", np.arange(3000) / 100)
    assert "Lay it on a table" in refusal("gyro", "foot", imu(path, dice, flat))
    assert "every direction" in refusal("mag", "foot", path)
    assert "every direction" in refusal("mag", "foot", imu(path, dice, resting(SIDES[:1])))
    assert "1 pose(s)" in refusal("accel", "foot", path)
    assert "along -z" in refusal("accel", "foot", imu(path, dice, resting(SIDES[[0, 2, 0, 3, 4, 0, 5]])))
    array(path, dice, flat, np.zeros((4, 3)), [np.eye(3)] * 4)
    assert "every axis" in refusal("alignment", "array", path) and "not three" in refusal("offset", "array", path)
    array(path, dice, resting(SIDES[[0, 2, 4]]), np.zeros((4, 3)), [np.eye(3)] * 4)
    assert "half turns" in refusal("offset", "array", path)
    assert "Walk 50 m" in refusal("steps", "pocket", walk / "pocket.csv", "--distance", 5)


@pytest.fixture
def stored(tmp_path):
    accel = {"offset": [3, 0, -1], "matrix": np.diag([1, 1, 0.5]).tolist()}
    content = {"format": "pednav-calibration", "version": 1, "sensors": {"foot": {"accel": accel}}}
    (tmp_path / "c.json").write_text(json.dumps(content, indent=1), encoding="utf-8-sig", newline="\r\n")
    return tmp_path / "c.json"


def test_the_command_and_the_nodes_take_the_same_file(client, stored, walk, tmp_path):
    rows = table(walk / "foot.csv")[:1500]
    expected = xyz(track(save(tmp_path / "foot.csv", rows))[0])
    rows["ax"], rows["az"] = rows["ax"] + 3, 2 * rows["az"] - 1
    path = save(tmp_path / "foot.csv", rows)
    assert np.abs(xyz(track(path, "--calibration", stored)[0]) - expected).max() < 0.001
    with launch(foot=path, calibration=stored, rate=10, track=tmp_path / "track.csv") as nodes:
        assert nodes.wait() == 0
    assert np.abs(xyz(table(tmp_path / "track.csv")) - expected).max() < 0.001


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "version 2"),
        ("accel", "acel", "`acel`"),
        ("0.5", "0", "singular"),
        ("{", "", "no calibration"),
    ],
)
def test_a_wrong_file_is_refused_and_kept(old, new, cause, stored, walk):
    stored.write_text(text := stored.read_text().replace(old, new))
    for words in (["track", "--calibration", stored, "-o", "-"], ["calibrate", "gyro", "-o", stored]):
        said = run(*words, "--foot", walk / "foot.csv", status=1).stderr
        assert "c.json" in said and cause in said and stored.read_text() == text
