"""Bags that other tools write and read."""

import itertools
import json
import shutil
import sqlite3
import subprocess
from time import sleep

import numpy as np
import pytest
import yaml
import zstandard
from bag_support import FIELD, IMU, ROS1, ROS2, START, messages, ros2_bag, write
from mcap.reader import make_reader
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from mcap_ros2.decoder import DecoderFactory
from rclpy.qos import qos_profile_sensor_data
from ros_support import LATCHED, imu_message, node
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from sensor_msgs.msg import Imu, NavSatFix
from support import PEDNAV, read_plain, run, table, track, xyz

COUNT = 3000


@pytest.fixture(scope="module")
def rows(walk):
    return table(walk / "foot.csv")[:COUNT]


def ros1_bag(path, rows, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 50_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    return write(writer, rows, ROS1)


def bare_mcap(path, rows, **options):
    with path.open("wb") as file:
        writer = McapWriter(file, chunk_size=50_000, **options)
        writer.start("ros2")
        channels = {
            kind: writer.register_channel(topic, "cdr", writer.register_schema(kind, "ros2msg", b""))
            for kind, topic in ((IMU, "/imu/data"), (FIELD, "/imu/mag"))
        }
        for kind, time, data in messages(rows):
            writer.add_message(channels[kind], time, bytes(data), time)
        writer.finish()
    return path


def split_bag(path, rows):
    """Twelve files and no metadata, so that only their numbers give the order."""
    path.mkdir()
    for i, part in enumerate(np.array_split(rows, 12)):
        bare_mcap(path / f"walk_{i}.mcap", part)
    return path


BAGS = {
    "sqlite3": ros2_bag,
    "sqlite3, older metadata": lambda path, rows: ros2_bag(path, rows, version=8) / "metadata.yaml",
    "sqlite3, bare": lambda path, rows: next(ros2_bag(path, rows).glob("*.db3")),
    "sqlite3, file compressed": lambda path, rows: ros2_bag(path, rows, compression="FILE"),
    "sqlite3, messages compressed": lambda path, rows: ros2_bag(path, rows, compression="MESSAGE"),
    "sqlite3, big-endian": lambda path, rows: ros2_bag(path, rows, little_endian=False),
    "mcap": lambda path, rows: ros2_bag(path, rows, "MCAP"),
    "mcap, file compressed": lambda path, rows: ros2_bag(path, rows, "MCAP", "FILE"),
    "mcap, zstd chunks": bare_mcap,
    "mcap, lz4 chunks": lambda path, rows: bare_mcap(path, rows, compression=CompressionType.LZ4),
    "mcap, no chunks": lambda path, rows: bare_mcap(path, rows, use_chunking=False),
    "mcap, split": split_bag,
    "ros1": ros1_bag,
    "ros1, bz2": lambda path, rows: ros1_bag(path, rows, "BZ2"),
    "ros1, lz4": lambda path, rows: ros1_bag(path, rows, "LZ4"),
}


@pytest.mark.parametrize("kind", BAGS)
def test_a_bag_gives_the_same_track_as_the_text_log(kind, rows, walk, tmp_path):
    (tmp_path / "plain").mkdir()
    bag = BAGS[kind](tmp_path / "plain/walk", rows).relative_to(tmp_path / "plain")
    bag = (tmp_path / "plain").rename(tmp_path / "day #1? 100%") / bag
    ours, said = track(bag)
    assert "warning" not in said and len(ours) == COUNT
    assert (xyz(ours)[:-50] == xyz(table(walk / "track.csv"))[: COUNT - 50]).all()
    assert read_plain(bag)["my"] == pytest.approx(rows["my"])


@pytest.mark.parametrize("kind", ["sqlite3, bare", "mcap, zstd chunks", "mcap, no chunks", "ros1", "ros1, bz2"])
@pytest.mark.parametrize("zeros", [False, True])
def test_a_cut_bag_is_read_up_to_the_damage(kind, zeros, rows, walk, tmp_path):
    bag = BAGS[kind](tmp_path / "walk", rows)
    whole = bag.read_bytes()
    kept = len(whole) * 6 // 10
    bag.write_bytes(whole[:kept] + bytes(len(whole) - kept) * zeros)
    ours, said = track(bag)
    assert "cut short or damaged" in said and 0.4 * COUNT < len(ours) < 0.8 * COUNT
    assert (xyz(ours)[:-50] == xyz(table(walk / "track.csv"))[: len(ours) - 50]).all()


def test_messages_that_are_only_in_sqlites_journal_are_read(rows, tmp_path):
    live = next(ros2_bag(tmp_path / "live", rows).glob("*.db3"))
    database = sqlite3.connect(live)
    database.executescript(
        "CREATE TABLE late AS SELECT * FROM messages WHERE id > 2000; DELETE FROM messages WHERE id > 2000"
    )
    database.executescript(
        "PRAGMA journal_mode=WAL; PRAGMA wal_autocheckpoint=0; INSERT INTO messages SELECT * FROM late"
    )
    crashed = shutil.copytree(live.parent, tmp_path / "crashed")
    database.close()
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert len(track(crashed)[0]) == COUNT
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before


def test_a_missing_part_is_reported(rows, tmp_path):
    bag = split_bag(tmp_path / "walk", rows)
    files = [f"walk_{i}.mcap" for i in range(13)]
    (bag / "metadata.yaml").write_text(json.dumps({"rosbag2_bagfile_information": {"relative_file_paths": files}}))
    ours, said = track(bag)
    assert len(ours) == COUNT and "walk_12.mcap" in said


def test_the_topic_is_found_or_asked_for(rows, tmp_path):
    two = ros2_bag(tmp_path / "two", rows[:300], places=("/left", "/right"))
    assert "/left/imu, /right/imu. Name one" in run("track", "--foot", two, "-o", "-", status=1).stderr
    assert "these are: /left/imu" in run("track", "--foot", f"{two}:/left/mag", "-o", "-", status=1).stderr
    assert "reading /right/imu and /right/mag" in track(f"{two}:/right/imu")[1]
    assert "reading /ann/foot/imu" in track(ros2_bag(tmp_path / "ours", rows[:300], places=("/ann/foot", "/hand")))[1]


def test_zero_stamps_fall_back_to_the_log_time(rows, tmp_path):
    ours, said = track(ros2_bag(tmp_path / "walk", rows, stamped=False))
    assert "header stamps of zero" in said and ours["t"] == pytest.approx(rows["t"] + START / 1e9, abs=1e-5)


def rewritten(path, entries):
    """A bag of these (type, log time, bytes), written in this order."""
    storage = rosbag2.StoragePlugin["MCAP" if path.name == "mcap" else "SQLITE3"]
    with rosbag2.Writer(path, version=9, storage_plugin=storage) as writer:
        names = {IMU: "/imu/data", FIELD: "/imu/mag"}
        connections = {kind: writer.add_connection(name, kind, typestore=ROS2) for kind, name in names.items()}
        for kind, time, data in entries:
            writer.write(connections[kind], time, data)
    return path


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_messages_that_were_written_out_of_order_are_sorted(storage, rows, tmp_path):
    entries, random = list(messages(rows[:1200])), np.random.default_rng(0)
    orders = {
        "plain": range(2400),
        "jittered": np.argsort(np.arange(2400) + random.uniform(0, 30, 2400)),
        "swapped": np.r_[1600:2400, :800, 800:1600],
        "by topic": np.r_[:2400:2, 1:2400:2],
        "shuffled": random.permutation(2400),
    }
    bags = {name: rewritten(tmp_path / name / storage, (entries[i] for i in order)) for name, order in orders.items()}
    read = {name: run("inspect", bag, "-o", "-").stdout for name, bag in bags.items()}
    assert len(table(read["plain"])) == 1200 and [name for name in read if read[name] != read["plain"]] == []
    assert "warning" not in track(bags["shuffled"])[1]
    looped = rewritten(tmp_path / "looped" / storage, entries + entries)
    assert "back" in run("track", "--foot", looped, "-o", "-", status=1).stderr


@pytest.mark.parametrize("stamped", ["always", "once /clock has come", "never"])
def test_messages_that_were_logged_before_the_clock_came(stamped, rows, walk, tmp_path):
    early = [(kind, 0, data) for kind, _, data in messages(rows[:20], stamped=stamped == "always")]
    bag = rewritten(tmp_path / "mcap", [*early, *messages(rows[20:], stamped=stamped != "never")])
    (ours, said), kept = track(bag), 0 if stamped == "always" else 20
    assert ours["t"] == pytest.approx(rows["t"][kept:] + START / 1e9, rel=0, abs=1e-5)
    assert np.linalg.norm(xyz(ours)[-50] - xyz(table(walk / "track.csv"))[COUNT - 50]) < 0.2
    assert ("before /clock" in said, "using the bag's log times" in said) == (stamped != "always", stamped == "never")
    assert "29.8 s" in run("inspect", bag).stdout


def test_the_recorder_splits_its_bag_and_writes_each_topics_qos(client, rows, tmp_path):
    bag, settings = tmp_path / "bag", ["-p", "split_size:=0.01", "-r", "gnss/fix:=/gps"]
    latched, hasty = (
        client.node.create_publisher(Imu, "foot/imu", LATCHED),
        client.node.create_publisher(NavSatFix, "/gps", qos_profile_sensor_data),
    )

    def metadata():
        path = bag / "metadata.yaml"
        return yaml.safe_load(path.read_text())["rosbag2_bagfile_information"] if path.exists() else {"files": []}

    with node("recorder", "-p", f"bag:={bag}", *settings) as recorder:
        client.meet(recorder)
        waiting = iter(rows)
        for parts in (1, 2, 3):
            for row in itertools.islice(waiting, 300):
                latched.publish(imu_message(row, START))
                hasty.publish(NavSatFix())
                sleep(0.003)
            client.idle(1.1)
            client.until(lambda: len(metadata()["files"]) >= parts, "a further file")  # noqa: B023
        assert recorder.interrupt() == 0
    assert sorted(metadata()["relative_file_paths"]) == sorted(path.name for path in bag.glob("*.mcap"))
    with AnyReader([bag]) as reader:
        offered = {each.topic: each.ext.offered_qos_profiles[0] for each in reader.connections}
        count = sum(each.topic == "/foot/imu" for each, _, _ in reader.messages())
    policies = {topic: (qos.reliability.name, qos.durability.name) for topic, qos in offered.items()}
    assert policies["/foot/imu"] == ("RELIABLE", "TRANSIENT_LOCAL")
    assert policies["/gnss/fix"] == ("BEST_EFFORT", "VOLATILE")
    ours, said = track(bag)
    assert len(ours) == count > 300 and "damaged" not in said


def test_a_bag_comes_through_a_pipe(rows, tmp_path):
    bag = bare_mcap(tmp_path / "walk.mcap", rows).read_bytes()
    done = subprocess.run([PEDNAV, "track", "--foot", "-", "-o", "-"], input=bag, capture_output=True, check=True)
    assert len(table(done.stdout.decode())) == COUNT


def test_a_record_that_unpacks_without_end_is_skipped(rows, tmp_path):
    bag = ros2_bag(tmp_path / "walk", rows[:300], compression="MESSAGE")
    with sqlite3.connect(next(bag.glob("*.db3"))) as database:
        database.execute("UPDATE messages SET data = ? WHERE id = 101", [zstandard.compress(bytes(300 << 20))])
    ours, said = track(bag)
    assert "larger than 256 MiB" in said and len(ours) == 299


@pytest.mark.parametrize("kind", ["sqlite3, bare", "mcap, no chunks", "mcap, lz4 chunks", "ros1", "ros1, lz4"])
def test_no_damage_makes_a_reader_crash(kind, rows, tmp_path):
    bag = BAGS[kind](tmp_path / "walk", rows[:100])
    whole, random = np.frombuffer(bag.read_bytes(), np.uint8), np.random.default_rng(0)
    for _ in range(40):
        damaged = whole.copy()
        damaged[random.integers(16, len(whole), 20)] = random.integers(0, 256, 20)
        bag.write_bytes(damaged.tobytes())
        assert subprocess.run([PEDNAV, "inspect", bag], capture_output=True, timeout=120).returncode in (0, 1)


def test_our_mcap_is_read_by_others(walk, tmp_path):
    bag, expected = tmp_path / "track.mcap", table(walk / "track.csv")
    run("track", "--foot", walk / "foot.csv", "-o", bag)
    with bag.open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()], validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        by_mcap = [message for *_, message in reader.iter_decoded_messages()]
    with AnyReader([bag]) as reader:
        by_rosbags = [ROS2.deserialize_cdr(data, connection.msgtype) for connection, _, data in reader.messages()]
    for poses in ([message.pose for message in by_mcap], [message.pose for message in by_rosbags]):
        places = [[pose.pose.position.x, pose.pose.position.y, pose.pose.position.z] for pose in poses]
        assert np.abs(places - xyz(expected)).max() < 0.0001
        assert poses[-1].covariance[7] ** 0.5 == pytest.approx(expected["sigma_y"][-1], abs=0.0001)
    figures = json.loads(run("eval", bag, "--truth", walk / "track.csv", "--align", "none", "--json").stdout)
    assert figures["errors"]["absolute_3d_m"]["max"] < 0.0001


def test_real_bags_hold_what_another_reader_found(data):
    contents = json.loads((data / "devices/contents.json").read_text())
    bags = {name: found for name, found in contents.items() if "topics" in found}
    assert len(bags) == 3
    for name, found in bags.items():
        file = data / "devices" / name
        for bag in {file, file.parent}:
            listing = run("inspect", bag).stdout
            assert f"{found['duration_s']} s" in listing.splitlines()[0] and "damaged" not in listing
        for topic, expected in found["topics"].items():
            assert [topic, str(expected["count"]), "of", expected["type"]] in map(str.split, listing.splitlines())
            if "first_stamp" not in expected:
                continue
            ours, (seconds, nanos) = read_plain(f"{file}:{topic}"), expected["first_stamp"]
            assert len(ours) == expected["count"]
            assert (f"from {seconds}.{nanos:09}" if seconds else "header stamps of zero") in listing
            if "first_fix" in expected:
                assert "{:.8f}, {:.8f}, {:.2f} m".format(*expected["first_fix"]) in listing
                continue
            accel = np.column_stack([ours["ax"], ours["ay"], ours["az"]])
            assert accel[0] == pytest.approx(expected["first_acc"], abs=1e-8)
            assert np.median(np.linalg.norm(accel, axis=1)) == pytest.approx(expected["median_abs_a"], abs=0.001)
            assert accel.std(0) == pytest.approx(expected["acc_std"], abs=0.001)
