"""The real nodes, over DDS."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from pednav.msg import Stance, Stride
from rcl_interfaces.msg import Log
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from ros_support import DEEP, LATCHED, components, imu_message, launch, nanos, node, positions
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import String
from support import ROOT, save, table, track, track_without_field, xyz

EPOCH = 1_700_000_000_123_456_789


@pytest.fixture
def reliable(tmp_path):
    path = tmp_path / "reliable.yaml"
    path.write_text("/**/stance_detector:\n  ros__parameters:\n    qos: {reliable_sensors: true}\n")
    return path


@pytest.mark.parametrize("source", ["real", "simulated"])
def test_live_track_equals_the_commands_at_five_times_speed(source, request, client, reliable, walk):
    path = request.getfixturevalue("data") / "foot/openshoe_walk_2.csv" if source == "real" else walk / "foot.csv"
    rows, expected = table(path), track_without_field(path)
    odometry, strides = client.collect(Odometry, "foot/odom"), client.collect(Stride, "foot/stride")
    with launch(config=reliable) as nodes:
        client.play(client.imu_publisher(nodes), rows, 5, EPOCH)
        client.until(lambda: len(odometry) == len(rows), "every sample's pose")
        assert nodes.interrupt() == 0
    assert [nanos(pose.header.stamp) - EPOCH for pose in odometry] == [round(t * 1e9) for t in rows["t"]]
    assert np.abs(positions(odometry) - xyz(expected)).max() < 0.001

    fastest = int(np.argmax(expected["vx"]))
    pose, row = odometry[fastest], expected[fastest]
    assert (pose.header.frame_id, pose.child_frame_id) == ("foot_odom", "shoe")
    axis, body = components(pose.pose.pose.orientation), components(pose.twist.twist.linear)
    world = body + 2 * np.cross(axis, np.cross(axis, body) + pose.pose.pose.orientation.w * body)
    assert world == pytest.approx([row["vx"], row["vy"], row["vz"]], abs=0.001)
    assert np.sqrt(pose.pose.covariance[0]) == pytest.approx(row["sigma_x"], abs=0.001)
    for covariance in (pose.pose.covariance, pose.twist.covariance):
        assert np.linalg.eigvalsh(covariance.reshape(6, 6)).min() > 0

    assert [stride.sequence for stride in strides] == list(range(len(strides)))
    assert [stride.start for stride in strides[1:]] == [stride.header.stamp for stride in strides[:-1]]
    assert np.linalg.norm(components(strides[-1].position) - xyz(expected)[-1]) < 1


def test_replay_writes_the_commands_track_whatever_the_files_are_called(client, walk, tmp_path):
    recording, written = tmp_path / "it's $(x): #1 é.csv", tmp_path / "[track].csv"
    recording.write_bytes((walk / "foot.csv").read_bytes())
    config = tmp_path / "compass.yaml"
    config.write_text("foot_ins:\n  ros__parameters:\n    start: {use_magnetometer: true, x: 3}\n")
    odometry, clock = client.collect(Odometry, "/ann/foot/odom"), client.collect(Clock, "/clock")
    wearer = {"namespace": "ann", "frame_prefix": "ann/", "use_sim_time": "true"}
    with launch(foot=recording, track=written, rate=10, config=config, **wearer) as nodes:
        client.until(lambda: odometry and clock, "a pose and the clock")
        assert nodes.wait() == 0
    assert (odometry[0].header.frame_id, odometry[0].child_frame_id) == ("ann/foot_odom", "ann/foot_imu")
    assert np.abs(xyz(table(written)) - xyz(track(recording, "--config", config)[0])).max() < 0.001


def test_a_burst_is_not_lost_and_ctrl_c_flushes_the_rest(client, reliable, walk, tmp_path):
    rows, written = table(walk / "foot.csv")[:1500], tmp_path / "track.csv"
    odometry = client.collect(Odometry, "foot/odom")
    with launch(config=reliable, track=written) as nodes:
        client.play(client.imu_publisher(nodes), rows, np.inf)
        client.until(lambda: len(odometry) > 1450, "the poses that need no more look-ahead")
        assert nodes.interrupt() == 0
    assert table(written)["t"] == pytest.approx(rows["t"])


def test_a_looping_replay_starts_a_new_run(client, walk, tmp_path):
    short = save(tmp_path / "short.csv", table(walk / "foot.csv")[:800])
    odometry, strides = client.collect(Odometry, "foot/odom"), client.collect(Stride, "foot/stride")
    with launch(foot=short, loop="true", rate=10) as nodes:
        client.until(lambda: len(odometry) >= 2400 and len({stride.run_id for stride in strides}) >= 3, "three laps")
        client.status("after time jumped back")
        assert nodes.interrupt() == 0
    start = next(i for i, pose in enumerate(odometry) if nanos(pose.header.stamp) == 0)
    assert np.abs(positions(odometry[start : start + 800]) - xyz(track(short)[0])).max() < 0.001


def test_bad_samples_are_counted_and_never_reach_the_output(client, reliable, walk):
    rows = table(walk / "foot.csv")[:1000]
    rows["ax"][400], rows["gy"][410], rows["az"][420] = np.nan, np.inf, 1e300
    rows["t"][500], rows["t"][510] = rows["t"][499], rows["t"][490]
    rows = np.delete(rows, range(600, 610))
    odometry = client.collect(Odometry, "foot/odom")
    with launch(config=reliable) as nodes:
        client.play(client.imu_publisher(nodes), rows, 10)
        client.until(lambda: len(odometry) == len(rows) - 5, "the good samples' poses")
        counts = {value.key: value.value for value in client.status("foot/imu has fallen silent", 1).values}
        assert "gap" in client.status("in the samples", 1).message
    assert [counts[key] for key in ("unusable_samples", "repeated_stamps", "backward_stamps")] == ["3", "1", "1"]
    assert "foot/imu rate_hz" in counts
    assert np.isfinite(positions(odometry)).all()
    assert all(np.isfinite(pose.pose.covariance).all() for pose in odometry)


def test_faults_reach_diagnostics_and_the_log(client):
    log = client.collect(Log, "/rosout")
    rows = np.zeros(900, [(name, float) for name in ("t", "ax", "ay", "az", "gx", "gy", "gz")])
    rows["t"], rows["az"] = np.arange(900) / 100, 0.01
    with launch(use_sim_time="true") as nodes:
        publisher = client.imu_publisher(nodes, qos=qos_profile_sensor_data)
        client.status("foot/imu is silent", 1)
        client.status("nothing has come on /clock", 1)
        client.play(publisher, rows[:100], 2)
        client.status("gravity has been removed", 2)
        client.until(lambda: any("gravity" in line.msg and line.level == 40 for line in log), "the error on /rosout")
        rows["az"], rows["gz"][200:] = 9.8, 3
        client.play(publisher, rows[100:], 4)
        assert client.status("no stance for too long", 2).name == "/foot_ins"


@pytest.mark.parametrize(
    ("section", "line", "message"),
    [
        ("foot_ins", "level_flor: true", "the nearest valid key is `level_floor`"),
        ("/**/foot_ins", "noise: {zupt: -1}", "`noise.zupt` is `-1`, but must be a number from"),
        ("/**", "zaru: often", "one of still, stance, never"),
        ("foot_ins", "gate: [1", "not valid YAML"),
    ],
)
def test_a_node_refuses_a_bad_parameter_file(section, line, message, tmp_path):
    path = tmp_path / "bad.yaml"
    path.write_text(f"{section}:\n  ros__parameters:\n    {line}\n")
    with node("foot_ins", "--params-file", path) as process:
        assert process.wait() == 1
        assert message in process.output() and "bad.yaml" in process.output()


def test_parameters_can_be_read_and_not_changed(client):
    def call(kind, name, **request):
        service = client.node.create_client(kind, f"/foot_ins/{name}")
        client.meet(process)
        answer = service.call_async(kind.Request(**request))
        client.until(answer.done, "an answer")
        return answer.result()

    with node("foot_ins", "-p", "gate:=7") as process:
        change = Parameter("gate", value=3.0).to_parameter_msg()
        assert "restart" in call(SetParameters, "set_parameters", parameters=[change]).results[0].reason
        assert call(GetParameters, "get_parameters", names=["gate"]).values[0].double_value == 7
        assert process.interrupt() == 0


def test_the_stance_carries_its_sample(client, walk):
    rows = table(walk / "foot.csv")[200:500]
    stances = client.collect(Stance, "foot/stance")
    with node("stance_detector", "-p", "qos.reliable_sensors:=true") as detector:
        client.play(client.imu_publisher(detector), rows, 10)
        client.until(lambda: len(stances) == len(rows), "every stance")
    assert [stance.angular_velocity for stance in stances] == [imu_message(row).angular_velocity for row in rows]
    assert stances[20].stance and stances[20].still and not stances[155].stance


def test_the_launcher_refuses_what_it_does_not_understand(tmp_path):
    path = tmp_path / "other.launch.xml"
    path.write_text('<launch><group><executable cmd="true"/></group></launch>')
    done = subprocess.run([sys.executable, ROOT / "scripts/lib/launch.py", path], capture_output=True, text=True)
    assert done.returncode == 1 and "<executable> is not understood" in done.stderr


def test_a_recorded_bag_holds_everything_and_replays_to_the_same_track(walk, tmp_path):
    bag, written, expected = tmp_path / "bag", tmp_path / "track.csv", table(walk / "track.csv")
    with launch(foot=walk / "foot.csv", record=bag, rate=8) as nodes:
        assert nodes.wait() == 0
    with AnyReader([bag]) as reader:
        counts = {connection.topic: connection.msgcount for connection in reader.connections}
        last = {
            connection.topic: reader.deserialize(data, connection.msgtype) for connection, _, data in reader.messages()
        }
    assert [counts[f"/foot/{name}"] for name in ("imu", "mag", "odom")] == [len(expected)] * 3
    assert last["/foot/stride"].distance == pytest.approx(61, abs=1) and last["/diagnostics"].status
    with launch(foot=bag, track=written, rate=8) as nodes:
        assert nodes.wait() == 0
    assert np.abs(xyz(table(written)) - xyz(expected)).max() < 0.001
    with node("recorder", "-p", f"bag:={bag}") as again:
        assert again.wait() == 1 and "never overwritten" in again.output()


def test_a_replay_waits_until_its_nodes_have_heard_it_and_each_other(client, walk, tmp_path):
    """The client poses as a node whose topics are counted already, but which is slow to discover the others'."""
    foot, bag = save(tmp_path / "foot.csv", table(walk / "foot.csv")[:100]), tmp_path / "bag"
    samples, answers = client.collect(Imu, "foot/imu"), client.collect(String, "_roll_call", LATCHED)
    roll_call = client.node.create_publisher(String, "_roll_call", LATCHED)
    roll_call.publish(String(data="slow#1"))
    with node("replay", "-p", f"foot:={foot}", "-p", "await_nodes:=slow recorder") as replay:
        client.until(lambda: "connected: recorder" in replay.output(), "the replay to miss the recorder")
        with node("recorder", "-p", f"bag:={bag}", "-p", "qos.reliable_sensors:=true") as recorder:
            client.until(lambda: "connected: slow\n" in replay.output(), "the replay to miss the client")
            client.until(lambda: any(each.data.startswith("recorder#") for each in answers), "the recorder's answer")
            runs = {name.partition("#")[0]: name for answer in answers for name in answer.data.split()}
            roll_call.publish(String(data=f"slow#1 {runs['replay']} recorder#0"))
            client.idle(1.5)
            assert not samples
            roll_call.publish(String(data=f"slow#1 {runs['replay']} {runs['recorder']}"))
            client.until(lambda: len(samples) == 100, "every sample")
            assert replay.wait() == recorder.interrupt() == 0
    assert len(track(bag)[0]) == 100


def test_ctrl_c_loses_no_backlog_of_a_node_that_is_held_up(client, tmp_path):
    os.mkfifo(pipe := tmp_path / "track.csv")
    publisher, pose = client.node.create_publisher(Odometry, "track", DEEP), Odometry()
    with node("track_writer", "-p", f"file:={pipe}", "-p", "qos.depth:=6000") as writer, pipe.open() as rows:
        client.meet(writer)
        for pose.header.stamp.sec in range(1, 6001):
            publisher.publish(pose)
        assert publisher.wait_for_all_acked(Duration(seconds=60))
        client.node.destroy_publisher(publisher)
        writer.child.send_signal(signal.SIGINT)
        text = ""
        for size in (1 << 16, 1 << 16, -1):
            time.sleep(0.3)
            text += rows.read(size)
        assert writer.wait() == 0
    assert list(table(text)["t"]) == list(range(1, 6001))


def test_a_recording_survives_a_kill(client, walk, tmp_path):
    bag, rows = tmp_path / "bag", table(walk / "foot.csv")[:1000]
    with node("recorder", "-p", f"bag:={bag}", "-p", "qos.reliable_sensors:=true") as recorder:
        client.play(client.imu_publisher(recorder), rows, 10, EPOCH)
        client.until(lambda: "message_count: 1000" in (bag / "metadata.yaml").read_text(), "a flush")
        recorder.child.kill()
    ours, said = track(bag)
    assert len(ours) == len(rows) and "cut short" in said


def test_replay_plays_several_sensors_on_one_clock(client, walk, tmp_path):
    rows, gnss = table(walk / "foot.csv"), tmp_path / "gnss.csv"
    foot, pocket = save(tmp_path / "foot.csv", rows[:300]), save(tmp_path / "pocket.csv", rows[100:300:2])
    gnss.write_text("t,lat,lon,alt,sigma_h\n1.5,48.1,11.5,520,3\n2.5,,,,\n")
    files = [
        word
        for place, file in (("foot", foot), ("pocket", pocket), ("gnss", gnss))
        for word in ("-p", f"{place}:={file}")
    ]
    clock, awaited = client.collect(Clock, "/clock"), ["-p", "await_nodes:=client"]
    with node("replay", *files, "-p", "clock:=true", "-p", "await_subscribers:=1", "-p", "rate:=3", *awaited) as replay:
        client.until(lambda: "waiting until foot/imu" in replay.output(), "the replay to wait")
        heard = [
            client.collect(Imu, "foot/imu"),
            client.collect(Imu, "pocket/imu"),
            client.collect(NavSatFix, "gnss/fix"),
        ]
        client.meet(replay)
        client.until(lambda: [len(messages) for messages in (*heard, clock)] == [300, 100, 2, 402], "every message")
        assert replay.wait() == 0
    ticks = [nanos(tick.clock) for tick in clock]
    assert ticks == sorted(nanos(message.header.stamp) for messages in heard for message in messages)
    assert [fix.status.status for fix in heard[2]] == [0, -1] and heard[2][0].position_covariance[0] == 4.5
