//! Feeds any bytes to each of our parsers. They may refuse them, but must not panic, hang or grow.

use std::path::Path;

use crate::{
    base::{sensor::Sensor, time::Stamp},
    device::{
        Device, DriverConfig, Port, Protocol,
        framing::{byte_sum, xor},
        xbee::XBee,
        xsens::frame,
    },
    locate::{map::Graph, matcher::Matcher},
    recording,
    recording::{FormatFlags, Input, Recording, Role},
    rig::settings::Settings,
};

/// `target` is one of those in scripts/fuzz.
pub fn run(target: &str, bytes: &[u8]) {
    // A fuzzer seldom guesses a checksum. So each input is also tried as pieces that get the right ones.
    let pieces = || bytes.split(|&byte| byte == b'\n');
    let summed = |piece: &[u8]| [b"$", piece, format!("*{:02X}\n", xor(piece)).as_bytes()].concat();
    match target {
        "text" | "bag" | "zip" | "gpx" | "apps" => as_file(bytes, recordings),
        "witmotion" => {
            let frame = |piece: &[u8]| [piece, &[byte_sum(piece)]].concat();
            for bytes in [bytes, &Vec::from_iter(bytes.chunks(10).flat_map(frame))] {
                ["witmotion", "dot"].into_iter().for_each(|protocol| device(protocol, Sensor::Foot, bytes));
                as_file(bytes, recordings);
            }
        }
        "phone" => {
            ["sensorlogger", "phyphox"].into_iter().for_each(|protocol| device(protocol, Sensor::Hand, bytes));
            drop(crate::link::server::parse_head(bytes));
        }
        "ubx" => {
            let frame = |payload: &[u8]| {
                let body = [&[1, 7, payload.len() as u8, 0], payload].concat();
                let add = |[a, b]: [u8; 2], byte: &u8| [a.wrapping_add(*byte), b.wrapping_add(a).wrapping_add(*byte)];
                [&[0xB5, 0x62], &body[..], &body.iter().fold([0; 2], add)].concat()
            };
            device("ubx", Sensor::Foot, &Vec::from_iter(bytes.chunks(92).flat_map(frame)));
        }
        "xsens" | "nmea" => {
            let framed = |piece: &[u8]| match piece {
                [message, payload @ ..] if target == "xsens" => frame::encode(*message, payload),
                _ => summed(piece),
            };
            for bytes in [bytes, &Vec::from_iter(pieces().flat_map(framed))] {
                device(target, Sensor::Foot, bytes);
                as_file(bytes, |path| {
                    let (Ok(mut recording), flags) = (Recording::open(path, true), FormatFlags::default()) else {
                        return;
                    };
                    if target == "xsens" {
                        drain(recording.imu(Role::Sensor(Sensor::Foot), &flags))
                    } else {
                        drain(recording.gnss(&flags))
                    }
                });
            }
        }
        "board" => {
            ["text", "xbee1", "xbee2"].into_iter().for_each(|protocol| device(protocol, Sensor::Foot, bytes));
            device("text", Sensor::Array, &Vec::from_iter(pieces().flat_map(summed)));
            device(
                "xbee2",
                Sensor::Foot,
                &Vec::from_iter(bytes.chunks(40).flat_map(|piece| XBee::new(true).encode(1, piece))),
            );
        }
        _ => stored(bytes),
    }
}

fn as_file(bytes: &[u8], read: impl FnOnce(&Path)) {
    let file = tempfile::NamedTempFile::new().expect("TMPDIR takes a file");
    std::fs::write(&file, bytes).expect("TMPDIR has room");
    read(file.path());
}

fn drain<T: 'static>(input: anyhow::Result<Input<T>>) {
    let Ok(mut input) = input else { return };
    while let Ok(Some(_)) = input.next() {}
    drop((input.place(), input.warnings()));
}

fn recordings(path: &Path) {
    let (Ok(mut recording), flags) = (Recording::open(path, true), FormatFlags::default()) else { return };
    drain(recording.imu(Role::Sensor(Sensor::Foot), &flags));
    drain(recording.array(&flags));
    drain(recording.gnss(&flags));
    drain(recording.track(Role::Truth, &flags));
}

fn device(protocol: &str, sensor: Sensor, bytes: &[u8]) {
    let config =
        DriverConfig { sensor: sensor.name().into(), senders: "1=foot 2=array".into(), ..DriverConfig::default() };
    let made = Protocol::parse(protocol).and_then(|protocol| Device::new(&config, protocol));
    let (mut device, mut readings, mut now) = (made.expect("the settings are sound"), Vec::new(), 0.0);
    let is_phone = Protocol::parse(protocol).is_ok_and(Protocol::is_phone);
    let pieces = if is_phone {
        Vec::from_iter(bytes.split_inclusive(|&byte| byte == b'\n'))
    } else {
        bytes.chunks(50).collect()
    };
    for piece in pieces.into_iter().chain([&[][..]; 3]) {
        now += 0.3;
        device.outgoing(now);
        device.take(piece, now, Stamp::default(), &mut readings);
    }
    device.trouble(now + 10.0, &Port::Serial(String::new(), 0));
    readings.retain(|(sensor, _)| *sensor == 0);
    assert!(readings.is_sorted_by_key(|(_, reading)| reading.stamp()), "stamps go backward");
}

fn stored(bytes: &[u8]) {
    drop((recording::calibration::decode(bytes), recording::map::decode(bytes)));
    if let Ok(map) = recording::map::decode(&recording::map::with_head(2, bytes)) {
        drop((Graph::new(&map), Matcher::new(&map, &Settings::default().sections.magnetic_matcher)));
    }
    as_file(bytes, |path| {
        drop((recording::read_places(path), recording::read_labels(path)));
        let mut settings = Settings::default();
        if settings.load(path).is_ok() {
            drop(
                settings
                    .sections
                    .driver
                    .link()
                    .and_then(|(protocol, _)| Device::new(&settings.sections.driver, protocol)),
            );
        }
    });
}

/// The fuzzer's findings go in test/hard_inputs. A file's name starts with its target.
#[test]
fn hard_inputs_do_no_harm() {
    let files =
        Vec::from_iter(std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/test/hard_inputs")).unwrap().flatten());
    assert!(!files.is_empty());
    for file in files {
        run(file.file_name().to_str().unwrap().split('-').next().unwrap(), &std::fs::read(file.path()).unwrap());
    }
}
