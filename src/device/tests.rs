//! Seeded properties of the decoders, and clocks against simulated truth.

use super::{config::TextConfig, *};
use crate::lab::sim::{Dice, Emulator, Grade, Scenario, Walk};

const PROTOCOLS: [Protocol; 5] = [Protocol::Xsens, Protocol::Text, Protocol::Nmea, Protocol::Xbee1, Protocol::Xbee2];

/// What a device sends for each of 120 readings.
fn sent(protocol: Protocol) -> Vec<Vec<u8>> {
    let (walk, mut emulator) = (Walk::new(Scenario::Walk, 130.0, 1), Emulator::new(protocol));
    let readings: Vec<_> = match protocol {
        Protocol::Nmea => walk.fixes().take(120).map(Reading::Fix).collect(),
        _ => walk.foot_samples(&Grade::default(), 20.0).take(120).map(Reading::Imu).collect(),
    };
    readings.iter().map(|reading| emulator.encode(0x7E11, reading)).collect()
}

/// Each packet as text, and the most bytes that were held back.
fn decoded<'a>(protocol: Protocol, pieces: impl IntoIterator<Item = &'a [u8]>) -> (Vec<String>, usize) {
    let mut decoder =
        new_decoder(&DriverConfig::default(), protocol, &crate::base::sensor::Sensor::Foot.into()).unwrap();
    let (mut radio, mut packets, mut held) = (XBee::new(protocol == Protocol::Xbee2), Vec::new(), 0);
    for (piece, paused) in pieces.into_iter().map(|piece| (piece, false)).chain([(&[][..], true)]) {
        match protocol.is_xbee() {
            true => radio.decode(piece, paused, |_, payload| decoder.decode(payload, false, &mut packets)),
            false => decoder.decode(piece, paused, &mut packets),
        }
        held = held.max(decoder.framer().held() + radio.framer.held());
    }
    (packets.iter().map(|packet| format!("{} {:?}", packet.tick, packet.reading)).collect(), held)
}

fn noise(dice: &mut Dice, length: usize) -> Vec<u8> {
    // Starts of frames are far likelier than by chance.
    let starts: [&[u8]; 7] =
        [b"\xFA\xFF\x36", b"\xFA\xFF\x32", b"\xFA\xFF\x0D", b"\x7E\x00", b"$GNGGA,", b"\xB5\x62", b"\n"];
    let mut bytes = Vec::new();
    while bytes.len() < length {
        match dice.below(70) {
            start @ ..7 => bytes.extend(starts[start]),
            _ => bytes.push(dice.below(256) as u8),
        }
    }
    bytes
}

#[test]
fn any_split_gives_the_same_samples() {
    for (protocol, seed) in PROTOCOLS.into_iter().flat_map(|protocol| (0..12).map(move |seed| (protocol, seed))) {
        let (mut dice, mut bytes) = (Dice::new(seed, 0), sent(protocol).concat());
        for _ in 0..seed {
            let at = dice.below(bytes.len());
            bytes.splice(at..at, noise(&mut dice, 30));
        }
        let (whole, mut rest) = (decoded(protocol, [&bytes[..]]).0, &bytes[..]);
        let pieces = std::iter::from_fn(|| {
            rest.split_off(..(1 + dice.below(1 << (seed % 8))).min(rest.len())).filter(|piece| !piece.is_empty())
        });
        assert_eq!(decoded(protocol, pieces).0, whole, "{protocol} {seed}");
        assert!(whole.len() >= 120 - 2 * seed as usize, "{protocol} {seed}");
    }
}

#[test]
fn no_bytes_make_a_decoder_panic_or_grow() {
    for protocol in PROTOCOLS {
        let (mut dice, mut mangled) = (Dice::new(1, 0), sent(protocol).concat().repeat(10));
        for _ in 0..mangled.len() / 20 {
            let (from, to) = (dice.below(mangled.len()), dice.below(mangled.len()));
            mangled[to] = mangled[from];
        }
        for bytes in [
            noise(&mut dice, 200_000),
            mangled,
            vec![b'1'; 30_000],
            vec![0x7D; 30_000],
            b"\xFA\xFF\x01\xFF\x4E\x00".repeat(5000),
        ] {
            assert!(decoded(protocol, bytes.chunks(500)).1 < 21_000, "{protocol}");
        }
    }
}

#[test]
fn only_the_damaged_frames_are_lost() {
    for (protocol, seed) in PROTOCOLS.into_iter().flat_map(|protocol| (0..20).map(move |seed| (protocol, seed))) {
        let (mut dice, mut frames) = (Dice::new(seed, 0), sent(protocol));
        let (clean, mut intact) = (decoded(protocol, frames.iter().map(Vec::as_slice)).0, Vec::from_iter(0..120));
        for _ in 0..10 {
            // The first frame teaches a decoder what to expect.
            let index = intact.remove(1 + dice.below(intact.len() - 1));
            // A line's end belongs to the next line as much as to its own.
            let at = dice.below(frames[index].len() - if protocol.is_xbee() { 0 } else { 2 });
            match (dice.below(3), protocol) {
                (0, _) => frames[index][at] ^= 1 + dice.below(255) as u8,
                (1, _) => drop(frames[index].splice(at..at, noise(&mut dice, 40))),
                (_, Protocol::Text) => drop(frames[index].drain(..=at)),
                _ => frames[index].truncate(at),
            }
        }
        let got = decoded(protocol, frames.iter().map(Vec::as_slice)).0;
        // A reading that spans two radio packets may leave its first half in front of the next.
        let follows_damage = |i: usize| protocol.is_xbee() && i > 0 && !intact.contains(&(i - 1));
        let lost = intact.iter().filter(|&&i| !got.contains(&clean[i]) && !follows_damage(i));
        assert_eq!(Vec::from_iter(lost), [&0; 0], "{protocol} {seed}");
    }
}

struct Timing {
    /// Of each stamp, s.
    errors: Vec<f64>,
    health: Health,
}

/// Ten minutes of a board at 100 Hz whose microseconds are `tick(time)`. A sample comes at `arrival(time)`, or never.
fn timing(tick: impl Fn(f64) -> f64, mut arrival: impl FnMut(f64) -> Option<f64>) -> Timing {
    let config = DriverConfig {
        text: TextConfig { time_unit: "us".into(), ..TextConfig::default() },
        ..DriverConfig::default()
    };
    let (mut device, mut readings) = (Device::new(&config, Protocol::Text).unwrap(), Vec::new());
    let times = (0..60_000).map(|i| f64::from(i) / 100.0);
    let lines = Vec::from_iter(
        times.filter_map(|time| Some((arrival(time)?, format!("{:.0},{time},0,9.8,0,0,0\n", tick(time))))),
    );
    for burst in lines.chunk_by(|a, b| a.0 == b.0) {
        let text = String::from_iter(burst.iter().map(|line| line.1.as_str()));
        device.take(text.as_bytes(), burst[0].0, Stamp::default(), &mut readings);
    }
    let samples = Vec::from_iter(readings.iter().filter_map(|(_, reading)| reading.imu().copied()));
    assert!(samples.windows(2).all(|pair| pair[0].stamp < pair[1].stamp));
    assert!(samples.len() + 1 >= lines.len());
    Timing {
        errors: samples.iter().map(|sample| sample.stamp.secs() - sample.accel.x).collect(),
        health: device.health,
    }
}

/// Arrivals in bursts of up to 60 ms, with a stall of two seconds now and then.
fn bursty() -> impl FnMut(f64) -> Option<f64> {
    let (mut dice, mut due) = (Dice::new(2, 0), 0.0);
    move |time| {
        if time + 0.002 > due {
            due = time + 0.002 + if time > 5.0 && dice.below(1000) == 0 { 2.0 } else { dice.below(600) as f64 * 1e-4 };
        }
        Some(due)
    }
}

impl Timing {
    /// The worst error, and the worst error of a step, between two times.
    fn worst(&self, from: usize, to: usize) -> (f64, f64) {
        let errors = &self.errors[100 * from..(100 * to).min(self.errors.len())];
        let steps = errors.windows(2).map(|pair| (pair[1] - pair[0]).abs());
        (errors.iter().map(|error| error.abs()).fold(0.0, f64::max), steps.fold(0.0, f64::max))
    }

    fn count(&self, notice: Notice) -> u64 {
        self.health.tallies().iter().find(|tally| tally.notice == notice).map_or(0, |tally| tally.count)
    }
}

#[test]
fn stamps_follow_the_devices_offset_and_rate_through_bursts_and_wraps() {
    for drift in [0.0, 1e-4, -1e-4, 0.02, -0.02] {
        let timing = timing(|time| (4.2e9 + time * 1e6 * (1.0 + drift)) % 2f64.powi(32), bursty());
        let (error, step) = timing.worst(60, 600);
        println!("{drift}: {:.1} ms, steps {:.1} µs", 1e3 * error, 1e6 * step);
        assert!(error < 0.01 && step < 1e-5 && timing.health.tallies().is_empty(), "{drift}");
    }
}

#[test]
fn a_reboot_a_pause_and_a_damaged_tick_are_survived_and_losses_counted() {
    let mut bursts = bursty();
    let rebooted = timing(
        |time| 1e6 * if time < 100.0 { time + 50.0 } else { time - 103.0 },
        |time| bursts(time).filter(|_| !(100.0..103.0).contains(&time)),
    );
    assert!(rebooted.worst(105, 600).0 < 0.01 && rebooted.count(Notice::DeviceRestarted) == 1);

    let paused = timing(
        |time| 1e6 * if time < 100.0 { time } else { time - 20.0 },
        |time| (!(100.0..120.0).contains(&time)).then_some(time),
    );
    assert!(paused.worst(105, 600).0 < 0.01);

    let lossy = timing(
        |time| if time == 50.0 { 50.6e6 } else { 1e6 * time },
        |time| (!(100.0..100.495).contains(&time) && time != 200.0).then_some(time),
    );
    assert!(lossy.worst(0, 600).0 < 1e-4);
    assert_eq!([Notice::PacketsLost, Notice::DeviceRestarted].map(|notice| lossy.count(notice)), [52, 0]);
}

#[test]
fn each_kind_of_silence_is_told_apart() {
    let trouble = |protocol: Protocol, bytes: &dyn Fn(u32) -> Vec<u8>| {
        let config = DriverConfig { senders: "1=foot".into(), ..DriverConfig::default() };
        let mut device = Device::new(&config, protocol).unwrap();
        (0..400).for_each(|i| device.take(&bytes(i), f64::from(i) / 100.0, Stamp::default(), &mut Vec::new()));
        format!("{:?}", device.trouble(4.0, &Port::Serial("port".into(), 57_600)))
    };
    for protocol in PROTOCOLS {
        assert!(trouble(protocol, &|_| Vec::new()).contains("nothing comes"));
        assert!(trouble(protocol, &|i| vec![0x80, i as u8, 0xFE]).contains("baud rate is 57600"), "{protocol}");
    }
    assert!(trouble(Protocol::Text, &|i| format!("{},0,0,9.8,0,0,0\n", 10_000 * i).into()).contains("time_unit"));
    assert!(trouble(Protocol::Text, &|_| b"0.1,0.1,9.8,0,0,0\n".into()).contains("has 6 values"));
    assert!(trouble(Protocol::Nmea, &|_| b"\xB5\x62\x01\x07\x00\x00\x08\x19".into()).contains("GGA and RMC"));
    assert!(trouble(Protocol::Xbee1, &|_| XBee::new(false).encode(0xAB, b"x")).contains("sender 00AB"));
    let free = xsens::frame::encode(0x36, &[&[0x40, 0x30, 12][..], &[0; 12]].concat());
    assert!(trouble(Protocol::Xsens, &|_| free.clone()).contains("without gravity"));
}
