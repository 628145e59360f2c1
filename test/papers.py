"""The papers' equations in numpy, with the corrections of docs/papers.md. It shares no code with pednav."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks, lfilter
from scipy.spatial.transform import Rotation

GRAVITY, EYE = np.array([0, 0, 9.80665]), np.eye(3)
DT = 0.01


def vectors(rows, letter):
    return np.column_stack([rows[letter + axis] for axis in "xyz"])


def skew(vector):
    return np.cross(EYE, vector)


def cayley(angle):
    return (2 * EYE + skew(angle)) @ np.linalg.inv(2 * EYE - skew(angle))


def wrap(angle):
    return np.angle(np.exp(1j * angle))


def stances(rows, low=9, high=11, deviation=0.5, rate=1, window=31, median=11):
    """Guo's 16 to 23, and Chen's 5 to 8."""
    size = np.linalg.norm(vectors(rows, "a"), axis=1)
    variance = uniform_filter1d(size**2, window) - uniform_filter1d(size, window) ** 2
    held = (
        (low < size) & (size < high) & (variance < deviation**2) & (np.linalg.norm(vectors(rows, "g"), axis=1) < rate)
    )
    return uniform_filter1d(held.astype(float), median) > 0.5


def alignment(rows, has_compass):
    """Guo's 1 to 5, from the first 0.3 s, with x east."""
    accel, field = (vectors(rows[:31], letter).mean(axis=0) for letter in "am")
    pitch = -np.arcsin(accel[0] / np.linalg.norm(accel))
    level = Rotation.from_euler("xyz", [np.arctan2(accel[1], accel[2]), pitch, 0])
    north = level.apply(field)
    return (Rotation.from_euler("z", np.arctan2(north[0], north[1]) * has_compass) * level).as_matrix()


def guo(rows, has_zaru):
    """6 to 15, and 24 to 35, with the noise values of section 2.6."""
    dcm, (gyro_bias, position, velocity, accel_bias) = alignment(rows, True), np.zeros((4, 3))
    covariance = np.diag(np.repeat([0, 1e-2, 0, 0, 1e-2], 3) ** 2)
    process = np.diag(np.repeat([1e-4, 0, 0, 1e-4, 0], 3) ** 2)
    used = slice(0 if has_zaru else 3, 6)
    sensed, noise = np.eye(15)[[3, 4, 5, 9, 10, 11]][used], np.diag(np.repeat([0.1, 0.01], 3)[used] ** 2)
    track = [position]
    for accel, gyro, stance in list(zip(vectors(rows, "a"), vectors(rows, "g"), stances(rows), strict=True))[1:]:
        dcm = dcm @ cayley((gyro - gyro_bias) * DT)
        force = dcm @ (accel - accel_bias)
        velocity = velocity + (force - GRAVITY) * DT
        position = position + velocity * DT
        phi = np.eye(15)
        phi[0:3, 3:6] = phi[9:12, 12:15] = DT * dcm
        phi[6:9, 9:12], phi[9:12, 0:3] = DT * EYE, -DT * skew(force)
        covariance = phi @ covariance @ phi.T + process
        if stance:
            gain = covariance @ sensed.T @ np.linalg.inv(sensed @ covariance @ sensed.T + noise)
            error = (gain @ np.concatenate([gyro - gyro_bias, velocity])[used]).reshape(5, 3)
            kept = np.eye(15) - gain @ sensed
            covariance = kept @ covariance @ kept.T + gain @ noise @ gain.T
            dcm, position, velocity = cayley(-error[0]) @ dcm, position - error[2], velocity - error[3]
            gyro_bias, accel_bias = gyro_bias + error[1], accel_bias + error[4]
        track.append(position)
    return np.array(track)


def chen(rows, resets, fixes=None):
    """2, 9 and 10, and with `fixes` 11 to 19. A fix is east, north, variance, speed and course, by its row."""
    device = Rotation.from_quat(np.column_stack([vectors(rows, "q"), rows["qw"]])).apply(vectors(rows, "a"))
    state, covariance, turned, track = np.zeros(9), np.zeros((9, 9)), 0.0, [np.zeros(3)]
    process = np.diag(np.repeat([0.2**2 * DT, 0.1**2 * DT, 0.05**2], 3))
    swing, course, first = 0j, None, {"place", "course"}
    for k, stance in list(enumerate(stances(rows, deviation=1, window=11, median=5) & resets))[1:]:
        transition = np.kron([[1, DT, 0], [0, not stance, 0], [0, 0, 0]], EYE)
        control = np.kron([[DT**2 / 2], [DT], [0]], EYE)
        state = transition @ state + control @ (Rotation.from_euler("z", turned).apply(device[k]) - GRAVITY)
        covariance = transition @ covariance @ transition.T + process
        swing += complex(*state[3:5]) * DT
        if stance:
            course, swing = swing if abs(swing) > 0.5 else course, 0j
        if fixes and k in fixes:
            east, north, variance, speed, heading = fixes[k]
            states, missed, noise = [0, 1], [east - state[0], north - state[1]], [variance] * 2
            covariance[[0, 1], [0, 1]] += 1e6 * ("place" in first)
            first.discard("place")
            if speed >= 0.5 and course:
                states, noise = [*states, 8], [*noise, (0.3 / speed) ** 2]
                missed.append(wrap(np.pi / 2 - heading - np.angle(course)))
                covariance[8, 8] = np.pi**2 if "course" in first else covariance[8, 8]
                first.discard("course")
            sensed, noise = np.eye(9)[states], np.diag(noise)
            gain = covariance @ sensed.T @ np.linalg.inv(sensed @ covariance @ sensed.T + noise)
            kept, correction = np.eye(9) - gain @ sensed, gain @ missed
            state, covariance = state + correction, kept @ covariance @ kept.T + gain @ noise @ gain.T
            turned, turn = turned + correction[8], np.exp(1j * correction[8])
            swing, course = swing * turn, course and course * turn
        track.append(state[:3])
    return np.array(track)


def ammanabrolu(rows):
    """10 to 14, with the preset's thresholds and gains."""
    stance, dcm, smooth = stances(rows, 8.8, 10.8, 0.7, 100, 15), alignment(rows, False), vectors(rows, "a")[0]
    accels = [np.zeros(3)]
    for accel, gyro, stands in list(zip(vectors(rows, "a"), vectors(rows, "g"), stance, strict=True))[1:]:
        smooth = smooth + (accel - smooth) * (1 - np.exp(-2 * np.pi * 5 * DT))
        deviation = np.cross(smooth / np.linalg.norm(smooth), dcm[2])
        dcm = dcm @ cayley((gyro + stands * deviation) * DT)
        accels.append(dcm @ accel - GRAVITY)
    accels, velocity, standing = np.array(accels), np.zeros((len(rows), 3)), np.flatnonzero(stance)
    for k1, k2 in zip(standing[:-1], standing[1:], strict=True):
        drifting = np.cumsum(accels[k1 + 1 : k2 + 1], axis=0) * DT
        velocity[k1 + 1 : k2 + 1] = drifting - np.outer(np.arange(1, k2 - k1 + 1) / (k2 - k1), drifting[-1])
    return np.cumsum(velocity, axis=0) * DT, stance


def rate_and_bias_filter(start, sigmas, steps):
    """Ammanabrolu's tables 1 and 2. A step is its time, the rate, Q's diagonal, the measurement or None, and R."""
    state, covariance, track = np.array([start, 0]), np.diag(np.square(sigmas)), []
    for dt, rate, process, measured, noise in steps:
        transition = np.array([[1, -dt], [0, 1]])
        state = transition @ state + [dt * rate, 0]
        covariance = transition @ covariance @ transition.T + np.diag(process)
        if measured is not None:
            gain = covariance[:, 0] / (covariance[0, 0] + noise)
            state, covariance = state + gain * (measured - state[0]), covariance - np.outer(gain, covariance[0])
        track.append([state[0], covariance[0, 0]])
    return np.array(track).T


def ammanabrolu_yaw(rows, most_s, bias_sigma=0.005):
    """23 to 27 for a level array with baselines of 1 cm. S is of the tensor's mean over 1 s, in a fixed frame."""
    ahead, behind, left, right = (vectors(rows, f"m{number}") for number in "1234")
    field, (xx, xy, xz), (_, yy, yz) = (ahead + behind + left + right) / 4, *((ahead - behind).T, (left - right).T)
    tensors = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, -xx - yy]]).transpose(2, 0, 1) / 0.01
    turned = cumulative_trapezoid(rows["gz"], dx=DT, initial=0)
    turns = Rotation.from_euler("z", turned).as_matrix()
    tensors = lfilter([DT], [1, DT - 1], turns @ tensors @ turns.transpose(0, 2, 1), axis=0)
    is_quiet = np.sqrt(np.einsum("kij,kij->k", tensors, tensors)) < most_s
    compass = np.unwrap(np.pi / 2 - np.arctan2(field[:, 1], field[:, 0]))
    steps = [
        (DT, rate, np.square([0.003, 0.00005]) * DT, yaw if quiet else None, 0.5**2 / DT)
        for rate, yaw, quiet in zip(np.diff(turned, prepend=0) / DT, compass, is_quiet, strict=True)
    ]
    return rate_and_bias_filter(compass[0], [0.5, bias_sigma], steps)[0]


def ammanabrolu_position(start, lengths, matches):
    """Table 2, for strides of 1 s along one axis, as far as there are matches. Returns positions and variances."""
    steps = [(1, way, [0.05**2 * way, 0.05**2], at, 0.6**2) for way, at in zip(lengths, matches, strict=False)]
    return rate_and_bias_filter(start, [0.6, 0.2], steps)


def bousdar(foot, pocket):
    """1 to 6 with equal quality factors, and 9 to 19. Each source is a length and a yaw for each second."""
    state, covariance, track = np.zeros(4), np.zeros((4, 4)), []
    process, noise = np.diag([0.3, 0.3, 0.1, 0.5]) ** 2 * DT, np.eye(3) * 0.05**2
    for (foot_length, foot_yaw), (pocket_length, pocket_yaw) in zip(foot, pocket, strict=True):
        last, covariance = state.copy(), np.diag([0, 0, 0, covariance[3, 3]])
        for _ in range(100):
            jacobian = np.eye(4)
            jacobian[:2, 3] = -DT * np.sin(state[3]), DT * np.cos(state[3])
            state = state + [DT * np.cos(state[3]), DT * np.sin(state[3]), 0, 0]
            covariance = jacobian @ covariance @ jacobian.T + process
        length = (foot_length / 0.7 + pocket_length / 1.2) / (1 / 0.7 + 1 / 1.2)
        yaw, way = np.angle(np.exp(1j * foot_yaw) + np.exp(1j * pocket_yaw)), (state - last)[:2]
        sensed = np.array([[*way / np.linalg.norm(way), 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
        gain = covariance @ sensed.T @ np.linalg.inv(sensed @ covariance @ sensed.T + noise)
        state = state + gain @ [length - np.linalg.norm(way), 0, wrap(yaw - state[3])]
        covariance = (np.eye(4) - gain @ sensed) @ covariance
        track.append(state[:3])
    return np.array(track)


def do_steps(accel, period):
    """Figure 7: the double integral from each peak of the upward acceleration to the next."""
    peaks = find_peaks(uniform_filter1d(accel[:, 2], round(0.1 / period)), distance=0.4 / period, prominence=1)[0]
    for start, end in zip(peaks[:-1], peaks[1:], strict=True):
        speeds = cumulative_trapezoid(accel[start : end + 1], dx=period, axis=0, initial=0)
        yield start, np.trapezoid(speeds, dx=period, axis=0)


def do_attitude(rows, has_compass):
    """Section 2.2. Gravity corrects the tilt, and then the field corrects the heading alone."""
    accels, gyros, fields = (vectors(rows, letter) for letter in "agm")
    attitude, bias, north = Rotation.align_vectors([0, 0, 1], accels[0])[0], np.zeros(3), None
    covariance, track = np.diag([0.1, 0.1, 0, 1e-4, 1e-4, 1e-4]), [attitude]
    for k in range(1, len(rows)):
        rate = (gyros[k - 1] + gyros[k]) / 2 - bias
        attitude, phi = attitude * Rotation.from_rotvec(rate * DT), np.eye(6)
        phi[:3, 3:] = -DT * attitude.as_matrix()
        process = np.repeat([0.001**2 + 0.002**2 * rate @ rate, 0.00005**2], 3) * DT
        covariance = phi @ covariance @ phi.T + np.diag(process)
        for states, noise in [([0, 1], 0.03), ([2], 0.5)][: 1 + has_compass]:
            field, up = attitude.apply(fields[k]), attitude.as_matrix()[2]
            north = north or np.arctan2(field[1], field[0])
            missed = np.cross(attitude.apply(accels[k]) / GRAVITY[2], EYE[2])
            missed[2] = wrap(north - np.arctan2(field[1], field[0]))
            sensed, noise = np.eye(6)[states], np.eye(len(states)) * noise**2 / DT
            gain = covariance @ sensed.T @ np.linalg.inv(sensed @ covariance @ sensed.T + noise)
            gain[:3] *= sensed[:, :3].sum(axis=0)[:, None]
            gain[3:] = (np.outer(up, up) if states == [2] else EYE - np.outer(up, up)) @ gain[3:]
            kept, error = np.eye(6) - gain @ sensed, gain @ missed[states]
            covariance = kept @ covariance @ kept.T + gain @ noise @ gain.T
            attitude, bias = Rotation.from_rotvec(error[:3]) * attitude, bias + error[3:]
        track.append(attitude)
    return Rotation.concatenate(track)
