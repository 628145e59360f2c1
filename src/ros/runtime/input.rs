//! A subscription that loses nothing to r2r's queue, and keeps count.

use std::{cell::Cell, rc::Rc, sync::Arc, time::Instant};

use futures::{FutureExt, StreamExt, stream::LocalBoxStream};

use super::{bus::Mailbox, timing::Timing};
use crate::{
    base::clock::Role,
    rig::topic::{Origin, Presence},
    ros::convert::Stamped,
};

/// What the runtime knows of an input.
pub(super) struct Traffic {
    pub topic: String,
    pub origin: Origin,
    pub presence: Cell<Presence>,
    pub count: Cell<u64>,
    /// When the last message came, or the subscription began.
    pub heard: Cell<Instant>,
    pub silent: Cell<bool>,
    /// Whether a node of this process publishes it.
    pub is_local: Cell<bool>,
}

/// r2r moves at most one message of each topic per spin into a queue of ten, and drops what does
/// not fit. So a node empties every input after every spin, and the backlog stays with DDS.
pub(crate) struct Input<T> {
    pub(super) stream: Option<LocalBoxStream<'static, T>>,
    pub(super) mailbox: Option<Arc<Mailbox<T>>>,
    pub(super) traffic: Rc<Traffic>,
    pub(super) timing: Timing<T>,
}

impl<T: Stamped> Input<T> {
    /// Never hearing this input is no cause for a warning.
    pub fn optional(self) -> Self {
        self.traffic.presence.update(|presence| presence.max(Presence::Optional));
        self
    }

    /// Puts the input on the node's timeline: its stamps are mended, and it gives them in the stage's time.
    /// What the stage makes of them is then published [`outward`](super::Runtime::outward).
    pub fn timed(mut self, role: Role) -> Self {
        self.timing.join(role, self.traffic.origin);
        self
    }

    pub fn take(&mut self) -> Option<T> {
        loop {
            if let Some(message) = self.timing.pop() {
                return Some(message);
            }
            let message = self.receive()?;
            self.traffic.count.set(self.traffic.count.get() + 1);
            self.traffic.heard.set(Instant::now());
            self.traffic.silent.set(false);
            self.timing.push(message);
        }
    }

    /// Once a node of this process has published the topic, the subscription in DDS is given up.
    fn receive(&mut self) -> Option<T> {
        let Some(message) = self.mailbox.as_ref().and_then(|mailbox| mailbox.take()) else {
            return self.stream.as_mut()?.next().now_or_never()?;
        };
        self.stream = None;
        self.traffic.is_local.set(true);
        Some(message)
    }

    pub fn is_silent(&self) -> bool {
        self.traffic.silent.get()
    }
}
