//! A node's state on `/diagnostics`, with each change in the log.

use std::{
    collections::HashMap,
    rc::Rc,
    time::{Duration, Instant},
};

use r2r::diagnostic_msgs::msg::{DiagnosticStatus, KeyValue};

use super::input::Traffic;
use crate::{base::health::Tally, rig::topic::Presence};

const OK: u8 = 0;
const WARN: u8 = 1;
const ERROR: u8 = 2;
/// A counted warning raises the level for this long after it last came up.
const RECENT: Duration = Duration::from_secs(5);
/// The least time before a counted warning is logged again.
const LOG_INTERVAL: Duration = Duration::from_secs(60);

struct Seen {
    tally: Tally,
    changed: Instant,
    logged_at: Instant,
    logged_count: u64,
}

#[derive(Default)]
pub(super) struct Diagnostics {
    /// Why the node cannot do its job at present.
    pub fault: Option<String>,
    seen: Vec<Seen>,
    /// Each input's count at the last status.
    counts: HashMap<String, u64>,
    /// The lasting conditions that are in the log already.
    logged: Vec<String>,
}

impl Diagnostics {
    pub fn count(&mut self, tallies: &[Tally]) {
        for &tally in tallies {
            match self.seen.iter_mut().find(|seen| seen.tally.notice == tally.notice) {
                Some(seen) if seen.tally == tally => {}
                Some(seen) => (seen.tally, seen.changed) = (tally, Instant::now()),
                None => {
                    log::warn!("{tally}");
                    self.seen.push(Seen {
                        tally,
                        changed: Instant::now(),
                        logged_at: Instant::now(),
                        logged_count: tally.count,
                    });
                }
            }
        }
    }

    /// Logs the counts that have grown, unless they were logged within `interval`.
    pub fn log_counts(&mut self, interval: Duration) {
        for seen in self
            .seen
            .iter_mut()
            .filter(|seen| seen.logged_count != seen.tally.count && seen.logged_at.elapsed() >= interval)
        {
            log::warn!("{}", seen.tally);
            (seen.logged_at, seen.logged_count) = (Instant::now(), seen.tally.count);
        }
    }

    /// The status, `period` after the last. `warnings` are the runtime's own.
    pub fn status(
        &mut self,
        name: &str,
        inputs: &[Rc<Traffic>],
        period: Duration,
        mut warnings: Vec<String>,
    ) -> DiagnosticStatus {
        let mut values = Vec::new();
        for input in inputs.iter().filter(|input| input.presence.get() == Presence::Steady || input.count.get() > 0) {
            let (topic, count) = (&input.topic, input.count.get());
            let rate = (count - self.counts.insert(topic.clone(), count).unwrap_or(0)) as f64 / period.as_secs_f64();
            values.push(KeyValue { key: format!("{topic} rate_hz"), value: format!("{rate:.1}") });
            values.push(KeyValue { key: format!("{topic} messages"), value: count.to_string() });
            match (input.silent.get() && input.presence.get() != Presence::Occasional, count) {
                (true, 0) => {
                    warnings.push(format!("{topic} is silent: nothing has come. Check its name, namespace and QoS"));
                }
                (true, 1..) => warnings.push(format!("{topic} has fallen silent")),
                _ => {}
            }
        }
        warnings.iter().filter(|warning| !self.logged.contains(warning)).for_each(|warning| log::warn!("{warning}"));
        self.fault.iter().filter(|fault| !self.logged.contains(fault)).for_each(|fault| log::error!("{fault}"));
        self.logged = self.fault.iter().cloned().chain(warnings).collect();
        self.log_counts(LOG_INTERVAL);

        values.extend(
            self.seen
                .iter()
                .map(|seen| KeyValue { key: seen.tally.notice.key().into(), value: seen.tally.count.to_string() }),
        );
        let recent = self.seen.iter().filter(|seen| seen.changed.elapsed() < RECENT).map(|seen| seen.tally.to_string());
        let messages: Vec<_> = self.logged.iter().cloned().chain(recent).collect();
        let (level, message) = match (&self.fault, messages.is_empty()) {
            (_, true) => (OK, "ok".into()),
            (None, _) => (WARN, messages.join("; ")),
            (Some(_), _) => (ERROR, messages.join("; ")),
        };
        DiagnosticStatus { level, name: name.into(), message, hardware_id: "pednav".into(), values }
    }
}
