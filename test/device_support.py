"""Devices' bytes, written from their specifications with none of pednav's code, and a port to send them through."""

import functools
import itertools
import operator
import os
import select
import struct
import tty


def xbus(message, payload=b""):
    length = bytes([len(payload)]) if len(payload) < 255 else struct.pack(">BH", 255, len(payload))
    body = bytes([0xFF, message]) + length + payload
    return b"\xfa" + body + bytes([-sum(body) % 256])


def xsens_numbers(values, form=0):
    def fixed_16_32(value):
        whole, fraction = divmod(round(value * 2**32), 2**32)
        return struct.pack(">Ih", fraction, whole)

    forms = [
        lambda value: struct.pack(">f", value),
        lambda value: struct.pack(">i", round(value * 2**20)),
        fixed_16_32,
        lambda value: struct.pack(">d", value),
    ]
    return b"".join(forms[form](value) for value in values)


def mtdata2(counter, ticks, accel, gyro, form=0, more=()):
    items = [(0x1020, struct.pack(">H", counter % 65536)), (0x1060, struct.pack(">I", ticks % 2**32))]
    items += [(0x4020 | form, xsens_numbers(accel, form)), (0x8020 | form, xsens_numbers(gyro, form)), *more]
    return xbus(0x36, b"".join(struct.pack(">HB", name, len(value)) + value for name, value in items))


def sentence(text):
    return f"${text}*{functools.reduce(operator.xor, text.encode()):02X}\r\n".encode()


class Terminal:
    """A pseudo-terminal that is plugged in at a path, as udev does."""

    def __init__(self, path):
        self.path, self.heard = path, b""
        self.plug()

    def plug(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.path.symlink_to(os.ttyname(self.slave))

    def unplug(self):
        self.path.unlink()
        os.close(self.master)
        os.close(self.slave)

    def write(self, data):
        while data:
            assert select.select([], [self.master], [], 30)[1], "nobody reads"
            data = data[os.write(self.master, data[:1024]) :]

    def request(self):
        """The next Xbus message and payload from the host, if one has come."""
        if select.select([self.master], [], [], 0)[0]:
            self.heard += os.read(self.master, 4096)
        if len(self.heard) < 5 or len(self.heard) < 5 + self.heard[3]:
            return None
        frame, self.heard = self.heard[: 5 + self.heard[3]], self.heard[5 + self.heard[3] :]
        assert frame == xbus(frame[2], frame[4:-1])
        return frame[2], frame[4:-1]

    def be_set_up(self, client, answer=lambda message, payload: xbus(message + 1, payload)):
        """Answers as an Xsens until it is told to measure. Returns the requests."""
        requests = []

        def is_measuring():
            if request := self.request():
                requests.extend([request] if [request] != requests[-1:] else [])
                self.write(answer(*request))
            return request == (0x10, b"")

        client.until(is_measuring, "the driver's requests")
        return requests


def nav_pvt(time, latitude, longitude):
    """A 3D fix at 548 m above the ellipsoid, good to 2.5 m, that moves east at 1 m/s."""
    nanos = 1000 * time.microsecond
    body = struct.pack(
        "<IH5BBIi", 0, time.year, time.month, time.day, time.hour, time.minute, time.second, 7, 20, nanos
    )
    body += struct.pack(
        "<4B4i2I", 3, 1, 0, 12, round(longitude * 1e7), round(latitude * 1e7), 548000, 500000, 2500, 4000
    )
    body += struct.pack("<5i2IH14x", 0, 1000, 0, 1000, 90 * 10**5, 300, 10**6, 150)
    frame = struct.pack("<BBH", 1, 7, len(body)) + body
    sums = list(itertools.accumulate(frame))
    return b"\xb5\x62" + frame + bytes([sums[-1] % 256, sum(sums) % 256])


def witmotion(accel, gyro):
    """On a serial port: acceleration in g, rate of turn in deg/s, and angles, which are of no use."""

    def frame(kind, values, full_scale):
        body = struct.pack("<BB4h", 0x55, kind, *(round(value / full_scale * 32768) for value in values), 2500)
        return body + bytes([sum(body) % 256])

    return frame(0x51, accel, 16) + frame(0x52, gyro, 2000) + frame(0x53, [1, 2, 3], 180)
