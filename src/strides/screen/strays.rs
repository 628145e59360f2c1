//! Tells a clock that has been set from one message with a wrong stamp, which must not restart a run.

use std::collections::VecDeque;

use crate::base::{
    health::{Health, Notice},
    time::Stamp,
};

/// A stamp that is farther back or ahead waits for the next, s.
const NEAR: std::ops::Range<f64> = -1.0..10.0;

#[derive(Clone, Debug)]
pub(crate) struct Strays<T> {
    last: Option<Stamp>,
    doubted: Option<(Stamp, T)>,
    passed: VecDeque<T>,
}

impl<T> Strays<T> {
    pub fn new() -> Self {
        Self { last: None, doubted: None, passed: VecDeque::new() }
    }

    pub fn push(&mut self, stamp: Stamp, message: T, health: &mut Health) {
        let is_near = |last: Option<Stamp>| last.is_none_or(|last| NEAR.contains(&(stamp - last)));
        match self.doubted.take() {
            Some((then, doubted)) if !is_near(self.last) && stamp > then && stamp - then < 600.0 => {
                self.passed.push_back(doubted);
                self.last = Some(then);
            }
            Some(_) => health.note(Notice::StrayStamp, self.last.unwrap_or(stamp)),
            None => {}
        }
        if is_near(self.last) {
            self.passed.push_back(message);
            self.last = Some(stamp);
        } else {
            self.doubted = Some((stamp, message));
        }
    }

    pub fn pop(&mut self) -> Option<T> {
        self.passed.pop_front()
    }
}

#[test]
fn a_lone_stamp_is_dropped_and_a_new_clock_is_followed() {
    let (mut strays, mut health) = (Strays::new(), Health::default());
    for seconds in [1000, 0, 1001, 9999, 0, 0, 1002, 0, 1, 2, 5000, 5001] {
        strays.push(Stamp::from_secs(seconds.into()), seconds, &mut health);
    }
    assert_eq!(Vec::from_iter(std::iter::from_fn(|| strays.pop())), [1000, 1001, 1002, 0, 1, 2, 5000, 5001]);
    assert_eq!(health.tallies()[0].count, 4);
}
