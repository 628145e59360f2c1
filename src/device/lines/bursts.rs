//! Spaces out the samples that a board read at once, and gave one time.

use crate::device::decoder::Packet;

/// The most packets that are held. No sensor gives more in a second.
const MOST_HELD: usize = 4000;
/// A burst lasts at most this long. A longer step has a gap in it, s.
const LONGEST_BURST: f64 = 1.5;

#[derive(Clone, Debug, Default)]
pub(super) struct Bursts {
    /// The first of the present burst, which has been passed on.
    first: Option<Packet>,
    held: Vec<Packet>,
    /// Ticks between samples, in the last whole burst.
    period: Option<f64>,
}

impl Bursts {
    pub fn push(&mut self, packet: Packet, out: &mut Vec<Packet>) {
        let Some(first) = self.first.filter(|first| first.tick == packet.tick && packet.is_timed) else {
            self.release(Some(packet.tick), out);
            self.first = Some(packet);
            return out.push(packet);
        };
        let last = self.held.last().unwrap_or(&first).reading;
        if last.imu().is_none_or(|last| Some(last) != packet.reading.imu()) && self.held.len() < MOST_HELD {
            self.held.push(packet);
        } else if self.held.len() == MOST_HELD {
            // The clock is stuck, which the driver then reports.
            out.push(packet);
        }
    }

    /// Passes on the rest of the burst, spaced evenly up to the `next` tick.
    pub fn release(&mut self, next: Option<f64>, out: &mut Vec<Packet>) {
        let Some(first) = self.first.filter(|_| !self.held.is_empty()) else { return };
        let way = next.map(|next| next - first.tick).filter(|way| *way > 0.0 && way * first.unit < LONGEST_BURST);
        self.period = way.map(|way| way / (self.held.len() + 1) as f64).or(self.period);
        let period = self.period.unwrap_or(0.0);
        out.extend(
            self.held
                .drain(..)
                .zip(1..)
                .map(|(packet, i)| Packet { tick: first.tick + period * f64::from(i), ..packet }),
        );
    }
}
