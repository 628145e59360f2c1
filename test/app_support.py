"""What phones' apps export, written from their documentation with none of pednav's code.

Each takes rows of `t,ax,ay,az,gx,gy,gz,mx,my,mz`, and returns the text of each file by its name.
"""

import json
import time
from datetime import datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

import numpy as np

G, EPOCH = 9.80665, 1_700_000_000
ACCEL, GYRO, MAG = slice(1, 4), slice(4, 7), slice(7, 10)
HPA, LATITUDE, LONGITUDE = 955.5, -33.9, 18.4


def lines(header, rows, separator=","):
    return header + "\n" + "".join(separator.join(map(str, row)) + "\n" for row in rows)


def gravity(row):
    """Any will do, so long as it adds up to the total with the linear acceleration."""
    return G * row[ACCEL] / np.linalg.norm(row[ACCEL])


def phyphox(log):
    def vectors(name, unit, values):
        header = '"Time (s)",' + ",".join(f'"{name} {axis} ({unit})"' for axis in "xyz")
        return lines(header, ([f"{value:.9E}" for value in (row[0], *values(row))] for row in log))

    place = '"Latitude (°)","Longitude (°)","Height (m)","Velocity (m/s)","Direction (°)","Horizontal Accuracy (m)"'
    return {
        "Accelerometer.csv": vectors("Acceleration", "m/s^2", lambda row: row[ACCEL]),
        "Linear Acceleration.csv": vectors("Linear Acceleration", "m/s^2", lambda row: row[ACCEL] - gravity(row)),
        "Gyroscope.csv": vectors("Gyroscope", "rad/s", lambda row: row[GYRO]),
        "Magnetometer.csv": vectors("Magnetic field", "µT", lambda row: row[MAG]),
        "Pressure.csv": lines('"Time (s)","Pressure (hPa)"', ([t, HPA] for t in log[::20, 0])),
        "Location.csv": lines(
            f'"Time (s)",{place}', ([t, LATITUDE, LONGITUDE, 9, "NaN", "NaN", 5] for t in log[::100, 0])
        ),
        "meta/device.csv": '"property","value"\n"version","1.1.16"\n',
    }


def sensor_logger(log, platform="android", standardisation="false"):
    def series(header, values, step=1):
        rows = ([EPOCH * 10**9 + round(row[0] * 1e9), row[0], *values(row)] for row in log[::step])
        return lines(f"time,seconds_elapsed,{header}", rows)

    sign = -1 if (platform, standardisation) == ("ios", "false") else 1
    files = {
        "Metadata.csv": f"version,device name,platform,standardisation\n3,phone,{platform},{standardisation}\n",
        "Annotation.csv": "",
        "Accelerometer.csv": series("z,y,x", lambda row: sign * (row[ACCEL] - gravity(row))[::-1]),
        "Gravity.csv": series("z,y,x", lambda row: sign * gravity(row)[::-1]),
        "Gyroscope.csv": series("z,y,x", lambda row: row[GYRO][::-1]),
        "GyroscopeUncalibrated.csv": series("z,y,x", lambda row: row[GYRO][::-1] + 0.1),
        "Magnetometer.csv": series("z,y,x", lambda row: row[MAG][::-1]),
        "Barometer.csv": series("relativeAltitude,pressure", lambda _: [0, HPA], 20),
        "Location.csv": series(
            "horizontalAccuracy,speed,bearing,altitude,longitude,latitude",
            lambda _: [5, -1, -1, 9, LONGITUDE, LATITUDE],
            100,
        ),
    }
    if platform == "android":
        files["TotalAcceleration.csv"] = series("z,y,x", lambda row: row[ACCEL][::-1])
    return files


def get_sensor_data(log):
    rows = []
    for i, row in enumerate(log):
        times = [f"{row[0]:.3f}", f"{row[0] + 4000:.3f}"]
        rows += [[tag, *times, *row[cells], 3] for tag, cells in {"ACCE": ACCEL, "GYRO": GYRO, "MAGN": MAG}.items()]
        rows += [["PRES", *times, HPA, 0], ["WIFI", *times, "cafe", "00:11:22:33:44:55", -70]] * (i % 20 == 0)
        rows += [["GNSS", *times, LATITUDE, LONGITUDE, 9, 0, 5, 0, 12, 9]] * (i % 100 == 0)
    return {"log.txt": lines("% A log of the GetSensorData app\n%", rows, ";")}


def gnss_logger(log):
    kinds = [("UncalAccel", "Bias", "Mps2", ACCEL), ("UncalGyro", "Drift", "RadPerSec", GYRO)]
    kinds += [("UncalMag", "Bias", "MicroT", MAG)]
    header = [
        f"# {tag},utcTimeMillis,elapsedRealtimeNanos," + ",".join(n + x + unit for n in (tag, bias) for x in "XYZ")
        for tag, bias, unit, _ in kinds
    ]
    header += ["# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,AccuracyMeters,"]
    header[-1] += "BearingDegrees,UnixTimeMillis"
    rows = []
    for i, row in enumerate(log):
        times = [EPOCH * 1000 + round(row[0] * 1e3), 10**13 + round(row[0] * 1e9)]
        rows += [[tag, *times, *(row[cells] + 0.25), 0.25, 0.25, 0.25] for tag, _, _, cells in kinds]
        rows += [["Fix", "GPS", LATITUDE, LONGITUDE, 9, "", 5, "", times[0]]] * (i % 100 == 0)
    return {"gnss_log.txt": lines("\n#\n".join(header), rows)}


def sensor_log(log):
    groups = ["accelerometerAcceleration#(G)", "gyroRotation#(rad/s)", "magnetometer#(µT)"]
    names = ["loggingTime(txt)", "gyroTimestamp_sinceReboot(s)", *(g.replace("#", x) for g in groups for x in "XYZ")]
    names += ["altimeterPressure(kPa)", "locationLatitude(WGS84)", "locationLongitude(WGS84)"]
    rows = (
        [
            (datetime(2025, 5, 1) + timedelta(seconds=row[0])).isoformat(timespec="milliseconds") + "+02:00",
            *(f"{row[0] + 500:.4f}", *(-row[ACCEL] / G), *row[4:10], HPA / 10, LATITUDE, LONGITUDE),
        ]
        for row in log
    )
    return {"log.csv": lines(",".join(names), rows)}


def physics_toolbox(log):
    rows = ([row[0], *(row[ACCEL] / G), *(row[ACCEL] - gravity(row)), *row[4:10], HPA, ""] for row in log)
    return {"log.csv": lines("\ntime,gFx,gFy,gFz,ax,ay,az,wx,wy,wz,Bx,By,Bz,p,", rows)}


def andro_sensor(log):
    groups = ["ACCELEROMETER # (m/s²)", "GRAVITY # (m/s²)", "GYROSCOPE # (rad/s)", "MAGNETIC FIELD # (μT)"]
    names = [*(group.replace("#", x) for group in groups for x in "XYZ"), "ATMOSPHERIC PRESSURE (hPa)"]
    names += ["LOCATION Latitude : ", "LOCATION Longitude : ", "LOCATION Accuracy ( m)", "Time since start in ms "]
    rows = ([*row[ACCEL], *gravity(row), *row[4:10], HPA, LATITUDE, LONGITUDE, 5, round(row[0] * 1e3)] for row in log)
    return {"log.csv": lines("sep=;\n" + ";".join(names), rows, ";")}


APPS = {
    "phyphox": phyphox,
    "Sensor Logger": sensor_logger,
    "Sensor Logger, iOS": lambda log: sensor_logger(log, "ios"),
    "Sensor Logger, iOS, standardised": lambda log: sensor_logger(log, "ios", "true"),
    "GetSensorData": get_sensor_data,
    "GnssLogger": gnss_logger,
    "SensorLog": sensor_log,
    "Physics Toolbox": physics_toolbox,
    "AndroSensor": andro_sensor,
}


def pushed_batch(number, rows, is_apple=False):
    """The body of one of Sensor Logger's requests."""

    def entries(row):
        sign = -1 if is_apple else 1
        vectors = {"accelerometer": sign * (row[ACCEL] - gravity(row)), "gravity": sign * gravity(row)}
        vectors |= {"gyroscope": row[GYRO], "magnetometer": row[MAG]}
        vectors |= {} if is_apple else {"totalacceleration": row[ACCEL]}
        for name, vector in vectors.items():
            values = dict(zip("xyz", vector, strict=True))
            yield {"name": name, "time": EPOCH * 10**9 + round(row[0] * 1e9), "accuracy": 3, "values": values}

    payload = sorted((entry for row in rows for entry in entries(row)), key=lambda entry: entry["name"])
    return json.dumps({"messageId": number, "sessionId": "a", "deviceId": "b", "payload": payload}, indent=1).encode()


class RemoteInterface:
    """phyphox's, for an experiment with three sensors. Its rows appear in real time once it is started."""

    def __init__(self, log):
        self.log, self.began = log, None
        sensors = {"accelerometer": "acc", "gyroscope": "gyr", "magnetic_field": "mag"}
        self.inputs = [
            {"source": source, "outputs": [{axis: f"{name} {axis}"} for axis in "xyzt"]}
            for source, name in sensors.items()
        ]

    def answer(self, path):
        address = urlsplit(path)
        if address.path == "/config":
            return {"title": "Walk", "inputs": self.inputs}
        if path == "/control?cmd=start":
            self.began = time.monotonic()
            return {"result": True}
        rows, buffers = self.log[self.log[:, 0] < time.monotonic() - self.began], {}
        for name, after in parse_qsl(address.query):
            (sensor, axis), (threshold, _, reference) = name.split(), after.partition("|")
            assert reference == ("" if axis == "t" else f"{sensor} t")
            column = 0 if axis == "t" else {"acc": 1, "gyr": 4, "mag": 7}[sensor] + "xyz".index(axis)
            values = rows[rows[:, 0] > float(threshold), column].tolist()
            buffers[name] = {"size": 0, "updateMode": "partial", "buffer": values}
        return {"buffer": buffers, "status": {"session": "5f", "measuring": True, "timedRun": False}}
