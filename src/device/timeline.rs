//! Turns a device's ticks into seconds that only go forward, through wrap-round, reboots and damaged values.

use super::Packet;
use crate::base::sample::Reading;

/// Where counters wrap. The odd one is a day at 10 kHz.
const MODULI: [f64; 5] = [256.0, 65_536.0, 16_777_216.0, 864e6, 4_294_967_296.0];

/// How far a counter has gone, if that is forward and at most `most`.
fn forward(from: f64, to: f64, most: f64) -> Option<f64> {
    let wrapped = MODULI.into_iter().filter(|&modulus| from.abs().max(to.abs()) < modulus && to < from);
    // Half a turn or more is likelier a step back.
    let ways = wrapped.map(|modulus| (to - from + modulus, modulus / 2.0)).chain([(to - from, f64::MAX)]);
    ways.into_iter().find(|&(way, half)| way > 0.0 && way <= most.min(half)).map(|(way, _)| way)
}

/// Counts the numbers that a packet counter skips.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Counter {
    last: Option<f64>,
    lost: u64,
}

impl Counter {
    pub fn count(&mut self, value: f64) {
        let way = self.last.replace(value).and_then(|last| forward(last, value, 1e5));
        self.lost += way.map_or(0, |way| (way - 1.0) as u64);
    }

    pub fn take(&mut self) -> u64 {
        std::mem::take(&mut self.lost)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timed {
    /// By the device's clock, and when it came by the host's, s.
    pub seconds: f64,
    pub arrival: f64,
    /// Whether the device's clock has started again. `seconds` goes on by one period then.
    pub restarted: bool,
    /// How many packets are missing before it.
    pub lost: u64,
    pub reading: Reading,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Timeline {
    /// The last packet's tick, and what it became.
    last: Option<(f64, Timed)>,
    /// A packet whose tick is out of step waits for the next, which tells a gap or a reboot from damage.
    doubted: Option<(Packet, f64)>,
    /// The usual seconds between packets.
    period: Option<f64>,
}

impl Timeline {
    /// `slack` is by how many seconds the device's time may pass more than the arrivals'.
    pub fn push(&mut self, packet: Packet, arrival: f64, slack: f64, out: &mut Vec<Timed>) {
        let after = |tick: f64, most: f64| forward(tick, packet.tick, most / packet.unit).map(|way| way * packet.unit);
        let is_in_step = |line: &Self| {
            line.last.zip(line.period).and_then(|((tick, _), period)| after(tick, 2.5 * period)).is_some()
        };
        if let Some((doubted, then)) = self.doubted.take().filter(|_| !is_in_step(self))
            && let Some(step) = after(doubted.tick, arrival - then + slack)
        {
            self.period = Some(self.period.map_or(step, |period| period + (step.min(2.0 * period) - period) / 4.0));
            self.accept(doubted, then, slack, out);
        }
        if is_in_step(self) { self.accept(packet, arrival, slack, out) } else { self.doubted = Some((packet, arrival)) }
    }

    /// Gives the packet in doubt, at the end of a file.
    pub fn finish(&mut self, slack: f64, out: &mut Vec<Timed>) {
        if let Some((packet, arrival)) = self.doubted.take() {
            self.accept(packet, arrival, slack, out);
        }
    }

    fn accept(&mut self, packet: Packet, arrival: f64, slack: f64, out: &mut Vec<Timed>) {
        let (period, Packet { tick, unit, reading, .. }) = (self.period.unwrap_or(0.01), packet);
        let mut timed = Timed { seconds: 0.0, arrival, restarted: false, lost: 0, reading };
        if let Some((last_tick, last)) = self.last {
            let most = (arrival - last.arrival + slack).max(2.5 * period);
            let step = forward(last_tick, tick, most / unit).map(|way| way * unit);
            (timed.seconds, timed.restarted) = (last.seconds + step.unwrap_or(period), step.is_none());
            timed.lost = step.map_or(0, |step| packet.lost.unwrap_or((step / period - 0.7) as u64));
            self.period = Some(step.map_or(period, |step| period + (step.min(1.5 * period) - period) / 16.0));
        }
        self.last = Some((tick, timed));
        out.push(timed);
    }
}
