//! The topics between the nodes of one process. A message is passed as it is, with no DDS and no serialisation.

use std::{
    any::{Any, TypeId},
    collections::{HashMap, VecDeque},
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
    thread::{self, Thread},
};

/// A node that has panicked must not keep the others from ending in order.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

type Channels = HashMap<(String, TypeId), Box<dyn Any + Send>>;

#[derive(Default)]
pub(super) struct Bus(Mutex<Channels>);

impl Bus {
    /// The channel of the topic with this full name.
    pub fn channel<T: Send + 'static>(&self, topic: String) -> Arc<Channel<T>> {
        let new = Arc::new(Channel { mailboxes: Mutex::default() });
        let mut channels = lock(&self.0);
        let known = channels.entry((topic, TypeId::of::<T>())).or_insert_with(|| Box::new(new.clone()));
        known.downcast_ref().cloned().unwrap_or(new)
    }
}

pub(super) struct Channel<T> {
    mailboxes: Mutex<Vec<Weak<Mailbox<T>>>>,
}

impl<T> Channel<T> {
    /// A mailbox that keeps the last `depth` messages. Each wakes the calling thread.
    pub fn subscribe(&self, depth: usize) -> Arc<Mailbox<T>> {
        let mailbox = Arc::new(Mailbox { queue: Mutex::default(), depth, reader: thread::current() });
        lock(&self.mailboxes).push(Arc::downgrade(&mailbox));
        mailbox
    }

    pub fn subscribers(&self) -> usize {
        lock(&self.mailboxes).iter().filter(|mailbox| mailbox.strong_count() > 0).count()
    }
}

impl<T: Clone> Channel<T> {
    pub fn send(&self, message: &T) {
        for mailbox in lock(&self.mailboxes).iter().filter_map(Weak::upgrade) {
            let mut queue = lock(&mailbox.queue);
            if queue.len() >= mailbox.depth {
                queue.pop_front();
            }
            queue.push_back(message.clone());
            drop(queue);
            mailbox.reader.unpark();
        }
    }
}

pub(super) struct Mailbox<T> {
    queue: Mutex<VecDeque<T>>,
    depth: usize,
    reader: Thread,
}

impl<T> Mailbox<T> {
    pub fn take(&self) -> Option<T> {
        lock(&self.queue).pop_front()
    }
}
