use super::*;
use crate::base::{health::Health, time::Stamp};

const WEEKS: f64 = 3e6;

/// Inputs of the given roles, and the stage's time of every message that has passed.
struct Bench {
    timeline: Timeline,
    health: Health,
    held: Vec<Vec<Stamp>>,
    passed: Vec<Vec<f64>>,
    restarts: u32,
}

impl Bench {
    /// Plays `seconds` of arrivals at 20 Hz. `stamp` gives each input's stamp at each time, if it sends one.
    fn play(roles: &[Role], seconds: u32, stamp: impl Fn(usize, f64) -> Option<f64>) -> Self {
        let (mut timeline, lanes) = (Timeline::default(), roles.len());
        roles.iter().for_each(|&role| _ = timeline.add(&format!("{role:?}"), role, 0.0));
        let (held, passed) = (vec![vec![]; lanes], vec![vec![]; lanes]);
        let mut bench = Self { timeline, health: Health::default(), held, passed, restarts: 0 };
        for arrival in (0..20 * seconds).map(|tick| f64::from(tick) / 20.0) {
            bench.restarts += u32::from(bench.timeline.take_restart());
            for lane in (0..lanes).rev() {
                if let Some(stamp) = stamp(lane, arrival).map(Stamp::from_secs) {
                    if bench.timeline.hear(lane, Heard { stamp, arrival, chain: None }, &mut bench.health) {
                        bench.held[lane].clear();
                    }
                    bench.held[lane].push(stamp);
                }
                if let Some(shift) = bench.timeline.shift(lane, arrival) {
                    bench.passed[lane].extend(bench.held[lane].drain(..).map(|stamp| stamp.shifted(shift).secs()));
                }
            }
        }
        bench
    }

    fn last(&self, lane: usize) -> f64 {
        *self.passed[lane].last().unwrap()
    }

    fn is_untouched(&self) -> bool {
        self.timeline.warnings(0.0).is_empty() && self.health.tallies().is_empty() && self.restarts == 0
    }
}

#[test]
fn another_clock_is_named_and_shifted_whoever_starts_first() {
    for role in [Role::Deputy, Role::Aid, Role::Companion] {
        for (offset, speed) in [(7200.0, 1.0), (-7200.0, 40.0), (18.0, 1.0), (-1.7e9 + 400.0, 10.0)] {
            for start in [-2.0, 2.0] {
                let bench = Bench::play(&[Role::Leader, role], 10, |lane, t| match lane {
                    0 => (t >= 2.0).then_some(1.7e9 + speed * t),
                    _ => (t >= 2.0 + start).then_some(1.7e9 + speed * t + offset),
                });
                assert!((bench.last(0) - 1.7e9 - speed * 9.95).abs() < 0.001);
                assert!((bench.last(1) - bench.last(0)).abs() < 0.001, "{role:?} {offset} {start}");
                assert_eq!(bench.passed[0].len(), 160);
                assert_eq!(bench.restarts, u32::from(role == Role::Aid && start < 0.0));
                assert!(bench.timeline.warnings(10.0)[0].contains(&format!("{offset:+.1} s from Leader")));
            }
        }
    }
}

#[test]
fn a_backlog_a_pause_a_gap_and_a_loop_are_no_change_of_clock() {
    let roles = [Role::Leader, Role::Deputy, Role::Aid, Role::Companion];
    let cases: [&dyn Fn(usize, f64) -> Option<f64>; 6] = [
        // The leader starts 8 s late in a fast replay, and catches up.
        &|lane, t| if lane == 0 { (t >= 8.0).then(|| (100.0 * (t - 8.0)).min(40.0 * t)) } else { Some(40.0 * t) },
        // It falls ever further behind.
        &|lane, t| Some(if lane == 0 { 20.0 * t } else { 40.0 * t }),
        &|_, t| (!(5.0..15.0).contains(&t)).then_some(if t < 5.0 { t } else { t - 10.0 }),
        // A recording lacks 100 s.
        &|_, t| (!(5.0..7.5).contains(&t)).then_some(40.0 * t),
        // The node is held up for 10 s. It then reads a few old messages, and the queue has lost the rest.
        &|_, t| (!(5.0..15.0).contains(&t)).then_some(40.0 * if (15.0..15.5).contains(&t) { t - 10.0 } else { t }),
        &|_, t| Some(1.7e9 + 40.0 * (t % 8.0)),
    ];
    for (number, case) in cases.into_iter().enumerate() {
        let bench = Bench::play(&roles, 20, case);
        assert!(bench.is_untouched(), "{number}");
        for lane in 0..roles.len() {
            let sent = (0..400).filter_map(|tick| case(lane, f64::from(tick) / 20.0));
            assert_eq!(bench.passed[lane], Vec::from_iter(sent.map(|t| Stamp::from_secs(t).secs())), "{number} {lane}");
        }
    }
}

#[test]
fn time_runs_on_when_the_clock_is_set() {
    for step in [WEEKS, -WEEKS, 600.0] {
        // The deputy shares the leader's clock and is heard first. The aid keeps its own.
        let bench = Bench::play(&[Role::Leader, Role::Deputy, Role::Aid], 10, |lane, t| {
            Some(1e7 + t + if lane < 2 && t >= 5.0 - 0.3 * lane as f64 { step } else { 0.0 })
        });
        for passed in &bench.passed {
            assert!(passed.len() == 200 && passed.windows(2).all(|pair| (pair[1] - pair[0] - 0.05).abs() < 1e-6));
        }
        assert!((bench.timeline.outward() as f64 / 1e9 - step).abs() < 1e-6);
        assert_eq!((bench.health.tallies()[0].count, bench.timeline.warnings(10.0).len()), (1, 1));
    }
}

#[test]
fn the_others_go_on_with_no_leader() {
    let roles = [Role::Leader, Role::Deputy, Role::Aid];
    let bench = Bench::play(&roles, 10, |lane, t| (lane == 2).then_some(t));
    assert!(bench.is_untouched() && bench.passed[2].len() == 200);
    // The leader dies, and then the clock is set.
    let bench =
        Bench::play(&roles, 20, |lane, t| (lane > 0 || t < 5.0).then_some(t + if t > 10.0 { WEEKS } else { 0.0 }));
    assert!((bench.last(1) - 19.95).abs() < 1e-6 && (bench.last(2) - 19.95).abs() < 1e-6);
}

/// The new times of samples at 200 Hz, given those that arrive and when.
fn recovered(arrivals: impl Iterator<Item = (u32, f64)>) -> Vec<(f64, f64)> {
    let mut cadence = Cadence::new();
    arrivals.for_each(|(count, arrival)| cadence.push(Stamp::from_secs(arrival), f64::from(count) / 200.0));
    Vec::from_iter(std::iter::from_fn(|| cadence.pop()).map(|(stamp, truth)| (stamp.secs(), truth)))
}

/// Each burst is up to 8 ms late.
fn in_bursts(count: u32, size: u32) -> f64 {
    let burst = count / size;
    f64::from((burst + 1) * size) / 200.0 + f64::from(burst * 7919 % 9) * 1e-3 + f64::from(count % size) * 2e-5
}

#[test]
fn bursts_become_even_through_a_backlog_and_a_gap() {
    for size in [2, 10, 50] {
        // 1 s is held up at 10 s, and 2 s are lost at 20 s.
        let arrival = |count| match in_bursts(count, size) {
            time if (10.0..11.0).contains(&time) => 11.0 + f64::from(count - 1900) * 1e-6,
            time => time,
        };
        let times =
            recovered((0..6000).filter(|count| !(4000..4400).contains(count)).map(|count| (count, arrival(count))));
        assert_eq!(times.len(), 5600);
        for pair in times[1200..].windows(2) {
            let [(before, true_before), (time, truth)] = [pair[0], pair[1]];
            let slack = if truth - true_before > 1.0 { 0.02 } else { 1e-4 };
            assert!((time - before - (truth - true_before)).abs() < slack, "{size} {truth} {}", time - before);
            assert!((time - truth).abs() < 0.03, "{size} {truth} {time}");
        }
    }
}

#[test]
fn a_sensor_that_changes_its_rate_is_followed() {
    for factor in [0.5, 2.0] {
        let stretched = |time: f64| if time < 2.0 { time } else { 2.0 + factor * (time - 2.0) };
        let times = recovered((0..12_000).map(|count| (count, stretched(in_bursts(count, 10)))));
        assert!(times[10_000..].iter().all(|&(time, truth)| (time - stretched(truth)).abs() < 0.05), "{factor}");
    }
}

#[test]
fn good_stamps_pass_exactly_at_any_rate_with_gaps_and_repeats() {
    for rate in [25.0, 400.0, 1000.0, 4000.0] {
        let stamp = |count: u32| f64::from(count - u32::from(count % 9 == 8) + count / 70 * 20) / rate;
        let times = recovered((0..3000).map(|count| (count, stamp(count))));
        assert!((0..3000).all(|count| times[count as usize].0 == Stamp::from_secs(stamp(count)).secs()), "{rate}");
    }
}
