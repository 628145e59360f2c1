//! Turns a device's ticks into seconds that only go forward, through wrap-round, reboots and damaged values.

use super::decoder::Packet;
use crate::base::sample::Reading;

/// Where counters wrap. The odd one is a day at 10 kHz.
const MODULI: [f64; 5] = [256.0, 65_536.0, 16_777_216.0, 864e6, 4_294_967_296.0];
/// A packet counter that jumps by more has been reset or damaged, and the jump is not counted as loss.
const LONGEST_LOSS: f64 = 1e5;
/// A packet is in step if it follows the last within this many periods, which allows for one lost packet.
const IN_STEP: f64 = 2.5;
/// The period that is assumed until one has been measured, s.
const USUAL_PERIOD: f64 = 0.01;
/// A step counts as one lost packet for each whole period by which it exceeds this many. The rest is jitter.
const LOSS_OFFSET: f64 = 0.7;
/// Each accepted step moves the period a little, so that jitter and gaps hardly change it.
const TRACKING: PeriodFilter = PeriodFilter { gain: 1.0 / 16.0, longest_step: 1.5 };
/// The step after a doubted packet moves the period faster, since the device's rate may have changed.
const RECOVERY: PeriodFilter = PeriodFilter { gain: 1.0 / 4.0, longest_step: 2.0 };

/// An exponential average of the time between packets.
struct PeriodFilter {
    gain: f64,
    /// Longer steps are clipped to this many periods.
    longest_step: f64,
}

impl PeriodFilter {
    fn update(&self, period: f64, step: f64) -> f64 {
        period + (step.min(self.longest_step * period) - period) * self.gain
    }
}

/// How far a counter has gone, if that is forward and at most `most`.
fn forward(from: f64, to: f64, most: f64) -> Option<f64> {
    let wrapped = MODULI.into_iter().filter(|&modulus| from.abs().max(to.abs()) < modulus && to < from);
    // A wrap by more than half the range is more likely a step back.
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
        let way = self.last.replace(value).and_then(|last| forward(last, value, LONGEST_LOSS));
        self.lost += way.map_or(0, |way| (way - 1.0) as u64);
    }

    pub fn take(&mut self) -> u64 {
        std::mem::take(&mut self.lost)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timed {
    /// When it was measured, by the device's clock, s.
    pub seconds: f64,
    /// When it came, by the host's clock, s.
    pub arrival: f64,
    /// Whether the device's clock has started again. `seconds` goes on by one period then.
    pub restarted: bool,
    /// How many packets are missing before it.
    pub lost: u64,
    pub reading: Reading,
}

#[derive(Clone, Copy, Debug)]
struct Accepted {
    tick: f64,
    timed: Timed,
}

#[derive(Clone, Copy, Debug)]
struct Doubted {
    packet: Packet,
    arrival: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Timeline {
    last: Option<Accepted>,
    /// A packet whose tick is out of step waits for the next, which tells a gap or a reboot from damage.
    doubted: Option<Doubted>,
    /// The usual seconds between packets.
    period: Option<f64>,
}

impl Timeline {
    /// Between two packets, the device's clock may advance by `slack` seconds more than the host's. More is a restart.
    pub fn push(&mut self, packet: Packet, arrival: f64, slack: f64, out: &mut Vec<Timed>) {
        let after = |tick: f64, most: f64| forward(tick, packet.tick, most / packet.unit).map(|way| way * packet.unit);
        let is_in_step = |line: &Self| {
            line.last.zip(line.period).and_then(|(last, period)| after(last.tick, IN_STEP * period)).is_some()
        };
        if let Some(doubted) = self.doubted.take().filter(|_| !is_in_step(self))
            && let Some(step) = after(doubted.packet.tick, arrival - doubted.arrival + slack)
        {
            self.period = Some(self.period.map_or(step, |period| RECOVERY.update(period, step)));
            self.accept(doubted.packet, doubted.arrival, slack, out);
        }
        if is_in_step(self) {
            self.accept(packet, arrival, slack, out)
        } else {
            self.doubted = Some(Doubted { packet, arrival })
        }
    }

    /// Gives the packet in doubt, at the end of a file.
    pub fn finish(&mut self, slack: f64, out: &mut Vec<Timed>) {
        if let Some(Doubted { packet, arrival }) = self.doubted.take() {
            self.accept(packet, arrival, slack, out);
        }
    }

    fn accept(&mut self, packet: Packet, arrival: f64, slack: f64, out: &mut Vec<Timed>) {
        let Packet { tick, unit, reading, .. } = packet;
        let period = self.period.unwrap_or(USUAL_PERIOD);
        let mut timed = Timed { seconds: 0.0, arrival, restarted: false, lost: 0, reading };
        if let Some(Accepted { tick: last_tick, timed: last }) = self.last {
            let most = (arrival - last.arrival + slack).max(IN_STEP * period);
            let step = forward(last_tick, tick, most / unit).map(|way| way * unit);
            timed.seconds = last.seconds + step.unwrap_or(period);
            timed.restarted = step.is_none();
            timed.lost = step.map_or(0, |step| packet.lost.unwrap_or((step / period - LOSS_OFFSET) as u64));
            self.period = Some(step.map_or(period, |step| TRACKING.update(period, step)));
        }
        self.last = Some(Accepted { tick, timed });
        out.push(timed);
    }
}
