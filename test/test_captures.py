"""Raw captures of devices, against independent readers and writers."""

import gzip
import json
import re
import struct
from collections import Counter

import numpy as np
import pynmea2
import pytest
from device_support import mtdata2, sentence, xbus, xsens_numbers
from scipy.spatial.transform import Rotation
from support import read_plain, run, table, track, track_without_field, xyz

ACCEL, GYRO = [-1.25, 0.5, 9.75], [0.125, -2.5, 0.0625]


def inspected(path):
    return dict(re.split(r"\s\s+", line, maxsplit=1) for line in run("inspect", path).stdout.splitlines())


def counts(text):
    return {name: int(count) for count, name in re.findall(r"(\d+) of (\w+)", text)}


def contents(data, name):
    return json.loads((data / "devices/contents.json").read_text())[name]


@pytest.mark.parametrize("name", ["mti620r", "imu_only", "gnss_ins", "awinda_mtw"])
def test_real_xsens_captures(name, data):
    path, listed = data / f"devices/xsens/{name}.mtb", contents(data, f"xsens/{name}.mtb")
    said = inspected(path)
    assert counts(said["messages"]) == listed["frames_by_message_id"]
    assert counts(said["outputs"]) == listed["mtdata2_ids"]
    assert int(said["bytes outside frames"]) == listed["bytes_outside_frames"]
    assert said.get("product", "").split(", ")[:1] == (listed["product"] or [""])[:1]
    if "first_acc" not in listed:
        assert "no plain acceleration" in run("track", "--foot", path, "-o", "-", status=1).stderr
        return
    rows = read_plain(path)
    accel = np.column_stack([rows["ax"], rows["ay"], rows["az"]])
    assert len(rows) == listed["mtdata2_ids"]["0x4020"] and accel[0] == pytest.approx(listed["first_acc"], abs=1e-5)
    assert np.median(np.linalg.norm(accel, axis=1)) == pytest.approx(listed["median_abs_a"], abs=1e-3)


NMEA = ["neo-m8n.log", "nmea-rtk.log", "haicom-305N.log", "ublox-zed-f9p-nmea.log", "GPSmap-76S.log", "rtk_walk.ubx"]


@pytest.mark.parametrize("name", NMEA)
def test_real_nmea_logs(name, data):
    path, listed = data / "devices/nmea" / name, contents(data, f"nmea/{name}")
    texts = re.findall(rb"\$G[A-Z]{4},[ -#%-)+-~]*\*[0-9A-F]{2}", path.read_bytes())
    parsed = [pynmea2.parse(text.decode(), check=True) for text in texts]
    said = inspected(path)
    found = counts(said["messages"])
    found.pop("UBX", None)
    assert found == Counter(text[1:6].decode() for text in texts) and said["bad checksums"] == "0"
    # The list's reader went by lines, and so missed each sentence that follows binary bytes directly.
    assert found == listed["valid_sentences"] | ({"GNRMC": 536, "GNTXT": 402} if name.endswith("ubx") else {})

    rows = {round(row["t"] % 86400, 3): row for row in read_plain(path)}
    for message in (message for message in parsed if message.sentence_type in ("GGA", "RMC")):
        time = message.timestamp
        row = rows[round(3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6, 3)]
        if message.sentence_type == "RMC":
            assert row["t"] == pytest.approx(message.datetime.timestamp(), abs=1e-3)
            if message.is_valid and message.true_course is not None and np.isfinite(row["lat"]):
                assert row["speed"] == pytest.approx(message.spd_over_grnd * 1852 / 3600, abs=1e-5)
                assert row["speed"] == 0 or row["course"] == pytest.approx(message.true_course % 360, abs=1e-3)
        elif 1 <= message.gps_qual <= 5:
            assert (row["lat"], row["lon"]) == pytest.approx((message.latitude, message.longitude), abs=1e-9)
            assert row["alt"] == pytest.approx(message.altitude + float(message.geo_sep), abs=1e-3)
        else:
            assert np.isnan(row["lat"])


def test_sigmas_talkers_old_sentences_and_midnight(tmp_path):
    def gga(time, quality, talker="GN"):
        return sentence(f"{talker}GGA,{time},4700.0,N,00800.0,W,{quality},09,2.0,500.0,M,48.0,M,,")

    lines = [
        gga(235957, 1, "BD") + sentence("GPVTG,090.0,088.0,002.0,003.7") + sentence("PGRMC,A,218.8,100"),
        gga(235958, 4, "GA") + sentence("GARMC,235958,A,4700.0,N,00800.0,W,0.1,,311225,,,R"),
        gga(235959, 5) + sentence("GNGST,235959,1,,,,0.3,0.4,0.9"),
        gga("000000", 5),
        gga("000001", 1) + b"$GNGGA,000002,4800.0,N,00800.0,W,1,09,2.0,500.0,M,48.0,M,,*00\r\n",
        gga("000003", 6),
        sentence("GPGLL,4700.0,S,00800.0,E,000004,A"),
    ]
    (tmp_path / "log").write_bytes(gzip.compress(b"".join(lines)))
    rows = read_plain(tmp_path / "log")
    assert list(rows["t"] - 1767225600) == [-3, -2, -1, 0, 1, 3, 4]
    assert rows["sigma_h"][:5] == pytest.approx([8, 0.06, 0.5, 0.5, 8]) and rows["alt"][0] == 548
    assert np.isnan(rows["lat"][5]) and (rows["lat"][6], rows["lon"][6]) == (-47, 8)
    assert (rows["speed"][0], rows["course"][0], rows["speed"][1]) == pytest.approx((2 * 1852 / 3600, 90, 0))
    assert "give it with --gnss" in run("track", "--foot", tmp_path / "log", "-o", "-", status=1).stderr


def values(rows, *names):
    return np.column_stack([rows[name] for name in names])


@pytest.mark.parametrize(("form", "world", "wrap"), [(0, 0, 2**32), (1, 4, 864_000_000), (2, 8, 2**32), (3, 0, 2**32)])
def test_mtdata2_in_every_format_and_frame(form, world, wrap, tmp_path):
    enu = Rotation.from_rotvec([0.1, -0.2, 0.7])
    axes = {0: np.eye(3), 4: [[0, 1, 0], [1, 0, 0], [0, 0, -1]], 8: [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]}[world]
    more = [
        (0x2010 | world | form, xsens_numbers((Rotation.from_matrix(axes) * enu).as_quat(scalar_first=True), form)),
        (0xC020 | form, xsens_numbers([0.5, -0.25, -0.75], form)),
        (0x3010, struct.pack(">I", 96000)),
        (0x7777, bytes(200)),
    ]
    kept = [i for i in range(20) if i not in (7, 8)]
    frames = [mtdata2(65530 + i, (wrap - 500 + 100 * i) % wrap, ACCEL, GYRO, form, more) for i in kept]
    (tmp_path / "a.mtb").write_bytes(b"\x12\xfa" + b"".join(frames) + frames[0][:9])
    rows = read_plain(tmp_path / "a.mtb")
    assert rows["t"] == pytest.approx(np.array(kept) / 100, abs=1e-9)
    assert (values(rows, "ax", "ay", "az", "gx", "gy", "gz", "mx", "pressure") == [*ACCEL, *GYRO, 25, 96000]).all()
    ours = Rotation.from_quat(values(rows, "qx", "qy", "qz", "qw"))
    assert (ours * enu.inv()).magnitude().max() < 1e-5
    assert "2 packet(s) are missing" in run("inspect", tmp_path / "a.mtb").stdout


def test_legacy_mtdata(tmp_path):
    def frames(form=0, before=b"", after=b""):
        sensors = xsens_numbers([*ACCEL, *GYRO, 0.5, 0, 0], form)
        return b"".join(xbus(0x32, before + sensors + after + struct.pack(">H", i)) for i in range(10))

    path = tmp_path / "a.mtb"
    path.write_bytes(frames())
    assert "--rate" in run("inspect", path, status=1).stderr
    assert read_plain(path, "--rate", 120)["t"][-1] == pytest.approx(9 / 120)
    # Temperature, sensors, Euler angles and status, in 16.32, with every second sample of 100 Hz skipped.
    configuration = struct.pack(">4xHH96xHI8x", 1152, 1, 0x0807, 0x0205)
    path.write_bytes(xbus(0x0D, configuration) + frames(2, bytes(6), bytes(19)))
    rows = read_plain(path)
    assert rows["t"][-1] == pytest.approx(9 / 50) and (values(rows, "az", "gy", "mx") == [9.75, -2.5, 25]).all()


def test_captures_give_the_track_of_their_text(walk, tmp_path):
    foot, gnss = tmp_path / "foot.mtb", tmp_path / "gnss.nmea"
    rows = values(table(walk / "foot.csv"), "ax", "ay", "az", "gx", "gy", "gz")
    foot.write_bytes(b"".join(mtdata2(i, 777 + 100 * i, row[:3], row[3:], 3) for i, row in enumerate(rows)))
    assert np.abs(xyz(track(foot)[0]) - xyz(track_without_field(walk / "foot.csv"))).max() < 0.001
    times = [f"1200{second:02}" for second in range(30)]
    gnss.write_bytes(b"".join(sentence(f"GPRMC,{time},A,4700.0,N,00800.0,E,,,010126,,,A") for time in times))
    assert "--shift" in run("track", "--foot", foot, "--gnss", gnss, "-o", "-", status=1).stderr
    fused = track(foot, "--gnss", gnss, "--shift", "gnss:-1767268800")[0]
    assert np.nanmedian(fused["lat"].astype(float)) == pytest.approx(47, abs=1e-3)
