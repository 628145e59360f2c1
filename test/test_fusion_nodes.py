"""The pipelines that end in fusion, with real nodes."""

import time

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from pednav.msg import MotionMode, RevisedStride, Stride
from ros_support import components, imu_message, launch, nanos, node, parameters, positions, started
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Trigger
from support import ROOT, assert_same_columns, command_track, run, save, table, xyz
from tf2_msgs.msg import TFMessage


def yaw(rotation):
    return 2 * np.arctan2(rotation.z, rotation.w)


def steps(odometry):
    return np.linalg.norm(np.diff(positions(odometry), axis=0), axis=1)


@pytest.fixture
def patient(tmp_path):
    path = tmp_path / "patient.yaml"
    path.write_text("/**:\n  ros__parameters:\n    max_delay: 2.5\n    qos: {reliable_sensors: true}\n")
    return path


@pytest.mark.parametrize("pipeline", ["pocket", "foot_pocket", "foot_gnss", "two_feet"])
def test_each_pipeline_gives_the_commands_track(pipeline, walk, tmp_path):
    places = ["foot", "other_foot"] if pipeline == "two_feet" else pipeline.split("_")
    files, written = {place: walk / f"{place}.csv" for place in places}, tmp_path / "track.csv"
    with launch(pipeline, track=written, rate=5, **files) as nodes:
        assert nodes.wait() == 0
        assert "gnss/vel" not in nodes.output(), "a receiver with no fix has no velocity, which is no fault"
    ours, expected = table(written), command_track(files)
    assert (ours["t"] == expected["t"]).all()
    assert_same_columns(ours, expected)
    assert np.abs(xyz(ours) - xyz(expected)).max() < 0.001
    assert np.abs(ours["sigma_x"] - expected["sigma_x"]).max() < 0.001


def play_both(client, publishers, recordings, lag=0.0, rate=5):
    """Publishes the foot's and the pocket's samples, the pocket's `lag` seconds late."""
    timed = [(row["t"] + i * lag, i, row) for i, rows in enumerate(recordings) for row in rows]
    timed.sort(key=lambda entry: entry[:2])
    began = time.monotonic()
    for due, i, row in timed:
        while (wait := (due - timed[0][0]) / rate - (time.monotonic() - began)) > 0:
            client.executor.spin_once(wait)
        publishers[i].publish(imu_message(row))


def both_publishers(client, nodes):
    return [client.imu_publisher(nodes, topic=f"{place}/imu") for place in ("foot", "pocket")]


@pytest.mark.parametrize("lag", [-1.0, 1.0])
def test_the_track_does_not_depend_on_how_topics_interleave(lag, client, patient, walk, tmp_path):
    recordings = {
        place: table(walk / f"{place}.csv")[["t", "ax", "ay", "az", "gx", "gy", "gz"]][:2500]
        for place in ("foot", "pocket")
    }
    expected = command_track({place: save(tmp_path / f"{place}.csv", rows) for place, rows in recordings.items()})
    odometry = client.collect(Odometry, "track")
    with launch("foot_pocket", config=patient) as nodes:
        play_both(client, both_publishers(client, nodes), recordings.values(), lag)
        client.until(lambda: len(odometry) >= 240, "the poses")
    assert np.abs(positions(odometry)[:240] - xyz(expected)[:240]).max() < 0.001


@pytest.mark.parametrize("victim", ["foot_ins", "pocket_ins"])
def test_odom_stays_continuous_when_an_ins_is_killed_and_restarted(victim, client, patient, walk):
    recordings = [table(walk / f"{place}.csv") for place in ("foot", "pocket")]
    odometry, truth = client.collect(Odometry, "odom"), table(walk / "truth.csv")
    with launch("foot_pocket", config=patient) as nodes:
        publishers = both_publishers(client, nodes)
        play_both(client, publishers, [rows[:1500] for rows in recordings])
        command = nodes.kill_node(victim)
        play_both(client, publishers, [rows[1500:2200] for rows in recordings])
        with started(*command) as successor:
            client.meet(nodes, successor)  # The outage is then seven seconds of the walk, on any computer.
            play_both(client, publishers, [rows[2200:] for rows in recordings])
            client.status("restart")
            client.until(lambda: len(odometry) >= 520, "the poses")
    assert set(np.diff([nanos(pose.header.stamp) for pose in odometry])) == {10**8}
    assert steps(odometry).max() < 0.32
    assert np.linalg.norm(positions(odometry)[:520] - xyz(truth)[:520], axis=1).max() < 2


def test_a_looping_replay_recovers(client, walk, tmp_path):
    foot = save(tmp_path / "foot.csv", table(walk / "foot.csv")[:1500])
    gnss = tmp_path / "gnss.csv"
    gnss.write_text("".join((walk / "gnss.csv").read_text().splitlines(keepends=True)[:15]))
    poses = client.collect(Odometry, "track")

    def laps():
        return [i for i, pose in enumerate(poses) if nanos(pose.header.stamp) == 0]

    with launch("foot_gnss", foot=foot, gnss=gnss, loop="true", rate=5):
        client.until(lambda: len(laps()) >= 3, "three laps")
    lap = positions(poses[laps()[1] :][:120])
    assert np.abs(lap - xyz(command_track({"foot": foot, "gnss": gnss}))[:120]).max() < 0.001


def test_frames_twist_fix_and_path_follow_the_reps(client, walk, tmp_path):
    config = tmp_path / "short.yaml"
    config.write_text("fusion:\n  ros__parameters:\n    path_length: 20\n")
    kinds = {"odom": Odometry, "pose": PoseWithCovarianceStamped, "fix": NavSatFix, "path": Path, "/tf": TFMessage}
    odom, pose, fix, path, tf = (client.collect(kind, topic) for topic, kind in kinds.items())
    with launch(
        "foot_gnss", foot=walk / "foot.csv", gnss=walk / "gnss.csv", rate=5, config=config, frame_prefix="ann/"
    ):
        client.until(
            lambda: all(messages and nanos(messages[-1].header.stamp) > 45e9 for messages in (odom, pose, fix, path)),
            "poses",
        )
    here = next(message for message in odom if nanos(message.header.stamp) >= 41.8e9)
    now = nanos(here.header.stamp)
    placed = next(message for message in pose if nanos(message.header.stamp) == now)
    upper, lower = next(message.transforms for message in tf if nanos(message.transforms[0].header.stamp) == now)
    assert [(link.header.frame_id, link.child_frame_id) for link in (upper, lower)] == [
        ("map", "ann/odom"),
        ("ann/odom", "ann/base_link"),
    ]
    assert (here.header.frame_id, here.child_frame_id, placed.header.frame_id) == ("ann/odom", "ann/base_link", "map")
    assert components(lower.transform.translation) == pytest.approx(components(here.pose.pose.position))
    chained = complex(*components(upper.transform.translation)[:2]) + np.exp(
        1j * yaw(upper.transform.rotation)
    ) * complex(*positions([here])[0, :2])
    assert chained == pytest.approx(complex(*positions([placed])[0, :2]))
    # By now the walker heads along -x or -y, and in its own frame still forward.
    assert abs(yaw(here.pose.pose.orientation)) > 1 and here.twist.twist.linear.x == pytest.approx(1.27, abs=0.3)
    assert steps(odom).max() < 0.32
    for covariance in (here.pose.covariance, here.twist.covariance, placed.pose.covariance):
        assert np.linalg.eigvalsh(covariance.reshape(6, 6)).min() > 0
    assert fix[-1].latitude == pytest.approx(47, abs=2e-4) and fix[-1].position_covariance_type == 3
    assert max(len(message.poses) for message in path) == 20


def test_odometry_a_click_and_a_reset(client):
    """With the topics of the RViz configuration, and no broadcast."""
    view = yaml.safe_load((ROOT / "config/pednav.rviz").read_text())["Visualization Manager"]
    topics = {
        part["Class"].split("/")[1]: part["Topic"]["Value"]
        for part in reversed(view["Displays"] + view["Tools"])  # Fusion's path comes before SLAM's.
        if "Topic" in part
    }
    poses, tf = (
        client.collect(PoseWithCovarianceStamped, topics["PoseWithCovariance"]),
        client.collect(TFMessage, "/tf"),
    )
    path = client.collect(Path, topics["Path"])
    odom_in = client.node.create_publisher(Odometry, "odom_in", 1000)
    clicks = client.node.create_publisher(PoseWithCovarianceStamped, topics["SetInitialPose"], 10)
    reset = client.node.create_client(Trigger, "/fusion/reset")

    def drive(first, last):
        for step in range(10 * first, 10 * last):
            message = Odometry()
            message.header.stamp.sec, message.header.stamp.nanosec = divmod((1000 + step) * 10**8, 10**9)
            message.pose.pose.position.y = step / 10
            odom_in.publish(message)
        client.until(lambda: poses and nanos(poses[-1].header.stamp) >= (99.5 + last) * 1e9, "poses")
        return positions(poses)[-1]

    settings = ("sources:=''", "publish_odom_tf:=false", "publish_map_tf:=false", "qos.reliable_sensors:=true")
    with node("fusion", *parameters(*settings)) as fusion:
        client.meet(fusion)
        assert drive(0, 10) == pytest.approx([9.7, 0, 0], abs=0.3)
        click = PoseWithCovarianceStamped()
        click.header.frame_id, click.header.stamp = "map", client.node.get_clock().now().to_msg()
        click.pose.pose.position.x, click.pose.pose.orientation.z, click.pose.pose.orientation.w = 50.0, 1.0, 0.0
        click.pose.covariance[[0, 7, 35]] = 0.25, 0.25, 0.01
        clicks.publish(click)
        client.idle(1)
        assert drive(10, 20) == pytest.approx([40.2, 0, 0], abs=0.7)
        answer = reset.call_async(Trigger.Request())
        client.until(answer.done, "the reset")
        assert answer.result().success and drive(20, 25) == pytest.approx([4.7, 0, 0], abs=0.3)
        assert fusion.interrupt() == 0
    assert path and not tf


def test_hindsight_moves_the_track_and_not_odom(client):
    odom, track = client.collect(Odometry, "odom"), client.collect(Odometry, "track")
    strides = client.node.create_publisher(RevisedStride, "foot/revised", 1000)
    with node("fusion", "-p", "sources:=foot/revised") as fusion:
        client.meet(fusion)
        for second in range(1, 21):
            stride = Stride(sequence=second - 1, mode=Stride.WALKING, covariance=1e-4 * np.eye(4).ravel())
            stride.start.sec, stride.header.stamp.sec = 99 + second, 100 + second
            stride.displacement.x, stride.position.x = 1.0, float(second)
            message = RevisedStride(stride=stride)
            message.hindsight.y = 5.0 * (second >= 10)
            strides.publish(message)
        client.until(lambda: min(len(odom), len(track)) > 180, "the poses")
    assert [track[i].header.frame_id for i in (90, 180)] == ["odom", "map"]
    assert positions(track)[180] - positions(odom)[180] == pytest.approx([0, 5, 0], abs=0.001)
    assert np.abs(positions(odom)[:, 1]).max() < 0.001


@pytest.mark.parametrize("place", ["waist", "hand"])
def test_a_lift_ride_gives_the_commands_track_with_its_modes_and_floors(place, client, tmp_path):
    run("simulate", "lift", "--rate", 50, "-o", tmp_path)
    config, written, files = tmp_path / "floors.yaml", tmp_path / "track.csv", {place: tmp_path / "waist.csv"}
    config.write_text("fusion:\n  ros__parameters:\n    floors: {height: 3.0, first: 2}\n")
    modes, expected = client.collect(MotionMode, "motion_mode"), command_track(files, "--config", config)
    with launch("waist", track=written, config=config, rate=5, **files) as nodes:
        client.until(lambda: modes and nanos(modes[-1].header.stamp) / 1e9 >= expected["t"][-1] - 1, "the modes")
        assert nodes.wait() == 0
    assert np.abs(xyz(table(written)) - xyz(expected)).max() < 0.001
    assert_same_columns(table(written), expected)
    rows = [expected[round(nanos(mode.header.stamp) / 1e8)] for mode in modes]
    assert [(mode.name, mode.floor) for mode in modes] == [(row["mode"], row["floor"]) for row in rows]
    assert {mode.floor for mode in modes} == {2, 3} and {Stride.LIFT_UP, Stride.LIFT_DOWN} < {
        mode.mode for mode in modes
    }
