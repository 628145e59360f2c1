//! The way of an input's messages from their stamps as sent to the stage's time.

use std::{
    cell::RefCell,
    collections::VecDeque,
    rc::Rc,
    sync::{Arc, Mutex},
    time::Instant,
};

use crate::{
    base::{
        clock::{Cadence, Heard, Role, Timeline},
        health::Health,
        time::Stamp,
    },
    rig::topic::Origin,
    ros::convert::Stamped,
    strides::screen::Strays,
};

/// A topic that starts with this many stamps of zero is unstamped. One alone may be a recording that starts at zero.
const ZEROS_IF_UNSTAMPED: usize = 3;
/// The most messages that wait for their clock to be tried.
const MOST_HELD: usize = 8192;
/// About how long after their stamps our own stages publish, s.
const STAGE_DELAY: f64 = 0.25;

/// What all the inputs of a node share.
pub(super) struct Clocks {
    pub timeline: Timeline,
    pub health: Health,
    /// Our own replay paces its messages by their stamps, so their arrival tells nothing new.
    is_replay: bool,
    began: Instant,
    ros: Arc<Mutex<r2r::Clock>>,
    /// What is lastingly wrong with some input's stamps.
    faults: Vec<String>,
}

impl Clocks {
    pub fn new(ros: Arc<Mutex<r2r::Clock>>, is_replay: bool) -> Self {
        let (timeline, health) = Default::default();
        Self { timeline, health, is_replay, began: Instant::now(), ros, faults: Vec::new() }
    }

    pub fn warnings(&self) -> Vec<String> {
        [self.faults.clone(), self.timeline.warnings(self.steady())].concat()
    }

    fn steady(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    fn ros_time(&self) -> Stamp {
        let now = self.ros.lock().ok().and_then(|mut clock| clock.get_now().ok());
        Stamp::from_nanos(now.unwrap_or_default().as_nanos() as i64)
    }
}

struct Arrived<T> {
    message: T,
    /// By the steady clock, s.
    time: f64,
}

/// Whether a topic's sender fills in the stamps.
enum Stamping<T> {
    /// With the messages so far, which have none, and ROS's time when each came.
    Unknown(Vec<(Stamp, Arrived<T>)>),
    Stamped,
    Unstamped,
}

pub(super) struct Timing<T> {
    clocks: Rc<RefCell<Clocks>>,
    topic: String,
    /// The input's number on the timeline. With none, only stray stamps are dropped.
    lane: Option<usize>,
    stamping: Stamping<T>,
    strays: Strays<(Stamp, Arrived<T>)>,
    cadence: Option<Cadence<Arrived<T>>>,
    held: VecDeque<T>,
}

impl<T> Timing<T> {
    pub fn new(clocks: Rc<RefCell<Clocks>>, topic: String) -> Self {
        let (stamping, strays) = (Stamping::Stamped, Strays::new());
        Self { clocks, topic, lane: None, stamping, strays, cadence: None, held: VecDeque::new() }
    }
}

impl<T: Stamped> Timing<T> {
    pub fn join(&mut self, role: Role, origin: Origin) {
        let mut clocks = self.clocks.borrow_mut();
        if clocks.is_replay {
            return;
        }
        let is_ours = origin == Origin::Pednav;
        self.lane = Some(clocks.timeline.add(&self.topic, role, if is_ours { STAGE_DELAY } else { 0.0 }));
        self.stamping = if is_ours { Stamping::Stamped } else { Stamping::Unknown(Vec::new()) };
        self.cadence = T::IS_SAMPLED_EVENLY.then(Cadence::new);
    }

    pub fn push(&mut self, message: T) {
        let Some(stamp) = message.stamp() else { return self.held.push_back(message) };
        let clocks = &mut *self.clocks.borrow_mut();
        let (arrived, is_zero) = (Arrived { message, time: clocks.steady() }, stamp == Stamp::default());
        if let Stamping::Unknown(zeros) = &mut self.stamping {
            if is_zero && zeros.len() + 1 < ZEROS_IF_UNSTAMPED {
                return zeros.push((clocks.ros_time(), arrived));
            }
            for (came, earlier) in zeros.drain(..) {
                let stamp = if is_zero { came } else { Stamp::default() };
                self.strays.push(stamp, (stamp, earlier), &mut clocks.health);
            }
            self.stamping = if is_zero { Stamping::Unstamped } else { Stamping::Stamped };
            if is_zero {
                clocks
                    .faults
                    .push(format!("{} has stamps of zero. Its times are recovered from its arrival", self.topic));
                self.cadence.iter_mut().for_each(|cadence| cadence.is_recovering = true);
            }
        }
        let stamp = if is_zero && matches!(self.stamping, Stamping::Unstamped) { clocks.ros_time() } else { stamp };
        self.strays.push(stamp, (stamp, arrived), &mut clocks.health);
    }

    pub fn pop(&mut self) -> Option<T> {
        let Some(lane) = self.lane else {
            return self.held.pop_front().or_else(|| self.strays.pop().map(|(_, arrived)| arrived.message));
        };
        loop {
            if !self.held.is_empty() {
                let mut clocks = self.clocks.borrow_mut();
                let now = clocks.steady();
                if let Some(shift) = clocks.timeline.shift(lane, now) {
                    return self.held.pop_front().map(|message| message.shifted(shift));
                }
            }
            let (stamp, Arrived { mut message, time }) = self.next_sampled()?;
            message.restamp(|_| stamp);
            let Clocks { timeline, health, .. } = &mut *self.clocks.borrow_mut();
            if timeline.hear(lane, Heard { stamp, arrival: time, chain: message.chain() }, health) {
                self.held.clear();
            }
            self.held.drain(..(self.held.len() + 1).saturating_sub(MOST_HELD));
            self.held.push_back(message);
        }
    }

    /// The next message, with the time at which it was sampled.
    fn next_sampled(&mut self) -> Option<(Stamp, Arrived<T>)> {
        let Some(cadence) = &mut self.cadence else { return self.strays.pop() };
        let was_recovering = cadence.is_recovering;
        while let Some((stamp, arrived)) = self.strays.pop() {
            cadence.push(stamp, arrived);
        }
        if cadence.is_recovering && !was_recovering {
            let fault = format!("{} is stamped on arrival, in bursts. Its sampling times are recovered", self.topic);
            self.clocks.borrow_mut().faults.push(fault);
        }
        cadence.pop()
    }
}
