"""Text logs as people and their tools save them."""

import gzip
import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from support import ROOT, read_plain, run, table, track, xyz

G, DEGREE = 9.80665, np.pi / 180
NAMES = ["t", "ax", "ay", "az", "gx", "gy", "gz", "mx", "my", "mz"]


@pytest.fixture(scope="module")
def log(walk):
    """Twelve seconds of the walk, as an array."""
    return np.loadtxt(walk / "foot.csv", delimiter=",", skiprows=1)[:1200]


def text(log, names=NAMES, separator=",", factors=(1, 1, 1, 1), cell="{:.12g}".format, time=None):
    rows = [list(map(cell, row)) for row in log * np.repeat(factors, [1, 3, 3, 3])]
    if time:
        rows = [[time(i, t), *row[1:]] for i, (t, row) in enumerate(zip(log[:, 0], rows, strict=True))]
    return "".join(separator.join(row) + "\n" for row in [names, *rows] if row)


def axes(*patterns):
    return [pattern.replace("#", axis) for pattern in patterns for axis in "XYZ"]


def comma(value):
    return f"{value:.9f}".replace(".", ",")


def date(pattern):
    return lambda _, t: (datetime(2024, 2, 1, 23, 59, 55) + timedelta(seconds=t)).strftime(pattern)


def slow_field(log):
    lines = text(log).splitlines()
    return "\n".join(line if i % 4 == 1 or i == 0 else line.rsplit(",", 3)[0] + ",,," for i, line in enumerate(lines))


def by_line(log, change):
    header, *lines = text(log).splitlines()
    return "".join(line + "\n" for line in [header, *map(change, range(len(lines)), lines)])


def row_for_each_sensor(log):
    sensors = {"acc": slice(1, 4), "gyro": slice(4, 7), "mag": slice(7, 10)}
    rows = ([row[0], name, *row[cells]] for row in log for name, cells in sensors.items())
    return "t,sensor,x,y,z\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


VENDOR = ["Time (ms)", *axes("Accelerometer # (g)", "Gyroscope # (°/s)", "Magnetometer # (µT)")]
VENDOR_UNITS = (1e3, 1 / G, 1 / DEGREE, 1)
SAVED = {
    "bom": lambda log: text(log).encode("utf-8-sig"),
    "utf-16": lambda log: text(log, VENDOR, "\t", VENDOR_UNITS).encode("utf-16"),
    "utf-16 without a mark": lambda log: text(log).encode("utf-16-be"),
    "windows-1252": lambda log: text(log, VENDOR, ";", VENDOR_UNITS, comma).encode("cp1252"),
    "dos code page": lambda log: text(log, VENDOR, ",", VENDOR_UNITS).encode("cp850"),
    "crlf": lambda log: text(log).replace("\n", "\r\n"),
    "cr": lambda log: text(log).replace("\n", "\r"),
    "empty rows": lambda log: text(log).replace("\n", "\n\n,,,\n \n"),
    "trailing separator": lambda log: text(log).replace("\n", ",\n"),
    "gzip": lambda log: gzip.compress(text(log).encode()),
    "title and comments": lambda log: (
        "Walk 3, left foot\nDate,2024,2,1\n\n" + text(log).replace("\n5,", "\n# turn\n5,")
    ),
    "commented header": lambda log: "# " + text(log, separator=" "),
    "quoted decimal commas": lambda log: text(log, cell=lambda value: f'"{comma(value)}"'),
    "aligned": lambda log: text(log, [f"{name:>24}" for name in VENDOR], "  ", VENDOR_UNITS, "{:24.10f}".format),
    "aligned with commas": lambda log: text(log, separator="   ", cell=comma),
    "reversed": lambda log: text(log[:, ::-1], [name.upper() for name in NAMES[::-1]]),
    "units row": lambda log: text(log, factors=(1e6, 1e3 / G, 1 / DEGREE, 1e-2)).replace(
        "\n", "\nus," + ",".join(axes("mg", "dps", "gauss")) + "\n", 1
    ),
    "groups over axes": lambda log: (
        "Time,Acc [g],,,Gyro [deg/s],,,Mag,,\n"
        + text(log, ["", *axes("#", "#", "#")], factors=(1, 1 / G, 1 / DEGREE, 1e-6))
    ),
    "unnamed units": lambda log: text(
        log, ["stamp", *axes("acc#", "gyr#", "mag#")], factors=(1e9, 1 / G, 1 / DEGREE, 0.01)
    ),
    "plain names in other units": lambda log: text(log, factors=(1e3, 1 / G, 1 / DEGREE, 1e-6)),
    "iso dates": lambda log: text(log, time=date("%Y-%m-%dT%H:%M:%S.%f+01:00")),
    "aligned dates": lambda log: text(log, separator=" ", time=date("%Y-%m-%d %H:%M:%S.%f")),
    "local dates past midnight": lambda log: text(log, time=date("%d/%m/%Y %H:%M:%S.%f")),
    "a counter that wraps": lambda log: (
        "// Sample rate: 100.0Hz\n" + text(log, ["Counter", *NAMES[1:]], time=lambda i, _: str((65000 + i) % 65536))
    ),
    "xsens ticks that wrap": lambda log: text(
        log, ["SampleTimeFine", *NAMES[1:]], time=lambda i, _: str((2**32 - 50000 + 100 * i) % 2**32)
    ),
    "a slower field": slow_field,
    "a 16-bit counter of milliseconds": lambda log: text(
        log, ["time_ms", *NAMES[1:]], time=lambda i, _: str((60000 + 10 * i) % 65536)
    ),
    "seconds past midnight": lambda log: text(log, time=lambda _, t: f"{(86395 + t) % 86400:.2f}"),
    "spreadsheet days": lambda log: text(log, time=lambda _, t: f"{45000.25 + t / 86400:.12f}"),
    "milliseconds after a colon": lambda log: text(log, time=lambda i, t: date("%Y-%-m-%-d %H:%M:%S:%f")(i, t)[:-3]),
    "a serial monitor": lambda log: "".join(f"09:41:07.{i % 999:03} -> {x}\n" for i, x in enumerate(text(log).split())),
    "labelled values": lambda log: "".join(
        " ".join(f"{name}: {value}" for name, value in zip(NAMES, row, strict=True)) + "\n" for row in log
    ),
    "numbered axes": lambda log: text(log, ["t", *(f"{kind}{i}" for kind in ("acc", "gyro", "mag") for i in "123")]),
    "a row for each sensor": row_for_each_sensor,
    "a column of text": lambda log: by_line(log, lambda _, line: line + ",left foot").replace("mz", "mz,note"),
    "a last line cut short": lambda log: text(log) + "12,0.5,-",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_log_saved_another_way_gives_the_same_track(way, log, tmp_path):
    clean, other = tmp_path / "clean.csv", tmp_path / "other.txt"
    clean.write_text(text(log))
    saved = SAVED[way](log)
    other.write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    (expected, _), (ours, said) = track(clean), track(other)
    assert ours["t"] - ours["t"][0] == pytest.approx(expected["t"], abs=1e-6)
    assert np.abs(xyz(ours) - xyz(expected)).max() < 0.0002
    assert read_plain(other)["mz"][::4] == pytest.approx(log[::4, 9], abs=1e-6)
    assert ("warning" in said) == ("cut short" in way)
    if "unnamed" in way or "other units" in way:
        assert all(f"in {unit}" in said for unit in ("g", "deg/s"))


DAMAGED = {
    "stamps in bursts": lambda log: text(log, time=lambda i, _: str(i // 4 * 4 / 100)),
    "whole seconds": lambda log: text(log, time=date("%Y-%m-%d %H:%M:%S")),
    "a stamp far ahead": lambda log: text(log, time=lambda i, t: "99999" if i == 700 else str(t)),
    "a stamp of zero": lambda log: text(log, time=lambda i, t: "0" if i == 700 else str(t)),
    "a power cut": lambda log: text(log) + "\0" * 100_000,
}


@pytest.mark.parametrize("way", DAMAGED)
def test_a_log_with_poor_stamps_or_an_empty_tail_loses_no_sample(way, log, tmp_path):
    (tmp_path / "clean.csv").write_text(text(log))
    (tmp_path / "other.csv").write_text(DAMAGED[way](log))
    expected, ours = track(tmp_path / "clean.csv")[0], track(tmp_path / "other.csv")[0]
    assert len(ours) == len(log) and np.abs(xyz(ours) - xyz(expected)).max() < 0.01


def test_samples_of_all_zeros_are_skipped_and_counted(log, tmp_path):
    spoilt = log.copy()
    spoilt[[300, 301, 800], 1:] = 0
    (tmp_path / "clean.csv").write_text(text(np.delete(log, [300, 301, 800], axis=0)))
    (tmp_path / "other.csv").write_text(text(spoilt))
    (expected, _), (ours, said) = track(tmp_path / "clean.csv"), track(tmp_path / "other.csv")
    assert (xyz(ours) == xyz(expected)).all() and "3" in said and "zero" in said


def test_apples_sign_is_given_by_a_flag_where_no_heading_tells(log, tmp_path):
    (tmp_path / "log.csv").write_text(text(log, factors=(1, -1, 1, 1)))
    assert read_plain(tmp_path / "log.csv", "--accel-sign", "down")["az"] == pytest.approx(log[:, 3])


def test_a_recording_may_start_in_any_part_of_a_step(log, tmp_path):
    for first in range(700, 800, 9):
        (tmp_path / "log.csv").write_text(text(log[first:]))
        assert read_plain(tmp_path / "log.csv")["az"] == pytest.approx(log[first:, 3])


def test_increments_are_read_as_rates(tmp_path):
    half = 0.5 * 0.8 / 100
    rows = (f"{i},{10_000 * i},{np.cos(half)},0,0,{np.sin(half)},0,0,0.098\n" for i in range(1, 300))
    header = (
        "DeviceTag:,Left\nOutputRate:,100Hz\n\nPacketCounter,SampleTimeFine,dq_W,dq_X,dq_Y,dq_Z,dv[1],dv[2],dv[3]\n"
    )
    (tmp_path / "dot.csv").write_text(header + "".join(rows))
    ours = read_plain(tmp_path / "dot.csv")
    assert ours["az"] == pytest.approx(9.8) and ours["gz"] == pytest.approx(0.8)
    assert np.diff(ours["t"]) == pytest.approx(0.01)


def test_epoch_nanoseconds_and_pressure_are_exact(tmp_path):
    path = tmp_path / "log.csv"
    rows = (f"{1700000000123456789 + 10**7 * i},0,0,9.8,0,0,0.01,{'' if i % 5 else 1013.25}\n" for i in range(50))
    path.write_text("timestamp,ax,ay,az,gx,gy,gz,baro\n" + "".join(rows))
    last = run("inspect", path, "-o", "-").stdout.splitlines()[-1].split(",")
    assert (last[0], float(last[-1])) == ("1700000000.613456789", 101325)


def counts(log):
    return text(
        log, factors=(1, 2048 / G, 16.4 / DEGREE, 1), cell=lambda value: str(round(value)), time=lambda _, t: str(t)
    )


@pytest.mark.parametrize(
    ("saved", "steps"),
    [
        (lambda log: text(log, []), [("--columns", "t,ax,ay,az,gx,gy,gz")]),
        (lambda log: text(log, ["flags", *NAMES[1:]]), [("--rate", "100")]),
        (lambda log: text(log, time=lambda i, _: str(i)), [("--rate", "100")]),
        (lambda log: text(log, [*NAMES[:7], "ax2", "other", "more"]), [("--columns", "ax=2")]),
        (counts, [("--accel-unit", "2048/g"), ("--gyro-unit", "16.4/dps")]),
    ],
)
def test_doubt_names_the_flag_that_settles_it(saved, steps, log, walk, tmp_path):
    path, flags = tmp_path / "log.csv", []
    path.write_text(saved(log))
    for flag, value in steps:
        assert flag in run("track", "--foot", path, "-o", "-", *flags, status=1).stderr
        flags += [flag, value]
    assert xyz(track(path, *flags)[0])[1100] == pytest.approx(xyz(table(walk / "track.csv"))[1100], abs=0.02)


def test_a_cut_gzip_file_is_read_up_to_the_damage(log, tmp_path):
    path = tmp_path / "log.csv.gz"
    path.write_bytes(gzip.compress(text(log).encode())[:30000])
    ours, said = track(path)
    assert "cut short" in said and 300 < len(ours) < 1200


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"1," * 100_000, "longer than 65536 bytes"),
        (gzip.compress(b"7" * 10**8), "longer than 65536 bytes"),
        ((b"1," * 3000 + b"\n") * 5, "more than 2000 columns"),
        (b"words\n" * 100_000, "no rows of numbers in the first 2200 lines"),
        (b"\x7fELF\0\0\0\n", "neither a text log nor a bag"),
        (b"PK\3\4", "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_log_is_refused(content, message, tmp_path):
    (tmp_path / "log").write_bytes(content)
    assert message in run("inspect", tmp_path / "log", status=1).stderr


def test_standard_input_and_output(walk):
    done = run("track", "--foot", "-", "-o", "-", input=(walk / "foot.csv").read_text())
    assert done.stdout == (walk / "track.csv").read_text()
    assert json.loads(run("eval", "-", "--json", input=done.stdout).stdout)["track"]["distance_m"] == pytest.approx(
        61, abs=1
    )


def test_inspect_tells_rate_gaps_and_clipping(log, tmp_path):
    path, clipped = tmp_path / "log.csv", log.copy()
    clipped[:, 4:7] = log[:, 4:7].clip(-5, 5)
    path.write_text(text(np.delete(clipped, range(500, 520), 0), VENDOR, factors=VENDOR_UNITS))
    said = dict(map(str.strip, line.split("  ", 1)) for line in run("inspect", path).stdout.splitlines())
    assert said["holds"] == "1180 IMU samples" and said["gaps"] == "1" and said["rate"].startswith("98.3 Hz")
    assert said["gy"] == "column 6 `Gyroscope Y (°/s)`" and said["angular rate"] == "°/s, as the file says"
    assert said["clipped samples"].startswith("accelerometer 0,") and not said["clipped samples"].endswith(" 0")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_settings_file_saved_another_way_gives_the_same_settings(encoding, line_end, tmp_path):
    clean, other = ROOT / "config/guo.yaml", tmp_path / "other.yaml"
    other.write_bytes(
        ("# réglages\n" + clean.read_text()).replace("\n", line_end).replace("r:", "r\xa0:").encode(encoding)
    )
    assert (
        run("settings", "--config", other).stdout == run("settings", "--config", clean).stdout != run("settings").stdout
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: " + "[" * 100_000, "nested more than 32 deep"),
        ("".join(f"{' ' * i}a:\n" for i in range(60)), "nested more than 32 deep"),
        ("#" * (2 << 20), "over 1 MiB"),
        ("foot_ins:\n\tros__parameters:\n", "not tabs"),
        ("foot_ins:\n  gate: 3\n", "is not below a node's name and `ros__parameters:`"),
        ("foot_inz:\n  ros__parameters:\n    gate: 3\n", "the nearest valid name is `foot_ins`"),
    ],
    ids=range(6),
)
def test_a_bad_settings_file_is_refused(content, message, tmp_path):
    (tmp_path / "bad.yaml").write_text(content)
    assert message in run("settings", "--config", tmp_path / "bad.yaml", status=1).stderr


COUNTS = ["--columns", "t,ax,ay,az,gx,gy,gz", "--accel-unit", "2048/g", "--gyro-unit", "16.4/dps"]


@pytest.mark.parametrize(
    ("name", "flags", "plain", "count", "seconds"),
    [
        ("microstrain_sensorconnect.csv", [], None, 2491, 12.45),
        ("openshoe_data_inert.txt", [], "openshoe_walk_2", 1704, 6.82),
        ("xio_ngimu.csv", [], "xio_ngimu_long_walk", 5349, 13.45),
        ("xio_ximu_CalInertialAndMag.csv", ["--rate", "256"], None, 3840, 15.0),
        ("xsens_mti1_sdk.csv", ["--rate", "100"], "xsens_mti1_walk_trial1", 1500, 14.99),
        ("xsens_mtmanager_lower_leg.txt", [], None, 1800, 14.99),
        ("mpu6050_counts.csv", COUNTS, "iez_mpu6050_walk_3333_s1", 1500, 15.0),
        ("rostopic_echo_imu.csv", [], None, 600, 14.97),
    ],
)
def test_vendors_files(name, flags, plain, count, seconds, data):
    ours = read_plain(data / "as_saved" / name, *flags)
    assert len(ours) == count and ours["t"][-1] - ours["t"][0] == pytest.approx(seconds, abs=0.02)
    values = np.column_stack([ours[name] for name in NAMES[1:7]])
    assert np.median(np.linalg.norm(values[5:50, :3], axis=1)) == pytest.approx(10, abs=0.7)
    assert 1 < np.abs(values[:, 3:]).max() < 35
    assert len(track(data / "as_saved" / name, *flags)[0]) > 0.99 * count
    if plain:
        expected = np.loadtxt(data / f"foot/{plain}.csv", delimiter=",", skiprows=1)[:, 1:7]
        values = values[np.diff(ours["t"], prepend=-1) != 0]
        start = next(i for i in range(20) if np.allclose(values[i], expected[0], rtol=1e-4, atol=1e-5))
        assert np.allclose(values[start:], expected[: len(values) - start], rtol=1e-4, atol=1e-5)
