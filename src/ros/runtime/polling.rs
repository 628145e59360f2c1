//! The wait of a node whose messages come from its own process.
//!
//! r2r cannot wait for DDS and for anything else at once. So such a node waits for its mailboxes, and polls DDS.

use std::time::{Duration, Instant};

/// The time between polls while only requests may come, and while another process publishes an input.
const IDLE_INTERVAL: Duration = Duration::from_millis(200);
const BUSY_INTERVAL: Duration = Duration::from_millis(20);
/// An input counts as being published for this long after a message.
const BUSY_FOR: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Polling {
    polled: Option<Instant>,
    /// How many messages DDS has brought, and when the last came.
    received: u64,
    heard: Option<Instant>,
}

impl Polling {
    /// Waits for a message in a mailbox, and returns whether to poll DDS, which has brought `received` messages.
    /// `follows_clock` says whether `/clock` comes that way too.
    pub fn wait(&mut self, longest: Duration, received: u64, follows_clock: bool) -> bool {
        // A poll takes one message of each topic, so more may be waiting.
        let has_backlog = std::mem::replace(&mut self.received, received) != received;
        if has_backlog {
            self.heard = Some(Instant::now());
        }
        let is_busy = follows_clock || self.heard.is_some_and(|heard| heard.elapsed() < BUSY_FOR);
        let interval = if is_busy { BUSY_INTERVAL } else { IDLE_INTERVAL };
        let left = || self.polled.map_or(Duration::ZERO, |polled| interval.saturating_sub(polled.elapsed()));
        let is_urgent = has_backlog || longest.is_zero();
        if !is_urgent {
            std::thread::park_timeout(longest.min(left()));
        }
        let is_due = is_urgent || left().is_zero();
        if is_due {
            self.polled = Some(Instant::now());
        }
        is_due
    }
}
