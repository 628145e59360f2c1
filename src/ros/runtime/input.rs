//! A subscription that loses nothing to r2r's queue, and keeps count.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
    time::Instant,
};

use futures::{FutureExt, StreamExt, stream::LocalBoxStream};

use crate::{
    base::health::Health,
    rig::topic::{Origin, Presence},
    ros::convert::Stamped,
    strides::screen::Strays,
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
}

/// r2r moves at most one message of each topic per spin into a queue of ten, and drops what does
/// not fit. So a node empties every input after every spin, and the backlog stays with DDS.
pub(crate) struct Input<T> {
    pub(super) stream: LocalBoxStream<'static, T>,
    pub(super) traffic: Rc<Traffic>,
    pub(super) strays: Strays<T>,
    /// That of all the node's inputs.
    pub(super) health: Rc<RefCell<Health>>,
}

impl<T: Stamped> Input<T> {
    /// Never hearing this input is no cause for a warning.
    pub fn optional(self) -> Self {
        self.traffic.presence.update(|presence| presence.max(Presence::Optional));
        self
    }

    pub fn take(&mut self) -> Option<T> {
        loop {
            if let Some(message) = self.strays.pop() {
                return Some(message);
            }
            let message = self.stream.next().now_or_never()??;
            self.traffic.count.set(self.traffic.count.get() + 1);
            self.traffic.heard.set(Instant::now());
            self.traffic.silent.set(false);
            match message.stamp() {
                Some(stamp) => self.strays.push(stamp, message, &mut self.health.borrow_mut()),
                None => return Some(message),
            }
        }
    }

    pub fn is_silent(&self) -> bool {
        self.traffic.silent.get()
    }
}
