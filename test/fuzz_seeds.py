"""Writes a few sound inputs for each target of scripts/fuzz, into the folder that is given."""

import gzip
import io
import json
import struct
import sys
import tempfile
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
from app_support import APPS, RemoteInterface, pushed_batch
from bag_support import ROS1, write
from device_support import mtdata2, nav_pvt, sentence, witmotion, xbus, xsens_numbers
from digi.xbee.models.address import XBee16BitAddress
from digi.xbee.packets.raw import RX16Packet
from rosbags import rosbag1, rosbag2
from support import ROOT
from test_positions import SAVED

NAMES = ["t", "ax", "ay", "az", "gx", "gy", "gz", "mx", "my", "mz"]
ROWS = [(i / 100, 0.1, 0.2 * i, 9.8, 0.01, 0.02, 0.03, 20.0, 0.0, -40.0) for i in range(6)]
LINES = "".join(",".join(map(str, row)) + "\n" for row in ROWS)


def bags():
    rows = np.array(ROWS[:2], dtype=[(name, float) for name in NAMES])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield write(rosbag1.Writer(folder / "a.bag"), rows, ROS1).read_bytes()
        for plugin in rosbag2.StoragePlugin:
            path = write(rosbag2.Writer(folder / plugin.name, version=9, storage_plugin=plugin), rows)
            yield next(file for file in path.iterdir() if file.suffix != ".yaml").read_bytes()


def texts():
    array = ",".join(f"m{i}{axis}" for i in "1234" for axis in "xyz")
    yield from (",".join(NAMES) + "\n" + LINES, "t,x,y,z\n0,1,2,3\n1,2,3,4\n", f"t,{array}\n0{',20' * 12}\n")
    yield "// Update Rate: 100Hz\nPacketCounter\tAcc_X\tAcc_Y\tAcc_Z\tGyr_X\tGyr_Y\tGyr_Z\n1\t0\t0\t9.8\t0\t0\t0\n"
    yield '"Time";"Latitude (deg)";lon;speed (km/h)\r\n2026-01-01 12:00:00,5;47,1;8;3\r\n01/02/2026 12:00:01;47;8;\r\n'
    yield from (gzip.compress(LINES.encode()), ("t,x,y\n" + LINES).encode("utf-16"), "0 1 2 3 0 0 0 1\n")


def xsens():
    more = [(0x1010, struct.pack(">IH6B", 0, 2026, 1, 1, 0, 0, 0, 7)), (0x2016, xsens_numbers([1, 0, 0, 0], 2))]
    yield (
        xbus(0x31)
        + xbus(0x42, b"\4")
        + b"".join(mtdata2(i, 100 * i, ROWS[i][1:4], ROWS[i][4:7], i % 4, more) for i in range(6))
    )
    yield xbus(0x0D, struct.pack(">4xHH96xHI8x", 1152, 0, 2, 1)) + b"".join(
        xbus(0x32, bytes(37) + bytes([i])) for i in range(6)
    )
    yield b"".join(b"\x36" + mtdata2(i, 99 * i, ROWS[i][1:4], ROWS[i][4:7], 1, more)[4:-1] + b"\n" for i in range(4))


def nmea():
    place, kinds = "4700.0,N,00800.0,E", []
    for time in ("235959.5", "000000.5", "000001.5"):
        kinds += [f"GNGGA,{time},{place},4,12,1.0,500.0,M,48.0,M,,", f"GPRMC,{time},A,{place},2.0,90.0,010126,,,A"]
        kinds += [f"GNGST,{time},,,,,0.2,0.3,0.5", f"GNGLL,{place},{time},A", f"GNGNS,{time},{place},AA,9,1,5,4,,"]
        kinds += ["GPVTG,90.0,T,,M,2.0,N,3.7,K", f"GPZDA,{time},01,01,2026,00,00"]
    yield from ("\n".join(kinds), b"\xb5\x62\x01\x07\x00\x00\x08\x19" + b"".join(map(sentence, kinds)))


def board():
    yield from (LINES, "n,t,ax,-ay,az,gx,gy,gz,_,pressure\n" + LINES, f"0{',20' * 18}\n0.01{',20' * 18}\n")
    for escaped in (False, True):
        yield RX16Packet(XBee16BitAddress(b"\0\1"), 0x11, 0, bytearray(LINES.encode())).output(escaped)


def apps():
    for app in APPS.values():
        yield from app(np.array(ROWS)).values()
    yield "t,sensor,x,y,z\n0,acc,0,0,9.8\n0,gyro,0,0,1\n1,acc,0,0,9.8\n1,gyro,0,0,1\n"
    yield "12:00:00.000 -> t:0 ax:0 ay:0 az:9.8 gx:0 gy:0 gz:1\n12:00:00.010 -> t:1 ax:0 ay:0 az:9.8 gx:0 gy:0 gz:1\n"
    yield from (SAVED[way]() for way in ("suffixes", "degrees and minutes"))


def zips():
    for app in APPS.values():
        for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
                for name, text in app(np.array(ROWS)).items():
                    archive.writestr(name, text)
            yield packed.getvalue()


def phone():
    yield b"".join(pushed_batch(i, np.array(ROWS[i : i + 2])).replace(b"\n", b"") + b"\n" for i in (0, 2, 1))
    app = RemoteInterface(np.array(ROWS))
    query = "&".join(f"{name} {axis}=-1|{name} t" for name in ("acc", "gyr") for axis in "xyz") + "&acc t=-1&gyr t=-1"
    yield "".join(json.dumps(app.answer(path)) + "\n" for path in ("/config", "/control?cmd=start", f"/get?{query}"))
    yield "POST /token HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\n{}"


def stored():
    yield from (path.read_text() for path in (ROOT / "config").glob("*.yaml"))
    yield "driver:\n ros__parameters:\n  device: xbee2:udp:5\n  senders: 1=foot\n  text: {mag_unit: 'foot:6/uT'}\n"
    route = {
        "name": "a",
        "sensor": "b",
        "nodes": [[i / 4, 0, i // 5, 20, 0, -40, 0, 1, 1, 1, 2, 3, 4, 5, 6] for i in range(8)],
    }
    yield json.dumps(
        {"first_floor": 0, "origin": [1, 2, 3, 4], "places": [{"name": "a", "position": [1, 2, 3]}], "routes": [route]}
    )
    sensors = {"foot": {"gyro": {"offset": [0, 0, 0], "matrix": np.eye(3).tolist()}, "steps": {"gain": 1}}}
    yield json.dumps({"format": "pednav-calibration", "version": 1, "sensors": sensors})
    yield from ('name,x,y,z\n"a,b",1,2,\n', "t_start,t_end,mode\n1,2,walking\n")


if __name__ == "__main__":
    for target, seeds in {
        "text": texts,
        "apps": apps,
        "zip": zips,
        "gpx": lambda: [SAVED["gpx"]()],
        "ubx": lambda: [b"".join(nav_pvt(datetime(2026, 1, 1, 0, 0, i), 47, 8)[6:-2] for i in range(4))],
        "witmotion": lambda: [witmotion([0, 0, 1], [1, 2, 3]) * 4, (b"\x55\x61" + bytes(18)) * 6, b"\xd0\x7a" * 40],
        "phone": phone,
        "bag": bags,
        "xsens": xsens,
        "nmea": nmea,
        "board": board,
        "stored": stored,
    }.items():
        folder = Path(sys.argv[1], target)
        folder.mkdir(parents=True, exist_ok=True)
        for i, seed in enumerate(seeds()):
            (folder / f"seed{i}").write_bytes(seed.encode() if isinstance(seed, str) else seed)
