//! The library, as a program outside the crate sees it.

use std::process::Command;

use pednav::{
    ArraySample, Fault, ImuSample, Map, Reading, Recordings, Rig, Sensor, Settings, Stamp, TrackPoint, Tracker,
};

fn pednav(folder: &std::path::Path, words: &str) -> String {
    let done =
        Command::new(env!("CARGO_BIN_EXE_pednav")).args(words.split_whitespace()).current_dir(folder).output().unwrap();
    assert!(done.status.success(), "{}", String::from_utf8_lossy(&done.stderr));
    String::from_utf8(done.stdout).unwrap()
}

fn rig(sensors: &[Sensor]) -> Rig {
    Rig::new(sensors, &Settings::default()).unwrap()
}

fn standing(seconds: f64, gravity: f64) -> Reading {
    Reading::Imu(ImuSample::new(Stamp::from_secs(seconds), [0.0, 0.0, gravity], [0.0; 3]))
}

#[test]
fn every_pipeline_gives_the_commands_track() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    pednav(folder, "simulate walk --building 0 --rate 50 -o .");
    pednav(folder, "map build --array array.csv --route truth.csv -o site.map");
    let map = Map::load(folder.join("site.map")).unwrap();
    for (names, flags) in [
        ("foot", ""),
        ("foot", "--smooth"),
        ("foot", "--start 3,4,5,90"),
        ("pocket", "--start 3,4,5,90"),
        ("gnss waist foot pocket", "--smooth"),
        ("hand", "--map site.map"),
        ("array", "--map site.map"),
        ("array foot", "--map site.map"),
    ] {
        let all = [Sensor::Foot, Sensor::Pocket, Sensor::Waist, Sensor::Hand, Sensor::Array, Sensor::Gnss];
        let sensors = Vec::from_iter(all.into_iter().rev().filter(|sensor| names.contains(&sensor.to_string())));
        let mut rig = rig(&sensors);
        if flags.contains("--map") {
            rig = rig.with_map(&map).unwrap();
        } else if flags.contains("--start") {
            rig = rig.with_start([3.0, 4.0, 5.0], 90f64.to_radians()).unwrap();
        }
        let mut tracker = if flags == "--smooth" { Tracker::smoothing(&rig).unwrap() } else { Tracker::new(&rig) };
        let files = Vec::from_iter(sensors.iter().map(|&sensor| (sensor, folder.join(format!("{sensor}.csv")))));
        let mut track = Vec::<TrackPoint>::new();
        for (sensor, reading) in Recordings::open(&files).unwrap().map(Result::unwrap) {
            tracker.push(sensor, &reading, |point| track.push(*point)).unwrap();
        }
        tracker.finish(|point| track.push(*point)).unwrap();

        let inputs = Vec::from_iter(sensors.iter().map(|sensor| format!("--{sensor} {sensor}.csv"))).join(" ");
        let written = pednav(folder, &format!("track {inputs} {flags} -o -"));
        assert!(track.len() > 500 && written.lines().count() == track.len() + 1, "{names} {flags}");
        for (line, point) in written.lines().skip(1).zip(&track) {
            let position = line.split(',').skip(1).map(|value| value.parse::<f64>().unwrap());
            let is_same = point.position().into_iter().zip(position).all(|(ours, theirs)| (ours - theirs).abs() < 1e-4);
            assert!(is_same, "{names} {flags}: {line} {point:?}");
        }
    }
}

#[test]
fn misuse_is_an_error_that_says_why() {
    let says = |error: pednav::Error, cause: &str| assert!(error.to_string().contains(cause), "{error}");
    says(Rig::new(&[Sensor::Gnss], &Settings::default()).unwrap_err(), "gives strides");
    says(rig(&[Sensor::Foot]).with_map(&Map::load("examples/walk/site.map").unwrap()).unwrap_err(), "magnetometer");
    says(rig(&[Sensor::Foot]).with_start([f64::NAN, 0.0, 0.0], 0.0).unwrap_err(), "start.x");
    says(Map::load("examples/walk/gnss.csv").unwrap_err(), "gnss.csv");
    says(Recordings::open(&[(Sensor::Foot, "missing.csv")]).unwrap_err(), "missing.csv");

    let mut tracker = Tracker::new(&rig(&[Sensor::Foot]));
    says(tracker.push(Sensor::Hand, &standing(0.0, 9.8), |_| {}).unwrap_err(), "no hand");
    let of_array = Reading::Array(ArraySample::new(Stamp::default(), [[20.0; 3]; 4]));
    says(tracker.push(Sensor::Foot, &of_array, |_| {}).unwrap_err(), "this kind");
    says(tracker.push_position_fix(Stamp::default(), [0.0; 3], [1.0; 3]).unwrap_err(), "with_position_fixes");
    let in_g = (0..500).find_map(|i| tracker.push(Sensor::Foot, &standing(0.01 * f64::from(i), 1.0), |_| {}).err());
    assert!(matches!(in_g.unwrap().fault(), Some(Fault::AccelScale(_))));
}

#[test]
fn a_foot_takes_position_fixes_when_asked_to() {
    let (mut tracker, mut last) = (Tracker::new(&rig(&[Sensor::Foot]).with_position_fixes()), TrackPoint::default());
    for i in 0..1000 {
        tracker.push(Sensor::Foot, &standing(0.01 * f64::from(i), 9.8), |point| last = *point).unwrap();
        if i == 500 {
            tracker.push_position_fix(Stamp::from_secs(4.0), [7.0, 8.0, 0.0], [0.3, 0.3, 0.0]).unwrap();
        }
    }
    assert!((last.position()[0] - 7.0).hypot(last.position()[1] - 8.0) < 0.05, "{last:?}");
}

#[test]
fn time_that_jumps_back_restarts_a_live_tracker_and_stops_a_smoothing_one() {
    let rig = rig(&[Sensor::Pocket]);
    let twice = |tracker: &mut Tracker| {
        (0..1000).try_for_each(|i| tracker.push(Sensor::Pocket, &standing(0.01 * f64::from(i % 500), 9.8), |_| {}))
    };
    let mut live = Tracker::new(&rig);
    // A tracker may be handed to another thread.
    std::thread::scope(|scope| scope.spawn(|| twice(&mut live)).join().unwrap()).unwrap();
    assert!(live.warnings().iter().any(|warning| warning.starts_with("pocket: 1 reset")), "{:?}", live.warnings());
    assert!(twice(&mut Tracker::smoothing(&rig).unwrap()).unwrap_err().to_string().contains("time jumps back"));
}
