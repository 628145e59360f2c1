//! One clock leads: a stage's time is that of its leading input, less any steps by which that clock was set.
//!
//! Another input is on trial when it starts, and after its stamps jump. Its messages wait until its stamps meet the
//! leader's, or until a steady offset is measured. Once it has joined, no lag can bring it into doubt.

use super::trace::{Heard, SILENCE, Trace};
use crate::base::{
    health::{Health, Notice},
    time::Stamp,
};

/// Stamps that arrive within this time of each other are on one clock, s. A smaller offset cannot be told from lag.
const LONGEST_LAG: f64 = 7.0;
/// Time zones differ by multiples of this, s. An offset within `ZONE_MARGIN` of one is taken to be exactly that.
const ZONE: f64 = 900.0;
const ZONE_MARGIN: f64 = 1.5;
/// Inputs whose offsets are this close share a clock, s.
const SAME_OFFSET: f64 = 0.5;
/// An input that is on trial for longer is named in a warning, s.
const LONG_TRIAL: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Its clock is the stage's.
    Leader,
    /// It leads if the leader is silent, as a second IMU can.
    Deputy,
    /// It is of some use with no leader, as GNSS is.
    Aid,
    /// It is of no use with no leader, as a magnetometer is.
    Companion,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    OnTrial,
    /// It passes untried, as there is no leader to try it by.
    Alone,
    Joined,
}

#[derive(Clone, Debug)]
struct Lane {
    name: String,
    role: Role,
    /// How long after its stamp a message is usually sent, s.
    delay: f64,
    trace: Option<Trace>,
    state: State,
    /// What takes its stamps to the stage's time, ns.
    shift: i64,
    /// Whether the stage began on its stamps, and it has not been tried since.
    is_founder: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Timeline {
    lanes: Vec<Lane>,
    leader: Option<usize>,
    must_restart: bool,
}

impl Timeline {
    /// Adds an input, and returns its number. Its messages are usually sent `delay` seconds after their stamps.
    pub fn add(&mut self, name: &str, role: Role, delay: f64) -> usize {
        let (name, state) = (name.into(), State::OnTrial);
        self.lanes.push(Lane { name, role, delay, trace: None, state, shift: 0, is_founder: false });
        self.lanes.len() - 1
    }

    /// Takes note of a message. Returns whether its stamp has jumped, so that those which still wait are void.
    pub fn hear(&mut self, index: usize, heard: Heard, health: &mut Health) -> bool {
        let has_jumped = self.lanes[index].trace.as_ref().is_some_and(|trace| trace.is_jump(&heard));
        if has_jumped {
            self.elect(heard.arrival);
        } else if self.leader.is_none() && self.lanes[index].role == Role::Leader {
            self.appoint(index);
        }
        let lane = &mut self.lanes[index];
        let trace = lane.trace.get_or_insert_with(|| Trace::new(heard));
        if has_jumped && self.leader != Some(index) {
            lane.state = State::OnTrial;
        } else if has_jumped && let Some(unset) = trace.before_setting(&heard) {
            lane.shift = lane.shift.saturating_add(unset.nanos() - heard.stamp.nanos());
            health.note(Notice::ClockSet, heard.stamp);
        }
        trace.push(heard);
        has_jumped
    }

    /// What takes an input's stamps to the stage's time, ns, or `None` while its messages must wait.
    pub fn shift(&mut self, index: usize, now: f64) -> Option<i64> {
        if self.lanes.iter().any(|lane| lane.trace.is_some() && lane.state != State::Joined) {
            self.elect(now);
            (0..self.lanes.len()).for_each(|index| self.try_lane(index, now));
        }
        let is_in_doubt = self.must_restart || (self.leader.is_some() && self.lanes.iter().any(|lane| lane.is_founder));
        let lane = &self.lanes[index];
        (lane.state != State::OnTrial && !is_in_doubt).then_some(lane.shift)
    }

    /// What takes the stage's time to the leader's clock as it now is, ns.
    pub fn outward(&self) -> i64 {
        self.leader.map_or(0, |leader| self.lanes[leader].shift.saturating_neg())
    }

    /// Whether the stage began on an aid's clock, which has proved not to be the leader's, and so must begin again.
    /// All inputs wait until this has been asked.
    pub fn take_restart(&mut self) -> bool {
        std::mem::take(&mut self.must_restart)
    }

    /// Names each input that is on another clock than the leader.
    pub fn warnings(&self, now: f64) -> Vec<String> {
        let Some((leader, led)) = self.leading() else { return Vec::new() };
        let warning = |lane: &Lane| {
            let (name, trace) = (&lane.name, lane.trace.as_ref()?);
            let offset = Stamp::from_nanos(leader.shift) - Stamp::from_nanos(lane.shift);
            // Just after the leader's clock is set, the others have yet to show whether theirs was.
            let is_current = trace.newest.arrival > led.first.arrival + 1.0;
            match lane.state {
                State::Joined if offset != 0.0 && is_current => Some(format!(
                    "{name} is on another clock, with an offset of {offset:+.1} s from {}. Its stamps are shifted",
                    leader.name
                )),
                State::OnTrial if is_current && now - trace.first.arrival.max(led.first.arrival) > LONG_TRIAL => {
                    Some(format!(
                        "{name} is left out: its stamps are far from those of {}, by no steady offset",
                        leader.name
                    ))
                }
                _ => None,
            }
        };
        self.lanes.iter().filter_map(warning).collect()
    }

    fn leading(&self) -> Option<(&Lane, &Trace)> {
        let leader = &self.lanes[self.leader?];
        Some((leader, leader.trace.as_ref()?))
    }

    fn appoint(&mut self, index: usize) {
        self.leader = Some(index);
        self.lanes[index].state = State::Joined;
    }

    /// Gives the lead to another IMU if the leader is silent. One on trial has first waited for the leader.
    fn elect(&mut self, now: f64) {
        if self.leading().is_some_and(|(_, led)| !led.is_silent(now)) {
            return;
        }
        let can_lead = |lane: &Lane| match (&lane.trace, lane.role, lane.state) {
            (Some(trace), Role::Leader | Role::Deputy, State::Joined) => !trace.is_silent(now),
            (Some(trace), Role::Leader | Role::Deputy, _) => now - trace.first.arrival > SILENCE,
            _ => false,
        };
        if let Some(index) = self.lanes.iter().position(can_lead) {
            self.appoint(index);
        }
    }

    fn try_lane(&mut self, index: usize, now: f64) {
        let lane = &self.lanes[index];
        let Some(trace) = lane.trace.as_ref().filter(|_| lane.state != State::Joined) else { return };
        let leading = self.leading();
        let shift = leading.and_then(|(leader, led)| self.verdict(lane, trace, leader, led));
        let is_led = leading.is_some_and(|(_, led)| !led.is_silent(now));
        // A founder that has fallen silent cannot be tried, and does harm only if it has taken the stage's time ahead.
        let is_overdue = leading.is_some_and(|(_, led)| now - led.first.arrival > SILENCE);
        let is_ahead = leading.is_some_and(|(_, led)| trace.newest.stamp > led.newest.stamp);
        let is_deputy_waiting =
            self.lanes.iter().any(|it| it.role == Role::Deputy && it.trace.is_some() && it.state == State::OnTrial);

        let lane = &mut self.lanes[index];
        if lane.is_founder && (shift.is_some() || is_overdue) {
            self.must_restart |= shift.map_or(is_ahead, |shift| shift != lane.shift);
            lane.is_founder = false;
        }
        if let Some(shift) = shift {
            (lane.state, lane.shift) = (State::Joined, shift);
        } else if lane.role == Role::Aid && !is_led && !is_deputy_waiting {
            lane.state = State::Alone;
            lane.is_founder = self.leader.is_none();
        } else {
            lane.state = State::OnTrial;
        }
    }

    /// The shift with which a lane joins the leader, once that is known.
    fn verdict(&self, lane: &Lane, trace: &Trace, leader: &Lane, led: &Trace) -> Option<i64> {
        let margin = LONGEST_LAG * trace.speed().max(led.speed());
        let now = led.newest.stamp.shifted(leader.shift);
        let meets = |&shift: &i64| {
            trace.first.stamp.shifted(shift) - now <= margin && now - trace.newest.stamp.shifted(shift) <= margin
        };
        [leader.shift, lane.shift].into_iter().find(meets).or_else(|| {
            let offset = trace.ahead_of(led)? + lane.delay - leader.delay;
            let zones = (offset / ZONE).round() * ZONE;
            let offset = if (offset - zones).abs() < ZONE_MARGIN { zones } else { offset };
            let shift = leader.shift.saturating_sub(Stamp::from_secs(offset).nanos());
            // The topics of one device must keep their equal stamps.
            let mut known = self.lanes.iter().filter(|other| other.state == State::Joined).map(|other| other.shift);
            Some(
                known
                    .find(|&known| (Stamp::from_nanos(known) - Stamp::from_nanos(shift)).abs() < SAME_OFFSET)
                    .unwrap_or(shift),
            )
        })
    }
}
