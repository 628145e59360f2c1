"""Fixes, truths, routes and places as people save them."""

import struct

import gpxpy.gpx
import numpy as np
import pandas as pd
import pytest
from device_support import nav_pvt, sentence
from support import read_map, read_plain, run, table

NOON = pd.Timestamp("2026-03-14 12:00:00Z")
FIXES = [(i, -33.9 + 1.2e-5 * i, -70.6 - 0.5e-5 * i) for i in range(1, 40)]


def rows(header, line):
    return header + "\n" + "".join(line(*fix) + "\n" for fix in FIXES)


def minutes(angle, digits):
    return f"{int(abs(angle)):0{digits}}{abs(angle) % 1 * 60:09.6f}"


def place(lat, lon):
    return f"{minutes(lat, 2)},S,{minutes(lon, 3)},W"


def sentences(line):
    return b"".join(sentence(line(f"1200{t:02}", place(lat, lon))) for t, lat, lon in FIXES)


def gga(quality=1):
    return sentences(lambda t, at: f"GNGGA,{t}.00,{at},{quality},12,0.9,449.7,M,48.0,M,,")


def gpx():
    times = [NOON + pd.Timedelta(seconds=t) for t, _, _ in FIXES]
    points = [gpxpy.gpx.GPXTrackPoint(*fix[1:], 500, time) for fix, time in zip(FIXES, times, strict=True)]
    document = gpxpy.gpx.GPX()
    document.tracks.append(gpxpy.gpx.GPXTrack())
    document.tracks[0].segments.append(gpxpy.gpx.GPXTrackSegment(points))
    return document.to_xml()


SAVED = {
    "milliseconds": lambda: rows("time,lat,lon", lambda t, lat, lon: f"{1000 * t},{lat},{lon}"),
    "unknowns": lambda: rows("t,lat,lon,speed,bearing", lambda t, lat, lon: f"{t},{lat},{lon},-1,-1"),
    "suffixes": lambda: rows("t,lat,lon", lambda t, lat, lon: f"{t},{-lat}S,{-lon} W"),
    "letters in columns": lambda: rows("t,lat,NS,lon,EW", lambda t, lat, lon: f"{t},{-lat},S,{-lon},W"),
    "degrees and minutes": lambda: rows("t,lat,NS,lon,EW", lambda t, lat, lon: f"{t},{place(lat, lon)}"),
    "text": lambda: rows("t,lat_deg,lon_deg,provider", lambda t, lat, lon: f"{t},{lat},{lon},fused"),
    "gpx": gpx,
    "a long mode": lambda: sentences(lambda t, at: f"GNGNS,{t}.00,{at},AANNNN,11,0.9,449.7,48.0,,,V"),
    "gll": lambda: sentences(lambda t, at: f"GPGLL,{at},{t}.000,A"),
    "a variation": lambda: sentences(lambda t, at: f"GPRMC,{t}.00,A,{at},2.5,340.0,140326,3.1,W,A"),
    "utf-16": lambda: gga().decode().encode("utf-16"),
    "no checksums": lambda: "".join(line[:-3] + "\n" for line in gga().decode().splitlines()),
    "sbas": lambda: gga(9),
    "nav-pvt": lambda: b"".join(nav_pvt(NOON + pd.Timedelta(seconds=t), lat, lon) for t, lat, lon in FIXES),
}


@pytest.mark.parametrize("way", SAVED)
def test_fixes_saved_another_way_are_the_same(way, tmp_path):
    saved = SAVED[way]()
    (tmp_path / "fixes").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    ours, expected = read_plain(tmp_path / "fixes"), np.array(FIXES)
    assert ours["t"] % 3600 == pytest.approx(expected[:, 0])
    assert np.column_stack([ours["lat"], ours["lon"]]) == pytest.approx(expected[:, 1:], abs=1e-7)
    if way == "unknowns":
        assert "speed" not in ours.dtype.names or np.isnan(ours["speed"]).all()
    if way == "nav-pvt":
        assert [ours[name][0] for name in ("alt", "sigma_h", "speed", "course")] == pytest.approx([548, 2.5, 1, 90])


def test_a_damaged_nav_pvt_is_skipped(tmp_path):
    saved = bytearray(SAVED["nav-pvt"]())
    struct.pack_into("<i", saved, 30, 5)
    (tmp_path / "fixes.ubx").write_bytes(saved)
    assert read_plain(tmp_path / "fixes.ubx")["lat"] == pytest.approx(np.array(FIXES)[1:, 1], abs=1e-7)


def test_a_truth_may_be_tum_or_timed_in_milliseconds(walk, tmp_path):
    truth = table(walk / "foot.truth.csv")
    (tmp_path / "truth.txt").write_text("".join(f"{t} {x} {y} {z} 0 0 0 1\n" for t, x, y, z in truth[list("txyz")]))
    lines = (f"{round(1000 * t)},{x},{y},{z}\n" for t, x, y, z in truth[list("txyz")])
    (tmp_path / "truth.csv").write_text("time,x,y,z\n" + "".join(lines))
    files = [walk / "foot.truth.csv", tmp_path / "truth.txt", tmp_path / "truth.csv"]
    assert len({run("eval", walk / "track.csv", "--truth", file).stdout for file in files}) == 1


def test_a_route_whose_vertical_axis_is_y_is_refused(site, tmp_path):
    lines = (f"{t},{x},{z},{-y}\n" for t, x, y, z in table(site / "survey/truth.csv")[list("txyz")])
    (tmp_path / "route.csv").write_text("t,x,y,z\n" + "".join(lines))
    flags = ["--hand", site / "survey/hand.csv", "--route", tmp_path / "route.csv", "-o", tmp_path / "a.map"]
    assert "--columns" in run("map", "build", *flags, status=1).stderr


def test_places_may_be_in_a_windows_code_page(site, tmp_path):
    (tmp_path / "places.csv").write_bytes("name,x,y,z\nCafé,1,0,0\n".encode("cp1252"))
    run("map", "update", site / "hand.map", "--places", tmp_path / "places.csv", "-o", tmp_path / "a.map")
    assert "Café" in [place["name"] for place in read_map(tmp_path / "a.map")["places"]]
