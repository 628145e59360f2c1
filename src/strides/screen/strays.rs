//! Tells a clock that has been set from one message with a wrong stamp, which must not restart a run.

use std::collections::VecDeque;

use super::order::JUMP_BACK;
use crate::base::{
    health::{Health, Notice},
    time::Stamp,
};

/// A stamp this far ahead is more than a usual dropout, and is held until the next message confirms it, s.
const JUMP_AHEAD: f64 = 10.0;
/// The next message confirms a held one if it follows within this time, which allows for a slow source, s.
const CONFIRMING_TIME: f64 = 600.0;

/// A message whose stamp has jumped.
#[derive(Clone, Debug)]
struct Suspect<T> {
    stamp: Stamp,
    message: T,
}

#[derive(Clone, Debug)]
pub(crate) struct Strays<T> {
    last: Option<Stamp>,
    suspect: Option<Suspect<T>>,
    passed: VecDeque<T>,
}

impl<T> Strays<T> {
    pub fn new() -> Self {
        Self { last: None, suspect: None, passed: VecDeque::new() }
    }

    pub fn push(&mut self, stamp: Stamp, message: T, health: &mut Health) {
        let is_near = |last: Option<Stamp>| last.is_none_or(|last| (-JUMP_BACK..JUMP_AHEAD).contains(&(stamp - last)));
        match self.suspect.take() {
            Some(held) if !is_near(self.last) && stamp > held.stamp && stamp - held.stamp < CONFIRMING_TIME => {
                self.passed.push_back(held.message);
                self.last = Some(held.stamp);
            }
            Some(_) => health.note(Notice::StrayStamp, self.last.unwrap_or(stamp)),
            None => {}
        }
        if is_near(self.last) {
            self.passed.push_back(message);
            self.last = Some(stamp);
        } else {
            self.suspect = Some(Suspect { stamp, message });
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
