//! One sensor's way from bytes to stamped readings.

use super::{
    clock::Clock,
    decoder::Decoder,
    timeline::{Timed, Timeline},
};
use crate::base::{
    health::{Health, Notice},
    sample::Reading,
    sensor::SensorName,
    time::Stamp,
};

/// After this long with no reading, something is wrong. Even a GNSS receiver sends once a second, s.
const OVERDUE: f64 = 3.0;
/// The first readings are held back this long, until the least delay is roughly known, s.
const WARM_UP: f64 = 0.4;
/// Between two packets the device's clock may gain this much on the host's, as the link's delay varies, s.
const DELAY_VARIATION: f64 = 1.0;

/// Whether something that last came at `last` is overdue at `now`.
pub(super) fn is_overdue(last: f64, now: f64) -> bool {
    now - last > OVERDUE
}

pub(super) struct Channel {
    pub name: SensorName,
    pub address: Option<u64>,
    pub decoder: Box<dyn Decoder>,
    timeline: Timeline,
    pub clock: Clock,
    waiting: Vec<Timed>,
    /// When a byte, a packet and a reading last came, or else the port was opened.
    pub last_byte: f64,
    pub last_packet: f64,
    pub last_reading: f64,
}

impl Channel {
    pub fn new(name: SensorName, address: Option<u64>, decoder: Box<dyn Decoder>) -> Self {
        Self {
            name,
            address,
            decoder,
            timeline: Timeline::default(),
            clock: Clock::default(),
            waiting: Vec::new(),
            last_byte: 0.0,
            last_packet: 0.0,
            last_reading: 0.0,
        }
    }

    /// Starts again with a fresh `decoder`, on a port that was opened at `now`.
    pub fn connect(&mut self, decoder: Box<dyn Decoder>, now: f64) {
        self.decoder = decoder;
        self.last_byte = now;
        self.last_packet = now;
        self.last_reading = now;
    }

    pub fn take(
        &mut self,
        bytes: &[u8],
        paused: bool,
        now: f64,
        zero: Stamp,
        health: &mut Health,
        mut emit: impl FnMut(Reading),
    ) {
        let (mut packets, mut timed) = (Vec::new(), Vec::new());
        self.decoder.decode(bytes, paused, &mut packets);
        health.note_many(Notice::Noise, std::mem::take(&mut self.decoder.framer().breaks), zero.plus(now));
        let has_untimed = packets.iter().any(|packet| packet.tick.is_nan());
        for packet in &packets {
            match packet.tick.is_nan() {
                true => emit(packet.reading.at(zero.plus(self.clock.at(now)))),
                false => self.timeline.push(*packet, now, DELAY_VARIATION, &mut timed),
            }
        }
        for one in &timed {
            if one.restarted {
                self.release(zero, health, &mut emit);
                health.note(Notice::DeviceRestarted, zero.plus(now));
                self.clock.restart();
            }
            self.clock.observe(one.seconds, one.arrival);
            self.waiting.push(*one);
        }
        if self.clock.is_running() || self.waiting.first().is_some_and(|first| now - first.arrival >= WARM_UP) {
            self.release(zero, health, &mut emit);
        }
        // When bytes or packets have only just begun to come, the later stages get time before they are overdue.
        if !bytes.is_empty() {
            if is_overdue(self.last_byte, now) {
                self.last_packet = now;
                self.last_reading = now;
            }
            self.last_byte = now;
        }
        if !packets.is_empty() {
            if is_overdue(self.last_packet, now) {
                self.last_reading = now;
            }
            self.last_packet = now;
        }
        if has_untimed || !timed.is_empty() {
            self.last_reading = now;
        }
    }

    fn release(&mut self, zero: Stamp, health: &mut Health, emit: &mut impl FnMut(Reading)) {
        for one in self.waiting.drain(..) {
            let stamp = zero.plus(self.clock.stamp(one.seconds));
            health.note_many(Notice::PacketsLost, one.lost, stamp);
            emit(one.reading.at(stamp));
        }
    }
}
