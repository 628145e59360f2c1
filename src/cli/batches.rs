//! A channel between threads that passes items in batches, since one at a time costs more than their work.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

/// The items in a batch, and the batches that may wait. Together they bound the memory.
const BATCH: usize = 512;
const QUEUED: usize = 4;

/// The receiver gets each batch in turn, until the sender is dropped.
pub(super) fn channel<T>() -> (Batches<T>, Receiver<Vec<T>>) {
    let (sender, receiver) = sync_channel(QUEUED);
    (Batches { open: Vec::with_capacity(BATCH), sender }, receiver)
}

pub(super) struct Batches<T> {
    open: Vec<T>,
    sender: SyncSender<Vec<T>>,
}

impl<T> Batches<T> {
    /// Returns `false` once the receiver is found to have stopped.
    #[inline]
    pub fn send(&mut self, item: T) -> bool {
        self.open.push(item);
        self.open.len() < BATCH
            || self.sender.send(std::mem::replace(&mut self.open, Vec::with_capacity(BATCH))).is_ok()
    }
}

impl<T> Drop for Batches<T> {
    fn drop(&mut self) {
        // A receiver that has stopped says why when its thread is joined.
        let _ = self.sender.send(std::mem::take(&mut self.open));
    }
}
