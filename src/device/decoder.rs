//! What the decoders of all protocols have in common.

use std::fmt::Display;

use super::framing::Framer;
use crate::base::sample::Reading;

/// A reading as the device timed it. Its stamp is UTC where the device knows that, and otherwise zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packet {
    /// The device's clock or counter, which may wrap. NaN if the device does not know the time.
    pub tick: f64,
    /// Seconds per tick.
    pub unit: f64,
    /// Whether the device tells `unit`. Otherwise it comes from the rate in the settings.
    pub is_timed: bool,
    /// How many packets are missing before it, if the device numbers them.
    pub lost: Option<u64>,
    pub reading: Reading,
}

/// One protocol.
pub(crate) trait Decoder {
    /// Takes the next bytes, split anywhere. `paused` says that no more of the last frame will come.
    fn decode(&mut self, bytes: &[u8], paused: bool, packets: &mut Vec<Packet>);

    fn framer(&mut self) -> &mut Framer;

    /// Why its frames give no readings.
    fn complaint(&self) -> Option<String>;

    /// A problem that does not stop readings.
    fn warning(&self) -> Option<String> {
        None
    }

    /// What is to be sent to the device at `now`, in seconds.
    fn outgoing(&mut self, _now: f64) -> Vec<u8> {
        Vec::new()
    }

    /// What kinds of frame have come.
    fn census(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }
}

/// Lists counts by name, as in `3 of GNGGA, 2 of GNRMC`.
pub(super) fn census(counts: impl Iterator<Item = (impl Display, impl Display)>) -> String {
    Vec::from_iter(counts.map(|(name, count)| format!("{count} of {name}"))).join(", ")
}
