//! The barometer against made-up heights and gusts.

use super::*;
use crate::lab::sim::Dice;

/// Seconds between two readings of a fast barometer, and of a phone's that repeats each one.
const PERIODS: [f64; 2] = [0.02, 1.1];

/// The track's height and trend at 50 Hz for 100 s, where the pressure is that of `height` at each time.
fn follow(period: f64, wearer: impl Fn(f64) -> Wearer, height: impl Fn(f64) -> f64) -> Vec<(f64, Trend)> {
    let (mut barometer, mut dice) = (Barometer::default(), Dice::new(0, 0));
    let (mut track, mut pressure) = (0.0, 0.0);
    let step = |i: u32| {
        let time = f64::from(i) / 50.0;
        if i.is_multiple_of((period * 50.0).round() as u32) {
            pressure = 101_325.0 - 12.0 * height(time) + 0.3 * dice.normal();
        }
        track += barometer.step(pressure, 0.02, wearer(time));
        (track, barometer.trend())
    };
    (0..5000).map(step).collect()
}

/// From 0 to 1 over `duration` seconds from `start`.
fn ramp(time: f64, start: f64, duration: f64) -> f64 {
    ((time - start) / duration).clamp(0.0, 1.0)
}

#[test]
fn stairs_are_followed_and_named_promptly() {
    for period in PERIODS {
        let track = follow(period, |_| Wearer::Stepping, |time| -4.0 * ramp(time, 20.0, 16.0));
        assert!((track[4999].0 + 4.0).abs() < 0.2, "{:?}", track[4999]);
        assert!(track[24 * 50..36 * 50].iter().all(|row| row.1 == Trend::Descending));
        assert!(track[..20 * 50].iter().chain(&track[40 * 50..]).all(|row| row.1 == Trend::Level));
    }
}

#[test]
fn an_escalator_is_followed_and_the_steps_off_it_are_no_stairs() {
    for period in PERIODS {
        let wearer = |time| if (20.0..40.0).contains(&time) { Wearer::Standing } else { Wearer::Stepping };
        let track = follow(period, wearer, |time| 6.0 * ramp(time, 21.0, 20.0));
        assert!((track[4999].0 - 6.0).abs() < 0.2, "{:?}", track[4999]);
        assert!(track[25 * 50..].iter().all(|row| row.1 == Trend::Level));
    }
}

#[test]
fn a_lift_that_was_not_felt_is_no_row_of_doors() {
    for period in PERIODS {
        let track = follow(period, |_| Wearer::Standing, |time| 30.0 * ramp(time, 20.0, 15.0));
        assert!((track[50 * 50].0 - 30.0).abs() < 0.4, "{:?}", track[50 * 50]);
    }
}

#[test]
fn a_ramp_is_followed_and_is_no_stairs() {
    let track = follow(PERIODS[1], |_| Wearer::Stepping, |time| 4.0 * ramp(time, 10.0, 60.0));
    assert!((track[4999].0 - 4.0).abs() < 0.5, "{:?}", track[4999]);
    assert!(track.iter().all(|row| row.1 == Trend::Level));
}

#[test]
fn doors_drafts_and_a_trains_gust_are_no_climb() {
    let door = |time| 2.0 * ramp(time, 20.0, 0.01);
    let draft = |time| 0.9 * (ramp(time, 20.0, 6.0) - ramp(time, 50.0, 6.0));
    let train = |time| 3.0 * (ramp(time, 20.0, 3.0) - ramp(time, 24.0, 7.0));
    for period in PERIODS {
        let walking = |_| Wearer::Stepping;
        let tracks = [
            follow(period, walking, door),
            follow(period, walking, draft),
            follow(period, |_| Wearer::Standing, train),
        ];
        for (case, track) in tracks.iter().enumerate() {
            assert!(track.iter().all(|row| row.0 == 0.0), "case {case} at {period} s");
        }
    }
}
